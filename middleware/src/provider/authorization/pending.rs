//! An authorization request between its arrival and the answer to the client.

use serde::{Deserialize, Serialize};

use super::callback::Callback;
use crate::clock::unix_millis;
use crate::provider::Context;
use crate::provider::ask::Ask;
use crate::provider::consent::Consented;
use crate::provider::failure::Failure;
use crate::provider::grant::{CodeGrant, Grant, Nonces};
use crate::store::{Item, Pool};
use crate::web::Params;

/// The longest query that proxies and servers commonly take in a redirect.
const MAX_REPLAY: usize = 8000;

/// Stored under the secret of its [`Ticket`](super::Ticket).
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::provider) struct Pending {
    pub(in crate::provider) client_id: String,
    pub(in crate::provider) callback: Callback,
    pub(in crate::provider) nonces: Nonces,
    pub(in crate::provider) ask: Ask,
    pub(in crate::provider) provider_scope: String,
    pub(in crate::provider) purpose: Option<String>,
    pub(in crate::provider) ui_locales: Vec<String>,
    /// `prompt=none`.
    pub(in crate::provider) silent: bool,
    /// Only the provider knows which redirect URIs are registered, so a refusal waits for its word.
    pub(in crate::provider) refusal: Option<Failure>,
    /// Consent that needs no page: the operator's, or one that a cooperative host reported.
    pub(in crate::provider) consented: Option<Consented>,
    /// False when the nonce is the sender's choice, and so ties nothing to this browser.
    pub(in crate::provider) own_nonce: bool,
    /// The query with which the request can be run again.
    pub(in crate::provider) replay: Option<String>,
    pub(in crate::provider) rerun: Option<Rerun>,
    pub(in crate::provider) stage: Stage,
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::provider) enum Stage {
    /// For the provider's redirect.
    Waiting,
    /// For the person's decision.
    Asking(Held),
    /// For the browser to fetch the form that posts these to the client.
    Ready(Params),
}

/// The provider's answer, kept from the client for now.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::provider) struct Held {
    pub(in crate::provider) answer: Params,
    pub(in crate::provider) since: u64,
    /// A digest of the provider's cookies when the page was first shown.
    pub(in crate::provider) cookies: Option<String>,
    /// The browser's change mark at that time, for the cookies that the page is not sent.
    pub(in crate::provider) change_mark: Option<String>,
}

/// The request is being run again because the person outlasted the first code.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::provider) struct Rerun {
    /// The decision, and the cookies under which it stands. Gone once it may be someone else's.
    pub(in crate::provider) decision: Option<(Consented, String)>,
}

impl Item for Pending {
    const KIND: &'static str = "pending request";
    const POOL: Pool = Pool::Transient;
}

impl Pending {
    pub(super) fn keep_for_rerun(&mut self, params: Params) {
        self.replay = Some(params.encode()).filter(|query| query.len() <= MAX_REPLAY);
    }

    pub(super) fn grant(&self, cx: &Context, consented: Consented) -> Grant {
        Grant {
            client_id: self.client_id.clone(),
            subject: None,
            standing: None,
            made_at: unix_millis(cx.clock.now()),
            nonces: self.nonces.clone(),
            ask: self.ask.clone(),
            provider_scope: self.provider_scope.clone(),
            consented,
        }
    }

    pub(super) fn code_grant(&self, grant: Grant) -> CodeGrant {
        CodeGrant {
            grant,
            redirect_uri: self.callback.redirect_uri.to_string(),
            unbound_access_token: None,
            had_state: self.callback.state.is_some(),
        }
    }
}
