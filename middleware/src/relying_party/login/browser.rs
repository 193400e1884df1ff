//! What a request's headers say about the browser that sent it.

use http::header::{ACCEPT, HeaderName, ORIGIN};
use http::request::Parts;
use http::{HeaderMap, Method, Uri};

use crate::web::{self, Params};

/// The query parameter that chooses an issuer.
pub(super) const LOGIN_WITH: &str = "login_with";

/// Anyone can make us store a target, so a longer one gives way to the home page.
const MAX_TARGET: usize = 4096;

/// Whether a redirect to the provider would reach a person.
///
/// Browsers say so in `Sec-Fetch-Mode`. Other clients count unless they ask for something that
/// is not a page.
pub(super) fn is_navigation(head: &Parts) -> bool {
    let by_script = ["x-requested-with", "hx-request"].map(|name| head.headers.contains_key(name));
    head.method == Method::GET
        && match named(&head.headers, "sec-fetch-mode") {
            Some(mode) => mode == "navigate",
            None if by_script.contains(&true) => false,
            None => {
                let accept = web::header(&head.headers, ACCEPT);
                wants_html(&head.headers) || accept.is_none_or(|accept| accept.trim() == "*/*")
            }
        }
}

pub(super) fn wants_html(headers: &HeaderMap) -> bool {
    web::header(headers, ACCEPT).is_some_and(|accept| accept.contains("text/html"))
}

/// Whether another origin made the browser send this. A client that sends neither header is no
/// current browser, and `SameSite` keeps the session cookie off other sites' forms anyway.
pub(super) fn is_cross_origin(headers: &HeaderMap, origin: &str) -> bool {
    match named(headers, "sec-fetch-site") {
        Some(site) => !matches!(site, "same-origin" | "none"),
        None => headers.get(ORIGIN).is_some_and(|sent| sent != origin),
    }
}

/// The address of the page that was asked for, without the choice of an issuer.
///
/// It is absolute and takes only path and query from the request, so neither `Host` nor a path
/// such as `//elsewhere.example` can lead off `origin`.
pub(super) fn return_address(origin: &str, target: &Uri) -> String {
    let pairs = target
        .query()
        .into_iter()
        .flat_map(|query| query.split('&'));
    let kept: Vec<_> = pairs
        .filter(|pair| pair.split('=').next() != Some(LOGIN_WITH))
        .collect();
    let (path, query) = (target.path(), kept.join("&"));
    if !path.starts_with('/') || path.len() + query.len() > MAX_TARGET {
        format!("{origin}/")
    } else if query.is_empty() {
        format!("{origin}{path}")
    } else {
        format!("{origin}{path}?{query}")
    }
}

/// Adds parameters to an address that may already have a query.
pub(super) fn with_params(address: &str, params: &Params) -> String {
    let separator = if address.contains('?') { '&' } else { '?' };
    format!("{address}{separator}{}", params.encode())
}

fn named<'a>(headers: &'a HeaderMap, name: &'static str) -> Option<&'a str> {
    web::header(headers, HeaderName::from_static(name))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_return_address_never_leaves_the_origin() {
        let long = format!("/{}", "a".repeat(MAX_TARGET));
        for (target, path) in [
            ("/a/b?c=%20d+e&f", "/a/b?c=%20d+e&f"),
            ("/a?login_with=x&b=1", "/a?b=1"),
            ("/a?login_with=x", "/a"),
            ("//elsewhere.example/a", "//elsewhere.example/a"),
            ("https://elsewhere.example/a", "/a"),
            ("*", "/"),
            (&long, "/"),
        ] {
            let address = return_address("https://shop.example", &target.parse().unwrap());
            assert_eq!(address, format!("https://shop.example{path}"));
        }
    }
}
