//! The documents that we sign.

use std::time::SystemTime;

use serde_json::{Map, Value, json};

use super::active::{Active, is_absolute};
use super::contexts::{DATA_INTEGRITY_V1, Source};
use super::error::{Budget, name};
use super::shape::{VOCABULARY, escape};
use super::{DataModel, LdpError, Prover, unique};
use crate::clock::unix_seconds;
use crate::credential::Draft;
use crate::credential::data_model::date_time;
use crate::credential::members::one_or_many;
use crate::credential::presentation::new_id;
use crate::credential::status_list::{CONTEXT_2021, ListDraft};

const ASSERTION: (&str, &str) = ("proofPurpose", "assertionMethod");

/// The signed credential's text. Its status entry is for a [`status_list`] of the same model.
pub(crate) async fn issue(
    draft: &Draft,
    model: DataModel,
    prover: &Prover<'_>,
) -> Result<String, LdpError> {
    let subject = unique::parse(&draft.subject().to_json())?;
    let mut context = Vec::from_iter(prover.suite.contexts(model).into_iter().map(Value::from));
    if draft.status.is_some() && model == DataModel::V1_1 {
        context.push(CONTEXT_2021.into());
    }
    context.push(own_terms(draft, &subject, &context, prover)?);

    let mut document = object(json!({
        "@context": context,
        "id": draft.id,
        "type": draft.all_types(),
        "issuer": draft.issuer,
    }));
    set_validity(&mut document, model, draft.issued_at, draft.expires_at);
    document.insert("credentialSubject".into(), subject);
    if let Some(status) = &draft.status {
        let entry = status.entry(&format!("{}Entry", list_type(model)));
        document.insert("credentialStatus".into(), entry);
    }
    if let Some(schema) = &draft.schema {
        let kind = match model {
            DataModel::V1_1 => "FullJsonSchemaValidator2021",
            DataModel::V2_0 => "JsonSchema",
        };
        let schema = json!({"id": schema, "type": kind});
        document.insert("credentialSchema".into(), schema);
    }
    prover.secure(document, draft.issued_at, &[ASSERTION]).await
}

/// An inline context for the types and claims, so that a verifier needs nothing of ours.
///
/// Each claim is a JSON literal. As RDF it would lose its nulls, its empty arrays, the order of
/// its arrays and the difference between one value and a list of one.
fn own_terms(
    draft: &Draft,
    subject: &Value,
    standard: &[Value],
    prover: &Prover<'_>,
) -> Result<Value, LdpError> {
    let standard = Value::from(standard);
    let source = Source::Embedded(standard.to_string());
    let work = &mut Budget::new(usize::MAX, "steps");
    let standard = (prover.contexts).apply(Active::empty(), source, &standard, work)?;
    let mut terms = object(json!({"@version": 1.1, "@vocab": VOCABULARY}));
    let iri = |term: &str| format!("{VOCABULARY}{}", escape(term));
    for kind in &draft.types {
        if !is_absolute(kind) && escape(kind) != *kind {
            terms.insert(kind.clone(), iri(kind).into());
        }
    }
    for (claim, value) in subject.as_object().into_iter().flatten() {
        if standard.term(claim).is_some() {
            // The term is protected. A string is signed exactly under most of them.
            if value.is_string() {
                continue;
            }
            return Err(LdpError::Unsupported(format!(
                "a value other than a string for {}, which the data model defines,",
                name(claim)
            )));
        }
        let mut definition = object(json!({"@type": "@json"}));
        if !is_absolute(claim) && escape(claim) != *claim {
            // JSON-LD reads such a term as an IRI, and lets it stand for no other.
            if claim.contains([':', '/']) {
                let cause = format!("the claim name {}, which is half an IRI,", name(claim));
                return Err(LdpError::Unsupported(cause));
            }
            definition.insert("@id".into(), iri(claim).into());
        }
        terms.insert(claim.clone(), definition.into());
    }
    Ok(terms.into())
}

/// A revocation list: StatusList2021 in data model 1.1, Bitstring Status List in 2.0.
pub(crate) async fn status_list(
    list: &ListDraft<'_>,
    model: DataModel,
    prover: &Prover<'_>,
) -> Result<String, LdpError> {
    let mut context = prover.suite.contexts(model);
    let mut encoded = list.bits.encoded_list();
    match model {
        DataModel::V1_1 => context.push(CONTEXT_2021),
        // The multibase prefix of base64url.
        DataModel::V2_0 => encoded.insert(0, 'u'),
    }
    let mut document = object(json!({
        "@context": context,
        "id": list.url,
        "type": ["VerifiableCredential", format!("{}Credential", list_type(model))],
        "issuer": list.issuer,
        "credentialSubject": {
            "id": format!("{}#list", list.url),
            "type": list_type(model),
            "statusPurpose": "revocation",
            "encodedList": encoded,
        },
    }));
    set_validity(&mut document, model, list.issued_at, Some(list.expires_at));
    prover.secure(document, list.issued_at, &[ASSERTION]).await
}

/// Presents the texts of JSON-LD credentials as the DID `holder`. A token goes in an envelope.
pub(crate) async fn present(
    credentials: &[impl AsRef<str> + Sync],
    holder: &str,
    prover: &Prover<'_>,
    audience: &str,
    nonce: &str,
    now: SystemTime,
) -> Result<String, LdpError> {
    let credentials = credentials.iter().map(|text| embed(text.as_ref().trim()));
    let credentials: Vec<_> = credentials.collect::<Result<_, _>>()?;
    // Only 2.0 can hold credentials of both models: it clears its context around each.
    let model = match credentials.iter().all(fits_model_1_1) {
        true => DataModel::V1_1,
        false => DataModel::V2_0,
    };
    let document = object(json!({
        "@context": prover.suite.contexts(model),
        "id": new_id(),
        "type": ["VerifiablePresentation"],
        "holder": holder,
        "verifiableCredential": credentials,
    }));
    let members = [
        ("proofPurpose", "authentication"),
        ("challenge", nonce),
        ("domain", audience),
    ];
    prover.secure(document, unix_seconds(now), &members).await
}

/// The two contexts of Data Integrity protect the same terms, and differ on them.
fn fits_model_1_1(credential: &Value) -> bool {
    let context = &credential["@context"];
    DataModel::of(context) == Some(DataModel::V1_1)
        && !one_or_many(context)
            .iter()
            .any(|url| url == DATA_INTEGRITY_V1)
}

fn embed(credential: &str) -> Result<Value, LdpError> {
    if credential.starts_with('{') {
        return unique::parse(credential);
    }
    // Data model 2.0, section 4.13.
    Ok(json!({
        "@context": DataModel::V2_0.context(),
        "id": format!("data:application/jwt,{credential}"),
        "type": "EnvelopedVerifiableCredential",
    }))
}

fn set_validity(
    document: &mut Map<String, Value>,
    model: DataModel,
    from: u64,
    until: Option<u64>,
) {
    let (start, end) = match model {
        DataModel::V1_1 => ("issuanceDate", "expirationDate"),
        DataModel::V2_0 => ("validFrom", "validUntil"),
    };
    document.insert(start.into(), date_time(from).into());
    document.extend(until.map(|until| (end.into(), date_time(until).into())));
}

fn list_type(model: DataModel) -> &'static str {
    match model {
        DataModel::V1_1 => "StatusList2021",
        DataModel::V2_0 => "BitstringStatusList",
    }
}

fn object(value: Value) -> Map<String, Value> {
    match value {
        Value::Object(members) => members,
        _ => Map::new(),
    }
}
