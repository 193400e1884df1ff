use std::time::Duration;

use cookie::Cookie;
pub(crate) use cookie::SameSite;
use http::HeaderMap;
use http::header::{COOKIE, SET_COOKIE};

/// The request's cookies as names and values. Another cookie's stray bytes hide none of ours.
pub(crate) fn all(headers: &HeaderMap) -> impl Iterator<Item = (&str, &str)> {
    let pairs = headers
        .get_all(COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    pairs.filter_map(|pair| std::str::from_utf8(pair).ok()?.trim().split_once('='))
}

/// Sets an HttpOnly cookie for the whole host. A lifetime of zero deletes it.
pub(crate) fn set(
    headers: &mut HeaderMap,
    name: &str,
    value: &str,
    lifetime: Duration,
    secure: bool,
    same_site: SameSite,
) {
    let max_age = cookie::time::Duration::try_from(lifetime).unwrap_or(cookie::time::Duration::MAX);
    let cookie = Cookie::build((name, value))
        .path("/")
        .http_only(true)
        .secure(secure)
        .same_site(same_site)
        .max_age(max_age);
    if let Ok(line) = super::sensitive(cookie.to_string()) {
        headers.append(SET_COOKIE, line);
    }
}
