//! Where an issuer's keys come from: its certificate, the application, its DID, a signed key set,
//! or its metadata.

use super::CredentialOptions;
use super::faults::KeyFault;
use super::signature::Signature;
use crate::credential::Format;
use crate::credential::did::{self, DidDocument, DidError, Relationship};
use crate::jose::{Jws, KeySet, PublicKey};
use crate::relying_party::{ErrorKind, TrustedIssuer, Verifier, VerifyError};

impl Verifier {
    /// `format` is that of the credential, also when the signature is its status list's.
    pub(super) async fn check_issuer_signature(
        &self,
        issuer: &TrustedIssuer,
        signature: &Signature<'_>,
        format: Format,
        options: &CredentialOptions<'_>,
    ) -> Result<(), VerifyError> {
        if let Some(roots) = &issuer.roots {
            return signature.verify_with(self.certificate_of(signature, roots)?.key());
        }
        if let Some(keys) = &issuer.keys {
            return signature.verify(keys);
        }
        let id = issuer.id.as_str();
        if did::is_did(id) {
            let signer = self.check_did_signature(id, signature, Relationship::AssertionMethod);
            return signer.await.map(drop);
        }
        if let Some(token) = options.signed_key_set
            && let Some(keys) = self.signed_keys(token, id)?
        {
            return signature.verify(&keys);
        }
        // Each format has its own place for keys, and many issuers publish only the other.
        let vc_first = format.profile().vc_issuer_metadata;
        // Only an issuer that says it has none falls back on the keys of its logins.
        if vc_first && let Some(outcome) = self.check_with_vc_metadata(id, signature).await? {
            return outcome;
        }
        let discovered = self.check_with_keys(issuer, |keys| signature.verify(keys));
        match discovered.await {
            Err(error) if error.kind() == ErrorKind::IssuerUnreachable && !vc_first => {
                let outcome = self.check_with_vc_metadata(id, signature).await;
                outcome.ok().flatten().unwrap_or(Err(error))
            }
            outcome => outcome.map(drop),
        }
    }

    /// For a JWT of claims, whose issuer may be a DID as a credential's may.
    pub(crate) async fn check_assertion_signature(
        &self,
        jws: &Jws<'_>,
        issuer: &TrustedIssuer,
    ) -> Result<(), VerifyError> {
        if issuer.keys.is_some() || !did::is_did(&issuer.id) {
            return self.check_signature(jws, issuer).await.map(drop);
        }
        let signature = Signature::Jws(jws);
        let signer =
            self.check_did_signature(&issuer.id, &signature, Relationship::AssertionMethod);
        signer.await.map(drop)
    }

    /// The signer's key, which the DID must list under `relationship`.
    pub(super) async fn check_did_signature(
        &self,
        did: &str,
        signature: &Signature<'_>,
        relationship: Relationship,
    ) -> Result<PublicKey, VerifyError> {
        let kid = signature.key_id().unwrap_or(did);
        let look = |document: &DidDocument| {
            let mut keys = document.keys(kid, relationship).peekable();
            keys.peek().ok_or(DidError::NotListed(relationship))?;
            signature.signer(keys).cloned().map_err(KeyFault)
        };
        (self.dids().find(did, look).await).map_err(|KeyFault(error)| error)
    }

    /// `None` if the issuer has no such metadata, and an error if it cannot be had.
    async fn check_with_vc_metadata(
        &self,
        issuer: &str,
        signature: &Signature<'_>,
    ) -> Result<Option<Result<(), VerifyError>>, VerifyError> {
        let issuers = &self.credentials().vc_issuers;
        let check = |keys: &Option<KeySet>| keys.as_ref().map(|keys| signature.verify(keys));
        let keys = (Box::pin(issuers.keys(issuer)).await).map_err(VerifyError::unreachable)?;
        let error = match check(&keys) {
            Some(Err(error)) => error,
            outcome => return Ok(outcome),
        };
        match Box::pin(issuers.newer_keys(issuer, &keys)).await {
            Ok(newer) => Ok(check(&newer)),
            Err(cause) if error.kind() == ErrorKind::UnknownKey => {
                Err(VerifyError::unreachable(cause))
            }
            Err(_) => Ok(Some(Err(error))),
        }
    }
}
