//! Decides whose signature counts. Each kind of token has a module of its own, and `credentials`
//! and `sources` check credentials and claim sources. Nothing here reads an HTTP request.

mod access_token;
mod builder;
pub(super) mod credentials;
mod id_token;
mod introspection;
mod keys;
mod kind;
mod seen;
mod self_issued;
mod signed;
pub(super) mod sources;
mod spellings;
mod userinfo;
#[cfg(feature = "openid4vp")]
mod wallet_identity;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use access_token::AccessTokenOptions;
pub use builder::VerifierBuilder;
pub use id_token::IdTokenOptions;
use sources::SourcePolicy;

use super::trust::{Role, is_self_issuer};
use super::{ErrorKind, Identity, SavedIdentity, TrustedIssuer, VerifyError};
use crate::Clock;
use crate::fetch::{Discovery, Fetcher, Metadata};
use crate::jose::{ClaimFault, Jws};

/// Verifies tokens from the issuers that the application lists. Clones share their caches.
///
/// ```
/// use claimlayer::relying_party::{IdTokenOptions, Requirements, TrustedIssuer, Verifier};
/// use serde_json::{Value, json};
/// # use claimlayer::jose::{Algorithm, KeySet, Signer, SigningKey};
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), claimlayer::BoxError> {
/// # use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
/// # let key = SigningKey::generate(Algorithm::ES256)?;
/// # let keys = KeySet::from_iter([key.public_key().clone()]);
/// # let sign = async |claims: serde_json::Value| {
/// #     let text = [r#"{"alg":"ES256"}"#, &claims.to_string()].map(|it| BASE64.encode(it)).join(".");
/// #     let signature = key.sign(Algorithm::ES256, text.as_bytes()).await?;
/// #     Ok::<_, claimlayer::BoxError>(format!("{text}.{}", BASE64.encode(signature)))
/// # };
/// // Without `keys`, they are found by discovery.
/// let issuer = TrustedIssuer::new("https://id.example").keys(keys);
/// let verifier = Verifier::builder().trust(issuer).audience("shop").build()?;
///
/// let token = sign(json!({
///     "iss": "https://id.example", "sub": "alice", "aud": "shop", "iat": 1.7e9, "exp": 4e9,
///     "verified_claims": {
///         "verification": {"trust_framework": "eidas"},
///         "claims": {"given_name": "Alice", "birthdate": "1990-01-31"},
///     },
/// })).await?;
/// let needs = Requirements::new().trust_framework("eidas").claims(["birthdate"]);
/// let identity = verifier.verify_id_token(&token, IdTokenOptions::new().require(&needs)).await?;
///
/// let person = identity.verified::<Value>()?.ok_or("nothing is verified")?;
/// assert_eq!(identity.subject(), "alice");
/// assert_eq!(*person.claims(), json!({"birthdate": "1990-01-31"}));
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Verifier(Arc<Inner>);

struct Inner {
    issuers: BTreeMap<String, Arc<TrustedIssuer>>,
    /// The entries that stand for every issuer under some roots.
    certifiers: Vec<TrustedIssuer>,
    /// For self-issued tokens. Each listed issuer has its own.
    audiences: Vec<String>,
    authorized_parties: Vec<String>,
    discovery: Discovery,
    credentials: credentials::Context,
    clock: Arc<dyn Clock>,
    leeway: Duration,
    max_token_bytes: usize,
    seen: seen::Seen<signed::Signed>,
    sources: SourcePolicy,
}

impl Verifier {
    /// A builder that trusts nobody yet.
    pub fn builder() -> VerifierBuilder {
        VerifierBuilder::default()
    }

    /// The issuers whose tokens say who is there.
    pub(crate) fn providers(&self) -> impl Iterator<Item = &TrustedIssuer> {
        let all = self.0.issuers.values().map(Arc::as_ref);
        all.filter(|issuer| issuer.role == Role::Provider)
    }

    pub(crate) fn certifiers(&self) -> &[TrustedIssuer] {
        &self.0.certifiers
    }

    pub(crate) fn clock(&self) -> &Arc<dyn Clock> {
        &self.0.clock
    }

    pub(super) fn credentials(&self) -> &credentials::Context {
        &self.0.credentials
    }

    pub(super) fn leeway(&self) -> Duration {
        self.0.leeway
    }

    pub(super) fn sources(&self) -> &SourcePolicy {
        &self.0.sources
    }

    pub(crate) fn fetcher(&self) -> &Fetcher {
        self.0.discovery.fetcher()
    }

    /// The discovery document of a trusted issuer.
    pub(crate) async fn metadata(&self, issuer: &str) -> Result<Arc<Metadata>, VerifyError> {
        let issuer = self.listed(issuer)?;
        (self.0.discovery.metadata(&issuer.id).await).map_err(VerifyError::unreachable)
    }

    /// The identity of a session, if its issuer is still trusted.
    pub(crate) fn restore(&self, saved: SavedIdentity) -> Result<Identity, VerifyError> {
        let issuer = match saved.self_issued {
            true => self.self_issuer(&saved.issuer),
            false => self.authenticating(Some(&saved.issuer))?,
        };
        let trusted = |id: &str, roots: Option<&str>| self.still_trusted(id, roots);
        Identity::restore(issuer, saved, &trusted, self.expiry_cutoff())
    }

    /// The issuer of something saved: by its name, or by the fingerprint of the trust in its roots.
    fn still_trusted(&self, id: &str, fingerprint: Option<&str>) -> Option<Arc<TrustedIssuer>> {
        match fingerprint {
            None => self.trusted(Some(id)).ok().cloned(),
            Some(_) => (self.certifiers().iter())
                .find(|entry| entry.fingerprint.as_deref() == fingerprint)
                .map(|entry| Arc::new(entry.with_name(id))),
        }
    }

    /// Whether a registration may name this issuer, which may stand for its tenants.
    pub(crate) fn lists_provider(&self, issuer: &str) -> bool {
        self.listed(issuer)
            .is_ok_and(|it| it.role == Role::Provider)
    }

    /// A trusted issuer, or a tenant of one, that may say who is there.
    pub(crate) fn authenticating(
        &self,
        iss: Option<&str>,
    ) -> Result<Arc<TrustedIssuer>, VerifyError> {
        let of_tenant = || {
            let issuer = self
                .0
                .issuers
                .values()
                .find(|it| iss.is_some_and(|iss| it.admits_tenant(iss)))?;
            Some(Arc::new(issuer.for_tenant(iss?)))
        };
        let issuer = (self.trusted(iss).cloned()).or_else(|error| of_tenant().ok_or(error))?;
        if issuer.role != Role::Provider {
            let message = "the token's issuer is trusted only as a source of claims";
            return Err(VerifyError::new(ErrorKind::UntrustedIssuer, message));
        }
        Ok(issuer)
    }

    #[cfg(feature = "wallet")]
    pub(crate) fn issuer_ids(&self) -> impl Iterator<Item = &str> {
        self.0.issuers.keys().map(|id| &**id)
    }

    /// Keys and metadata are fetched only for what this returns.
    pub(crate) fn trusted(&self, iss: Option<&str>) -> Result<&Arc<TrustedIssuer>, VerifyError> {
        let iss = iss.ok_or_else(|| VerifyError::claim(ClaimFault::Missing("iss")))?;
        match self.listed(iss)? {
            issuer if issuer.has_tenants() => {
                let message = "the token's issuer names no tenant";
                Err(VerifyError::new(ErrorKind::UntrustedIssuer, message))
            }
            issuer => Ok(issuer),
        }
    }

    fn listed(&self, iss: &str) -> Result<&Arc<TrustedIssuer>, VerifyError> {
        self.0.issuers.get(iss).ok_or_else(|| {
            let near = |own: &String| own.trim_end_matches('/') == iss.trim_end_matches('/');
            let message = if self.0.issuers.keys().any(near) {
                "the token's issuer differs from a trusted one by a trailing slash"
            } else if is_self_issuer(iss) {
                "the token is self-issued, which is not accepted here"
            } else {
                "the token's issuer is not among the trusted ones"
            };
            VerifyError::new(ErrorKind::UntrustedIssuer, message)
        })
    }

    pub(super) fn parse<'a>(&self, token: &'a str) -> Result<Jws<'a>, VerifyError> {
        self.check_size(token)?;
        Jws::parse(token).map_err(VerifyError::jws)
    }

    pub(super) fn check_size(&self, token: &str) -> Result<(), VerifyError> {
        if token.len() > self.0.max_token_bytes {
            let message = format!(
                "the token is over the limit of {} bytes",
                self.0.max_token_bytes
            );
            return Err(VerifyError::new(ErrorKind::TooLarge, message));
        }
        Ok(())
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier")
            .field("issuers", &self.0.issuers.keys())
            .finish_non_exhaustive()
    }
}
