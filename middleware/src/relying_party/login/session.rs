//! Sessions, sealed in the store under the secret that the cookie holds.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Response};
use serde::{Deserialize, Serialize};

use super::Flow;
use super::authentication::Authentication;
use super::failure::Failure;
use crate::clock::unix_seconds;
use crate::jose::secret;
use crate::store::{Item, Pool, StoreError};
use crate::web::response;

const MAX_LOGINS: usize = 8;
/// Time for a browser to follow one redirect.
const ARRIVAL_LIFETIME: Duration = Duration::from_mins(5);

/// One person's logins, newest first.
///
/// A step-up asks only for what its route needs, so the earlier logins stay beside it. Each is
/// judged whole: claims from one never borrow the `acr` of another.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Session {
    logins: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    /// The fingerprint of the requirements that it was made for.
    asked: String,
    expires: u64,
    authentication: Authentication,
}

/// Marks a browser as on its way back from a login, so that it is not sent round again.
#[derive(Serialize, Deserialize)]
struct Arrival;

impl Item for Session {
    const KIND: &'static str = "login-session";
    const POOL: Pool = Pool::Kept;
}

impl Item for Arrival {
    const KIND: &'static str = "login-arrival";
    // Were it transient, a flood that evicted it would set browsers looping.
    const POOL: Pool = Pool::Kept;
}

impl Session {
    pub(super) fn logins(&self) -> impl Iterator<Item = &Authentication> {
        self.logins.iter().map(|entry| &entry.authentication)
    }

    pub(super) fn made_for(&self, asked: &str) -> Option<&Authentication> {
        let entry = self.logins.iter().find(|entry| entry.asked == asked);
        entry.map(|entry| &entry.authentication)
    }

    fn add(&mut self, new: Entry) {
        self.logins.retain(|old| {
            old.asked != new.asked && old.authentication.is_same_person(&new.authentication)
        });
        self.logins.insert(0, new);
        self.logins.truncate(MAX_LOGINS);
    }
}

impl Flow {
    /// The request's session, which is empty if it has none.
    pub(super) async fn session(&self, request: &HeaderMap) -> Result<Session, StoreError> {
        let Some(id) = self.cookies.session(request) else {
            return Ok(Session::default());
        };
        let mut session: Session = match self.store.get(id).await {
            Err(cause @ StoreError::Unreadable(_)) => {
                tracing::warn!(%cause, "a session counts as ended");
                Session::default()
            }
            stored => stored?.unwrap_or_default(),
        };
        let now = unix_seconds(self.verifier.clock().now());
        session.logins.retain(|entry| now < entry.expires);
        Ok(session)
    }

    /// The same without the logins that their provider has ended, and with current access tokens.
    pub(super) async fn current_session(
        self: &Arc<Self>,
        request: &HeaderMap,
    ) -> Result<Session, Failure> {
        let mut current = Session::default();
        for mut entry in self.session(request).await?.logins {
            let login = &mut entry.authentication;
            let Ok(client) = self.client(&login.issuer) else {
                continue;
            };
            let registration = &client.registration;
            // Boxed to keep this future small for the sessions that need neither.
            if registration.logout_token_path.is_some()
                && Box::pin(self.is_logged_out(registration, &login.id_token)).await?
            {
                continue;
            }
            if let Some(id) = login.tokens.as_ref().filter(|_| registration.keeps_tokens) {
                login.access_token = Box::pin(self.access_token(&login.issuer, id)).await?;
                if login.access_token.is_none() {
                    continue;
                }
            }
            current.logins.push(entry);
        }
        Ok(current)
    }

    /// Saves a login under a new session id, so that an id known beforehand is worth nothing, and
    /// sends the browser to the page that it first asked for.
    ///
    /// The provider has redeemed its code by now, so an outage of the store must not fail this.
    pub(super) async fn welcome(
        &self,
        request: &HeaderMap,
        authentication: Authentication,
        asked: &str,
        return_to: &str,
    ) -> Result<Response<Bytes>, Failure> {
        let issuer = authentication.issuer.clone();
        let (id, lifetime) = (secret::random(), self.session_lifetime);
        let mut session = self.session(request).await.unwrap_or_else(|cause| {
            tracing::warn!(%cause, "a new session lacks the browser's earlier logins");
            Session::default()
        });
        session.add(Entry {
            asked: asked.to_owned(),
            expires: unix_seconds(self.verifier.clock().now()).saturating_add(lifetime.as_secs()),
            authentication,
        });
        self.store.keep(&id, &session, lifetime).await?;
        let arrival = format!("{id} {asked}");
        self.store
            .keep(&arrival, &Arrival, ARRIVAL_LIFETIME)
            .await?;
        if let Some(earlier) = self.cookies.session(request) {
            self.store.discard::<Session>(earlier).await?;
        }
        tracing::info!(issuer, "a login succeeded");
        let mut response = response::redirect(return_to);
        (self.cookies).set_session(response.headers_mut(), &id, lifetime);
        Ok(response)
    }

    pub(super) async fn end_session(&self, request: &HeaderMap) -> Result<(), StoreError> {
        let Some(id) = self.cookies.session(request) else {
            return Ok(());
        };
        self.store.remove::<Session>(id).await
    }

    /// Whether this session has just come from a login for `asked`. True at most once per login.
    pub(super) async fn has_just_arrived(
        &self,
        request: &HeaderMap,
        asked: &str,
    ) -> Result<bool, StoreError> {
        let Some(id) = self.cookies.session(request) else {
            return Ok(false);
        };
        let arrival = self.store.take::<Arrival>(&format!("{id} {asked}")).await?;
        Ok(arrival.is_some())
    }
}
