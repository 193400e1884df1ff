//! What reaches the ID token and UserInfo.

use std::sync::{Arc, Mutex};

use claimlayer::provider::{AuditEvent, Channel, ClientPolicy, Consent};

use super::*;
use crate::support::*;

on_both!(
    a_client_gets_what_it_asks_for_and_no_more,
    the_id_token_and_userinfo_each_answer_their_own_request,
    everything_else_that_the_provider_said_is_kept,
    tokens_and_signed_userinfo_keep_the_providers_algorithm,
    a_client_that_sent_no_nonce_or_state_gets_none_back,
    userinfo_takes_its_token_by_post_too,
    a_token_that_the_provider_revoked_gets_nothing,
    records_are_read_when_they_are_needed,
    a_person_with_no_record_logs_in_without_verified_claims,
    a_client_with_no_policy_gets_nothing,
    a_claim_outside_the_allow_list_is_left_out,
    evidence_and_attachments_have_their_own_switches,
    a_scope_stands_for_a_set_of_claims,
    a_scope_and_a_claims_parameter_add_up,
    each_release_is_audited_with_names_and_no_values,
);

async fn a_client_gets_what_it_asks_for_and_no_more(framework: Framework) {
    let site = Wrapped::start(framework).await;

    let tokens = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;

    assert_released(&site.shop, &tokens, alices_name()).await;
}

async fn the_id_token_and_userinfo_each_answer_their_own_request(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for (asked, other) in [("id_token", "userinfo"), ("userinfo", "id_token")] {
        let claims = json!({asked: {"verified_claims": asking(&["given_name"])}});
        let request = site.shop.authorization().with("claims", claims);

        let tokens = site.log_in(&site.shop, &request, "alice").await;

        let userinfo = site.shop.userinfo(tokens.access_token()).await;
        let answers = json!({"id_token": tokens.claims, "userinfo": userinfo});
        assert_eq!(answers[asked]["verified_claims"], alices_name());
        assert_eq!(answers[other].get("verified_claims"), None);
    }
}

async fn everything_else_that_the_provider_said_is_kept(framework: Framework) {
    let edit: fn(&mut Value) = |claims| claims["groups"] = json!([{"id": u64::MAX}, 1.5, null]);
    let habits = Habits {
        edit_id_token: Some(edit),
        ..Habits::default()
    };
    let site = Wrapped::with_habits(framework, habits).await;
    let request = site.shop.asks_for(&["given_name"]);

    let tokens = site.log_in(&site.shop, &request, "alice").await;
    let userinfo = site.shop.try_userinfo(tokens.access_token()).await;

    let mut response = site.op.last("/token").answer_json();
    let mut claims = payload_of(response["id_token"].as_str().unwrap());
    claims["nonce"] = json!(request.param("nonce"));
    claims["verified_claims"] = alices_name();
    assert_eq!(tokens.claims, claims);
    response["id_token"] = json!(tokens.id_token());
    assert_eq!(tokens.response, response);
    assert_eq!(userinfo.json()["email"], "alice@example.com");
    assert_eq!(userinfo.header("access-control-allow-origin"), Some("*"));
    assert_eq!(userinfo.header("cache-control"), Some("no-store"));
}

async fn tokens_and_signed_userinfo_keep_the_providers_algorithm(framework: Framework) {
    for alg in Alg::ALL {
        let habits = Habits {
            alg,
            signs_userinfo: true,
            ..Habits::default()
        };
        let site = Wrapped::with_habits(framework, habits).await;

        let tokens = site
            .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
            .await;

        assert_released(&site.shop, &tokens, alices_name()).await;
        assert_eq!(header_of(tokens.id_token())["alg"], alg.name());
        assert_eq!(
            tokens.claims["at_hash"],
            half_hash(alg.name(), tokens.access_token())
        );
        let userinfo = site.shop.try_userinfo(tokens.access_token()).await;
        assert_eq!(header_of(&userinfo.body)["alg"], alg.name());
    }
}

async fn a_client_that_sent_no_nonce_or_state_gets_none_back(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site
        .shop
        .asks_for(&["given_name"])
        .without("nonce")
        .without("state");

    let tokens = site.log_in(&site.shop, &request, "alice").await;

    assert_eq!(tokens.claims.get("nonce"), None);
    assert_released(&site.shop, &tokens, alices_name()).await;
}

async fn userinfo_takes_its_token_by_post_too(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let tokens = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;
    let (url, token) = (
        site.shop.endpoint("userinfo_endpoint"),
        tokens.access_token(),
    );

    let in_header = send(
        http()
            .post(url)
            .header("authorization", format!("bearer {token}")),
    )
    .await;
    let in_body = site
        .browser()
        .post(url, &Params::of(&[("access_token", token)]))
        .await;

    assert_eq!(in_header.json()["verified_claims"], alices_name());
    assert_eq!(in_body.json()["verified_claims"], alices_name());
}

async fn a_token_that_the_provider_revoked_gets_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let tokens = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;

    site.shop
        .post(
            "revocation_endpoint",
            &Params::of(&[("token", tokens.access_token())]),
        )
        .await;

    let reply = site.shop.try_userinfo(tokens.access_token()).await;
    assert_eq!((reply.status, reply.body.as_str()), (401, ""));
    assert_eq!(
        reply.header("www-authenticate"),
        Some(r#"Bearer error="invalid_token""#)
    );
}

async fn records_are_read_when_they_are_needed(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let tokens = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;

    site.records
        .set("alice", record("Renamed-Test", "1990-01-02"));

    let userinfo = site.shop.userinfo(tokens.access_token()).await;
    assert_eq!(
        userinfo["verified_claims"]["claims"]["given_name"],
        "Renamed-Test"
    );
}

async fn a_person_with_no_record_logs_in_without_verified_claims(framework: Framework) {
    let site = Wrapped::start(framework).await;

    let tokens = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "carol")
        .await;

    assert_nothing_released(&site.shop, &tokens).await;
}

async fn a_client_with_no_policy_gets_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site
        .blog
        .asks_for(&["given_name"])
        .with("scope", "openid identity");

    let tokens = site.log_in(&site.blog, &request, "alice").await;

    assert_nothing_released(&site.blog, &tokens).await;
}

async fn a_claim_outside_the_allow_list_is_left_out(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site.shop.asks_for(&["given_name", "nationalities"]);

    let tokens = site.log_in(&site.shop, &request, "alice").await;

    assert_released(&site.shop, &tokens, alices_name()).await;
}

async fn evidence_and_attachments_have_their_own_switches(framework: Framework) {
    for (evidence, attachments) in [(false, false), (true, false), (true, true)] {
        let policy = ClientPolicy::new()
            .verified_claims(["given_name"])
            .consent(Consent::Granted);
        let policy = policy.evidence(evidence).attachments(attachments);
        let site =
            Wrapped::configured(framework, Habits::default(), |b| b.client("blog", policy)).await;
        let claims = in_both(asking_with_evidence(&["given_name"]));

        let tokens = site
            .log_in(
                &site.blog,
                &site.blog.authorization().with("claims", claims),
                "alice",
            )
            .await;

        let text = tokens.claims.to_string();
        assert_eq!(text.contains("TEST-PASSPORT-1"), evidence);
        assert_eq!(text.contains("dGVzdCBzY2Fu"), evidence && attachments);
    }
}

async fn a_scope_stands_for_a_set_of_claims(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site
        .shop
        .authorization()
        .with("scope", "openid identity email");

    let tokens = site.log_in(&site.shop, &request, "alice").await;

    assert_released(&site.shop, &tokens, alices_identity()).await;
    assert_eq!(
        site.op.last("/authorize").params().get("scope"),
        Some("openid email")
    );
    assert_eq!(sorted_scopes(&tokens), ["email", "identity", "openid"]);
}

async fn a_scope_and_a_claims_parameter_add_up(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site
        .shop
        .asks_for(&["family_name"])
        .with("scope", "openid identity");

    let tokens = site.log_in(&site.shop, &request, "alice").await;

    let elements = tokens.claims["verified_claims"].as_array().unwrap();
    assert_eq!(elements.len(), 2);
    assert!(elements.contains(&alices_identity()));
    assert!(elements.contains(&released(json!({"family_name": "Example-Test"}))));
}

async fn each_release_is_audited_with_names_and_no_values(framework: Framework) {
    let events = Arc::new(Mutex::new(Vec::new()));
    let sink = events.clone();
    let audit = move |event: &AuditEvent| {
        assert!(!format!("{event:?}").contains("Alice-Test"));
        let claims: Vec<_> = event.claims().to_vec();
        let summary = format!(
            "{} {} {}",
            event.client_id().unwrap(),
            event.subject(),
            claims.join(",")
        );
        sink.lock().unwrap().push((summary, event.channel()));
    };
    let site = Wrapped::configured(framework, Habits::default(), |b| b.on_release(audit)).await;
    let request = site.shop.asks_for(&["given_name", "nationalities"]);

    site.log_in(&site.shop, &site.shop.authorization(), "alice")
        .await;
    site.log_in(&site.shop, &request, "carol").await;
    let tokens = site.log_in(&site.shop, &request, "alice").await;
    site.shop.userinfo(tokens.access_token()).await;
    site.shop.refresh(&tokens).await;

    let (summaries, channels): (Vec<_>, Vec<_>) = events.lock().unwrap().iter().cloned().unzip();
    assert_eq!(summaries, ["shop alice given_name"; 3]);
    assert_eq!(
        channels,
        [Channel::IdToken, Channel::UserInfo, Channel::IdToken]
    );
}
