//! An authorization that has ended, or never said what it wanted, gives no credential.

use super::*;

on_both! {
    async fn a_code_from_before_its_subject_was_revoked_is_void(framework) {
        let site = Issuer::start(framework).await;
        let request = site.wallet.authorization().with("scope", "Diploma");
        let callback = site.browser().log_in(request.url(), "alice").await;
        site.clock.set(site.clock.unix() + 2);

        site.provider.revoke_subject("alice").await.unwrap();

        assert_refused(&site.wallet.try_redeem(&request, callback.code()).await, 400, "invalid_grant");
        let later = site.tokens_for("Diploma").await;
        assert_eq!(site.request(later.access_token(), "Diploma").await.status, 200);
    }

    async fn a_pre_authorized_token_can_be_revoked(framework) {
        let site = Issuer::start(framework).await;
        let token = site.token_for("Diploma", "alice").await;

        let reply = site.wallet.post("revocation_endpoint", &Params::of(&[("token", &token)])).await;

        assert_eq!(reply.status, 200);
        assert_refused(&site.request(&token, "Diploma").await, 401, "invalid_token");
    }

    async fn a_personal_offer_that_has_expired_is_not_an_offer_to_anyone(framework) {
        let site = Issuer::start(framework).await;
        let link = site.offer(Offer::new("Badge").for_subject("alice").context("gold")).await;
        let request = site.wallet.authorization().with("scope", "Badge").with("issuer_state", state_of(&link));
        site.clock.set(site.clock.unix() + 700);

        let callback = site.browser().log_in(request.url(), "alice").await;

        assert_refused(&site.wallet.try_redeem(&request, callback.code()).await, 400, "invalid_grant");
    }

    async fn an_unreadable_list_of_claims_is_refused_and_not_taken_for_all(framework) {
        let site = Issuer::start(framework).await;
        for claims in [json!(["given_name"]), json!([{"name": "given_name"}]), json!([{"path": []}]), json!("given_name")] {
            let detail = json!({"type": "openid_credential", "credential_configuration_id": "Diploma", "claims": claims});
            let request = site.wallet.authorization().with("authorization_details", json!([detail]));

            assert_eq!(site.browser().get(request.url()).await.error(), "invalid_authorization_details");
        }
    }

    async fn a_refresh_with_the_wallets_own_scope_still_gets_credentials(framework) {
        let site = Issuer::start(framework).await;
        let tokens = site.tokens_for("offline_access Diploma").await;

        let refreshed = site.wallet.try_refresh(&tokens, Some("offline_access Diploma")).await;

        assert!(site.op.last("/token").params().has_word("scope", "openid"));
        assert_eq!(site.request(&text(&refreshed, "access_token"), "Diploma").await.status, 200);
    }

    async fn a_user_info_credential_holds_no_token_of_a_claim_source(framework) {
        use claimlayer::provider::{ClientPolicy, Consent, Delivery};
        let policy = ClientPolicy::new()
            .verified_claims(["given_name"])
            .credentials(["UserInfoCredential"])
            .consent(Consent::Granted)
            .own_claims_as_source(true)
            .delivery(Delivery::Distributed);
        let site = Issuer::configured(framework, Habits::default(), |it| it.client("far", policy)).await;
        let client = site.client("far").await;
        let request = client.asks_for(&["given_name"]).with("scope", "openid userinfo_credential");
        let tokens = site.log_in(&client, &request, "alice").await;

        let credential = credential_in(&site.request(tokens.access_token(), "UserInfoCredential").await);

        let sources = payload_of(&credential)["vc"]["credentialSubject"]["_claim_sources"].to_string();
        assert!(sources.contains("JWT") && !sources.contains("access_token"), "{sources}");
        assert!(client.userinfo(tokens.access_token()).await.to_string().contains("access_token"));
    }
}
