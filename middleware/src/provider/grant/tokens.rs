//! Grants under their access and refresh tokens.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use futures_util::future::try_join;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::shared::SharedGrant;
use super::{Grant, Grants, LayerNonce, Nonces, SLACK};
use crate::provider::config::Failure;
use crate::store::{Item, Key, Pool, StoreError};

/// For a provider that does not say when its access tokens expire.
const DEFAULT_ACCESS_LIFETIME: Duration = Duration::from_secs(86_400);

/// A token that goes out, and the grant that it is to open for this long.
pub(crate) struct TokenGrant<G = Grant> {
    pub(crate) token: String,
    pub(crate) grant: G,
    pub(crate) lifetime: Duration,
}

/// The grants of one answer's tokens, ready to be written together.
#[must_use]
pub(crate) struct TokenGrants {
    access: Option<TokenGrant<Form>>,
    refresh: Option<TokenGrant<Form>>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Form {
    Whole(Box<Grant>),
    Personal(Personal),
}

/// What a grant has of its own, beside a [`SharedGrant`]. Every token has one, so the names are short.
#[derive(Serialize, Deserialize)]
struct Personal {
    #[serde(rename = "g")]
    shared: String,
    #[serde(rename = "s")]
    subject: Option<String>,
    #[serde(rename = "t")]
    made_at: u64,
    /// Left out if the provider's nonce holds it.
    #[serde(rename = "c", skip_serializing_if = "Option::is_none")]
    client_nonce: Option<String>,
    #[serde(rename = "p", skip_serializing_if = "Option::is_none")]
    provider_nonce: Option<String>,
}

/// Either [`Form`], under an access token.
#[derive(Serialize, Deserialize)]
struct AccessGrant(Box<RawValue>);

/// Either [`Form`], under a refresh token.
#[derive(Serialize, Deserialize)]
struct RefreshGrant(Box<RawValue>);

impl Item for AccessGrant {
    const KIND: &'static str = "access grant";
    const POOL: Pool = Pool::Kept;
}

impl Item for RefreshGrant {
    const KIND: &'static str = "refresh grant";
    const POOL: Pool = Pool::Kept;
}

impl TokenGrants {
    pub(crate) async fn prepare(
        cx: &Grants,
        access: Option<TokenGrant>,
        refresh: Option<TokenGrant>,
    ) -> Self {
        let mut all = Self {
            access: None,
            refresh: None,
        };
        if let Some(refresh) = refresh {
            all.refresh = Some(refresh.share(cx, None).await);
        }
        if let Some(mut access) = access {
            // It is compared only with ID tokens, which an access token does not bring.
            access.grant.nonces.provider = None;
            all.access = Some(access.share(cx, all.refresh.as_ref()).await);
        }
        all
    }

    pub(crate) async fn keep(self, cx: &Grants) -> Result<(), Failure> {
        let access = async {
            if let Some(it) = &self.access {
                (cx.store
                    .keep(&it.token, &AccessGrant(it.json()), it.lifetime))
                .await?;
                cx.granted
                    .insert(cx.store.address::<AccessGrant>(&it.token));
            }
            Ok(())
        };
        let refresh = async {
            if let Some(it) = &self.refresh {
                (cx.store
                    .keep(&it.token, &RefreshGrant(it.json()), it.lifetime))
                .await?;
            }
            Ok(())
        };
        // Side by side, they share a flush.
        try_join(access, refresh).await.map(drop)
    }
}

impl TokenGrant {
    /// If others are likely to have the same grant, all that is not personal is stored once for all
    /// of them. While the store is down, the grant stays whole. `earlier` may spare a look into it.
    async fn share(self, cx: &Grants, earlier: Option<&TokenGrant<Form>>) -> TokenGrant<Form> {
        let form = match self.save_shared(cx, earlier).await {
            Some(shared) => Form::Personal(Personal {
                shared,
                subject: self.grant.subject,
                made_at: self.grant.made_at,
                client_nonce: (self.grant.nonces.client).filter(|own| {
                    sealed_in(cx, self.grant.nonces.provider.as_deref()).as_ref() != Some(own)
                }),
                provider_nonce: self.grant.nonces.provider,
            }),
            None => Form::Whole(Box::new(self.grant)),
        };
        TokenGrant {
            token: self.token,
            grant: form,
            lifetime: self.lifetime,
        }
    }

    /// Returns the digest of the shared part.
    async fn save_shared(&self, cx: &Grants, earlier: Option<&TokenGrant<Form>>) -> Option<String> {
        let Self {
            grant, lifetime, ..
        } = self;
        let is_personal = !grant.requested.is_impersonal()
            || grant.presented.is_some()
            || (grant.standing.as_ref()).is_some_and(|it| it.context.is_some());
        if is_personal || cx.store.is_down() {
            return None;
        }
        let shared = SharedGrant::new(&Grant {
            subject: None,
            nonces: Nonces::default(),
            made_at: 0,
            ..grant.clone()
        });
        let digest = shared.digest(&cx.server_key);
        let is_saved = earlier.is_some_and(|it| {
            it.lifetime >= *lifetime
                && matches!(&it.grant, Form::Personal(it) if it.shared == digest)
        });
        (is_saved || shared.save(cx, &digest, *lifetime).await.is_ok()).then_some(digest)
    }
}

impl TokenGrant<Form> {
    fn json(&self) -> Box<RawValue> {
        // None of our types can fail to serialise.
        to_raw_value(&self.grant).unwrap_or_default()
    }
}

impl Grants {
    pub(crate) async fn bind_access_token(
        &self,
        token: &str,
        grant: Grant,
        expires_in: Option<u64>,
    ) -> Result<(), Failure> {
        let (token, lifetime) = (token.to_owned(), access_retention(expires_in));
        let access = TokenGrant {
            token,
            grant,
            lifetime,
        };
        let prepared = TokenGrants::prepare(self, Some(access), None).await;
        prepared.keep(self).await
    }

    /// The grant of an access token that the provider has accepted, as it stands today.
    pub(crate) async fn access_grant(&self, token: &str) -> Result<Option<Grant>, Failure> {
        let address = self.store.address::<AccessGrant>(token);
        let needs_store = self.granted.contains(&address);
        let found = match needs_store {
            true => self.store.get(token).await,
            false => self.store.get_unless_down(token).await,
        };
        match found {
            Ok(Some(AccessGrant(json))) => {
                self.granted.insert(address);
                match self.read_grant::<AccessGrant>(&json).await? {
                    Some(grant) => Ok(Some(grant.in_force(self).await?)),
                    None => Ok(None),
                }
            }
            Ok(None) => Ok(None),
            Err(error) if needs_store => Err(error.into()),
            Err(error) => {
                tracing::warn!(
                    cause = error.to_string(),
                    "the store is unavailable; answering with nothing added"
                );
                Ok(None)
            }
        }
    }

    /// As it was stored, for a request that cannot do without it.
    pub(crate) async fn stored_access_grant(
        &self,
        token: &str,
    ) -> Result<Option<Grant>, StoreError> {
        match self.store.get(token).await? {
            Some(AccessGrant(json)) => self.read_grant::<AccessGrant>(&json).await,
            None => Ok(None),
        }
    }

    pub(crate) async fn stored_refresh_grant(
        &self,
        token: &str,
    ) -> Result<Option<Grant>, StoreError> {
        match self.store.get(token).await? {
            Some(RefreshGrant(json)) => self.read_grant::<RefreshGrant>(&json).await,
            None => Ok(None),
        }
    }

    async fn read_grant<T: Item>(&self, json: &RawValue) -> Result<Option<Grant>, StoreError> {
        let Ok(personal) = serde_json::from_str::<Personal>(json.get()) else {
            return serde_json::from_str(json.get()).map_err(|_| StoreError::Unreadable(T::KIND));
        };
        let Some(shared) = SharedGrant::find(self, &personal.shared).await? else {
            tracing::warn!("the store has lost a part of a grant, so nothing is added");
            return Ok(None);
        };
        Ok(Some(Grant {
            subject: personal.subject,
            made_at: personal.made_at,
            nonces: Nonces {
                client: (personal.client_nonce)
                    .or_else(|| sealed_in(self, personal.provider_nonce.as_deref())),
                provider: personal.provider_nonce,
            },
            ..shared
        }))
    }
}

/// The client's nonce inside the one that the provider got.
fn sealed_in(cx: &Grants, provider_nonce: Option<&str>) -> Option<String> {
    LayerNonce::read(&cx.server_key, provider_nonce?)?.into_sealed()
}

/// The access tokens that this process has lately seen a grant for.
///
/// An opaque token does not say whose it is. With the store down, this tells the tokens that
/// need it from those of ordinary logins, which must keep working.
///
/// It is two generations of addresses in flat tables, which allocate nothing for an entry.
pub(crate) struct Granted(Mutex<[HashSet<Key>; 2]>);

impl Granted {
    /// At least this many of the latest tokens are known.
    const GENERATION: usize = 20_000;

    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    fn insert(&self, address: Key) {
        let mut generations = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let [newer, older] = &mut *generations;
        if newer.len() >= Self::GENERATION {
            std::mem::swap(newer, older);
            newer.clear();
        }
        newer.insert(address);
    }

    fn contains(&self, address: &Key) -> bool {
        let generations = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        generations.iter().any(|set| set.contains(address))
    }
}

/// How long to keep what is stored under an access token.
pub(crate) fn access_retention(expires_in: Option<u64>) -> Duration {
    let lifetime = expires_in
        .filter(|seconds| *seconds > 0)
        .map_or(DEFAULT_ACCESS_LIFETIME, Duration::from_secs);
    lifetime.saturating_add(SLACK)
}
