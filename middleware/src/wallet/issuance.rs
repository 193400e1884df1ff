//! The credential, deferred and notification endpoints.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use serde_json::value::RawValue;

use super::exchange::{Post, Reply};
use super::issuer::{Configuration, needed};
use super::{Access, ErrorKind, HeldCredential, NotificationEvent, Wallet, WalletError};
use crate::credential::protocol::Dialect;
use crate::json::Object;
use crate::web::Params;

/// An issuer's answer to a request for a credential.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Issuance {
    /// It has been issued, and has passed the wallet's checks.
    Issued(IssuedCredentials),
    /// Ask again with [`Wallet::collect`].
    Deferred(Deferral),
}

/// The credentials of one answer: one, or a copy for each key of a batch.
#[derive(Clone)]
pub struct IssuedCredentials {
    /// Never empty.
    credentials: Vec<HeldCredential>,
    notification_id: Option<String>,
}

/// A credential that will be issued later. It can be serialized, and holds a secret.
#[derive(Clone, Serialize, Deserialize)]
pub struct Deferral {
    credential: String,
    ticket: Ticket,
    interval: Duration,
}

#[derive(Clone, Serialize, Deserialize)]
enum Ticket {
    TransactionId(String),
    AcceptanceToken(String),
}

/// A credential to present with a request, and the claims to disclose.
type Shown<'a> = Option<(&'a HeldCredential, &'a [&'a str])>;

impl IssuedCredentials {
    /// At least one, each bound to a key of its own.
    pub fn credentials(&self) -> &[HeldCredential] {
        &self.credentials
    }
}

impl Deferral {
    /// How long to wait before asking.
    pub fn interval(&self) -> Duration {
        self.interval
    }
}

impl Wallet {
    /// Asks for one of an offer's [`credentials`](super::Offer::credentials), and checks its
    /// signature, issuer, type, validity and status, and that it is bound to the wallet's key.
    pub async fn request(&self, access: &mut Access, name: &str) -> Result<Issuance, WalletError> {
        self.obtain(access, name, None).await
    }

    /// The same, for an issuer that [demands](super::Offer::demanded_types) to be shown another
    /// credential, or has answered `presentation_required`. See [`present`](Self::present) for
    /// what is shown, and get the person's consent first.
    pub async fn request_showing(
        &self,
        access: &mut Access,
        name: &str,
        credential: &HeldCredential,
        claims: &[&str],
    ) -> Result<Issuance, WalletError> {
        self.obtain(access, name, Some((credential, claims))).await
    }

    async fn obtain(
        &self,
        access: &mut Access,
        name: &str,
        shown: Shown<'_>,
    ) -> Result<Issuance, WalletError> {
        let wanted = access.issuer.configuration(name)?.clone();
        let nonce = self.nonce(access, &wanted).await?;
        let mut reply = self.prove(access, &wanted, nonce.as_deref(), shown).await?;
        if let Some("invalid_nonce" | "invalid_proof" | "invalid_or_missing_proof") =
            reply.error().as_deref()
            && let Some(fresh) = self.nonce_at_hand(access).await?
        {
            reply = self.prove(access, &wanted, Some(&fresh), shown).await?;
        }
        self.outcome(access, &wanted, &reply.accepted()?).await
    }

    /// Asks after a deferred credential.
    pub async fn collect(
        &self,
        access: &mut Access,
        deferral: &Deferral,
    ) -> Result<Issuance, WalletError> {
        const WHAT: &str = "the deferred endpoint";
        let wanted = access.issuer.configuration(&deferral.credential)?.clone();
        let url = access.issuer.endpoints.deferred_credential_endpoint.clone();
        let url = needed(url.as_ref(), "deferred_credential_endpoint")?;
        let reply = match &deferral.ticket {
            Ticket::TransactionId(id) => {
                (self.call(access, WHAT, url, &json!({"transaction_id": id}))).await?
            }
            Ticket::AcceptanceToken(token) => {
                let post = Post::form(WHAT, url, &Params::default());
                self.send(&post.authorized("Bearer", token)).await?
            }
        };
        if reply.error().as_deref() == Some("issuance_pending") {
            return Ok(Issuance::Deferred(Deferral {
                interval: reply.interval(),
                ..deferral.clone()
            }));
        }
        self.outcome(access, &wanted, &reply.accepted()?).await
    }

    /// Tells the issuer what became of its credentials. Does nothing if the issuer did not ask.
    pub async fn notify(
        &self,
        access: &mut Access,
        issued: &IssuedCredentials,
        event: NotificationEvent,
    ) -> Result<(), WalletError> {
        let url = access.issuer.endpoints.notification_endpoint.clone();
        let (Some(url), Some(id)) = (url, &issued.notification_id) else {
            return Ok(());
        };
        let body = json!({"notification_id": id, "event": event});
        let reply = self.call(access, "the notification endpoint", &url, &body);
        reply.await?.accepted().map(drop)
    }

    /// UserInfo VC, "Client Nonce Handling": a request without a proof is answered with a nonce.
    async fn nonce(
        &self,
        access: &mut Access,
        wanted: &Configuration,
    ) -> Result<Option<String>, WalletError> {
        let nonce = self.nonce_at_hand(access).await?;
        if nonce.is_some() || access.issuer.dialect == Dialect::V1 {
            return Ok(nonce);
        }
        self.ask(access, wanted, &[], None).await?;
        Ok(access.take_nonce(self.now()))
    }

    /// The last answer's nonce, or one from the nonce endpoint.
    async fn nonce_at_hand(&self, access: &mut Access) -> Result<Option<String>, WalletError> {
        let kept = access.take_nonce(self.now());
        match &access.issuer.endpoints.nonce_endpoint {
            Some(url) if kept.is_none() => {
                let post = Post::form("the nonce endpoint", url, &Params::default());
                let reply = self.send(&post).await?.accepted()?;
                reply.required("c_nonce").map(Some)
            }
            _ => Ok(kept),
        }
    }

    async fn prove(
        &self,
        access: &mut Access,
        wanted: &Configuration,
        nonce: Option<&str>,
        shown: Shown<'_>,
    ) -> Result<Reply, WalletError> {
        let mut proofs = Vec::new();
        for key in self.keys().take(access.issuer.batch_size) {
            proofs.push(self.key_proof(&**key, access, wanted, nonce).await?);
        }
        let presentation = match (shown, nonce) {
            (None, _) => None,
            (Some((credential, claims)), Some(nonce)) => Some(
                self.present(credential, claims, &access.issuer.id, nonce)
                    .await?,
            ),
            (Some(_), None) => {
                let cause = "the issuer gave no nonce, so a presentation could be replayed";
                return Err(ErrorKind::Unsupported.because(cause));
            }
        };
        self.ask(access, wanted, &proofs, presentation).await
    }

    async fn ask(
        &self,
        access: &mut Access,
        wanted: &Configuration,
        proofs: &[String],
        presentation: Option<String>,
    ) -> Result<Reply, WalletError> {
        let url = access.issuer.endpoints.credential_endpoint.clone();
        let url = needed(url.as_ref(), "credential_endpoint")?;
        let identifier = access.identifiers.get(&wanted.id).map(String::as_str);
        let mut body = access.issuer.dialect.request(wanted, identifier, proofs);
        if let Some(text) = presentation {
            // A JSON-LD presentation goes as an object.
            body["vp_token"] = text.parse().unwrap_or_else(|_| text.into());
        }
        (self.call(access, "the credential endpoint", url, &body)).await
    }

    async fn outcome(
        &self,
        access: &Access,
        wanted: &Configuration,
        reply: &Reply,
    ) -> Result<Issuance, WalletError> {
        let entries: Vec<Object> = reply.body.get("credentials").unwrap_or_default();
        let sent: Vec<&RawValue> = (entries.iter().chain([&reply.body]))
            .filter_map(|entry| entry.get::<Option<&RawValue>>("credential").flatten())
            .collect();
        if sent.is_empty() {
            let ticket = (reply.text("transaction_id").map(Ticket::TransactionId))
                .or(reply.text("acceptance_token").map(Ticket::AcceptanceToken));
            return Ok(Issuance::Deferred(Deferral {
                credential: wanted.id.clone(),
                ticket: ticket.ok_or_else(|| reply.lacks("credential"))?,
                interval: reply.interval(),
            }));
        }
        if sent.len() > self.keys().count() {
            let cause = "the issuer sent more credentials than it was sent proofs";
            return Err(ErrorKind::BadResponse.because(cause));
        }
        let mut credentials = Vec::new();
        for value in sent {
            credentials.push(self.receive(value, &access.issuer.id, wanted).await?);
        }
        Ok(Issuance::Issued(IssuedCredentials {
            credentials,
            notification_id: reply.text("notification_id"),
        }))
    }
}
