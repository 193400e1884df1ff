//! Presentations: credentials under their holder's signature, for one verifier and one request.

use std::fmt;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::signature::Signature;
use super::{Challenge, Circumstances, Credential, CredentialOptions, HolderProof, faults};
use crate::credential::did::{self, Relationship};
use crate::credential::format::jwt_vc;
use crate::credential::format::sd_jwt::{self, KeyBinding, SdJwt};
use crate::credential::members::Members;
use crate::credential::{Binding, Format, UnverifiedPresentation};
use crate::jose::{Jws, PublicKey};
use crate::relying_party::{ErrorKind, Presented, Verifier, VerifyError};

/// Credentials that their holder has presented to us. Only a [`Verifier`] makes one. Cheap to clone.
#[derive(Clone)]
pub struct Presentation {
    pub(super) key: PublicKey,
    pub(super) nonce: Option<Arc<str>>,
    pub(super) credentials: Arc<[Credential]>,
}

impl Presentation {
    /// The key that signed the presentation.
    pub fn holder_key(&self) -> &PublicKey {
        &self.key
    }

    /// Its credentials, of which there is at least one.
    pub fn credentials(&self) -> &[Credential] {
        &self.credentials
    }

    /// Reads the first credential whose claims fit `T`.
    pub fn claims<T: DeserializeOwned>(&self) -> Result<Presented<T>, VerifyError> {
        Presented::first_fitting(self.credentials.iter())?.ok_or_else(empty)
    }

    pub(crate) fn nonce(&self) -> Option<&str> {
        self.nonce.as_deref()
    }
}

impl Verifier {
    /// Checks a JWT presentation, an SD-JWT VC with its key binding, an mdoc's DeviceResponse in
    /// base64url, or the text of a JSON-LD presentation: that it answers `challenge`, that each
    /// credential in it is good, and that each was issued to its signer. If one fails, all do.
    pub async fn verify_presentation(
        &self,
        text: &str,
        challenge: Challenge<'_>,
        options: CredentialOptions<'_>,
    ) -> Result<Presentation, VerifyError> {
        let (format, text) = self.admit(text, &options)?;
        match format {
            Format::JwtVc => {
                let jws = Jws::parse(text).map_err(VerifyError::jws)?;
                let content = jwt_vc::read_presentation(&jws).map_err(faults::read)?;
                self.check_presentation(content, &Signature::Jws(&jws), challenge, &options)
                    .await
            }
            Format::LdpVc => {
                let content =
                    Members::parse(text.as_bytes()).and_then(UnverifiedPresentation::from_document);
                let mut content = content.map_err(faults::read)?;
                let proof = self
                    .embedded_proof(text, Relationship::Authentication)
                    .await?;
                proof.complete(&mut content);
                self.check_presentation(content, &Signature::Embedded(&proof), challenge, &options)
                    .await
            }
            Format::SdJwtVc => self.check_key_binding(text, challenge, &options).await,
            #[cfg(feature = "mdoc")]
            Format::Mdoc => self.check_device_response(text, challenge, &options).await,
            #[cfg(not(feature = "mdoc"))]
            Format::Mdoc => Err(faults::read(crate::credential::format::mdoc::NOT_BUILT)),
        }
    }

    async fn check_presentation(
        &self,
        content: UnverifiedPresentation,
        signature: &Signature<'_>,
        challenge: Challenge<'_>,
        options: &CredentialOptions<'_>,
    ) -> Result<Presentation, VerifyError> {
        challenge.check(&content.audiences, content.nonce.as_deref())?;
        self.check_period("the presentation", (content.not_before, content.expires_at))?;
        self.check_period("the presentation's proof", signature.period())?;
        self.check_count(content.credentials.len())?;
        let mut signed = Vec::new();
        for text in &content.credentials {
            let format = Format::of(text);
            let credential = self.signed_credential(format, text, options).await?;
            challenge.check_issuers_audience(format, credential.content.claims.get("aud"))?;
            signed.push(credential);
        }
        // Only now may the holder's DID be fetched: a trusted issuer has vouched for something.
        if signed.is_empty() {
            return Err(empty());
        }
        let holder = (content.holder.as_deref()).or(signature.key_id().map(did::did_of));
        let bound = signed.iter().find_map(|it| it.content.key.as_ref());
        let key = self
            .presenter_key(holder.unwrap_or_default(), signature, bound)
            .await?;
        let own = Circumstances::own("the presentation", &key);
        self.check_conditions(&content.conditions, &own).await?;
        let proven = Some((&key, HolderProof::Presentation));
        let mut credentials = Vec::new();
        for signed in signed {
            credentials.push(self.accept(signed, proven, options).await?);
        }
        Ok(Presentation {
            key,
            nonce: content.nonce.map(Arc::from),
            credentials: credentials.into(),
        })
    }

    pub(super) fn check_count(&self, credentials: usize) -> Result<(), VerifyError> {
        let limit = self.credentials().max_credentials;
        if credentials > limit {
            let message = format!("the presentation is over the limit of {limit} credentials");
            return Err(VerifyError::new(ErrorKind::TooLarge, message));
        }
        Ok(())
    }

    /// RFC 9901, section 7.3.
    async fn check_key_binding(
        &self,
        text: &str,
        challenge: Challenge<'_>,
        options: &CredentialOptions<'_>,
    ) -> Result<Presentation, VerifyError> {
        let unproven = |message| VerifyError::new(ErrorKind::HolderNotProven, message);
        let token = SdJwt::parse(text).map_err(faults::read)?;
        token.expect_credential().map_err(faults::read)?;
        let binding = token
            .key_binding
            .ok_or_else(|| unproven("the SD-JWT has no key binding"))?;
        let binding = KeyBinding::parse(binding).map_err(faults::read)?;
        challenge.check(&binding.audiences, binding.nonce.as_deref())?;
        let stale = binding.issued_at + self.credentials().max_binding_age.as_secs_f64();
        self.check_period("the key binding", (Some(binding.issued_at), Some(stale)))?;
        self.check_period("the key binding", (binding.not_before, binding.expires_at))?;

        let disclosed = token.disclosed().map_err(faults::read)?;
        if !binding.covers(&token, disclosed.hash) {
            let message = "the key binding was made for another credential or other disclosures";
            return Err(VerifyError::new(ErrorKind::WrongKeyBinding, message));
        }
        let content = sd_jwt::read(disclosed).map_err(faults::read)?;
        challenge.check_issuers_audience(content.format, content.claims.get("aud"))?;
        let signed = self
            .check_issuer(content, &Signature::Jws(&token.jws), options)
            .await?;
        let key = match signed.content.conditions().binding {
            Some(Binding::Key(key)) => key,
            Some(Binding::Did(did_url)) => (self
                .dids()
                .key(&did_url, Relationship::Authentication)
                .await)
                .map_err(faults::did)?,
            None => return Err(unproven("the SD-JWT has no cnf with a jwk or a DID")),
        };
        binding.jws.verify_with(&key).map_err(|_| {
            let message =
                "the key binding is not signed by the key that the credential was issued to";
            VerifyError::new(ErrorKind::WrongHolder, message)
        })?;
        let own = Circumstances::own("the key binding", &key);
        self.check_conditions(&binding.conditions, &own).await?;
        let proven = Some((&key, HolderProof::Presentation));
        let credential = self.accept(signed, proven, options).await?;
        Ok(Presentation {
            key,
            nonce: binding.nonce.map(Arc::from),
            credentials: [credential].into(),
        })
    }
}

pub(super) fn empty() -> VerifyError {
    VerifyError::new(
        ErrorKind::MissingClaim,
        "the presentation holds no credential",
    )
}

impl fmt::Debug for Presentation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Presentation")
            .field(&self.credentials)
            .finish()
    }
}
