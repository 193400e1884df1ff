//! Verified records of test people, and requests for them.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use claimlayer::assurance::Record;
use claimlayer::provider::RecordSource;
use claimlayer::{BoxError, async_trait};
use serde_json::{Value, json};

use super::Switch;

/// Knows `alice` and `bob`, can be changed while it runs, and can be switched off.
#[derive(Clone, Default)]
pub(crate) struct TestRecords {
    pub(crate) switch: Switch,
    people: Arc<Mutex<HashMap<String, Vec<Record>>>>,
}

impl TestRecords {
    pub(crate) fn new() -> Self {
        let records = Self::default();
        records.set("alice", record("Alice-Test", "1990-01-02"));
        records.set("bob", record("Bob-Test", "1985-03-04"));
        records
    }

    pub(crate) fn set(&self, subject: &str, record: Value) {
        let records = vec![Record::from_value(record).unwrap()];
        self.people.lock().unwrap().insert(subject.into(), records);
    }
}

#[async_trait]
impl RecordSource for TestRecords {
    async fn records(&self, subject: &str) -> Result<Vec<Record>, BoxError> {
        self.switch.pass()?;
        Ok(self
            .people
            .lock()
            .unwrap()
            .get(subject)
            .cloned()
            .unwrap_or_default())
    }
}

pub(crate) fn record(given_name: &str, birthdate: &str) -> Value {
    json!({
        "verification": {
            "trust_framework": "eidas",
            "time": "2020-05-06T07:08Z",
            "evidence": [{
                "type": "document",
                "document_details": {"type": "passport", "document_number": "TEST-PASSPORT-1"},
                "attachments": [{"content_type": "text/plain", "content": "dGVzdCBzY2Fu"}],
            }],
        },
        "claims": {
            "given_name": given_name,
            "family_name": "Example-Test",
            "birthdate": birthdate,
            "nationalities": ["UTO"],
        },
    })
}

/// A `verified_claims` request for these claims under any trust framework.
pub(crate) fn asking(names: &[&str]) -> Value {
    let claims: Value = names.iter().map(|name| (*name, Value::Null)).collect();
    json!({"verification": {"trust_framework": null}, "claims": claims})
}

/// The same, with the passport's number and its scan.
pub(crate) fn asking_with_evidence(names: &[&str]) -> Value {
    let mut request = asking(names);
    request["verification"]["evidence"] = json!([{
        "type": {"value": "document"},
        "document_details": {"type": null, "document_number": null},
        "attachments": null,
    }]);
    request
}

/// A `claims` parameter that makes one request of both the ID token and UserInfo.
pub(crate) fn in_both(request: Value) -> Value {
    json!({"id_token": {"verified_claims": request}, "userinfo": {"verified_claims": request}})
}

/// The `verified_claims` that answers `asking`.
pub(crate) fn released(claims: Value) -> Value {
    json!({"verification": {"trust_framework": "eidas"}, "claims": claims})
}
