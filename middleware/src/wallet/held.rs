//! Credentials that are the wallet's own: checking them, and presenting them.

use std::sync::Arc;

use url::Url;

use super::configuration::Configuration;
use super::{ErrorKind, Wallet, WalletError};
use crate::credential::format::{Chosen, Envelope, Presenter};
use crate::credential::members::one_or_many;
use crate::credential::{Unverified, did};
use crate::jose::{PublicKey, Signer};
use crate::relying_party::{self as rp, Challenge, Credential, CredentialOptions};

/// The members that make a document a credential, rather than tell of the person.
#[rustfmt::skip]
const FRAME: [&str; 23] = [
    "@context", "id", "type", "issuer", "issuanceDate", "issued", "validFrom", "validUntil",
    "expirationDate", "credentialSubject", "credentialStatus", "credentialSchema", "proof",
    "iss", "sub", "aud", "jti", "iat", "nbf", "exp", "cnf", "sub_jwk", "status",
];

/// A credential that has passed the verifier, and is bound to one of the wallet's keys.
#[derive(Clone)]
pub struct HeldCredential {
    text: Arc<str>,
    verified: Credential,
    /// With every claim, even those that the verifier does not trust the issuer for.
    pub(super) content: Arc<Unverified>,
    pub(super) key: Arc<dyn Signer>,
}

impl HeldCredential {
    /// The credential as it was issued. Store this, and give it to [`Wallet::import`] later.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Its issuer, types and claims, as of when it was received or imported.
    pub fn verified(&self) -> &Credential {
        &self.verified
    }

    /// The key that it is bound to.
    pub fn key(&self) -> &PublicKey {
        self.key.public_key()
    }

    /// The names of what a JWT or JSON-LD credential says beside its subject, such as `evidence`.
    pub(super) fn other_members(&self) -> Vec<String> {
        let Envelope { jwt, credential } = self.envelope();
        let names = jwt
            .into_iter()
            .chain(credential.unwrap_or_default())
            .map(|(name, _)| name);
        names
            .filter(|name| !FRAME.contains(&name.as_str()))
            .collect()
    }

    fn has_schema(&self, uri: &str) -> bool {
        let Envelope { jwt, credential } = self.envelope();
        let members = credential.unwrap_or(jwt);
        let schemas = members.get("credentialSchema").map(one_or_many);
        schemas.is_some_and(|all| all.iter().any(|schema| schema["id"] == uri))
    }

    fn envelope(&self) -> Envelope {
        (self.content.format.codec().envelope(&self.text)).unwrap_or_default()
    }

    fn holder(&self) -> String {
        match self.verified.holder().filter(|name| did::is_did(name)) {
            Some(holder) => holder.to_owned(),
            None => did::did_jwk(self.key()),
        }
    }
}

impl Wallet {
    /// Checks a stored credential again, with its status, and finds its key.
    pub async fn import(&self, text: &str) -> Result<HeldCredential, WalletError> {
        self.check(text, CredentialOptions::new()).await
    }

    /// A presentation for one relying party and one request, in the credential's own format.
    ///
    /// An SD-JWT or an mdoc shows only `claims`. The other formats cannot leave any claim out. A
    /// JSON-LD credential whose key is not Ed25519 is presented in a JWT.
    pub async fn present(
        &self,
        credential: &HeldCredential,
        claims: &[&str],
        audience: &str,
        nonce: &str,
    ) -> Result<String, WalletError> {
        (self.present_for(credential, claims, Challenge::new(audience, nonce))).await
    }

    /// The same as [`present`](Self::present), with all that an mdoc's session transcript needs. An
    /// mdoc becomes a DeviceResponse in base64url that shows only `claims`, by OpenID's names.
    pub async fn present_for(
        &self,
        credential: &HeldCredential,
        claims: &[&str],
        challenge: Challenge<'_>,
    ) -> Result<String, WalletError> {
        (self.present_chosen(credential, Chosen::Claims(claims), challenge)).await
    }

    pub(super) async fn present_chosen(
        &self,
        credential: &HeldCredential,
        chosen: Chosen<'_>,
        challenge: Challenge<'_>,
    ) -> Result<String, WalletError> {
        let no_nonce = || ErrorKind::Misconfigured.because("a presentation needs a nonce");
        let presenter = Presenter {
            did: &credential.holder(),
            key: &*credential.key,
            audience: challenge.audience,
            nonce: challenge.nonce.ok_or_else(no_nonce)?,
            now: self.verifier.clock().now(),
            handover: challenge.handover,
            #[cfg(feature = "json-ld")]
            suite: None,
            #[cfg(feature = "json-ld")]
            contexts: self.verifier.contexts(),
        };
        let codec = credential.content.format.codec();
        (codec.present(credential.text(), chosen, &presenter).await).map_err(WalletError::signing)
    }

    /// Checks that an issuer sent what it was asked for.
    pub(super) async fn receive(
        &self,
        text: &str,
        issuer: &str,
        wanted: &Configuration,
    ) -> Result<HeldCredential, WalletError> {
        let mut options = CredentialOptions::new();
        if let Some(format) = wanted.format() {
            options = options.format(format);
        }
        let held = self.check(text, options).await?;
        let refuse = |kind, cause| Err(ErrorKind::BadCredential(kind).because(cause));
        // What has no `iss` is known only by its certificate, which the roots for its type vouch for.
        if !held.content.issuer.is_empty() && !speaks_for(held.verified.issuer(), issuer) {
            let cause = "the credential is from another issuer than the one that was asked";
            return refuse(rp::ErrorKind::UntrustedIssuer, cause);
        }
        let has = |name: &String| held.content.has_type(name) || held.verified.has_type(name);
        // The EBSI guideline asks for a credential by its schema.
        let is_named = || has(&wanted.id) || held.has_schema(&wanted.id);
        let fits = match wanted.types.is_empty() {
            true => wanted.id.is_empty() || wanted.is_manifest || is_named(),
            false => wanted.types.iter().all(has),
        };
        if !fits {
            let cause = "the credential is of another type than the one that was asked for";
            return refuse(rp::ErrorKind::WrongCredentialType, cause);
        }
        Ok(held)
    }

    async fn check(
        &self,
        text: &str,
        options: CredentialOptions<'_>,
    ) -> Result<HeldCredential, WalletError> {
        for key in self.keys() {
            let options = options.holder_key(key.public_key());
            let verified = match self.verifier.verify_credential(text, options).await {
                Err(error) if error.kind() == rp::ErrorKind::WrongHolder => continue,
                outcome => outcome?,
            };
            let content = Unverified::parse(text).map_err(|fault| {
                ErrorKind::BadCredential(rp::ErrorKind::Malformed).because(fault.to_string())
            })?;
            return Ok(HeldCredential {
                text: text.trim().into(),
                verified,
                content: Arc::new(content),
                key: key.clone(),
            });
        }
        let kind = ErrorKind::BadCredential(rp::ErrorKind::WrongHolder);
        Err(kind.because("the credential is bound to none of the wallet's keys"))
    }
}

/// Whether a trusted signer may be the issuer at this URL. A DID that names no host may be.
fn speaks_for(signer: &str, issuer: &str) -> bool {
    match signer.starts_with("did:web:") {
        true => Url::parse(issuer).is_ok_and(|url| did::did_web(&url) == signer),
        false => signer == issuer || did::is_did(signer),
    }
}
