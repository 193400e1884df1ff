//! Credentials and presentations of every format.
//!
//! Each goes the same way: read it, see that its issuer is trusted for it, check the issuer's
//! signature, the time, the holder, and last its status. Nothing is fetched for a stranger.
//!
//! Nothing here knows how a presentation arrived. Its carrier, be it a header or a claim source,
//! passes the text with a [`Challenge`] and [`CredentialOptions`].

mod certificates;
mod challenge;
mod conditions;
#[cfg_attr(not(feature = "json-ld"), path = "no_embedded_proof.rs")]
mod embedded_proof;
mod holder;
mod issuer_keys;
#[cfg(feature = "mdoc")]
mod mdoc;
mod options;
mod presentation;
mod settings;
mod signature;
mod signed_key_set;
mod status;

use std::sync::Arc;

pub use challenge::Challenge;
pub(super) use conditions::Circumstances;
pub use options::CredentialOptions;
pub use presentation::Presentation;
pub(super) use settings::{Context, Settings};
use signature::Signature;

use super::Verifier;
use crate::credential::did::Relationship;
use crate::credential::format::jwt_vc;
use crate::credential::format::sd_jwt::SdJwt;
use crate::credential::status_list::{self, Reference};
use crate::credential::{Format, Unverified, protocol};
use crate::jose::{Jws, PublicKey};
use crate::relying_party::verified::{Credential, HolderProof, TypeName, trusted_types};
use crate::relying_party::{ErrorKind, TrustedIssuer, VerifyError, faults};

/// A credential whose issuer's signature and validity period are good. Its holder and its status
/// are not yet checked.
struct Authentic {
    issuer: Arc<TrustedIssuer>,
    content: Unverified,
    types: Vec<TypeName>,
}

impl Verifier {
    /// Checks a credential that comes without a presentation: a JWT, an SD-JWT VC, an mdoc in
    /// base64url or the text of a JSON-LD document. Anyone who has seen such a credential can send
    /// it, so `options` must name a holder who was proven in some other way, or allow bearer
    /// credentials.
    ///
    /// ```
    /// use claimlayer::relying_party::{CredentialOptions, ErrorKind, TrustedIssuer, Verifier};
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
    /// let issuer = TrustedIssuer::new("https://id.example").keys(keys).credential_types(["Ticket"]);
    /// let verifier = Verifier::builder().trust(issuer).build()?;
    /// let ticket = sign(json!({"iss": "https://id.example", "vc": {
    ///     "@context": ["https://www.w3.org/2018/credentials/v1"],
    ///     "type": ["VerifiableCredential", "Ticket"],
    ///     "credentialSubject": {"seat": "7A"},
    /// }})).await?;
    ///
    /// let refusal = verifier.verify_credential(&ticket, CredentialOptions::new()).await;
    /// assert_eq!(refusal.unwrap_err().kind(), ErrorKind::HolderNotProven);
    ///
    /// let anyones = CredentialOptions::new().dangerous_allow_bearer();
    /// let credential = verifier.verify_credential(&ticket, anyones).await?;
    /// assert_eq!(credential.claims::<Value>()?["seat"], "7A");
    /// # Ok(())
    /// # }
    /// ```
    pub async fn verify_credential(
        &self,
        text: &str,
        options: CredentialOptions<'_>,
    ) -> Result<Credential, VerifyError> {
        let (format, text) = self.admit(text, &options)?;
        let signed = self.signed_credential(format, text, &options).await?;
        let proven = options.holder_key.map(|key| (key, HolderProof::Key));
        self.accept(signed, proven, &options).await
    }

    /// Recognizes the format, and makes the checks that need no parsing.
    fn admit<'a>(
        &self,
        text: &'a str,
        options: &CredentialOptions<'_>,
    ) -> Result<(Format, &'a str), VerifyError> {
        self.check_size(text)?;
        let found = Format::of(text);
        if let Some(expected) = options.format.filter(|expected| *expected != found) {
            let message =
                format!("the value is announced as {expected}, but is written as {found}");
            return Err(VerifyError::new(ErrorKind::WrongFormat, message));
        }
        Ok((found, text.trim()))
    }

    async fn signed_credential(
        &self,
        format: Format,
        text: &str,
        options: &CredentialOptions<'_>,
    ) -> Result<Authentic, VerifyError> {
        match format {
            Format::JwtVc => {
                let jws = Jws::parse(text).map_err(VerifyError::jws)?;
                let content = jwt_vc::read(&jws).map_err(faults::read)?;
                self.check_issuer(content, &Signature::Jws(&jws), options)
                    .await
            }
            Format::SdJwtVc => {
                let token = SdJwt::parse(text).map_err(faults::read)?;
                if token.key_binding.is_some() {
                    let message =
                        "expected a credential, but it has a key binding: it is a presentation";
                    return Err(VerifyError::new(ErrorKind::WrongType, message));
                }
                let content = token.credential().map_err(faults::read)?;
                self.check_issuer(content, &Signature::Jws(&token.jws), options)
                    .await
            }
            Format::LdpVc => {
                let content = format.codec().read(text.trim()).map_err(faults::read)?;
                // Canonicalization is costly, and is not done for strangers.
                let issuer = self.trusted(Some(&content.issuer))?;
                issuer.check_json_ld_context(text)?;
                let proof = self
                    .embedded_proof(text, Relationship::AssertionMethod)
                    .await?;
                self.check_issuer(content, &Signature::Embedded(&proof), options)
                    .await
            }
            #[cfg(feature = "mdoc")]
            Format::Mdoc => self.signed_mdoc(text, options).await,
            #[cfg(not(feature = "mdoc"))]
            Format::Mdoc => Err(faults::read(crate::credential::format::mdoc::NOT_BUILT)),
        }
    }

    /// UserInfo VC Verification, steps 1 to 5.
    async fn check_issuer(
        &self,
        content: Unverified,
        signature: &Signature<'_>,
        options: &CredentialOptions<'_>,
    ) -> Result<Authentic, VerifyError> {
        if status_list::is_list(&content) {
            let message = "expected a credential, but it is a status list";
            return Err(VerifyError::new(ErrorKind::WrongType, message));
        }
        let types = signature.type_names(&content.types);
        let (issuer, leaf) = self.find_issuer(&content.issuer, &types, signature, options)?;
        let types = trusted_types(&issuer, types)?;
        if !options.types.is_empty() && !types.iter().any(|own| own.is_among(options.types)) {
            let message = format!(
                "the credential is not of the type {}",
                options.types.join(" or ")
            );
            return Err(VerifyError::new(ErrorKind::WrongCredentialType, message));
        }
        match leaf {
            Some(leaf) => signature.verify_with(leaf.key())?,
            None => {
                self.check_issuer_signature(&issuer, signature, content.format, options)
                    .await?;
            }
        }
        self.check_period("the credential", (content.not_before, content.expires_at))?;
        self.check_period("the credential's proof", signature.period())?;
        Ok(Authentic {
            issuer,
            content,
            types,
        })
    }

    /// The holder, and step 6. `proven` is a key that the sender has proven to hold, and how.
    async fn accept(
        &self,
        signed: Authentic,
        proven: Option<(&PublicKey, HolderProof)>,
        options: &CredentialOptions<'_>,
    ) -> Result<Credential, VerifyError> {
        let mut conditions = signed.content.conditions();
        if conditions.binding.is_none() {
            holder::bearer(options, "the credential is bound to no key or DID")?;
        }
        if (signed.types.iter()).any(|name| name.is(protocol::USERINFO_TYPE)) {
            for reference in &mut conditions.status {
                if matches!(reference, Reference::Listed(_, mechanism) if !mechanism.revokes()) {
                    *reference = Reference::Unknown;
                }
            }
        }
        let circumstances = Circumstances {
            proven,
            format: signed.content.format,
            options: *options,
            ..Circumstances::issued("the credential", &signed.issuer)
        };
        let proof = self.check_conditions(&conditions, &circumstances).await?;
        Ok(Credential::new(
            signed.issuer,
            signed.content,
            signed.types,
            proof,
        ))
    }

    fn check_period(
        &self,
        what: &str,
        (start, end): (Option<f64>, Option<f64>),
    ) -> Result<(), VerifyError> {
        let (now, leeway) = (self.seconds_now(), self.leeway().as_secs_f64());
        let (kind, fault) = if end.is_some_and(|end| now - leeway >= end) {
            (ErrorKind::Expired, "has expired")
        } else if start.is_some_and(|start| start > now + leeway) {
            (ErrorKind::NotYetValid, "is not valid yet")
        } else {
            return Ok(());
        };
        Err(VerifyError::new(kind, format!("{what} {fault}")))
    }

    /// What ends by this time has expired, even with the leeway.
    pub(super) fn expiry_cutoff(&self) -> f64 {
        self.seconds_now() - self.leeway().as_secs_f64()
    }

    fn seconds_now(&self) -> f64 {
        crate::clock::since_epoch(self.clock().now()).as_secs_f64()
    }
}
