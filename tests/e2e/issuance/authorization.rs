//! Asking for credentials in the authorization-code flow, and consenting to them.

use super::*;

on_both!(
    the_provider_sees_nothing_that_it_would_refuse,
    details_name_a_credential_in_any_dialect,
    bad_details_are_refused_at_the_clients_own_address,
    the_page_names_each_claim_and_an_unticked_one_stays_out,
    details_can_ask_for_fewer_claims,
    a_client_gets_no_type_that_its_policy_lacks,
    a_refresh_keeps_the_grant_or_narrows_it,
    a_personal_offer_serves_its_subject_alone,
);

async fn the_provider_sees_nothing_that_it_would_refuse(framework: Framework) {
    let habits = Habits {
        refuses_unknown_scopes: true,
        ..Habits::default()
    };
    let site = Issuer::configured(framework, habits, |builder| builder).await;
    let payment = json!({"type": "payment", "amount": 1});
    let request = (site.wallet.authorization().without("state"))
        .with("scope", "Identity")
        .with("authorization_details", json!([detail("Diploma"), payment]))
        .with("resource", &site.op.issuer)
        .with("issuer_state", "anything");

    let callback = site
        .browser()
        .log_in(site.wallet.push(&request.params).await, "alice")
        .await;
    let form = Params::of(&[
        ("grant_type", "authorisation_code"),
        ("code", callback.code()),
        ("redirect_uri", &site.wallet.redirect_uri),
        ("code_verifier", &request.verifier),
        ("resource", &site.op.issuer),
    ]);
    let tokens = site.wallet.post("token_endpoint", &form).await.json();

    let pushed = site.op.last("/par").params();
    assert_eq!(pushed.get("scope"), Some("openid"));
    assert_eq!(
        pushed.get("authorization_details"),
        Some(&*json!([payment]).to_string())
    );
    assert_eq!(
        (pushed.get("resource"), pushed.get("issuer_state")),
        (None, None)
    );
    assert_eq!(site.op.last("/token").params().get("resource"), None);
    assert_eq!(tokens["scope"], "openid Identity");
    assert_eq!(
        tokens["authorization_details"][0]["credential_identifiers"],
        json!(["Diploma"])
    );
}

async fn details_name_a_credential_in_any_dialect(framework: Framework) {
    let site = Issuer::start(framework).await;
    let types = json!(["VerifiableCredential", "Diploma"]);
    for (mut detail, granted) in [
        (
            json!({"credential_type": SCHEMA, "format": "jwt_vc"}),
            "Diploma",
        ),
        (
            json!({"credential_type": SCHEMA, "format": "ldp_vc"}),
            "Linked",
        ),
        (json!({"manifest_id": "diploma-manifest"}), "Diploma"),
        (json!({"format": "jwt_vc_json", "types": types}), "Diploma"),
        (
            json!({"format": "jwt_vc_json", "credential_definition": {"type": types}}),
            "Diploma",
        ),
        (
            json!({"format": "vc+sd-jwt", "vct": "Identity"}),
            "Identity",
        ),
    ] {
        detail["type"] = json!("openid_credential");
        let request = site
            .wallet
            .authorization()
            .with("authorization_details", json!([detail]));

        let tokens = site.log_in(&site.wallet, &request, "alice").await;

        credential_in(&site.request(tokens.access_token(), granted).await);
        let other = site.request(tokens.access_token(), "Badge").await;
        assert_refused(&other, 403, "insufficient_scope");
    }
}

async fn bad_details_are_refused_at_the_clients_own_address(framework: Framework) {
    let site = Issuer::start(framework).await;
    let kind = "openid_credential";
    for details in [
        json!([detail("Passport")]).to_string(),
        json!([{"type": kind}]).to_string(),
        json!([{"type": kind, "types": ["VerifiableCredential"]}]).to_string(),
        json!([{"type": kind, "credential_configuration_id": 7}]).to_string(),
        json!([{"type": kind, "vct": "Identity", "format": "mso_mdoc"}]).to_string(),
        json!([{"type": kind, "vct": "Identity", "claims": {"shoe_size": {}}}]).to_string(),
        r#"[{"type": "openid_credential""#.to_owned(),
    ] {
        let request = site
            .wallet
            .authorization()
            .with("authorization_details", &details);

        let callback = site.browser().log_in(request.url(), "alice").await;
        let pushed = site.wallet.try_push(&request.params).await;

        assert_eq!(
            callback.error(),
            "invalid_authorization_details",
            "{details}"
        );
        assert_refused(&pushed, 400, "invalid_authorization_details");
    }
}

async fn the_page_names_each_claim_and_an_unticked_one_stays_out(framework: Framework) {
    let site = Issuer::start(framework).await;
    let request = site
        .asker
        .authorization()
        .with("scope", "Diploma userinfo_credential");
    let browser = site.browser();

    let page = browser.log_in(request.url(), "alice").await;
    assert_eq!(
        page.form().choices(),
        ["@userinfo_credential", "birthdate", "given_name"]
    );
    assert!(page.text().contains("Goes into the credential") && !page.body.contains("<b>"));
    let form = page
        .form()
        .tick_all()
        .untick("birthdate")
        .untick("@userinfo_credential");
    let tokens = site
        .asker
        .redeem(&request, &browser.submit(form.press("allow")).await)
        .await;

    assert_eq!(tokens.response["scope"], "openid Diploma");
    let diploma = credential_in(&site.request(tokens.access_token(), "Diploma").await);
    assert_eq!(claims_in(&diploma), json!({"given_name": "Alice-Test"}));
    let unticked = site
        .request(tokens.access_token(), "UserInfoCredential")
        .await;
    assert_refused(&unticked, 403, "insufficient_scope");
    assert_eq!(
        site.asker
            .userinfo(tokens.access_token())
            .await
            .get("verified_claims"),
        None
    );
}

async fn details_can_ask_for_fewer_claims(framework: Framework) {
    let site = Issuer::start(framework).await;
    let mut detail = detail("Diploma");
    detail["claims"] =
        json!([{"path": ["credentialSubject", "birthdate"]}, {"path": ["family_name"]}]);
    let request = site
        .wallet
        .authorization()
        .with("authorization_details", json!([detail]));

    let tokens = site
        .log_in(&site.wallet, &request.with("scope", "Diploma"), "alice")
        .await;

    let diploma = credential_in(&site.request(tokens.access_token(), "Diploma").await);
    assert_eq!(claims_in(&diploma), json!({"birthdate": "1990-01-02"}));
}

async fn a_client_gets_no_type_that_its_policy_lacks(framework: Framework) {
    let site = Issuer::start(framework).await;
    for client in [&site.asker, &site.shop, &site.blog] {
        let request = client.authorization().with("scope", "openid Identity");

        let tokens = site.log_in(client, &request, "alice").await;

        assert_eq!(tokens.response.get("c_nonce"), None);
        let reply = site.request(tokens.access_token(), "Identity").await;
        assert_refused(&reply, 403, "insufficient_scope");
    }
}

async fn a_refresh_keeps_the_grant_or_narrows_it(framework: Framework) {
    let site = Issuer::start(framework).await;
    let first = site.tokens_for("offline_access Identity Diploma").await;

    let narrow = site
        .wallet
        .try_refresh(&first, Some("openid Identity"))
        .await;
    let narrow = site.wallet.accept(narrow).await;
    assert!(narrow.response["c_nonce"].is_string());
    credential_in(&site.request(narrow.access_token(), "Identity").await);
    assert_refused(
        &site.request(narrow.access_token(), "Diploma").await,
        403,
        "insufficient_scope",
    );

    let whole = site.wallet.refresh(&narrow).await;
    credential_in(&site.request(whole.access_token(), "Diploma").await);
}

async fn a_personal_offer_serves_its_subject_alone(framework: Framework) {
    let site = Issuer::start(framework).await;
    let link = site
        .offer(Offer::new("Badge").for_subject("alice").context("gold"))
        .await;
    let asking = |scope| {
        site.wallet
            .authorization()
            .with("scope", scope)
            .with("op_state", state_of(&link))
    };

    let request = asking("Badge");
    let bobs = site.browser().log_in(request.url(), "bob").await;
    assert_refused(
        &site.wallet.try_redeem(&request, bobs.code()).await,
        400,
        "invalid_grant",
    );

    let tokens = site.log_in(&site.wallet, &asking("Badge"), "alice").await;
    let badge = credential_in(&site.request(tokens.access_token(), "Badge").await);
    assert_eq!(
        claims_in(&badge),
        json!({"owner": "alice", "level": "gold"})
    );

    let state_alone = site.log_in(&site.wallet, &asking("openid"), "alice").await;
    assert_refused(
        &site.request(state_alone.access_token(), "Badge").await,
        403,
        "insufficient_scope",
    );
}

fn detail(credential: &str) -> Value {
    json!({"type": "openid_credential", "credential_configuration_id": credential})
}
