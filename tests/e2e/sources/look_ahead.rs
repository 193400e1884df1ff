//! Sources that say beforehand what they hold.

use claimlayer::relying_party::EvidenceFilter;

use super::*;

fn offer(framework: Value, claims: Value) -> Value {
    json!({"verification": {"trust_framework": framework}, "claims": claims})
}

/// Whether a source with this look-ahead is fetched.
async fn is_fetched(look_ahead: &Value, needs: &Requirements) -> bool {
    let it = Parties::start();
    let mut members =
        naming(json!({"a": {"endpoint": it.serve("/a", 200, it.assertion(json!({})))}}));
    members["_claim_names"]["verified_claims"] = json!({"a": look_ahead});
    members["verified_claims"] = element("eidas", "Own");
    let (verifier, token) = (it.verifier(), it.op.token(members));
    let outcome = verifier
        .verify_id_token(&token, IdTokenOptions::new().require(needs))
        .await;
    let fetched = !it.requests("/a").is_empty();
    if let Ok(identity) = outcome {
        assert_eq!(
            outcomes(&identity)["a"],
            if fetched { "valid" } else { "skipped" }
        );
    }
    fetched
}

#[tokio::test]
async fn only_a_source_that_rules_itself_out_is_skipped() {
    let name = || json!({"given_name": null});
    for (look_ahead, fetched) in [
        (offer(json!({"value": "eidas"}), name()), true),
        (offer(json!({"values": ["other", "eidas"]}), name()), true),
        (offer(json!(null), json!(null)), true),
        (offer(json!({"value": "other"}), name()), false),
        (
            offer(json!({"value": "eidas"}), json!({"birthdate": null})),
            false,
        ),
    ] {
        let needs = needs().optional_claims(["family_name"]);
        assert_eq!(
            is_fetched(&look_ahead, &needs).await,
            fetched,
            "{look_ahead}"
        );
    }
}

#[tokio::test]
async fn evidence_of_another_type_rules_a_source_out() {
    let needs = needs().evidence(EvidenceFilter::document());
    for (types, fetched) in [(&["vouch"][..], false), (&["vouch", "document"], true)] {
        let mut look_ahead = offer(json!(null), json!(null));
        look_ahead["verification"]["evidence"] = types
            .iter()
            .map(|it| json!({"type": {"value": it}}))
            .collect();
        assert_eq!(is_fetched(&look_ahead, &needs).await, fetched);
    }
}

#[tokio::test]
async fn a_source_is_fetched_for_any_one_set_and_when_nothing_is_required() {
    let other = offer(json!({"value": "other"}), json!(null));
    let both = needs().and(Requirements::new().trust_framework("other"));
    assert!(is_fetched(&other, &both).await);
    assert!(is_fetched(&other, &Requirements::new()).await);
}

#[tokio::test]
async fn what_a_look_ahead_promises_is_not_believed() {
    let it = Parties::start();
    let jwt = it.assertion(json!({"verified_claims": element("other", "Test")}));
    let mut members = naming(json!({"a": {"JWT": jwt}}));
    members["_claim_names"]["verified_claims"] =
        json!({"a": offer(json!({"value": "eidas"}), json!(null))});
    let (token, needs) = (it.op.token(members), needs());
    let outcome = it
        .verifier()
        .verify_id_token(&token, IdTokenOptions::new().require(&needs))
        .await;
    assert_eq!(outcome.unwrap_err().kind().as_str(), "requirements_unmet");
}
