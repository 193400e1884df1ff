//! The pieces of HTTP that both roles read and write.

pub(crate) mod cookies;
pub(crate) mod encoding;
mod params;
pub(crate) mod response;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::header::InvalidHeaderValue;
use http::{HeaderMap, HeaderName, HeaderValue};
pub(crate) use params::Params;
use url::{Host, Url};

use crate::ConfigError;

/// The first value of a header, if it is text.
pub(crate) fn header(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    std::str::from_utf8(headers.get(name)?.as_bytes()).ok()
}

/// A header's value that holds a secret.
pub(crate) fn sensitive(text: String) -> Result<HeaderValue, InvalidHeaderValue> {
    let mut value = HeaderValue::try_from(text)?;
    value.set_sensitive(true);
    Ok(value)
}

/// One word that needs no escape between quotes, as a scope must be (RFC 6749, section 3.3).
pub(crate) fn is_quotable_word(text: &str) -> bool {
    let fits = |byte: u8| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\';
    !text.is_empty() && text.bytes().all(fits)
}

/// Whether `Content-Type` is `expected`, whatever its parameters and case.
pub(crate) fn has_media_type(headers: &HeaderMap, expected: &str) -> bool {
    let essence =
        header(headers, http::header::CONTENT_TYPE).and_then(|value| value.split(';').next());
    essence.is_some_and(|essence| essence.trim().eq_ignore_ascii_case(expected))
}

/// What follows `scheme`, in any case, in the `Authorization` header.
pub(crate) fn authorization<'a>(headers: &'a HeaderMap, scheme: &str) -> Option<&'a str> {
    let (found, credentials) = header(headers, http::header::AUTHORIZATION)?.split_once(' ')?;
    found
        .eq_ignore_ascii_case(scheme)
        .then(|| credentials.trim())
}

pub(crate) fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Whether it is https, or http on loopback.
pub(crate) fn is_secure(url: &Url) -> bool {
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url))
}

/// A secure URL under which the user's own service is public.
pub(crate) fn public_url(what: &str, text: &str) -> Result<Url, ConfigError> {
    let bad = |cause: &str| ConfigError::new(format!("{what} {text:?} {cause}"));
    let url = Url::parse(text).map_err(|error| bad(&format!("is not a URL: {error}")))?;
    if !is_secure(&url) {
        return Err(bad("must use https; http is allowed only on loopback"));
    }
    if url.query().is_some() || url.fragment().is_some() || !url.username().is_empty() {
        return Err(bad("must have no query, fragment or user name"));
    }
    Ok(url)
}

/// Whether a request has HTTP Basic credentials with a password that is not empty.
pub(crate) fn has_basic_secret(headers: &HeaderMap) -> bool {
    let pair = authorization(headers, "Basic").and_then(|pair| STANDARD.decode(pair).ok());
    pair.is_some_and(|pair| {
        let secret = pair.splitn(2, |byte| *byte == b':').nth(1);
        secret.is_some_and(|secret| !secret.is_empty())
    })
}

/// Whether a token request has a client secret or a client assertion.
pub(crate) fn has_client_credentials(headers: &HeaderMap, params: &Params) -> bool {
    let in_form = |name| params.get(name).is_some_and(|it| !it.is_empty());
    has_basic_secret(headers) || in_form("client_secret") || in_form("client_assertion")
}
