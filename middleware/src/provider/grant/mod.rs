//! What a person allowed one client, and the secrets that it is stored under.

pub(crate) mod audit;
mod consents;
pub(crate) mod credentials;
mod decision;
mod nonce;
pub(crate) mod presented;
mod request;
pub(crate) mod requested;
mod shared;
mod tokens;
pub(crate) mod unreleased;
pub(crate) mod wanted;
mod withdrawal;

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

pub(crate) use consents::{Consents, Sharing};
pub(crate) use decision::{
    ACCESS_TOKEN, ATTACHMENTS, Consented, Consenter, Decision, EVIDENCE, RESOURCE_SERVER, Unshown,
    is_allowed,
};
pub(crate) use nonce::{LayerNonce, LongNonceQuota};
pub(crate) use request::{ExpectedCode, RequestKey, RequestState, SavedRequest};
use requested::Requested;
use serde::{Deserialize, Serialize};
pub(crate) use tokens::{Granted, TokenGrant, TokenGrants, access_retention};
pub(crate) use withdrawal::{Withdrawal, Withdrawals};

use super::config::Config;
use crate::store::{Item, Pool, Sealed};

/// What a function needs to read and write the store.
pub(crate) struct Grants {
    pub(crate) config: Arc<Config>,
    pub(crate) store: Sealed,
    pub(crate) granted: Arc<Granted>,
    pub(crate) recent_rows: shared::RecentRows,
    pub(crate) long_nonces: Arc<LongNonceQuota>,
    pub(crate) on_release: Option<audit::Listener>,
}

impl Deref for Grants {
    type Target = Arc<Config>;

    fn deref(&self) -> &Self::Target {
        &self.config
    }
}

/// Providers accept a token a little past its time, and the provider is the judge.
const SLACK: Duration = Duration::from_secs(600);

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Grant {
    pub(crate) client_id: String,
    /// Known once the provider's ID token has been verified.
    pub(crate) subject: Option<String>,
    pub(crate) nonces: Nonces,
    #[serde(rename = "ask")]
    pub(crate) requested: Requested,
    pub(crate) consented: Consented,
    /// The scope that the provider was asked for.
    pub(crate) provider_scope: String,
    #[serde(default)]
    pub(crate) standing: Option<credentials::Standing>,
    /// When it was made, in milliseconds since 1970.
    #[serde(default)]
    pub(crate) made_at: u64,
    /// `None` in a grant of release 0.1.0, which stands until it expires or is withdrawn.
    #[serde(default)]
    pub(crate) consenter: Option<Consenter>,
    /// The number of the person's last withdrawal from this client before the grant.
    #[serde(default)]
    pub(crate) after_withdrawal: u64,
    /// The provider has never heard of its DPoP key, so the layer binds the next tokens too.
    #[serde(default)]
    pub(crate) bound_by_layer: bool,
    /// From the person's wallet, in the place of their records.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) presented: Option<Box<presented::Presented>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Nonces {
    /// What the client sent, and gets back.
    pub(crate) client: Option<String>,
    /// What the provider was sent, and must show.
    pub(crate) provider: Option<String>,
}

/// A grant under its authorization code.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct CodeGrant {
    pub(crate) grant: Grant,
    pub(crate) redirect_uri: String,
    #[serde(default)]
    pub(crate) terms: Terms,
    /// An access token that came in the redirect with no ID token to say whose it is.
    pub(crate) unbound_access_token: Option<String>,
}

/// What is known of a code's consent before its ID token names the person.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) enum Terms {
    /// The grant has it already.
    #[default]
    InGrant,
    /// The saved request and what is on record for the person will tell.
    Undecided,
    /// The code was held in the browser in which this was decided.
    Decided(Decision),
    /// This person decided on a request that has no nonce, and so is saved nowhere else.
    DecidedBy { subject: String, decision: Decision },
    /// Release 0.1.0 kept this with the pending request, and not whose word it is.
    Inherited(Consented),
}

impl Grant {
    /// A grant with no subject and nothing consented to yet.
    pub(crate) fn new(request: SavedRequest, nonces: Nonces) -> Self {
        Self {
            client_id: request.client_id,
            subject: None,
            nonces,
            requested: request.requested,
            consented: Consented::default(),
            provider_scope: request.provider_scope,
            standing: None,
            made_at: request.made_at,
            consenter: None,
            after_withdrawal: 0,
            bound_by_layer: false,
            presented: None,
        }
    }

    #[must_use]
    pub(crate) fn without_consent(mut self) -> Self {
        self.consented = Consented::default();
        self.presented = None;
        self
    }
}

impl CodeGrant {
    pub(crate) fn new(grant: Grant, redirect_uri: &str, terms: Terms) -> Self {
        Self {
            grant,
            redirect_uri: redirect_uri.to_owned(),
            terms,
            unbound_access_token: None,
        }
    }
}

impl Item for CodeGrant {
    const KIND: &'static str = "code grant";
    const POOL: Pool = Pool::Kept;
}

impl Grants {
    /// How long to keep a grant under a code.
    pub(crate) fn code_retention(&self) -> Duration {
        self.code_lifetime.saturating_add(SLACK)
    }
}

/// The provider's `scope` with ours added. `None` if the grant has none of ours.
pub(crate) fn shown_scope(from_provider: Option<String>, grant: &Grant) -> Option<String> {
    let ours: Vec<_> = grant.requested.scopes.iter().map(String::as_str).collect();
    if ours.is_empty() {
        return None;
    }
    let theirs = from_provider.as_deref().unwrap_or(&grant.provider_scope);
    let mut all: Vec<_> = theirs.split_ascii_whitespace().collect();
    all.retain(|scope| !ours.contains(scope));
    all.extend(ours);
    Some(all.join(" "))
}
