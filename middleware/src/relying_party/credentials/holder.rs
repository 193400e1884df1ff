//! Whether the sender of a credential is the one that it was issued to.

use super::signature::Signature;
use super::{CredentialOptions, HolderProof, faults};
use crate::credential::Unverified;
use crate::credential::did::{self, DidError, Relationship};
use crate::jose::{Jws, PublicKey};
use crate::relying_party::{ErrorKind, Verifier, VerifyError};

impl Verifier {
    /// For a credential that came without a presentation.
    pub(super) async fn bare_holder(
        &self,
        content: &Unverified,
        options: &CredentialOptions<'_>,
    ) -> Result<HolderProof, VerifyError> {
        match options.holder_key {
            Some(key) => {
                self.check_holder(content, key, HolderProof::Key, options)
                    .await
            }
            None => bearer(
                options,
                "the credential comes without a proof of its holder's key",
            ),
        }
    }

    /// Gives `proof` if the credential is bound to `key`, which the sender has proven to hold.
    ///
    /// Keys are compared, not DIDs, since one key has many spellings as a `did:jwk` or `did:key`.
    pub(super) async fn check_holder(
        &self,
        content: &Unverified,
        key: &PublicKey,
        proof: HolderProof,
        options: &CredentialOptions<'_>,
    ) -> Result<HolderProof, VerifyError> {
        let bound = match (&content.key, holder_did(content)) {
            (Some(own), _) => own == key,
            (None, Some(holder)) if did::is_ebsi_natural_person(holder) => {
                did::did_ebsi(key) == holder
            }
            (None, Some(holder)) => {
                let listed = self
                    .dids()
                    .confirm(holder, key, Relationship::Authentication);
                match listed.await {
                    Ok(()) => true,
                    Err(DidError::NotListed(_)) => false,
                    Err(fault) => return Err(faults::did(fault)),
                }
            }
            (None, None) => return bearer(options, "the credential is bound to no key or DID"),
        };
        let message = "the credential was issued to someone else than its sender";
        (bound.then_some(proof)).ok_or_else(|| VerifyError::new(ErrorKind::WrongHolder, message))
    }

    /// The key that signed a JWT in the name of the DID `holder`.
    pub(in crate::relying_party) async fn jws_holder_key(
        &self,
        holder: &str,
        jws: &Jws<'_>,
    ) -> Result<PublicKey, VerifyError> {
        self.presenter_key(holder, &Signature::Jws(jws)).await
    }

    /// The key that signed a presentation in the name of `holder`.
    pub(super) async fn presenter_key(
        &self,
        holder: &str,
        signature: &Signature<'_>,
    ) -> Result<PublicKey, VerifyError> {
        let relationship = Relationship::Authentication;
        if did::is_did(holder) && !did::is_ebsi_natural_person(holder) {
            return self
                .check_did_signature(holder, signature, relationship)
                .await;
        }
        // This is a proof of possession, so the token may bring its own key.
        let key = signature.own_key()?;
        signature.verify_with(&key)?;
        if did::is_did(holder) {
            (self.dids().confirm(holder, &key, relationship).await).map_err(faults::did)?;
        }
        Ok(key)
    }
}

/// The DID, or the DID URL of one key, that a credential is bound to.
pub(super) fn holder_did(content: &Unverified) -> Option<&str> {
    content
        .subject
        .as_deref()
        .filter(|id| id.starts_with("did:"))
}

pub(super) fn bearer(
    options: &CredentialOptions<'_>,
    cause: &str,
) -> Result<HolderProof, VerifyError> {
    (options.allow_bearer.then_some(HolderProof::Bearer)).ok_or_else(|| {
        let message = format!("{cause}, and bearer credentials are not allowed");
        VerifyError::new(ErrorKind::HolderNotProven, message)
    })
}
