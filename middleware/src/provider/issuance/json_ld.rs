//! The issuer of JSON-LD credentials, whose verifiers find a key by a DID.

use bytes::Bytes;
use http::Response;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::securing::signer_down;
use super::{CredentialType, not_found};
use crate::credential::did::{self, multikey};
use crate::credential::ldp::{self, LdpError, Prover};
use crate::credential::status_list::ListDraft;
use crate::credential::{DataModel, Draft, Suite};
use crate::jose::{Algorithm, Keys, PublicKey, Signer, base64url};
use crate::provider::failure::Failure;
use crate::provider::{Context, Provider, jwks};

/// The verifiers of each suite accept only a verification method of that suite's own type.
#[derive(Clone, Copy)]
enum MethodType {
    Key2018,
    Key2020,
    Multikey,
}

impl Provider {
    /// The issuer of its JSON-LD credentials, if it has an Ed25519 key to sign them with.
    ///
    /// It is the `did:web` of the issuer's URL. That method needs https, so on plain http it is
    /// the `did:key` of the signing key.
    pub fn did(&self) -> Option<String> {
        let keys = self.0.keys();
        (keys.signer(Algorithm::EdDSA)).map(|signer| did_of(&self.0, signer))
    }
}

pub(super) fn did(cx: &Context, keys: &Keys) -> Result<String, Failure> {
    Ok(did_of(cx, signer(keys)?))
}

pub(super) async fn credential(
    cx: &Context,
    keys: &Keys,
    kind: &CredentialType,
    draft: Draft,
) -> Result<Box<RawValue>, Failure> {
    let prover = prover(cx, keys, kind.suite)?;
    let document = ldp::issue(&draft, kind.data_model, &prover).await;
    RawValue::from_string(document.map_err(unsigned)?).map_err(signer_down)
}

pub(super) async fn status_list(
    cx: &Context,
    keys: &Keys,
    suite: Suite,
    model: DataModel,
    list: &ListDraft<'_>,
) -> Result<String, Failure> {
    let prover = prover(cx, keys, suite)?;
    (ldp::status_list(list, model, &prover).await).map_err(signer_down)
}

/// The `did:web` document. Keys that no longer sign stay in it for as long as they are published.
pub(super) fn serve_did_document(cx: &Context) -> Result<Response<Bytes>, Failure> {
    use MethodType::{Key2018, Key2020, Multikey};
    let (did, keys) = (did::did_web(&cx.issuer.url), cx.keys());
    let methods: Vec<_> = (keys.public_keys().filter(|key| key.fits(Algorithm::EdDSA)))
        .flat_map(|key| [Multikey, Key2020, Key2018].map(|kind| kind.method(&did, key)))
        .collect();
    if methods.is_empty() {
        return Err(not_found("the issuer has no Ed25519 key, and so no DID"));
    }
    let ids: Vec<_> = methods.iter().map(|method| &method["id"]).collect();
    let document = json!({
        "@context": [
            "https://www.w3.org/ns/did/v1",
            "https://w3id.org/security/multikey/v1",
            "https://w3id.org/security/suites/ed25519-2020/v1",
            "https://w3id.org/security/suites/ed25519-2018/v1",
        ],
        "id": did,
        "verificationMethod": methods,
        "assertionMethod": ids,
    });
    Ok(jwks::public_document(document.to_string()))
}

fn did_of(cx: &Context, signer: &dyn Signer) -> String {
    match cx.issuer.is_https() {
        true => did::did_web(&cx.issuer.url),
        false => did::did_key(signer.public_key()),
    }
}

fn signer(keys: &Keys) -> Result<&dyn Signer, Failure> {
    (keys.signer(Algorithm::EdDSA))
        .ok_or_else(|| signer_down("JSON-LD credentials need an Ed25519 key"))
}

fn prover<'a>(cx: &'a Context, keys: &'a Keys, suite: Suite) -> Result<Prover<'a>, Failure> {
    let signer = signer(keys)?;
    let (did, key) = (did_of(cx, signer), signer.public_key());
    let verification_method = match (cx.issuer.is_https(), suite) {
        (false, _) => did::method_id(&did, key),
        (true, Suite::Ed25519Signature2018) => MethodType::Key2018.id(&did, key),
        (true, Suite::Ed25519Signature2020) => MethodType::Key2020.id(&did, key),
        (true, _) => MethodType::Multikey.id(&did, key),
    };
    Ok(Prover {
        suite,
        verification_method,
        signer,
        contexts: &cx.issuance.contexts,
    })
}

/// Asking again helps only if it was the signer that failed.
fn unsigned(error: LdpError) -> Failure {
    match error {
        LdpError::Signing(cause) => signer_down(cause),
        error => Failure::new(
            "credential_request_denied",
            format_args!("the claims cannot be written as JSON-LD: {error}"),
        ),
    }
}

impl MethodType {
    fn id(self, did: &str, key: &PublicKey) -> String {
        let suffix = match self {
            Self::Key2018 => "-2018",
            Self::Key2020 => "-2020",
            Self::Multikey => "",
        };
        format!("{did}#{}{suffix}", multikey::encode(key))
    }

    fn method(self, did: &str, key: &PublicKey) -> Value {
        let multibase = ("publicKeyMultibase", multikey::encode(key));
        let (name, (member, value)) = match self {
            Self::Key2018 => {
                let bytes = key.jwk().x.as_ref().and_then(base64url::decode);
                let base58 = bs58::encode(bytes.unwrap_or_default()).into_string();
                ("Ed25519VerificationKey2018", ("publicKeyBase58", base58))
            }
            Self::Key2020 => ("Ed25519VerificationKey2020", multibase),
            Self::Multikey => ("Multikey", multibase),
        };
        json!({"id": self.id(did, key), "type": name, "controller": did, member: value})
    }
}
