//! Which credential leaves, and with what.

use claimlayer::provider::Provider;

use super::*;

on_both!(
    an_sd_jwt_discloses_only_what_is_requested_and_declared,
    a_credential_that_would_show_an_undeclared_claim_is_withheld,
    a_request_for_part_of_a_claim_does_not_get_the_whole,
    a_type_matches_exactly_or_by_its_iri,
    any_listed_type_will_do_if_the_client_is_allowed_it,
    a_constraint_meets_only_what_may_leave,
    a_bare_credential_never_answers_a_request_for_a_presentation,
    unusable_credentials_give_way_to_a_good_one,
    ordinary_claims_are_answered_without_giving_away_more,
    other_clients_and_people_get_nothing,
);

async fn an_sd_jwt_discloses_only_what_is_requested_and_declared(framework: Framework) {
    let it = Custodian::start(framework, policy(&[])).await;
    let claims = json!({"birthdate": null, "blood_type": null});

    let shown = it.shown_for(wanting(PRESENTATION, "Card", claims)).await;

    assert_eq!(shown, Some(json!({"birthdate": "1990-01-02"})));
    let event = it.last_event.lock().unwrap().clone().unwrap();
    assert_eq!(
        (event.claims(), event.sources()),
        (
            &["birthdate".to_owned()][..],
            &["presentation".to_owned()][..]
        )
    );
}

async fn a_credential_that_would_show_an_undeclared_claim_is_withheld(framework: Framework) {
    let it = Custodian::start(framework, policy(&[])).await;
    let in_subject = |vc: &mut Value| vc["credentialSubject"]["blood_type"] = json!("Test-Group");

    for text in [
        it.cards.jwt(in_subject).await,
        it.cards.json_ld(in_subject).await,
        it.cards
            .jwt(|vc| vc["evidence"] = json!({"number": "TEST-1"}))
            .await,
        it.cards.sd_jwt(|shown| shown["height"] = json!(170)).await,
    ] {
        it.hold([it.cards.held(&text)]);
        assert_eq!(
            it.shown_for(wanting(PRESENTATION, "Card", whole_card()))
                .await,
            None
        );
    }
    let complaints = it.site.logs.complaints();
    assert!(complaints.contains("undeclared claim") && complaints.contains("blood_type"));
    assert!(!complaints.contains("test-group"));
}

async fn a_request_for_part_of_a_claim_does_not_get_the_whole(framework: Framework) {
    let it = Custodian::start(framework, policy(&[SdJwt]).source_claims(["birthdate"])).await;
    let (part, extended) = (
        json!({"birthdate": {"year": null}}),
        json!({"birthdate": {"hint": "x"}}),
    );

    let request = it.request(wanting(PRESENTATION, "Card", part.clone()));
    let callback = it.site.browser().get(request.url()).await;

    assert_eq!(callback.error(), "invalid_request");
    assert!(
        callback
            .param("error_description")
            .contains("/claims/birthdate/year")
    );
    assert_eq!(it.shown_for(part).await, None);
    assert_eq!(
        it.shown_for(extended).await,
        Some(json!({"birthdate": "1990-01-02"}))
    );
}

async fn a_type_matches_exactly_or_by_its_iri(framework: Framework) {
    let it = Custodian::start(framework, policy(&[])).await;
    let lookalike = it
        .cards
        .json_ld(|vc| vc["@context"][2]["Card"] = json!("https://other.example/#Card"));

    let request = it.request(wanting(PRESENTATION, CARD_IRI, Value::Null));
    let claims = it.log_in(&request).await.claims;
    assert_eq!(
        claims["_credential_types"],
        json!({CARD_IRI: ["presentation"]})
    );
    assert_eq!(claims["_claim_sources"]["presentation"]["format"], "vp_ldp");

    it.hold([it.cards.held(&lookalike.await)]);
    for name in [CARD_IRI, "https://other.example/#Card", "card"] {
        assert_eq!(
            it.shown_for(wanting(PRESENTATION, name, Value::Null)).await,
            None,
            "{name}"
        );
    }
}

async fn any_listed_type_will_do_if_the_client_is_allowed_it(framework: Framework) {
    let it = Custodian::start(framework, policy(&[VpJwt])).await;
    let licence = it.cards.jwt(|vc| vc["type"][1] = json!("Licence")).await;
    it.hold([licence, it.cards.jwt(|_| {}).await].map(|text| it.cards.held(&text)));

    let target = json!({PRESENTATION: {"credential_types": ["Licence", "Passport", "Card"]}});
    let claims = it.log_in(&it.request(target)).await.claims;

    assert_eq!(
        claims["_credential_types"],
        json!({"Card": ["presentation"]})
    );
    assert_eq!(claims.get("_claim_names"), None);
}

async fn a_constraint_meets_only_what_may_leave(framework: Framework) {
    let it = Custodian::start(framework, policy(&[])).await;
    let is_answered = async |claims| {
        it.shown_for(wanting(PRESENTATION, "Card", claims))
            .await
            .is_some()
    };

    assert!(is_answered(json!({"birthdate": {"value": "1990-01-02"}})).await);
    assert!(!is_answered(json!({"birthdate": {"value": "1990-01-03"}})).await);
    assert!(!is_answered(json!({"blood_type": {"value": "Test-Group"}})).await);
    assert!(!is_answered(json!({"blood_type": {"essential": true}})).await);
}

async fn a_bare_credential_never_answers_a_request_for_a_presentation(framework: Framework) {
    let it = Custodian::start(framework, policy(&[VcJwt, VcLdp, SdJwt])).await;
    let texts = [it.cards.jwt(|_| {}).await, it.cards.sd_jwt(|_| {}).await];
    it.hold(texts.map(VaultCredential::new));

    assert_eq!(
        it.shown_for(wanting(PRESENTATION, "Card", whole_card()))
            .await,
        None
    );
    assert_eq!(
        it.shown_for(wanting(CREDENTIAL, "Card", whole_card()))
            .await,
        Some(alices_card())
    );
}

async fn unusable_credentials_give_way_to_a_good_one(framework: Framework) {
    let it = Custodian::start(framework, policy(&[VpLdp, VpJwt])).await;
    let cards = &it.cards;
    it.hold([
        cards.held("not a credential"),
        cards.held(
            &cards
                .jwt(|vc| vc["expirationDate"] = json!("2020-02-01T00:00:00Z"))
                .await,
        ),
        cards.held(
            &cards
                .jwt(|vc| vc["issuanceDate"] = json!("2999-01-01T00:00:00Z"))
                .await,
        ),
        cards.held(
            &cards
                .json_ld(|vc| vc["@context"][2] = json!("https://unknown.example/v1"))
                .await,
        ),
        Cards::new().held(&cards.jwt(|_| {}).await),
        cards.held(&cards.jwt(|_| {}).await),
    ]);

    let shown = it
        .shown_for(wanting(PRESENTATION, "Card", Value::Null))
        .await;

    assert_eq!(shown, Some(alices_card()));
}

async fn ordinary_claims_are_answered_without_giving_away_more(framework: Framework) {
    let allowing = |formats| policy(formats).source_claims(["given_name", "birthdate"]);
    let selective = Custodian::start(framework, allowing(&[VpJwt, SdJwt])).await;
    let whole = Custodian::start(framework, allowing(&[VpJwt])).await;

    let name = json!({"given_name": null});
    assert_eq!(
        selective.shown_for(name.clone()).await,
        Some(json!({"given_name": "Alice-Test"}))
    );
    assert_eq!(whole.shown_for(name).await, None);
    let request = whole.request(whole_card());
    let claims = whole.log_in(&request).await.claims;
    assert_eq!(
        claims["_claim_names"],
        json!({"given_name": "claims:Card", "birthdate": "claims:Card"})
    );
    assert_eq!(whole.shown(&request, &claims).await, Some(alices_card()));
}

async fn other_clients_and_people_get_nothing(framework: Framework) {
    let it = Custodian::start(framework, policy(&[])).await;
    let (site, target) = (&it.site, wanting(PRESENTATION, "Card", whole_card()));
    let of_shop = site
        .shop
        .authorization()
        .with("claims", json!({"id_token": target}));

    let to_shop = site.log_in(&site.shop, &of_shop, "alice").await;
    assert_eq!(it.vault.switch.calls(), 0);
    let of_bob = site.log_in(&it.app, &it.request(target), "bob").await;

    for tokens in [to_shop, of_bob] {
        assert_eq!(tokens.claims.get("_claim_sources"), None);
    }
}

#[test]
fn a_configuration_that_cannot_work_says_what_to_change() {
    let builder = || {
        Provider::builder("https://id.example")
            .keys(layer_keys())
            .client("app", policy(&[]))
    };
    let with_vault = || builder().vault(TestVault::default());
    let card = |claim| HeldType::new("Card", [claim]);

    for (builder, advice) in [
        (builder().held_type(card("name")), "call vault()"),
        (with_vault(), "call held_type()"),
        (
            with_vault().held_type(card("sub")),
            "no claim about a person",
        ),
        (
            with_vault().held_type(card("name")).held_type(card("age")),
            "declared twice",
        ),
    ] {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.contains(advice), "{error}");
    }
}
