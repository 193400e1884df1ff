//! One value writes the request and checks the answer.

use std::time::Duration;

use claimlayer::{
    assurance::VerifiedClaims,
    relying_party::{ErrorKind, EvidenceFilter, Requirements, Unmet},
};

use super::*;

pub(super) fn parameter(needs: &Requirements) -> Value {
    serde_json::from_str(&needs.claims_parameter()).unwrap()
}

pub(super) fn accept(needs: &Requirements, answer: &[Value]) -> Result<Value, Unmet> {
    let read = |json: &Value| VerifiedClaims::from_value(json.clone()).unwrap();
    let answer: Vec<_> = answer.iter().map(read).collect();
    needs
        .accept(&answer.iter().collect::<Vec<_>>(), None, now())
        .map(Value::Object)
}

#[test]
fn the_builder_writes_the_claims_parameter() {
    let document = EvidenceFilter::document()
        .types(["passport"])
        .details(["issuer/country"])
        .check_methods(["vpip", "bvr"])
        .attachments();
    let needs = Requirements::new()
        .trust_frameworks(["eidas", "de_aml"])
        .assurance_level("high")
        .max_verification_age(Duration::from_secs(60))
        .evidence(document)
        .claim_value("over_18", true)
        .purpose("over_18", "Age check")
        .optional_claims(["email"])
        .acrs(["gold", "silver"])
        .and(Requirements::new().claims(["address"]).in_userinfo());

    assert_eq!(
        parameter(&needs),
        json!({
            "id_token": {
                "acr": {"essential": true, "values": ["gold", "silver"]},
                "verified_claims": {
                    "verification": {
                        "trust_framework": {"values": ["eidas", "de_aml"]},
                        "assurance_level": {"value": "high"},
                        "time": {"max_age": 60},
                        "evidence": [{
                            "type": {"value": "document"},
                            "document_details": {"type": {"value": "passport"}, "issuer": {"country": null}},
                            "check_details": [{"check_method": {"values": ["vpip", "bvr"]}}],
                            "attachments": null,
                        }],
                    },
                    "claims": {
                        "over_18": {"value": true, "essential": true, "purpose": "Age check"},
                        "email": {"essential": false},
                    },
                },
            },
            "userinfo": {"verified_claims": asking(json!({}), json!({"address": {"essential": true}}))},
        }),
    );
    assert_eq!(needs.acr_values().as_deref(), Some("gold silver"));
    assert!(needs.wants_userinfo());
}

#[test]
fn no_requirements_ask_for_nothing_and_accept_anything() {
    let needs = Requirements::new();
    assert_eq!(
        (
            parameter(&needs),
            needs.acr_values(),
            needs.wants_userinfo()
        ),
        (json!({}), None, false)
    );
    assert_eq!(accept(&needs, &[]).unwrap(), json!({}));
}

#[test]
fn an_answer_with_less_or_other_is_refused_by_name_and_without_values() {
    let new = Requirements::new;
    for (needs, fault) in [
        (
            new().trust_framework("gold"),
            "/verification/trust_framework has another value",
        ),
        (
            new().assurance_level("low"),
            "/verification/assurance_level has another value",
        ),
        (
            new().max_verification_age(Duration::from_secs(3540)),
            "/verification/time is older",
        ),
        (
            new().evidence(EvidenceFilter::vouch()),
            "/verification/evidence matches no entry",
        ),
        (
            new().evidence(EvidenceFilter::document().types(["idcard"])),
            "/verification/evidence",
        ),
        (
            new().evidence(EvidenceFilter::document().check_methods(["data"])),
            "/verification/evidence",
        ),
        (
            new().claims(["middle_name"]).optional_claims(["email"]),
            "/claims/middle_name is absent",
        ),
        (
            new().claim_value("given_name", "Other"),
            "/claims/given_name has another value",
        ),
    ] {
        let unmet = accept(&needs, &[stored("full")]).unwrap_err();
        let message = unmet.to_string();
        assert!(message.contains(fault), "{message}");
        assert_eq!(unmet.kind(), ErrorKind::RequirementsUnmet);
        assert!(
            !["Test", "eidas", "email"]
                .iter()
                .any(|it| message.contains(it)),
            "{message}"
        );
    }
    let unmet = accept(&new().claims(["name"]), &[]).unwrap_err();
    assert_eq!(unmet.to_string(), "the provider sent no verified_claims");
}

#[test]
fn one_element_must_satisfy_a_whole_set() {
    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(["email"]);
    let unmet = accept(&needs, &[stored("bare"), stored("full")]).unwrap_err();
    assert!(
        unmet.to_string().ends_with("/claims/email is absent"),
        "{unmet}"
    );
}

#[test]
fn each_claim_comes_from_an_element_that_meets_its_own_set() {
    let mut weak = stored("bare");
    weak["claims"]["birthdate"] = json!("2000-01-01");
    let needs = Requirements::new()
        .claims(["email"])
        .optional_claims(["birthdate"])
        .and(
            Requirements::new()
                .trust_framework("eidas")
                .claims(["birthdate"]),
        );
    assert_eq!(
        accept(&needs, &[weak, stored("full")]).unwrap(),
        json!({"email": "test@example.com", "birthdate": "1990-05-17"}),
    );
}

#[test]
fn the_element_with_most_of_the_optional_claims_is_taken() {
    let needs = Requirements::new()
        .claims(["given_name"])
        .optional_claims(["email", "title"]);
    assert_eq!(
        accept(&needs, &[stored("full"), stored("bare")]).unwrap(),
        json!({"given_name": "Test", "email": "test@example.com"}),
    );
}

#[test]
fn acr_must_be_one_that_every_part_accepts() {
    let needs = Requirements::new()
        .acrs(["gold", "silver"])
        .and(Requirements::new().acr("gold"));
    needs.accept(&[], Some("gold"), now()).unwrap();
    for acr in [None, Some("silver"), Some("gold silver")] {
        let unmet = needs.accept(&[], acr, now()).unwrap_err();
        assert_eq!(
            unmet.kind(),
            ErrorKind::InsufficientAuthentication,
            "{acr:?}"
        );
    }
}

#[test]
fn an_empty_list_accepts_nothing_rather_than_everything() {
    let (new, none) = (Requirements::new, [""; 0]);
    for needs in [
        new().trust_frameworks(none),
        new().assurance_levels(none),
        new().claim_values("given_name", none),
        new().evidence(EvidenceFilter::document().types(none)),
        new().acrs(none),
    ] {
        needs.validate().unwrap_err();
        let unmet = accept(&needs, &[stored("full")]).unwrap_err();
        assert_eq!(unmet.kind(), ErrorKind::Misconfigured);
    }
}

#[test]
fn a_clone_that_was_already_used_can_be_tightened() {
    let lax = Requirements::new().claims(["given_name"]);
    accept(&lax, &[stored("bare")]).unwrap();
    accept(&lax.clone().trust_framework("eidas"), &[stored("bare")]).unwrap_err();
    accept(&lax, &[stored("bare")]).unwrap();
}

#[test]
fn a_raw_request_is_sent_as_it_is_and_requires_its_claims() {
    let raw = asking(
        json!({"assurance_process": {"policy": {"value": "gpg45"}}}),
        json!({"birthdate": null, "email": {"essential": false}}),
    );
    let needs = Requirements::from_request(&VerifiedClaimsRequest::from_value(&raw).unwrap());
    assert_eq!(
        parameter(&needs),
        json!({"id_token": {"verified_claims": raw}})
    );
    assert_eq!(
        accept(&needs, &[stored("full")]).unwrap(),
        json!({"birthdate": "1990-05-17"})
    );

    for pointer in ["/claims/birthdate", "/verification/assurance_process"] {
        let mut less = stored("full");
        less.pointer_mut(pointer).unwrap().take();
        assert!(
            accept(&needs, &[less])
                .unwrap_err()
                .to_string()
                .contains(pointer)
        );
    }
}
