//! What an allowance hides can be neither seen nor probed.

use super::*;

/// The right guess works with everything allowed, and fails like a wrong one under `allowance`.
#[track_caller]
fn cannot_probe(verification: Value, record: Value, allowance: &Allowance) {
    let (request, record) = (asking(verification, json!({"given_name": null})), [record]);
    assert_ne!(
        released(&request, &record, &Allowance::everything()),
        Value::Null
    );
    assert_eq!(released(&request, &record, allowance), Value::Null);
}

fn name_only() -> Allowance {
    Allowance::claims(["given_name"])
}

#[test]
fn a_hidden_claim_is_absent_even_when_guessed() {
    let request = asking(
        json!({}),
        json!({"given_name": null, "birthdate": {"value": "1990-05-17"}}),
    );
    let answer = released(&request, &[stored("full")], &name_only());
    assert_eq!(answer["claims"], json!({"given_name": "Test"}));
}

#[test]
fn a_name_covers_its_tagged_forms_and_a_tagged_name_only_itself() {
    let request = asking(
        json!({}),
        json!({"family_name": null, "family_name#JA-kana-jp": null}),
    );
    let count = |allowed| {
        let answer = released(&request, &[stored("full")], &Allowance::claims([allowed]));
        answer["claims"].as_object().unwrap().len()
    };
    assert_eq!(
        [
            count("family_name"),
            count("family_name#ja-Kana-JP"),
            count("family")
        ],
        [2, 1, 0]
    );
}

#[test]
fn derived_claims_do_not_reveal_a_hidden_claim() {
    let filter = json!({"type": {"value": "document"}, "derived_claims": {"birthdate": {"value": "1990-05-17"}}});
    cannot_probe(
        json!({"evidence": [filter]}),
        stored("full"),
        &name_only().evidence(true),
    );
}

#[test]
fn hidden_evidence_cannot_be_probed() {
    cannot_probe(
        json!({"evidence": [{"type": {"value": "document"}}]}),
        stored("full"),
        &name_only(),
    );
}

#[test]
fn hidden_attachments_cannot_be_probed() {
    let attachments = json!([{"content_type": {"value": "image/png"}}]);
    let filter = json!({"type": {"value": "document"}, "attachments": attachments});
    cannot_probe(
        json!({"evidence": [filter]}),
        stored("full"),
        &name_only().evidence(true),
    );
}

#[test]
fn an_extension_that_holds_hidden_members_is_no_way_round() {
    let mut record = stored("bare");
    let secret = json!({"email": "x"});
    record["verification"]["ext"] =
        json!([{"evidence": secret, "attachments": secret, "derived_claims": secret}]);
    for member in ["evidence", "attachments", "derived_claims"] {
        let probe = json!({"ext": [{member: {"email": {"value": "x"}}}]});
        cannot_probe(probe, record.clone(), &name_only());
    }
}

#[test]
fn a_structure_cannot_be_guessed_whole() {
    let process = stored("full")["verification"]["assurance_process"].take();
    let request = asking(
        json!({"assurance_process": {"value": process}}),
        json!(null),
    );
    assert_eq!(
        released(&request, &[stored("full")], &name_only()),
        Value::Null
    );
}

#[test]
fn assurance_details_lose_their_references_to_hidden_evidence() {
    let request = asking(
        json!({"assurance_process": {"assurance_details": null}}),
        json!(null),
    );
    assert_eq!(
        released(&request, &[stored("full")], &name_only())["verification"]["assurance_process"],
        json!({"assurance_details": [
            {"assurance_type": "evidence_validation", "assurance_classification": "score_3"},
            {"assurance_type": "verification"},
        ]}),
    );
}
