//! The UserInfo credential.

use claimlayer::provider::Channel;

use super::*;

on_both!(
    it_holds_exactly_what_userinfo_returns,
    a_request_with_no_proof_primes_the_wallet,
    the_providers_attributes_set_no_holder_and_no_verified_claims,
    a_token_that_the_provider_has_revoked_gets_nothing,
    userinfo_about_another_person_gets_nothing,
    an_outage_is_temporary_and_is_not_blamed_on_the_token,
);

async fn it_holds_exactly_what_userinfo_returns(framework: Framework) {
    let site = Issuer::start(framework).await;
    let request = (site.wallet.asks_for(&["birthdate"])).with("scope", "email userinfo_credential");
    let tokens = site.log_in(&site.wallet, &request, "alice").await;
    let proof = site.proof().await.with("iss", "wallet");
    let proof = proof.with("nonce", tokens.response["c_nonce"].clone());

    let reply = site
        .send(tokens.access_token(), &proof.beside(wanted()))
        .await;

    let credential = credential_in(&reply);
    let payload = verify(&credential, &site.wallet.key_set().await).unwrap();
    let event = site.audit.lock().unwrap().pop().unwrap();
    let userinfo = site.wallet.userinfo(tokens.access_token()).await;
    assert_eq!(claims_in(&credential), userinfo);
    assert_eq!(
        userinfo["verified_claims"],
        released(json!({"birthdate": "1990-01-02"}))
    );
    assert_eq!(payload["vc"]["type"], wanted()["type"]);
    assert_eq!(
        (payload.get("sub"), &payload["iss"]),
        (None, &json!(site.op.issuer))
    );
    assert_eq!(reply.json()["format"], "jwt_vc_json");
    assert!(reply.json()["c_nonce_expires_in"].is_u64());
    assert_eq!(event.channel(), Channel::Credential);
    assert_eq!(event.credential_id(), payload["jti"].as_str());
    assert_eq!(
        event.claims(),
        ["sub", "email", "verified_claims", "birthdate"]
    );
    assert_eq!(site.verdict(&credential).await, "valid");
}

async fn a_request_with_no_proof_primes_the_wallet(framework: Framework) {
    let site = Issuer::start(framework).await;
    let tokens = site.tokens_for("userinfo_credential").await;

    for (member, name) in [("type", "UserCredential"), ("types", "OpenIDCredential")] {
        let request = json!({"format": "jwt_vc_json", member: ["VerifiableCredential", name]});
        let primed = site.send(tokens.access_token(), &request).await;
        assert_refused(&primed, 400, "missing_proof");
        assert_eq!(primed.json()["error_code"], "missing_proof");

        let proof = site.proof().await.with("nonce", text(&primed, "c_nonce"));
        credential_in(
            &site
                .send(tokens.access_token(), &proof.beside(request))
                .await,
        );
    }
}

async fn the_providers_attributes_set_no_holder_and_no_verified_claims(framework: Framework) {
    let habits = Habits {
        own_verified_claims: Some(released(json!({"given_name": "Forged-Test"}))),
        edit_userinfo: Some(|claims| claims["id"] = json!("did:example:someone-else")),
        signs_userinfo: true,
        ..Habits::default()
    };
    let site = Issuer::configured(framework, habits, |builder| builder).await;
    let tokens = site.tokens_for("userinfo_credential").await;

    let credential = credential_in(
        &site
            .request(tokens.access_token(), "UserInfoCredential")
            .await,
    );

    let holder = &payload_of(&credential)["vc"]["credentialSubject"]["id"];
    assert!(holder.as_str().unwrap().starts_with("did:jwk:"));
    assert_eq!(
        claims_in(&credential),
        json!({"sub": "alice", "email": "alice@example.com"})
    );
}

async fn a_token_that_the_provider_has_revoked_gets_nothing(framework: Framework) {
    let site = Issuer::start(framework).await;
    let tokens = site.tokens_for("userinfo_credential Diploma").await;
    let form = Params::of(&[("token", tokens.access_token())]);
    site.wallet.post("revocation_endpoint", &form).await;

    for credential in ["UserInfoCredential", "Diploma"] {
        let reply = site.request(tokens.access_token(), credential).await;
        assert_refused(&reply, 401, "invalid_token");
        assert_eq!(
            reply.header("www-authenticate"),
            Some(r#"Bearer error="invalid_token""#)
        );
    }
}

async fn userinfo_about_another_person_gets_nothing(framework: Framework) {
    let site = Issuer::start(framework).await;
    let tokens = site.tokens_for("Diploma").await;
    site.op
        .change(|habits| habits.edit_userinfo = Some(|claims| claims["sub"] = json!("bob")));

    assert_refused(
        &site.request(tokens.access_token(), "Diploma").await,
        500,
        "server_error",
    );
}

async fn an_outage_is_temporary_and_is_not_blamed_on_the_token(framework: Framework) {
    let site = Issuer::start(framework).await;
    let tokens = site.tokens_for("Diploma").await;
    let ask = || site.request(tokens.access_token(), "Diploma");

    site.op.change(|habits| habits.down = vec!["/userinfo"]);
    assert_refused(&ask().await, 503, "temporarily_unavailable");
    site.op.change(|habits| habits.down.clear());
    for switch in [&site.store.switch, &site.records.switch] {
        switch.off();
        assert_refused(&ask().await, 503, "temporarily_unavailable");
        switch.on();
    }
    assert_eq!(claims_in(&credential_in(&ask().await)), alices_claims());
}

fn wanted() -> Value {
    json!({"format": "jwt_vc_json", "type": ["VerifiableCredential", "UserInfoCredential"]})
}
