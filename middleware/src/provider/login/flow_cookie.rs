//! The cookie that ties one pending request to one browser.
//!
//! Each request has a cookie of its own, so that tabs never race for one. Its name holds keyed
//! hashes of where the request returns to, so that a redirect is matched without asking the store.
//! Its value is the secret that the pending request is stored under.

use std::time::Duration;

use cookie::Cookie;
use http::{HeaderMap, header};
use serde::{Deserialize, Serialize};
use url::{Position, Url};

use super::callback::Callback;
use crate::clock::since_epoch;
use crate::jose::{base64url, secret};
use crate::provider::config::Config;
use crate::provider::config::route::CONSENT_PATH;
use crate::web::cookies::{self, SameSite};

/// Every cookie of the layer's begins so, after `__Host-` on https.
const FAMILY: &str = "claimlayer";
/// A flow cookie's name goes on with this, and then its id.
const FLOW: &str = ".";
/// The cookie that [`note_unseen_cookies`] sets.
const CHANGE_MARK: &str = ".changed";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct FlowCookie {
    /// Safe to show in a URL: it opens nothing without the cookie.
    pub(crate) id: String,
    pub(crate) secret: String,
}

impl FlowCookie {
    pub(crate) fn new(cx: &Config, callback: &Callback, secret: String) -> Self {
        let stem = Self::stem(cx, &callback.redirect_uri, callback.state.as_deref());
        Self {
            id: stem + &base64url::encode(secret::random_bytes::<6>()),
            secret,
        }
    }

    /// Begins with the time, so that secrets sort by age.
    pub(crate) fn new_secret(cx: &Config) -> String {
        let now = since_epoch(cx.clock.now()).as_micros();
        format!("{now:014x}{}", secret::random())
    }

    /// The request's flow cookies, oldest first.
    pub(crate) fn all(cx: &Config, headers: &HeaderMap) -> Vec<Self> {
        let ours = cookies::all(headers).filter_map(|(name, value)| {
            let id = short_name(cx, name)?.strip_prefix(FLOW)?;
            // An id of release 0.1.0 is only the stem.
            let is_ours = matches!(id.len(), 24 | 32)
                && (id.bytes()).all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
            (is_ours && !value.is_empty()).then(|| Self {
                id: id.to_owned(),
                secret: value.to_owned(),
            })
        });
        let mut flows: Vec<_> = ours.collect();
        flows.sort_by(|a, b| a.secret.cmp(&b.secret));
        // Each costs a read of the store, and anyone can send cookies.
        let most = cx.limits.pending_per_browser.saturating_mul(2);
        flows.split_off(flows.len().saturating_sub(most))
    }

    /// What the ids of all requests with this `redirect_uri` and `state` begin with.
    pub(crate) fn stem(cx: &Config, redirect_uri: &Url, state: Option<&str>) -> String {
        let parts = ["ticket", redirect_uri.as_str(), state.unwrap_or_default()];
        Self::target_of(cx, redirect_uri) + &cx.server_key.tag(&parts, 12)
    }

    /// What the ids of all requests that return to this address begin with.
    pub(crate) fn target_of(cx: &Config, url: &Url) -> String {
        cx.server_key
            .tag(&["ticket target", &url[..Position::AfterPath]], 6)
    }

    /// The address of this request's consent page.
    pub(crate) fn page(&self, cx: &Config) -> String {
        format!("{}?request={}", cx.issuer.join(CONSENT_PATH), self.id)
    }

    /// For the consent page that asks by browser.
    pub(crate) fn csrf_token(&self, cx: &Config) -> String {
        cx.server_key.tag(&["csrf", &self.secret], 32)
    }

    /// A lifetime of zero deletes it.
    pub(crate) fn set(&self, cx: &Config, headers: &mut HeaderMap, lifetime: Duration) {
        let value = if lifetime.is_zero() { "" } else { &self.secret };
        set_cookie(cx, headers, &[FLOW, &self.id].concat(), value, lifetime);
    }
}

/// A quick look at a `Cookie` line; [`FlowCookie::all`] has the last word.
pub(crate) fn may_hold_flow(line: &[u8]) -> bool {
    String::from_utf8_lossy(line).contains("claimlayer.")
}

/// The value of the layer's cookie whose name ends in `name`.
pub(crate) fn read_cookie(cx: &Config, headers: &HeaderMap, name: &str) -> Option<String> {
    let found = cookies::all(headers).find(|(own, _)| short_name(cx, own) == Some(name));
    found.map(|(_, value)| value.to_owned())
}

/// The same for a cookie that holds a random secret. Any other value counts as none.
pub(crate) fn read_secret(cx: &Config, headers: &HeaderMap, name: &str) -> Option<String> {
    let is_secret = |value: &String| base64url::decode(value).is_some_and(|it| it.len() == 32);
    read_cookie(cx, headers, name).filter(is_secret)
}

pub(crate) fn set_cookie(
    cx: &Config,
    headers: &mut HeaderMap,
    name: &str,
    value: &str,
    lifetime: Duration,
) {
    // A login may come back from another site by POST. Browsers allow None only with Secure.
    let secure = cx.issuer.is_https();
    let same_site = if secure {
        SameSite::None
    } else {
        SameSite::Lax
    };
    let name = [host_prefix(cx), FAMILY, name].concat();
    cookies::set(headers, &name, value, lifetime, secure, same_site);
}

/// A digest of the browser's other cookies, which are the provider's.
pub(crate) fn provider_cookies(cx: &Config, headers: &HeaderMap) -> String {
    let mut theirs: Vec<_> = cookies::all(headers)
        .filter(|(name, _)| short_name(cx, name).is_none())
        .collect();
    theirs.sort_unstable();
    secret::sha256(crate::json::to_string(&theirs))
}

/// Marks the browser anew if the provider's answer sets a cookie whose path keeps it from the
/// consent page, where [`provider_cookies`] would miss the change.
pub(crate) fn note_unseen_cookies(cx: &Config, answer: &mut HeaderMap) {
    let page = [cx.issuer.base_path(), CONSENT_PATH].concat();
    let reaches_page = |path: &str| {
        page.strip_prefix(path.trim_end_matches('/'))
            .is_some_and(|rest| rest.starts_with('/'))
    };
    let unseen = answer.get_all(header::SET_COOKIE).iter().any(|line| {
        let cookie = Cookie::parse(String::from_utf8_lossy(line.as_bytes()));
        !cookie.is_ok_and(|cookie| cookie.path().is_some_and(reaches_page))
    });
    if unseen {
        let lifetime = cx.limits.pending_lifetime;
        set_cookie(cx, answer, CHANGE_MARK, &secret::random(), lifetime);
    }
}

/// The mark that [`note_unseen_cookies`] last left.
pub(crate) fn change_mark(cx: &Config, headers: &HeaderMap) -> Option<String> {
    read_cookie(cx, headers, CHANGE_MARK)
}

fn short_name<'a>(cx: &Config, name: &'a str) -> Option<&'a str> {
    name.strip_prefix(host_prefix(cx))?.strip_prefix(FAMILY)
}

/// On https this keeps a sibling domain from planting a cookie.
fn host_prefix(cx: &Config) -> &'static str {
    if cx.issuer.is_https() { "__Host-" } else { "" }
}
