//! A login's tokens, and their refresh.
//!
//! A provider that rotates refresh tokens ends the whole grant when one is used twice. So of all
//! requests on all replicas, only the one that claims a refresh in the store makes it. The others
//! wait for its result. If it fails, those that wait in the same process fail with it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;
use tracing::Instrument;
use tracing::instrument::WithSubscriber;

use super::Flow;
use super::access_token::AccessToken;
use super::failure::Failure;
use crate::clock::unix_seconds;
use crate::code_flow::Issued;
use crate::jose::secret;
use crate::store::{Item, Pool, StoreError};

/// A token is replaced this long before it expires, so that a handler has time to use it.
const MARGIN_SECONDS: u64 = 30;
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// What a claim lasts beyond its calls to the provider: time for the store and for a signer.
const CLAIM_SLACK: Duration = Duration::from_secs(30);

#[derive(Serialize, Deserialize)]
struct KeptTokens {
    access_token: String,
    refresh_token: Option<String>,
    /// When the access token is to be replaced, if the provider named its lifetime.
    due: Option<u64>,
    /// How many refreshes there have been.
    generation: u64,
    dpop_key: Option<String>,
    /// When the login ends.
    ends: u64,
}

/// The right to refresh one generation of tokens. It lapses if its replica dies.
#[derive(Serialize, Deserialize)]
struct RefreshClaim;

/// The refreshes for which requests of this process wait, by the secret of their tokens.
#[derive(Default)]
pub(super) struct Waits(Mutex<HashMap<String, Weak<Wait>>>);

/// Shared by the requests that wait for one refresh. It holds the failure, once there is one.
#[derive(Default)]
struct Wait(OnceLock<Arc<Failure>>);

impl Item for KeptTokens {
    const KIND: &'static str = "login-tokens";
    const POOL: Pool = Pool::Kept;
}

impl Item for RefreshClaim {
    const KIND: &'static str = "login-refresh";
    const POOL: Pool = Pool::Kept;
}

impl Flow {
    /// Returns the secret that finds them.
    pub(super) async fn keep_tokens(
        &self,
        issued: &Issued,
        dpop_key: Option<String>,
    ) -> Result<String, StoreError> {
        let (id, now) = (secret::random(), unix_seconds(self.verifier.clock().now()));
        let tokens = KeptTokens {
            access_token: issued.access_token.clone(),
            refresh_token: issued.refresh_token().map(str::to_owned),
            due: due(issued, now),
            generation: 0,
            dpop_key,
            ends: now.saturating_add(self.session_lifetime.as_secs()),
        };
        self.store.keep(&id, &tokens, self.session_lifetime).await?;
        Ok(id)
    }

    pub(super) async fn forget_tokens(&self, id: &str) -> Result<(), StoreError> {
        self.store.discard::<KeptTokens>(id).await
    }

    /// A current access token, or `None` if there will be none again.
    pub(super) async fn access_token(
        self: &Arc<Self>,
        issuer: &str,
        id: &str,
    ) -> Result<Option<AccessToken>, Failure> {
        let (clock, patience) = (self.verifier.clock(), self.time_to_refresh());
        let (began, mut first_seen, mut wait) = (Instant::now(), None, None);
        loop {
            let Some(tokens) = self.store.get::<KeptTokens>(id).await? else {
                return Ok(None);
            };
            // A new token is used even if it is due at once.
            let is_new = *first_seen.get_or_insert(tokens.generation) != tokens.generation;
            if is_new || tokens.due.is_none_or(|due| unix_seconds(clock.now()) < due) {
                let (secret, dpop_key) = (tokens.access_token, tokens.dpop_key);
                return Ok(Some(AccessToken {
                    secret,
                    dpop_key,
                    clock: clock.clone(),
                }));
            }
            if tokens.refresh_token.is_none() {
                return Ok(None);
            }
            let wait = wait.get_or_insert_with(|| self.waits.join(id)).clone();
            wait.check()?;
            let is_late = || Failure::ProviderDown("the session's refresh has not finished".into());
            if began.elapsed() > patience {
                return Err(is_late());
            }
            // In a task of its own, so that a browser that hangs up loses no rotated token.
            let (flow, issuer, id) = (self.clone(), issuer.to_owned(), id.to_owned());
            let attempt = async move {
                flow.claim_and_refresh(&issuer, &id, tokens.generation, &wait)
                    .await
            };
            let attempt = tokio::spawn(attempt.in_current_span().with_current_subscriber());
            if !attempt.await.map_err(|_| is_late())?? {
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        }
    }

    /// Returns whether the refresh was this caller's to make.
    async fn claim_and_refresh(
        &self,
        issuer: &str,
        id: &str,
        generation: u64,
        wait: &Wait,
    ) -> Result<bool, Failure> {
        let client = self.client(issuer)?;
        let metadata = self.metadata(client).await?;
        let claim = format!("{id} {generation}");
        let lifetime = self.time_to_refresh().saturating_add(CLAIM_SLACK);
        if !self.store.insert(&claim, &RefreshClaim, lifetime).await? {
            return Ok(false);
        }
        let outcome = async {
            let tokens = self.store.get::<KeptTokens>(id).await?;
            let Some(old) = tokens.filter(|it| it.generation == generation) else {
                return Ok(());
            };
            // The claim may have come free just now, by the failure that this request is to share.
            wait.check()?;
            let calls = self.calls(client, &metadata, old.dpop_key.as_deref())?;
            let Some(issued) = calls
                .refresh(old.refresh_token.as_deref().unwrap_or_default())
                .await?
            else {
                tracing::info!(issuer, "a login ended, as the provider refused its refresh");
                return Ok(self.forget_tokens(id).await?);
            };
            let now = unix_seconds(self.verifier.clock().now());
            let new = KeptTokens {
                refresh_token: issued
                    .refresh_token()
                    .map(str::to_owned)
                    .or(old.refresh_token),
                due: due(&issued, now),
                access_token: issued.access_token,
                generation: generation.saturating_add(1),
                ..old
            };
            let lifetime = Duration::from_secs(new.ends.saturating_sub(now).max(1));
            Ok(self.store.keep(id, &new, lifetime).await?)
        };
        let outcome = outcome.await.map_err(|failure| wait.fail(failure));
        // After a success the claim stays, for a replica that cannot yet read the new tokens.
        if outcome.is_err() {
            self.store.discard::<RefreshClaim>(&claim).await?;
        }
        outcome.map(|()| true)
    }

    /// Two calls, since the first may only bring a DPoP nonce.
    fn time_to_refresh(&self) -> Duration {
        self.verifier.fetcher().policy().timeout.saturating_mul(2)
    }
}

impl Waits {
    /// A request that comes after a failure begins a new wait, and so tries again.
    fn join(&self, id: &str) -> Arc<Wait> {
        let mut waits = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let current = waits.get(id).and_then(Weak::upgrade);
        current.filter(|it| it.check().is_ok()).unwrap_or_else(|| {
            let new = Arc::default();
            waits.retain(|_, wait| wait.strong_count() > 0);
            waits.insert(id.to_owned(), Arc::downgrade(&new));
            new
        })
    }
}

impl Wait {
    fn check(&self) -> Result<(), Failure> {
        let failure = self.0.get().cloned();
        failure.map(Failure::Shared).map_or(Ok(()), Err)
    }

    fn fail(&self, failure: Failure) -> Failure {
        Failure::Shared(self.0.get_or_init(|| Arc::new(failure)).clone())
    }
}

fn due(issued: &Issued, now: u64) -> Option<u64> {
    let lifetime = issued.expires_in()?;
    Some(now.saturating_add(lifetime - MARGIN_SECONDS.min(lifetime / 2)))
}
