//! The cookie that ties one pending request to one browser.
//!
//! Each request has a cookie of its own, so that tabs never race for one. Its name holds keyed
//! hashes of where the request returns to, so that a redirect is matched, and a request replaced,
//! without asking the store. Its value is the secret that the pending request is stored under.

use std::time::Duration;

use cookie::Cookie;
use http::{HeaderMap, header};
use url::{Position, Url};

use crate::clock::since_epoch;
use crate::jose::secret;
use crate::provider::Context;
use crate::provider::route::CONSENT_PATH;
use crate::web::Params;
use crate::web::cookies::{self, SameSite};

const PREFIX: &str = "claimlayer.";
/// On https this keeps a sibling domain from planting a ticket.
const SECURE_PREFIX: &str = "__Host-claimlayer.";
/// After the prefix, the name of the cookie that [`Ticket::note_unseen_cookies`] sets.
const CHANGE_MARK: &str = "changed";
const NONCE_PREFIX: &str = "cl_";
const NONCE_BODY: usize = 22;
const NONCE_TAG: usize = 11;

#[derive(Clone)]
pub(in crate::provider) struct Ticket {
    /// Safe to show in a URL: it opens nothing without the cookie.
    pub(in crate::provider) id: String,
    pub(in crate::provider) secret: String,
}

impl Ticket {
    /// The request's tickets, oldest first.
    pub(in crate::provider) fn all(cx: &Context, headers: &HeaderMap) -> Vec<Self> {
        let ours = cookies::all(headers).filter_map(|(name, value)| {
            let id = name.strip_prefix(prefix(cx))?;
            let is_ours = id.len() == 24
                && id
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
            (is_ours && !value.is_empty()).then(|| Self {
                id: id.to_owned(),
                secret: value.to_owned(),
            })
        });
        let mut tickets: Vec<_> = ours.collect();
        tickets.sort_by(|a, b| a.secret.cmp(&b.secret));
        // Each costs a read of the store, and anyone can send cookies.
        let most = cx.limits.pending_per_browser.saturating_mul(2);
        tickets.split_off(tickets.len().saturating_sub(most))
    }

    pub(in crate::provider) fn find<'a>(tickets: &'a [Self], id: Option<&str>) -> Option<&'a Self> {
        tickets.iter().find(|ticket| Some(&*ticket.id) == id)
    }

    pub(super) fn id_for(cx: &Context, redirect_uri: &Url, state: Option<&str>) -> String {
        let request = cx.server_key.tag(
            &["ticket", redirect_uri.as_str(), state.unwrap_or_default()],
            12,
        );
        Self::target_of(cx, redirect_uri) + &request
    }

    /// Whether `location` answers this ticket's request, as far as can be told without the store.
    pub(super) fn is_for(&self, cx: &Context, location: &Url) -> bool {
        let answer = Params::parse(location.fragment().or(location.query()).unwrap_or_default());
        let (Ok(bare), Some(state)) = (
            Url::parse(&location[..Position::AfterPath]),
            answer.get("state"),
        ) else {
            return false;
        };
        answer.get("error").is_none() && self.id == Self::id_for(cx, &bare, Some(state))
    }

    /// What the ids of all requests that return to this address begin with.
    pub(super) fn target_of(cx: &Context, url: &Url) -> String {
        cx.server_key
            .tag(&["ticket target", &url[..Position::AfterPath]], 6)
    }

    pub(super) fn set(&self, cx: &Context, headers: &mut HeaderMap) {
        self.write(cx, headers, &self.secret, cx.limits.pending_lifetime);
    }

    pub(in crate::provider) fn unset(&self, cx: &Context, headers: &mut HeaderMap) {
        self.write(cx, headers, "", Duration::ZERO);
    }

    /// A digest of the browser's other cookies, which are the provider's.
    pub(in crate::provider) fn provider_cookies(cx: &Context, headers: &HeaderMap) -> String {
        let mut theirs: Vec<_> = cookies::all(headers)
            .filter(|(name, _)| !name.starts_with(prefix(cx)))
            .collect();
        theirs.sort_unstable();
        secret::sha256(crate::json::to_string(&theirs))
    }

    /// Marks the browser anew if the provider's answer sets a cookie whose path keeps it from the
    /// consent page, where [`Ticket::provider_cookies`] would miss the change.
    pub(super) fn note_unseen_cookies(cx: &Context, answer: &mut HeaderMap) {
        let page = [cx.issuer.url.path().trim_end_matches('/'), CONSENT_PATH].concat();
        let reaches_page = |path: &str| {
            page.strip_prefix(path.trim_end_matches('/'))
                .is_some_and(|rest| rest.starts_with('/'))
        };
        let unseen = answer.get_all(header::SET_COOKIE).iter().any(|line| {
            let cookie = Cookie::parse(String::from_utf8_lossy(line.as_bytes()));
            !cookie.is_ok_and(|cookie| cookie.path().is_some_and(reaches_page))
        });
        if unseen {
            let mark = Self {
                id: CHANGE_MARK.to_owned(),
                secret: secret::random(),
            };
            mark.set(cx, answer);
        }
    }

    /// The mark that [`Ticket::note_unseen_cookies`] last left.
    pub(in crate::provider) fn change_mark(cx: &Context, headers: &HeaderMap) -> Option<String> {
        let mark = cookies::all(headers)
            .find(|(name, _)| name.strip_prefix(prefix(cx)) == Some(CHANGE_MARK));
        mark.map(|(_, value)| value.to_owned())
    }

    fn write(&self, cx: &Context, headers: &mut HeaderMap, value: &str, lifetime: Duration) {
        // A login may come back from another site by POST. Browsers allow None only with Secure.
        let (secure, same_site) = if cx.issuer.is_https() {
            (true, SameSite::None)
        } else {
            (false, SameSite::Lax)
        };
        cookies::set(
            headers,
            &[prefix(cx), &self.id].concat(),
            value,
            lifetime,
            secure,
            same_site,
        );
    }
}

/// A quick look at a `Cookie` line; [`Ticket::all`] has the last word.
pub(in crate::provider) fn may_hold_ticket(line: &[u8]) -> bool {
    String::from_utf8_lossy(line).contains(PREFIX)
}

/// Begins with the time, so that secrets sort by age.
pub(super) fn new_secret(cx: &Context) -> String {
    format!(
        "{:014x}{}",
        since_epoch(cx.clock.now()).as_micros(),
        secret::random()
    )
}

/// The nonce that the provider is sent for a ticket. It carries a tag by which we know it again.
pub(super) fn nonce(cx: &Context, secret: &str) -> String {
    let body = cx.server_key.tag(&["nonce", secret], 16);
    [NONCE_PREFIX, &body, &nonce_tag(cx, &body)].concat()
}

/// Each nonce of ours that `text` holds.
pub(super) fn nonces_in<'a>(cx: &'a Context, text: &'a str) -> impl Iterator<Item = &'a str> {
    text.match_indices(NONCE_PREFIX).filter_map(|(start, _)| {
        let nonce = text.get(start..start + NONCE_PREFIX.len() + NONCE_BODY + NONCE_TAG)?;
        let (body, tag) = nonce
            .strip_prefix(NONCE_PREFIX)?
            .split_at_checked(NONCE_BODY)?;
        secret::equal(tag, nonce_tag(cx, body)).then_some(nonce)
    })
}

fn nonce_tag(cx: &Context, body: &str) -> String {
    cx.server_key.tag(&["nonce tag", body], 8)
}

fn prefix(cx: &Context) -> &'static str {
    if cx.issuer.is_https() {
        SECURE_PREFIX
    } else {
        PREFIX
    }
}
