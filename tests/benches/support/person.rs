//! The test person whom every benchmark is about.

use serde_json::{Value, json};

/// A stored record with two pieces of evidence.
pub(crate) fn record() -> Value {
    json!({
        "verification": {
            "trust_framework": "eidas",
            "assurance_level": "high",
            "time": "2024-05-06T07:08:09Z",
            "verification_process": "test-process-0001",
            "evidence": [passport("TEST-0001"), {
                "type": "electronic_record",
                "check_details": [{"check_method": "data", "organization": "Test Register"}],
                "record": {
                    "type": "population_register",
                    "source": {"name": "Test Register", "country_code": "UTO"},
                },
            }],
        },
        "claims": {
            "given_name": "Alice-Test",
            "family_name": "Example-Test",
            "birthdate": "1990-01-02",
            "nationalities": ["UTO"],
            "place_of_birth": {"country": "UT", "locality": "Testville"},
            "address": {
                "street_address": "1 Test Street",
                "locality": "Testville",
                "postal_code": "00001",
                "country": "UT",
            },
        },
    })
}

pub(crate) fn passport(number: &str) -> Value {
    json!({
        "type": "document",
        "check_details": [
            {"check_method": "vpip", "organization": "Test Office", "time": "2024-05-06T07:00Z"},
            {"check_method": "pvp", "organization": "Test Office", "time": "2024-05-06T07:05Z"},
        ],
        "document_details": {
            "type": "passport",
            "document_number": number,
            "date_of_issuance": "2020-03-04",
            "date_of_expiry": "2030-03-03",
            "issuer": {"name": "Test Authority", "country_code": "UTO"},
        },
    })
}

/// A request element for three claims and the passport behind them.
pub(crate) fn request() -> Value {
    json!({
        "verification": {
            "trust_framework": {"value": "eidas"},
            "time": null,
            "evidence": [{
                "type": {"value": "document"},
                "document_details": {"type": null, "document_number": null, "date_of_expiry": null},
            }],
        },
        "claims": {"given_name": null, "family_name": null, "birthdate": null},
    })
}
