//! Mobile documents (ISO/IEC 18013-5), which OpenID4VC calls `mso_mdoc`.
//!
//! A credential is an IssuerSigned and a presentation is a DeviceResponse, both as base64url. Only
//! their recognition and the names of their claims are here without the `mdoc` feature.

#[cfg(feature = "mdoc")]
mod cbor;
#[cfg(feature = "mdoc")]
mod claims;
#[cfg(feature = "mdoc")]
mod cose;
#[cfg(feature = "mdoc")]
mod document;
#[cfg(feature = "mdoc")]
mod issue;
mod model;
#[cfg_attr(not(feature = "mdoc"), allow(dead_code))]
mod names;
#[cfg(feature = "mdoc")]
mod present;
#[cfg(feature = "mdoc")]
mod read;
#[cfg(feature = "mdoc")]
mod status;
#[cfg(test)]
#[cfg(feature = "mdoc")]
mod tests;
#[cfg(feature = "mdoc")]
mod transcript;

use async_trait::async_trait;
#[cfg(feature = "mdoc")]
pub(crate) use {
    cose::CoseSignature,
    document::Encoded,
    issue::issue,
    read::Mdoc,
    status::{LIST_TYPE, read_list, sign_list},
};

use super::{
    Certificate, Chosen, Codec, Envelope, KeyLimit, PresentError, Presenter, Profile, Securing,
    StatusMechanism,
};
use crate::credential::protocol::Dialect;
use crate::credential::{Fault, Kind, Unverified};
use crate::jose::{Algorithm, PublicKey};

const NAME: &str = "mso_mdoc";

/// The algorithms of ISO 18013-5, with their numbers in COSE.
pub(crate) const ALGORITHMS: [(Algorithm, i64); 4] = [
    (Algorithm::ES256, -7),
    (Algorithm::ES384, -35),
    (Algorithm::ES512, -36),
    (Algorithm::EdDSA, -8),
];

#[cfg(not(feature = "mdoc"))]
pub(crate) const NOT_BUILT: Fault =
    Fault::Unsupported("an mdoc needs the mdoc feature of claimlayer");

const PROFILE: Profile = Profile {
    name: NAME,
    early_name: NAME,
    credential_provider_name: NAME,
    title: "mdoc",
    since: Dialect::Draft13,
    missing_feature: cfg_select! {
        feature = "mdoc" => None,
        _ => Some("mdoc"),
    },
    // Its device signs a session transcript, which a claim source does not have.
    credential_label: None,
    presentation_label: None,
    media_type: "text/plain",
    selective_disclosure: true,
    nested_disclosure: false,
    session_transcript: true,
    type_member: Some("doctype"),
    own_members: &[],
    aud_names_verifiers: false,
    vc_issuer_metadata: false,
    algorithm_members: &["issuerauth_alg_values", "deviceauth_alg_values"],
    key_limit: Some(KeyLimit {
        allows: |key| cose_algorithm(key).is_some(),
        names: "P-256, P-384, P-521 or Ed25519",
    }),
    certificate: Certificate::Required,
    model: &MsoMdoc,
    securing: Securing::Cose,
    status: StatusMechanism::Cwt,
};

/// What a session transcript is made of, beside the audience and the nonce.
#[derive(Clone, Copy, Default)]
#[cfg_attr(not(feature = "mdoc"), allow(dead_code))]
pub(crate) struct Handover<'a> {
    pub(crate) response_uri: Option<&'a str>,
    /// The thumbprint of the key to which the response is encrypted.
    pub(crate) encryption_key: Option<&'a str>,
    /// A whole transcript, which counts instead of all else.
    pub(crate) transcript: Option<&'a [u8]>,
}

pub(super) struct MsoMdoc;

/// `None` for a key that can neither sign an mdoc nor be a device's.
pub(crate) fn cose_algorithm(key: &PublicKey) -> Option<(Algorithm, i64)> {
    ALGORITHMS.into_iter().find(|(own, _)| key.fits(*own))
}

#[async_trait]
impl Codec for MsoMdoc {
    fn profile(&self) -> &'static Profile {
        &PROFILE
    }

    /// In base64, a CBOR map starts with one of these letters.
    fn recognizes(&self, text: &str) -> bool {
        text.trim_start().starts_with(|c| ('o'..='v').contains(&c)) && !text.contains('.')
    }

    /// What is unreadable counts as a credential, so that reading it says what is wrong.
    fn kind(&self, _text: &str) -> Option<Kind> {
        #[cfg(feature = "mdoc")]
        if Encoded::decode(_text).is_ok_and(|it| it.is_presentation()) {
            return Some(Kind::Presentation);
        }
        Some(Kind::Credential)
    }

    fn read(&self, _text: &str) -> Result<Unverified, Fault> {
        cfg_select! {
            feature = "mdoc" => Ok(Encoded::decode(_text)?.parse()?.only_document()?.mdoc()?.content),
            _ => Err(NOT_BUILT),
        }
    }

    /// All of its elements count as claims.
    fn envelope(&self, _: &str) -> Option<Envelope> {
        Some(Envelope {
            credential: Some(Default::default()),
            ..Envelope::default()
        })
    }

    fn disclose(&self, _text: &str, _claims: &[&str]) -> Result<String, Fault> {
        cfg_select! {
            feature = "mdoc" => present::disclose(_text, Chosen::Claims(_claims)),
            _ => Err(NOT_BUILT),
        }
    }

    async fn present(
        &self,
        _text: &str,
        _chosen: Chosen<'_>,
        _presenter: &Presenter<'_>,
    ) -> Result<String, PresentError> {
        cfg_select! {
            feature = "mdoc" => present::present(_text, _chosen, _presenter).await,
            _ => Err(PresentError::Unfit(NOT_BUILT.into())),
        }
    }
}
