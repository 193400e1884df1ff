//! What `verify` prints for something valid. Scripts depend on this shape.

use claimlayer::relying_party::Source;
use serde::Serialize;
use serde_json::{Map, Value, json};

#[derive(Serialize)]
pub(super) struct Report {
    valid: bool,
    issuer: String,
    subject: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) self_issued: bool,
    pub(super) claims: Map<String, Value>,
    pub(super) verified_claims: Vec<Value>,
    pub(super) credentials: Vec<Value>,
    pub(super) unresolved: Vec<Value>,
}

impl Report {
    pub(super) fn new(issuer: &str, subject: Option<&str>) -> Self {
        Self {
            valid: true,
            issuer: issuer.to_owned(),
            subject: subject.map(str::to_owned),
            self_issued: false,
            claims: Map::new(),
            verified_claims: Vec::new(),
            credentials: Vec::new(),
            unresolved: Vec::new(),
        }
    }
}

/// A claim source goes by its name, and anything else by a word such as `id_token`.
pub(super) fn source(source: &Source) -> Value {
    source.name().map_or_else(|| json!(source), Value::from)
}
