//! Credentials and presentations as JWTs (W3C data model 1.1, section 6.3.1).

mod issue;
pub(crate) mod plain;
mod present;
mod read;

use async_trait::async_trait;
pub(crate) use issue::issue;
pub(crate) use present::{present, read_presentation};
pub(crate) use read::{expect_type, read};
use serde_json::{Map, Value};

use super::{
    Certificate, Chosen, Codec, Envelope, PresentError, Presenter, Profile, Securing,
    StatusMechanism,
};
use crate::credential::data_model::W3c;
use crate::credential::protocol::Dialect;
use crate::credential::{Fault, Kind, SourceFormat, Unverified};
use crate::jose::Jws;

const PROFILE: Profile = Profile {
    name: "jwt_vc_json",
    early_name: "jwt_vc",
    credential_provider_name: "jwt",
    title: "JWT credential",
    since: Dialect::Draft11,
    missing_feature: None,
    credential_label: Some(SourceFormat::VcJwt),
    presentation_label: Some(SourceFormat::VpJwt),
    media_type: "application/jwt",
    selective_disclosure: false,
    nested_disclosure: false,
    session_transcript: false,
    type_member: None,
    own_members: &[
        "id",
        "jwk",
        "publicKey",
        "type",
        "iss",
        "aud",
        "iat",
        "nbf",
        "exp",
        "jti",
        "cnf",
        "status",
    ],
    aud_names_verifiers: false,
    vc_issuer_metadata: false,
    algorithm_members: &["alg_values"],
    key_limit: None,
    certificate: Certificate::Never,
    model: &W3c,
    securing: Securing::Jws,
    status: StatusMechanism::JwtCredential,
};

pub(super) struct JwtVc;

#[async_trait]
impl Codec for JwtVc {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    /// A JWT has no mark of its own. It is what no other format recognizes.
    fn recognizes(&self, _: &str) -> bool {
        false
    }

    fn kind(&self, text: &str) -> Option<Kind> {
        let payload = Jws::peek_claims(text)?;
        let has_any = |names: [&str; 2]| names.iter().any(|name| payload.has(name));
        if has_any(["vp", "verifiableCredential"]) {
            return Some(Kind::Presentation);
        }
        // A self-issued ID token has `sub_jwk` too.
        let plain = payload.has("sub_jwk") && !payload.has("aud");
        (plain || has_any(["vc", "credentialSubject"])).then_some(Kind::Credential)
    }

    fn read(&self, text: &str) -> Result<Unverified, Fault> {
        read(&Jws::parse(text)?)
    }

    fn envelope(&self, text: &str) -> Option<Envelope> {
        let mut jwt: Map<String, Value> = crate::json::parse(&Jws::peek(text).ok()?.1).ok()?;
        let credential = (jwt.shift_remove("vc")).and_then(|vc| vc.as_object().cloned());
        Some(Envelope { jwt, credential })
    }

    fn disclose(&self, text: &str, _: &[&str]) -> Result<String, Fault> {
        Ok(text.to_owned())
    }

    async fn present(
        &self,
        text: &str,
        _: Chosen<'_>,
        presenter: &Presenter<'_>,
    ) -> Result<String, PresentError> {
        let Presenter {
            did,
            key,
            audience,
            nonce,
            now,
            ..
        } = *presenter;
        (present(&[text], did, key, audience, nonce, now).await).map_err(PresentError::Signing)
    }
}
