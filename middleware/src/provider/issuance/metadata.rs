//! The issuer's metadata. One document holds the members of every dialect, since a wallet does not
//! say which it speaks when it asks.

use bytes::Bytes;
use http::Response;
use serde_json::{Map, Value, json};

use super::request::BATCH_SIZE;
use super::{
    CREDENTIAL_PATH, CredentialDisplay, CredentialType, DEFERRED_PATH, Issuing, NONCE_PATH,
    NOTIFICATION_PATH, securing,
};
use crate::credential::format::{Securing, mdoc};
use crate::credential::protocol::{DETAILS_TYPE, PRE_AUTHORIZED_GRANT};
use crate::jose::{Algorithm, Keys};
use crate::json::Object;
use crate::provider::tokens::key_set;
use crate::provider::upstream::add_to_list;

/// `/.well-known/openid-credential-issuer`.
pub(super) fn document(cx: &Issuing) -> Object {
    let mut document = Object::default();
    add_issuer(cx, &mut document);
    document.set("nonce_endpoint", &cx.issuer.join(NONCE_PATH));
    document.set("notification_endpoint", &cx.issuer.join(NOTIFICATION_PATH));
    document.set(
        "batch_credential_issuance",
        &json!({"batch_size": BATCH_SIZE}),
    );
    document.set("credential_identifiers_supported", &true);
    super::encryption::advertise(cx, &mut document);
    if !cx.issuance.settings.display.is_empty() {
        document.set("display", &cx.issuance.settings.display);
    }
    let configurations: Map<_, _> = (cx.issuance.catalog.iter())
        .map(|kind| (kind.name.clone(), configuration(cx, kind)))
        .collect();
    document.set("credential_configurations_supported", &configurations);
    document
}

/// `/.well-known/jwt-vc-issuer`, where the verifiers of an SD-JWT VC look for its key.
///
/// The certified keys are listed here and not in the provider's key set, since they sign no login.
pub(super) fn serve_sd_jwt_keys(cx: &Issuing) -> Response<Bytes> {
    let own = cx.keys();
    let certified = cx.issuance.signing_certificate.in_force(cx.clock.now());
    let mut keys: Vec<_> = own.public_keys().collect();
    for key in certified.iter().map(|it| it.signer().public_key()) {
        if !keys.iter().any(|it| *it == key && it.name() == key.name()) {
            keys.push(key);
        }
    }
    let keys: Vec<_> = keys.into_iter().filter_map(Keys::published).collect();
    let mut jwks = Object::default();
    jwks.set("keys", &keys);
    let mut document = Object::default();
    document.set("issuer", cx.issuer.as_str());
    document.set("jwks", &jwks);
    key_set::public_document(document.to_json())
}

/// The provider's own document, where the early drafts and UserInfo VC look for everything.
pub(crate) fn extend_discovery(cx: &Issuing, document: &mut Object) {
    let catalog = &cx.issuance.catalog;
    if catalog.is_empty() {
        return;
    }
    add_issuer(cx, document);
    let scopes = catalog.iter().map(CredentialType::scope);
    add_to_list(document, "scopes_supported", &["openid"], scopes);
    add_to_list(
        document,
        "grant_types_supported",
        &["authorization_code", "implicit"],
        [PRE_AUTHORIZED_GRANT],
    );
    add_to_list(
        document,
        "authorization_details_types_supported",
        &[],
        [DETAILS_TYPE],
    );
    document.set("pre-authorized_grant_anonymous_access_supported", &true);
    super::attestation::advertise(cx, document);
    // Wallets use DPoP only where it is listed, and the layer does it whether or not the provider can.
    const DPOP: &str = "dpop_signing_alg_values_supported";
    let is_certified = cx.issuance.signing_certificate.current().is_some();
    if !document.has(DPOP)
        && (is_certified || catalog.iter().any(CredentialType::is_high_assurance))
    {
        document.set(DPOP, &Algorithm::ALL.map(Algorithm::as_str));
    }
}

fn add_issuer(cx: &Issuing, document: &mut Object) {
    let kinds = cx.issuance.catalog.iter();
    document.set("credential_issuer", cx.issuer.as_str());
    document.set("credential_endpoint", &cx.issuer.join(CREDENTIAL_PATH));
    document.set(
        "deferred_credential_endpoint",
        &cx.issuer.join(DEFERRED_PATH),
    );
    let older = kinds
        .clone()
        .filter(|kind| kind.format.profile().since.is_early());
    let supported: Vec<_> = older.map(|kind| supported(cx, kind)).collect();
    document.set("credentials_supported", &supported);
    let manifests: Vec<_> = kinds.filter_map(|kind| manifest(cx, kind)).collect();
    if !manifests.is_empty() {
        document.set("credential_manifests", &manifests);
    }
}

/// An entry of `credential_configurations_supported`, for draft 13 and 1.0.
fn configuration(cx: &Issuing, kind: &CredentialType) -> Value {
    let mut entry = json!({
        "format": kind.format.as_str(),
        "scope": kind.scope(),
        "cryptographic_binding_methods_supported": binding_methods(cx),
        "credential_signing_alg_values_supported": [signature(cx, kind)],
        "proof_types_supported": proof_types(kind),
        "display": display(kind),
        "credential_metadata": {"display": display(kind)},
    });
    if let Some(types) = kind.demanded_types() {
        entry["presentation_required"] = json!({"credential_types": types});
    }
    let (profile, type_name) = (kind.format.profile(), kind.type_name());
    match profile.type_member {
        Some(member) => entry[member] = json!(type_name),
        None => entry["credential_definition"] = json!({"type": kind.types()}),
    }
    match profile.securing {
        Securing::Jws => {}
        Securing::DataIntegrity => {
            entry["credential_definition"]["@context"] = json!(contexts(kind))
        }
        Securing::Cose => describe_cose(cx, &mut entry),
    }
    if !kind.claims.is_empty() {
        let fullest = |name: &String| profile.model.paths(type_name, name).into_iter().next();
        let paths = kind.claims.iter().filter_map(fullest).flatten();
        entry["credential_metadata"]["claims"] = paths.map(|path| json!({"path": path})).collect();
    }
    entry
}

/// COSE has its own names for algorithms and keys (OpenID4VCI 1.0, appendix A.2.2).
fn describe_cose(cx: &Issuing, entry: &mut Value) {
    let key = cx.issuance.signing_certificate.current();
    let algorithm = key.and_then(|key| Some(mdoc::cose_algorithm(key.leaf().key())?.1));
    entry["credential_signing_alg_values_supported"] = json!(algorithm.as_slice());
    entry["cryptographic_binding_methods_supported"] = json!(["cose_key", "jwk"]);
    let algorithms = mdoc::ALGORITHMS.map(|(algorithm, _)| algorithm.as_str());
    entry["proof_types_supported"]["jwt"]["proof_signing_alg_values_supported"] = json!(algorithms);
}

/// An entry of `credentials_supported`, for draft 11. Draft 8 reads the same under `formats`.
fn supported(cx: &Issuing, kind: &CredentialType) -> Value {
    let mut entry = json!({
        "id": kind.name,
        "types": kind.types(),
        "cryptographic_binding_methods_supported": ([binding_methods(cx), vec!["did".into()]].concat()),
        "cryptographic_suites_supported": [signature(cx, kind)],
    });
    if let Some(contexts) = contexts(kind) {
        entry["@context"] = contexts;
    }
    entry["formats"] = json!({kind.format.profile().early_name: entry});
    entry["format"] = json!(kind.format.as_str());
    entry["scope"] = json!(kind.scope());
    entry["display"] = display(kind);
    if !kind.claims.is_empty() {
        entry["credentialSubject"] = kind.claims.iter().map(|name| (name, json!({}))).collect();
    }
    entry
}

/// A DIF Credential Manifest, for `manifest_id`.
fn manifest(cx: &Issuing, kind: &CredentialType) -> Option<Value> {
    let signatures = match kind.format.profile().securing {
        Securing::DataIntegrity => "proof_type",
        Securing::Jws | Securing::Cose => "alg",
    };
    Some(json!({
        "id": kind.manifest.as_ref()?,
        "issuer": {"id": cx.issuer.as_str()},
        "output_descriptors": [{
            "id": kind.name,
            "schema": kind.schema.as_ref().unwrap_or(&kind.name),
            "name": kind.title(),
        }],
        "format": {kind.format.profile().early_name: {signatures: [signature(cx, kind)]}},
    }))
}

fn binding_methods(cx: &Issuing) -> Vec<String> {
    let methods = cx.issuance.did_methods.iter();
    let dids = methods.map(|name| format!("did:{name}"));
    std::iter::once("jwk".to_owned()).chain(dids).collect()
}

fn proof_types(kind: &CredentialType) -> Value {
    let mut terms =
        json!({"proof_signing_alg_values_supported": Algorithm::ALL.map(Algorithm::as_str)});
    let Some(demand) = &kind.key_attestation else {
        return json!({"jwt": terms});
    };
    terms["key_attestations_required"] = json!(demand.levels);
    json!({"jwt": terms, "attestation": terms})
}

fn display(kind: &CredentialType) -> Value {
    match kind.display.is_empty() {
        true => json!([CredentialDisplay::new(&kind.name)]),
        false => json!(kind.display),
    }
}

fn signature(cx: &Issuing, kind: &CredentialType) -> Option<&'static str> {
    #[cfg(feature = "json-ld")]
    if kind.format.is_json_ld() {
        return Some(kind.suite.as_str());
    }
    securing::algorithm(cx, kind).map(Algorithm::as_str)
}

fn contexts(_kind: &CredentialType) -> Option<Value> {
    #[cfg(feature = "json-ld")]
    if _kind.format.is_json_ld() {
        return Some(json!(_kind.suite.contexts(_kind.data_model)));
    }
    None
}
