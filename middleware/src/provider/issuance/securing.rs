//! Which key, and under which name, signs each format and its status list.

use std::fmt::Display;

use serde_json::value::{RawValue, to_raw_value};

use super::issue::Order;
use super::issuer_did::{self, KeyTag};
#[cfg(feature = "json-ld")]
use super::json_ld;
use super::signing_certificate::CertificateTag;
use super::status::ListForm;
use super::{CredentialType, Issuing};
#[cfg(feature = "mdoc")]
use crate::credential::format::mdoc;
use crate::credential::format::{StatusMechanism, jwt_vc, sd_jwt};
use crate::credential::status_list::{self, ListDraft};
use crate::credential::{CertifiedKey, Draft, Format};
use crate::jose::{Algorithm, Keys, Signer, secret};
use crate::provider::config::{Config, Failure};

#[cfg(not(feature = "json-ld"))]
const NO_JSON_LD: &str = "JSON-LD needs the json-ld feature";
const NO_MDOC: &str = "an mdoc needs the mdoc feature and a signing certificate";

/// How a credential is written.
#[derive(Clone, Copy)]
pub(super) enum Encoding {
    Of(Format),
    /// The `jwt` of OpenID Connect Credential Provider.
    PlainJwt,
}

impl Encoding {
    /// The kind of status list that its verifiers read. It also says who signs the credential.
    pub(super) fn list_form(
        self,
        cx: &Issuing,
        keys: &Keys,
        kind: &CredentialType,
    ) -> Result<ListForm, Failure> {
        let mechanism = match self {
            Self::Of(format) => format.profile().status,
            Self::PlainJwt => return Ok(ListForm::Token),
        };
        let did_key = || KeyTag::of_issuer(cx, keys);
        Ok(match mechanism {
            StatusMechanism::JwtCredential if kind.issued_by_did => ListForm::DidJwt(did_key()?),
            StatusMechanism::JwtCredential => ListForm::Jwt,
            StatusMechanism::Token if kind.issued_by_did => ListForm::DidToken(did_key()?),
            StatusMechanism::Token => {
                CertificateTag::current(cx)?.map_or(ListForm::Token, ListForm::CertifiedToken)
            }
            #[cfg(feature = "mdoc")]
            StatusMechanism::Cwt => {
                ListForm::Cwt(CertificateTag::current(cx)?.ok_or_else(|| signer_down(NO_MDOC))?)
            }
            #[cfg(not(feature = "mdoc"))]
            StatusMechanism::Cwt => return Err(signer_down(NO_MDOC)),
            #[cfg(feature = "json-ld")]
            StatusMechanism::JsonLdCredential => {
                ListForm::JsonLd(kind.suite, kind.data_model, did_key()?)
            }
            #[cfg(not(feature = "json-ld"))]
            StatusMechanism::JsonLdCredential => return Err(signer_down(NO_JSON_LD)),
        })
    }
}

/// What stays the same for as long as lists of this form have the same signer.
pub(super) fn list_signer(cx: &Issuing, keys: &Keys, form: ListForm) -> Result<String, Failure> {
    Ok(match certificate(cx, form)? {
        Some(key) => secret::sha256(key.chain().der().collect::<Vec<_>>().concat()),
        None => own_key(cx, keys, form)?.0.public_key().thumbprint().into(),
    })
}

/// The issuer's name in a status list of this form, and in the credentials that point to it.
pub(super) fn issuer(cx: &Config, keys: &Keys, form: ListForm) -> Result<String, Failure> {
    match form.did_key() {
        Some(key) => issuer_did::did(cx, keys, key),
        None => Ok(cx.issuer.as_str().to_owned()),
    }
}

/// The certified key that signs a status list of this form and its credentials, if one does.
pub(super) fn certificate(cx: &Issuing, form: ListForm) -> Result<Option<CertifiedKey>, Failure> {
    form.certificate().map(|tag| tag.key(cx)).transpose()
}

/// The one of `keys` that signs a status list of this form, if no certified key does.
fn own_key<'k>(
    cx: &Issuing,
    keys: &'k Keys,
    form: ListForm,
) -> Result<(&'k dyn Signer, Algorithm), Failure> {
    match form.did_key() {
        Some(key) => Ok((issuer_did::signer(cx, keys, key)?, Algorithm::EdDSA)),
        None => jwt_signer(cx, keys),
    }
}

/// The algorithm that signs a type's credentials today.
pub(super) fn algorithm(cx: &Issuing, kind: &CredentialType) -> Option<Algorithm> {
    match (kind.format, cx.issuance.signing_certificate.current()) {
        _ if kind.issued_by_did => Some(Algorithm::EdDSA),
        (Format::SdJwtVc, Some(key)) => Some(key.algorithm()),
        (Format::SdJwtVc | Format::JwtVc | Format::LdpVc | Format::Mdoc, _) => {
            choose_signer(cx.issuance.settings.algorithm, &cx.keys()).map(|(_, alg)| alg)
        }
    }
}

pub(super) async fn credential(
    cx: &Issuing,
    keys: &Keys,
    order: &Order<'_>,
    form: ListForm,
    draft: Draft,
) -> Result<Box<RawValue>, Failure> {
    let token = match (order.encoding, certificate(cx, form)?) {
        (Encoding::PlainJwt, _) => {
            let (signer, alg) = own_key(cx, keys, form)?;
            jwt_vc::plain::issue(&draft, signer, alg).await
        }
        (Encoding::Of(Format::JwtVc), _) => {
            let (signer, alg) = own_key(cx, keys, form)?;
            jwt_vc::issue(&draft, signer, alg).await
        }
        (Encoding::Of(Format::SdJwtVc), None) => {
            let (signer, alg) = own_key(cx, keys, form)?;
            sd_jwt::issue(&draft, signer, alg).await
        }
        (Encoding::Of(Format::SdJwtVc), Some(key)) => sd_jwt::issue_certified(&draft, &key).await,
        #[cfg(feature = "mdoc")]
        (Encoding::Of(Format::Mdoc), Some(key)) => mdoc::issue(&draft, &key).await,
        (Encoding::Of(Format::Mdoc), _) => Err(NO_MDOC.into()),
        #[cfg(feature = "json-ld")]
        (Encoding::Of(Format::LdpVc), _) => {
            return json_ld::credential(cx, keys, order.kind, draft).await;
        }
        #[cfg(not(feature = "json-ld"))]
        (Encoding::Of(Format::LdpVc), _) => Err(NO_JSON_LD.into()),
    };
    to_raw_value(&token.map_err(signer_down)?).map_err(signer_down)
}

pub(super) async fn status_list(
    cx: &Issuing,
    keys: &Keys,
    form: ListForm,
    list: &ListDraft<'_>,
) -> Result<Vec<u8>, Failure> {
    let (signer, alg) = own_key(cx, keys, form)?;
    let token = match form {
        ListForm::Jwt | ListForm::DidJwt(_) => status_list::sign_2021(list, signer, alg).await,
        ListForm::Token | ListForm::DidToken(_) => status_list::sign_token(list, signer, alg).await,
        ListForm::CertifiedToken(tag) => {
            status_list::sign_certified_token(list, &tag.key(cx)?).await
        }
        #[cfg(feature = "json-ld")]
        ListForm::JsonLd(suite, model, _) => {
            return Ok(json_ld::status_list(cx, signer, suite, model, list)
                .await?
                .into());
        }
        #[cfg(feature = "mdoc")]
        ListForm::Cwt(tag) => {
            return (mdoc::sign_list(list, &tag.key(cx)?).await).map_err(signer_down);
        }
    };
    token.map(String::into_bytes).map_err(signer_down)
}

pub(super) fn jwt_signer<'k>(
    cx: &Issuing,
    keys: &'k Keys,
) -> Result<(&'k dyn Signer, Algorithm), Failure> {
    choose_signer(cx.issuance.settings.algorithm, keys)
        .ok_or_else(|| signer_down("the keys have none for the credential algorithm"))
}

/// Unless the operator has chosen, ES256 is preferred: every wallet and verifier has it.
pub(super) fn choose_signer(
    chosen: Option<Algorithm>,
    keys: &Keys,
) -> Option<(&dyn Signer, Algorithm)> {
    let with = |alg| Some((keys.signer(alg)?, alg));
    match chosen {
        Some(alg) => with(alg),
        None => with(Algorithm::ES256).or_else(|| Algorithm::ALL.into_iter().find_map(with)),
    }
}

pub(super) fn signer_down(cause: impl Display) -> Failure {
    Failure::unavailable("the signer", cause)
}
