//! Credentials and presentations as JSON-LD documents. Reading one needs no JSON-LD processing, so
//! only its proof depends on the `json-ld` feature.

#[cfg(feature = "json-ld")]
pub(crate) mod data_integrity;

use async_trait::async_trait;

use super::jwt_vc::JwtVc;
use super::{
    Certificate, Chosen, Codec, Envelope, PresentError, Presenter, Profile, Securing,
    StatusMechanism,
};
use crate::credential::members::{Members, required};
use crate::credential::protocol::Dialect;
use crate::credential::{Conditions, Fault, Format, Kind, SourceFormat, Unverified, data_model};
use crate::json::{self, Object};

const PROFILE: Profile = Profile {
    name: "ldp_vc",
    early_name: "ldp_vc",
    credential_provider_name: "w3cvc-jsonld",
    title: "JSON-LD credential",
    since: Dialect::Ebsi,
    missing_feature: cfg_select! {
        feature = "json-ld" => None,
        _ => Some("json-ld"),
    },
    credential_label: Some(SourceFormat::VcLdp),
    presentation_label: Some(SourceFormat::VpLdp),
    media_type: "application/ld+json",
    selective_disclosure: false,
    nested_disclosure: false,
    session_transcript: false,
    type_member: None,
    own_members: &["id", "jwk", "publicKey", "type", "proof"],
    aud_names_verifiers: false,
    vc_issuer_metadata: false,
    algorithm_members: &[],
    key_limit: None,
    certificate: Certificate::Never,
    model: &data_model::W3c,
    securing: Securing::DataIntegrity,
    status: StatusMechanism::JsonLdCredential,
};

pub(super) struct LdpVc;

#[async_trait]
impl Codec for LdpVc {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn recognizes(&self, text: &str) -> bool {
        text.trim_start().starts_with('{')
    }

    fn kind(&self, text: &str) -> Option<Kind> {
        let document = Object::parse(text.as_bytes())?;
        let types =
            (document.get::<Vec<String>>("type")).or_else(|| Some(vec![document.get("type")?]))?;
        Some(
            match types.iter().any(|name| name == "VerifiablePresentation") {
                true => Kind::Presentation,
                false => Kind::Credential,
            },
        )
    }

    fn read(&self, text: &str) -> Result<Unverified, Fault> {
        let mut document = Members::parse(text.as_bytes())?;
        let conditions = Conditions::take_beside_claims(&mut document)?;
        let credential = data_model::credential(document, Format::LdpVc)?;
        let issuer = Some(&credential.issuer).filter(|issuer| !issuer.is_empty());
        required("issuer", issuer)?;
        credential.under(conditions)
    }

    fn envelope(&self, text: &str) -> Option<Envelope> {
        Some(Envelope {
            credential: Some(json::parse(text).ok()?),
            ..Envelope::default()
        })
    }

    fn disclose(&self, text: &str, _: &[&str]) -> Result<String, Fault> {
        Ok(text.to_owned())
    }

    /// A holder whose key cannot make a Data Integrity proof presents it in a JWT.
    async fn present(
        &self,
        text: &str,
        chosen: Chosen<'_>,
        presenter: &Presenter<'_>,
    ) -> Result<String, PresentError> {
        #[cfg(feature = "json-ld")]
        if presenter.key.public_key().jwk().kty == "OKP" {
            use data_integrity::{LdpError, Prover, Suite};
            let Presenter {
                did,
                key,
                audience,
                nonce,
                now,
                suite,
                contexts,
                ..
            } = *presenter;
            let suite = suite.or_else(|| Suite::of_document(text));
            let prover = Prover::new(suite.unwrap_or_default(), did, key, contexts);
            let signed = data_integrity::present(&[text], did, &prover, audience, nonce, now).await;
            return signed.map_err(|cause| match cause {
                LdpError::Signing(_) => PresentError::Signing(cause.into()),
                _ => PresentError::Unfit(cause.into()),
            });
        }
        JwtVc.present(text, chosen, presenter).await
    }
}
