//! Selective disclosure for JWTs (RFC 9901), and SD-JWT VC on top of it.

mod disclosures;
mod issue;
mod model;
mod present;
mod read;

use async_trait::async_trait;
pub(crate) use issue::{issue, issue_certified};
pub(crate) use present::{KeyBinding, present};
pub(crate) use read::{SdJwt, read};

use super::{
    Certificate, Chosen, Codec, Envelope, PresentError, Presenter, Profile, Securing,
    StatusMechanism,
};
use crate::credential::protocol::Dialect;
use crate::credential::{Fault, Kind, SourceFormat, Unverified};

const TYPE: &str = "dc+sd-jwt";

const PROFILE: Profile = Profile {
    name: TYPE,
    early_name: TYPE,
    credential_provider_name: TYPE,
    title: "SD-JWT",
    // Draft 13 calls it `vc+sd-jwt`.
    since: Dialect::V1,
    missing_feature: None,
    credential_label: Some(SourceFormat::SdJwt),
    presentation_label: Some(SourceFormat::SdJwt),
    media_type: "application/dc+sd-jwt",
    selective_disclosure: true,
    nested_disclosure: true,
    session_transcript: false,
    type_member: Some("vct"),
    own_members: &[
        "iss", "aud", "iat", "nbf", "exp", "jti", "cnf", "vct", "status", "_sd", "_sd_alg", "...",
    ],
    aud_names_verifiers: true,
    vc_issuer_metadata: true,
    algorithm_members: &["sd-jwt_alg_values", "kb-jwt_alg_values"],
    key_limit: None,
    certificate: Certificate::Optional,
    model: &SdJwtVc,
    securing: Securing::Jws,
    status: StatusMechanism::Token,
};

pub(super) struct SdJwtVc;

#[async_trait]
impl Codec for SdJwtVc {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    fn recognizes(&self, text: &str) -> bool {
        text.contains('~')
    }

    fn kind(&self, text: &str) -> Option<Kind> {
        Some(match text.rsplit('~').next()?.contains('.') {
            true => Kind::Presentation,
            false => Kind::Credential,
        })
    }

    fn read(&self, text: &str) -> Result<Unverified, Fault> {
        SdJwt::parse(text)?.credential()
    }

    /// All of its members count as claims.
    fn envelope(&self, _: &str) -> Option<Envelope> {
        Some(Envelope {
            credential: Some(Default::default()),
            ..Envelope::default()
        })
    }

    fn disclose(&self, text: &str, claims: &[&str]) -> Result<String, Fault> {
        present::select(text, claims).map(|(shown, _)| shown)
    }

    async fn present(
        &self,
        text: &str,
        chosen: Chosen<'_>,
        presenter: &Presenter<'_>,
    ) -> Result<String, PresentError> {
        let Presenter {
            key,
            audience,
            nonce,
            now,
            ..
        } = *presenter;
        let signed = match chosen {
            Chosen::Claims(claims) => present(text, claims, key, audience, nonce, now).await,
            Chosen::Paths(paths) => {
                let narrowed = present::narrow(text, paths);
                let (text, claims) = narrowed.map_err(|it| PresentError::Unfit(it.into()))?;
                present(&text, &claims, key, audience, nonce, now).await
            }
        };
        signed.map_err(PresentError::Signing)
    }
}
