//! What an issuer answers: credentials, or a way to get them later.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use super::configuration::Configuration;
use super::exchange::{INTERVAL, Post, Reply};
use super::issuer::needed;
use super::{Access, ErrorKind, HeldCredential, Wallet, WalletError};
use crate::credential::format::text_of;
use crate::json::Object;
use crate::web::Params;

/// An issuer's answer to a request for a credential.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Issuance {
    /// It has been issued, and has passed the wallet's checks.
    Issued(IssuedCredentials),
    /// Ask again with [`Wallet::collect`]. Either the issuer is not ready, or an outage keeps the
    /// wallet from checking what it sent.
    Deferred(Deferral),
}

/// The credentials of one answer: one, or a copy for each key of a batch.
#[derive(Clone)]
pub struct IssuedCredentials {
    credentials: Vec<HeldCredential>,
    pub(super) notification_id: Option<String>,
}

/// A credential to be had later. It can be serialized, and holds a secret or personal data.
#[derive(Clone, Serialize, Deserialize)]
pub struct Deferral {
    issuer: String,
    credential: String,
    #[serde(rename = "ticket")]
    continuation: Continuation,
    interval_seconds: u64,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Continuation {
    TransactionId(String),
    AcceptanceToken(String),
    /// The issuer will not send these again.
    Unchecked(Sent),
}

#[derive(Clone, Serialize, Deserialize)]
struct Sent {
    credentials: Vec<String>,
    notification_id: Option<String>,
}

impl IssuedCredentials {
    /// At least one, each bound to a key of its own.
    pub fn credentials(&self) -> &[HeldCredential] {
        &self.credentials
    }
}

impl Deferral {
    /// The issuer's URL. [`Wallet::collect`] needs an [`Access`] with the same.
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// How long to wait before asking.
    pub fn interval(&self) -> Duration {
        Duration::from_secs(self.interval_seconds)
    }
}

impl Wallet {
    /// Asks after a deferred credential. If it is deferred again, keep the new [`Deferral`].
    pub async fn collect(
        &self,
        access: &mut Access,
        deferral: &Deferral,
    ) -> Result<Issuance, WalletError> {
        const WHAT: &str = "the deferred endpoint";
        self.check_trust(&access.issuer.id)?;
        if deferral.issuer != access.issuer.id {
            let cause = "the deferral is from another issuer than the access";
            return Err(ErrorKind::Misconfigured.because(cause));
        }
        let wanted = access.issuer.configuration(&deferral.credential)?.clone();
        let url = access.issuer.endpoints.deferred_credential_endpoint.clone();
        let url = needed(url.as_ref(), "deferred_credential_endpoint");
        let reply = match &deferral.continuation {
            Continuation::TransactionId(id) => {
                let body = json!({"transaction_id": id});
                self.call(access, WHAT, url?, &body).await?
            }
            Continuation::AcceptanceToken(token) => {
                let post = Post::form(WHAT, url?, &Params::default());
                self.send(&post.authorized("Bearer", token)).await?
            }
            Continuation::Unchecked(sent) => {
                return self.accept(access, &wanted, sent.clone()).await;
            }
        };
        if reply.error().as_deref() == Some("issuance_pending") {
            let (continuation, seconds) =
                (deferral.continuation.clone(), reply.interval().as_secs());
            return Ok(deferred(access, &wanted, continuation, seconds));
        }
        self.outcome(access, &wanted, &reply.accepted()?).await
    }

    pub(super) async fn outcome(
        &self,
        access: &Access,
        wanted: &Configuration,
        reply: &Reply,
    ) -> Result<Issuance, WalletError> {
        let entries: Vec<Object> = reply.body.get("credentials").unwrap_or_default();
        let credentials: Vec<_> = (entries.iter().chain([&reply.body]))
            .filter_map(|entry| entry.get::<Option<&RawValue>>("credential").flatten())
            .map(text_of)
            .collect();
        if credentials.is_empty() {
            let continuation = (reply
                .text("transaction_id")
                .map(Continuation::TransactionId))
            .or(reply
                .text("acceptance_token")
                .map(Continuation::AcceptanceToken))
            .ok_or_else(|| reply.lacks("credential"))?;
            return Ok(deferred(
                access,
                wanted,
                continuation,
                reply.interval().as_secs(),
            ));
        }
        if credentials.len() > self.keys().count().min(access.issuer.batch_size) {
            let cause = "the issuer sent more credentials than it was sent proofs";
            return Err(ErrorKind::BadResponse.because(cause));
        }
        let sent = Sent {
            credentials,
            notification_id: reply.text("notification_id"),
        };
        self.accept(access, wanted, sent).await
    }

    async fn accept(
        &self,
        access: &Access,
        wanted: &Configuration,
        sent: Sent,
    ) -> Result<Issuance, WalletError> {
        let mut credentials = Vec::<HeldCredential>::new();
        for text in &sent.credentials {
            let held = match self.receive(text, &access.issuer.id, wanted).await {
                Err(error) if error.is_unchecked() => {
                    tracing::warn!(cause = %error, "put off checking a credential");
                    return Ok(deferred(
                        access,
                        wanted,
                        Continuation::Unchecked(sent),
                        INTERVAL,
                    ));
                }
                outcome => outcome?,
            };
            // Such copies could be linked, which is what a batch is there to prevent.
            if credentials.iter().any(|other| other.key() == held.key()) {
                let cause = "the issuer bound two credentials of a batch to one key";
                return Err(ErrorKind::BadResponse.because(cause));
            }
            credentials.push(held);
        }
        Ok(Issuance::Issued(IssuedCredentials {
            credentials,
            notification_id: sent.notification_id,
        }))
    }
}

fn deferred(
    access: &Access,
    wanted: &Configuration,
    continuation: Continuation,
    seconds: u64,
) -> Issuance {
    Issuance::Deferred(Deferral {
        issuer: access.issuer.id.clone(),
        credential: wanted.id.clone(),
        continuation,
        interval_seconds: seconds,
    })
}
