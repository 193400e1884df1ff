//! A redirect of the provider's that the layer could not act on, because the store was down.
//!
//! The browser cannot repeat the request that led to it, such as a posted password. So it is sent
//! to an address that holds the redirect, sealed, and where a reload tries again.

use serde::{Deserialize, Serialize};

use super::browser::Browser;
use crate::jose::{base64url, secret};
use crate::json;
use crate::provider::config::route::CONSENT_PATH;
use crate::provider::grant::Grants;

pub(crate) const PARAMETER: &str = "postponed";
const PURPOSE: &str = "postponed redirect";
/// Well within the longest address that proxies and servers commonly take.
const MAX_LENGTH: usize = 6000;

#[derive(Serialize, Deserialize)]
pub(super) struct Postponed {
    pub(super) location: String,
    /// When the provider sent it, in seconds since 1970.
    pub(super) since: u64,
    pub(super) interactive: bool,
    /// A digest of each flow cookie that the browser had. Only those count, so that the address
    /// cannot show this answer to the layer as another browser's or a later request's.
    flows: Vec<String>,
}

impl Postponed {
    pub(super) fn new(browser: &Browser, location: &str, since: u64, interactive: bool) -> Self {
        let flows = browser.flows.iter().map(|it| secret::sha256(&it.secret));
        Self {
            location: location.to_owned(),
            since,
            interactive,
            flows: flows.collect(),
        }
    }

    pub(super) fn address(&self, cx: &Grants) -> Option<String> {
        let sealed = (cx.server_key).seal(PURPOSE, json::to_string(self).into_bytes())?;
        let (page, sealed) = (cx.issuer.join(CONSENT_PATH), base64url::encode(sealed));
        (sealed.len() <= MAX_LENGTH).then(|| format!("{page}?{PARAMETER}={sealed}"))
    }

    /// `None` if it is too old or another browser's. Otherwise `browser` is left with the flows
    /// that it had then.
    pub(super) fn open(cx: &Grants, text: &str, browser: &mut Browser) -> Option<Self> {
        let plain = cx.server_key.open(PURPOSE, base64url::decode(text)?)?;
        let this: Self = serde_json::from_slice(&plain).ok()?;
        (browser.flows).retain(|flow| this.flows.contains(&secret::sha256(&flow.secret)));
        let age = cx.unix_now().saturating_sub(this.since);
        (!browser.flows.is_empty() && age < cx.code_retention().as_secs()).then_some(this)
    }
}
