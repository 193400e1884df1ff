//! The two cookies: one names the session, the other ties a login in progress to its browser.

use std::time::Duration;

use http::HeaderMap;
use url::Url;

use crate::jose::{base64url, secret};
use crate::web::cookies::{self, SameSite};

pub(super) struct Cookies {
    session_name: String,
    browser_prefix: String,
    secure: bool,
}

impl Cookies {
    /// Cookies ignore ports, so the names carry a mark that keeps the applications of one host apart.
    pub(super) fn new(redirect_uri: &Url) -> Self {
        let secure = redirect_uri.scheme() == "https";
        let prefix = if secure { "__Host-" } else { "" };
        let mark = mark(redirect_uri.as_str());
        Self {
            session_name: format!("{prefix}claimlayer-session-{mark}"),
            browser_prefix: format!("{prefix}claimlayer-login-{mark}-"),
            secure,
        }
    }

    pub(super) fn session<'a>(&self, request: &'a HeaderMap) -> Option<&'a str> {
        let mut ours = secrets(request).filter(|(name, _)| *name == self.session_name);
        ours.next().map(|(_, value)| value)
    }

    /// A lifetime of zero removes the cookie.
    pub(super) fn set_session(&self, response: &mut HeaderMap, id: &str, lifetime: Duration) {
        self.set(response, &self.session_name, id, lifetime);
    }

    /// The secrets that this browser was given when it began logins.
    pub(super) fn browser<'a>(&self, request: &'a HeaderMap) -> impl Iterator<Item = &'a str> {
        let ours = secrets(request).filter(|(name, _)| name.starts_with(&self.browser_prefix));
        ours.map(|(_, value)| value)
    }

    /// The secret for a login that begins: the one that the browser has, or else a new one.
    pub(super) fn secret_for(&self, request: &HeaderMap) -> String {
        let known = self.browser(request).next();
        known.map_or_else(secret::random, str::to_owned)
    }

    pub(super) fn has_secret(&self, request: &HeaderMap, expected: &str) -> bool {
        (self.browser(request)).any(|sent| secret::equal(sent, expected))
    }

    /// The name follows from the value, so tabs that start at the same moment, each with a new
    /// secret, do not overwrite each other's.
    pub(super) fn set_browser(&self, response: &mut HeaderMap, value: &str, lifetime: Duration) {
        let name = format!("{}{}", self.browser_prefix, mark(value));
        self.set(response, &name, value, lifetime);
    }

    fn set(&self, response: &mut HeaderMap, name: &str, value: &str, lifetime: Duration) {
        cookies::set(response, name, value, lifetime, self.secure, SameSite::Lax);
    }
}

fn mark(text: &str) -> String {
    secret::sha256(text).chars().take(6).collect()
}

/// The cookies whose values could have come from `secret::random`.
fn secrets(request: &HeaderMap) -> impl Iterator<Item = (&str, &str)> {
    cookies::all(request)
        .filter(|(_, value)| value.len() == 43 && base64url::decode(value).is_some())
}
