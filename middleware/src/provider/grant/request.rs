//! An authorization request as the token endpoint finds it: by the nonce in the ID token.

use std::time::Duration;

use futures_util::future::try_join;
use serde::{Deserialize, Serialize};

use super::nonce::Reference;
use super::requested::Requested;
use super::shared::SharedRequest;
use super::{Decision, Grants, LayerNonce};
use crate::clock::unix_millis;
use crate::jose::secret::{self, ServerKey};
use crate::json;
use crate::provider::config::Config;
use crate::store::{Item, Pool, StoreError};

/// What a request is saved under: the layer's nonce, or a signed object's client and nonce.
#[derive(Clone)]
pub(crate) struct RequestKey {
    name: String,
    /// Counts unless something is saved under the name.
    shared: Option<Box<Reference>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SavedRequest {
    pub(crate) client_id: String,
    pub(crate) redirect_uri: String,
    #[serde(rename = "ask")]
    pub(crate) requested: Requested,
    pub(crate) provider_scope: String,
    /// In milliseconds since 1970.
    pub(crate) made_at: u64,
    pub(crate) state: RequestState,
    /// `prompt=consent`.
    pub(crate) insists: bool,
    /// The id of the flow cookie, where the browser that has it may decide.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) flow: Option<String>,
    /// The nonce has arrived from a browser without that cookie.
    pub(crate) seen_elsewhere: bool,
    /// The secret of the browser's hint that consent is remembered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) hint: Option<String>,
    /// A digest of the signed request object.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) object: Option<String>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) enum RequestState {
    /// The operator's word or a remembered decision may count for it.
    #[default]
    Open,
    /// The layer signed this person in, and they decided.
    Decided { subject: String, decision: Decision },
    /// The person or the layer refused it.
    Refused,
    /// A signed object that asks for nothing of the layer's.
    Ordinary,
    /// Different requests share this client and nonce, so a token may be any one's.
    Ambiguous,
}

/// Says that a code with this client and PKCE challenge is likely the layer's. The token endpoint
/// needs to know that before the provider answers, and so before it sees the nonce.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ExpectedCode {
    /// Its ID token has the layer's nonce.
    pub(crate) own_nonce: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) for_credentials: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) dpop_jkt: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) wallet: Option<super::credentials::AttestedWallet>,
    /// The types that it asks for. Empty if that is not known.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) credentials: Vec<String>,
}

impl Item for SavedRequest {
    const KIND: &'static str = "saved request";
    const POOL: Pool = Pool::Transient;
}

impl Item for ExpectedCode {
    const KIND: &'static str = "expected code";
    const POOL: Pool = Pool::Transient;
}

impl RequestKey {
    /// The layer's nonce counts whichever client a request names, as providers differ in where
    /// they read that.
    pub(crate) fn new(key: &ServerKey, client_id: &str, nonce: &str) -> Self {
        let (name, shared) = match LayerNonce::read(key, nonce) {
            Some(own) => (nonce.to_owned(), own.reference.map(Box::new)),
            None => (json::to_string(&[client_id, nonce]), None),
        };
        Self { name, shared }
    }

    pub(crate) async fn find(&self, cx: &Grants) -> Result<Option<SavedRequest>, StoreError> {
        let shared = async {
            let Some(Reference { digest, made_at }) = self.shared.as_deref() else {
                return Ok(None);
            };
            let age = unix_millis(cx.clock.now()).saturating_sub(*made_at);
            let found = SharedRequest::find::<SavedRequest>(cx, digest).await?;
            let found = found.filter(|_| Duration::from_millis(age) < cx.request_retention());
            let made_at = *made_at;
            Ok(found.map(|request| SavedRequest { made_at, ..request }))
        };
        let (own, shared) = try_join(cx.store.get(&self.name), shared).await?;
        Ok(own.or(shared))
    }

    /// Saves a request that has just arrived. Returns whether nothing was there before.
    pub(crate) async fn save(&self, cx: &Grants, new: SavedRequest) -> Result<bool, StoreError> {
        if let Some(reference) = &self.shared {
            let shared = new.to_shared();
            if shared.digest(&cx.server_key) == reference.digest {
                (shared.save(cx, &reference.digest, cx.request_retention())).await?;
                return Ok(true);
            }
        }
        if new.object.is_none() {
            cx.store
                .put(&self.name, &new, cx.request_retention())
                .await?;
            return Ok(true);
        }
        let saving = self.update(cx, |old| match old {
            None => (Some(new.clone()), true),
            Some(old) if old.object == new.object => (Some(old), false),
            Some(old) => (Some(old.in_state(RequestState::Ambiguous)), false),
        });
        saving.await
    }

    /// Changes a request, if it is still there.
    pub(crate) async fn amend(
        &self,
        cx: &Grants,
        change: impl Fn(SavedRequest) -> SavedRequest + Send + Sync,
    ) -> Result<(), StoreError> {
        self.update(cx, |old| (old.map(&change), ())).await
    }

    /// Records what became of a request. `anew` takes the place of one that has expired meanwhile.
    pub(crate) async fn conclude(
        &self,
        cx: &Grants,
        anew: &SavedRequest,
        state: RequestState,
    ) -> Result<(), StoreError> {
        let concluding = self.update(cx, |old| {
            let request = old.unwrap_or_else(|| anew.clone());
            (Some(request.in_state(state.clone())), ())
        });
        concluding.await
    }

    /// Spends this person's decision. Of concurrent callers, one gets it.
    pub(crate) async fn redeem_decision(
        &self,
        cx: &Grants,
        person: &str,
    ) -> Result<Option<Decision>, StoreError> {
        let redeem = |mut request: SavedRequest| match std::mem::take(&mut request.state) {
            RequestState::Decided { subject, decision } if subject == person => {
                (Some(request), Some(decision))
            }
            _ => (None, None),
        };
        let redeeming = (cx.store).update_tentatively(&self.name, cx.request_retention(), redeem);
        Ok(redeeming.await?.flatten())
    }

    pub(crate) async fn forget(&self, cx: &Grants) -> Result<(), StoreError> {
        cx.store.remove::<SavedRequest>(&self.name).await
    }

    async fn update<R: Send>(
        &self,
        cx: &Grants,
        change: impl FnMut(Option<SavedRequest>) -> (Option<SavedRequest>, R) + Send,
    ) -> Result<R, StoreError> {
        (cx.store.update(&self.name, cx.request_retention(), change)).await
    }
}

impl SavedRequest {
    /// For a request on which nobody will decide. `None` if others are unlikely to make it too.
    pub(crate) fn reference(&self, key: &ServerKey) -> Option<Reference> {
        self.requested.is_impersonal().then(|| Reference {
            digest: self.to_shared().digest(key),
            made_at: self.made_at,
        })
    }

    fn to_shared(&self) -> SharedRequest {
        SharedRequest::new(&Self {
            made_at: 0,
            ..self.clone()
        })
    }

    /// An ambiguous request stays so.
    #[must_use]
    pub(crate) fn in_state(mut self, state: RequestState) -> Self {
        if !matches!(self.state, RequestState::Ambiguous) {
            self.state = state;
        }
        self
    }
}

impl ExpectedCode {
    /// `challenge` is that of the method S256. All of a client's requests without one share an item.
    pub(crate) async fn save(
        &self,
        cx: &Grants,
        client_id: &str,
        challenge: Option<&str>,
    ) -> Result<(), StoreError> {
        let name = json::to_string(&(client_id, challenge));
        cx.store.put(&name, self, cx.request_retention()).await
    }

    /// For a client that uses a challenge again, in an ordinary login.
    pub(crate) async fn forget(
        cx: &Grants,
        client_id: &str,
        challenge: &str,
    ) -> Result<(), StoreError> {
        let name = json::to_string(&(client_id, challenge));
        if cx.store.get::<Self>(&name).await?.is_some() {
            cx.store.remove::<Self>(&name).await?;
        }
        Ok(())
    }

    /// What the note for a token request is stored under.
    pub(crate) fn name(client_id: &str, code_verifier: Option<&str>) -> String {
        json::to_string(&(client_id, code_verifier.map(secret::sha256)))
    }
}

impl Config {
    /// How long a request waits for its code to be redeemed.
    pub(crate) fn request_retention(&self) -> Duration {
        (self.limits.pending_lifetime).saturating_add(self.code_lifetime)
    }
}
