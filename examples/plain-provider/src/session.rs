//! The browser's session with the provider.

use std::time::{SystemTime, UNIX_EPOCH};

use axum::http::{HeaderMap, HeaderName, header};

use crate::{Account, Server};

/// Holds the secret of a [`Session`].
pub(crate) const SESSION_COOKIE: &str = "plain_provider_session";
/// Ties a sign-in form to the browser that was shown it.
pub(crate) const BROWSER_COOKIE: &str = "plain_provider_browser";

#[derive(Clone, Copy)]
pub(crate) struct Session {
    pub(crate) account: &'static Account,
    pub(crate) auth_time: u64,
}

impl Session {
    pub(crate) fn of(server: &Server, headers: &HeaderMap) -> Option<Self> {
        server.sessions.get(cookie(headers, SESSION_COOKIE)?)
    }
}

pub(crate) fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers
        .get_all(header::COOKIE)
        .iter()
        .filter_map(|line| line.to_str().ok())
        .flat_map(|line| line.split(';'))
        .find_map(|pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
}

/// The header that sets a cookie, or with an empty value removes it.
pub(crate) fn set_cookie(server: &Server, name: &str, value: &str) -> [(HeaderName, String); 1] {
    let mut line = format!("{name}={value}; Path=/; HttpOnly; SameSite=Lax");
    if server.issuer.starts_with("https:") {
        line.push_str("; Secure");
    }
    if value.is_empty() {
        line.push_str("; Max-Age=0");
    }
    [(header::SET_COOKIE, line)]
}

/// Seconds since the Unix epoch.
pub(crate) fn now() -> u64 {
    let since_epoch = SystemTime::now().duration_since(UNIX_EPOCH);
    since_epoch.unwrap_or_default().as_secs()
}
