//! The forms of `_claim_names`, and the provider's own sources.

use super::*;

on_both!(
    several_sources_make_an_array,
    look_ahead_describes_released_sources_by_names_alone,
    the_providers_own_sources_stay_but_for_its_verified_claims,
    no_more_sources_go_than_a_relying_party_resolves,
);

async fn several_sources_make_an_array(framework: Framework) {
    let relay = Relay::start(framework, policy()).await;
    relay.offer(["one", "two"].map(|name| ClaimSource::signed(name, assertion(alices_name()))));

    let tokens = relay.log_in(given_name()).await;

    assert_eq!(
        tokens.claims["_claim_names"],
        json!({"verified_claims": ["one", "two"]})
    );
}

async fn look_ahead_describes_released_sources_by_names_alone(framework: Framework) {
    let relay = Relay::start(framework, policy().evidence(true).look_ahead(true)).await;
    let mut element = alices_name();
    element["verification"]["evidence"] = json!([{
        "type": "document",
        "document_details": {"type": "passport", "document_number": "TEST-PASSPORT-2"},
    }]);
    relay.offer([
        ClaimSource::signed("withheld", assertion(alices_identity())),
        ClaimSource::signed("kyc", assertion(element)),
    ]);

    let tokens = relay
        .log_in(in_both(asking_with_evidence(&["given_name"])))
        .await;

    let described = json!({"kyc": {
        "verification": {
            "trust_framework": {"value": "eidas"},
            "evidence": [{"type": {"value": "document"}}],
        },
        "claims": {"given_name": null},
    }});
    assert_eq!(tokens.claims["_claim_names"]["verified_claims"], described);
    claimlayer::assurance::VerifiedClaimsRequest::from_value(&described["kyc"]).unwrap();
}

async fn the_providers_own_sources_stay_but_for_its_verified_claims(framework: Framework) {
    let relay = Relay::start(framework, policy()).await;
    relay.site.op.change(|habits| {
        habits.edit_id_token = Some(|claims| {
            claims["_claim_names"] = json!({"groups": "src1", "verified_claims": "src2"});
            claims["_claim_sources"] = json!({
                "src1": {"endpoint": "https://graph.example/groups"},
                "src2": {"endpoint": "https://self-edited.example"},
            });
        });
    });
    let jwt = assertion(alices_name());
    relay.offer([ClaimSource::signed("src1", &jwt)]);

    let tokens = relay.log_in(given_name()).await;

    assert_eq!(
        tokens.claims["_claim_names"],
        json!({"groups": "src1", "verified_claims": "src1-2"})
    );
    let expected =
        json!({"src1": {"endpoint": "https://graph.example/groups"}, "src1-2": {"JWT": jwt}});
    assert_eq!(tokens.claims["_claim_sources"], expected);
}

async fn no_more_sources_go_than_a_relying_party_resolves(framework: Framework) {
    let relay = Relay::start(framework, policy()).await;
    let jwt = assertion(alices_name());
    for count in [16, 17] {
        relay.offer((0..count).map(|index| ClaimSource::signed(format!("src{index}"), &jwt)));

        let tokens = relay.log_in(given_name()).await;

        assert_eq!(
            tokens.claims["_claim_sources"].as_object().unwrap().len(),
            16
        );
        assert_eq!(
            relay.site.logs.complaints().contains("limit of 16"),
            count == 17
        );
    }
}
