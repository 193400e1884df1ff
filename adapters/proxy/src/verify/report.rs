//! What `verify` prints for something valid. Scripts depend on this shape.

use serde::Serialize;
use serde_json::{Map, Value};

#[derive(Serialize)]
pub(super) struct Report {
    valid: bool,
    issuer: String,
    subject: Option<String>,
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
            claims: Map::new(),
            verified_claims: Vec::new(),
            credentials: Vec::new(),
            unresolved: Vec::new(),
        }
    }
}
