//! Aggregated and distributed claims at the relying party. No token here is made by claimlayer.

mod attachments;
mod distributed;
mod layers;
mod look_ahead;
mod ordinary;
mod parties;
mod tls;
mod validation;

use claimlayer::relying_party::{IdTokenOptions, Identity, Requirements, Source, Verifier};
use parties::Parties;
use serde_json::{Value, json};

use crate::support::*;

fn element(framework: &str, name: &str) -> Value {
    json!({"verification": {"trust_framework": framework}, "claims": {"given_name": name}})
}

fn needs() -> Requirements {
    Requirements::new()
        .trust_framework("eidas")
        .claims(["given_name"])
}

/// The members that assign `verified_claims` to each of `sources`.
fn naming(sources: Value) -> Value {
    let names = Vec::from_iter(sources.as_object().unwrap().keys());
    json!({"_claim_names": {"verified_claims": names}, "_claim_sources": sources})
}

async fn verify(verifier: &Verifier, token: &str) -> Identity {
    verifier
        .verify_id_token(token, IdTokenOptions::new())
        .await
        .unwrap()
}

/// For each source, `valid` or the error's word.
fn outcomes(identity: &Identity) -> Value {
    let verified = identity.verified_elements().iter().map(|it| it.source());
    let ordinary = identity.sourced_claims().iter().map(|it| it.source());
    let valid = verified
        .chain(ordinary)
        .filter_map(Source::name)
        .map(|name| (name, "valid"));
    let failed = identity
        .unresolved()
        .iter()
        .map(|it| (it.name(), it.kind().as_str()));
    failed.chain(valid).collect()
}
