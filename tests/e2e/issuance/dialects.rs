//! One issuer answers each request in the dialect that it came in.

use claimlayer::provider::NotificationEvent;

use super::*;

on_both!(
    each_dialect_gets_its_own_answer,
    each_dialect_gets_its_own_error_codes,
    only_the_ebsi_dialect_takes_the_guidelines_own_spellings,
    a_request_needs_a_token_the_right_method_and_a_bounded_body,
    a_wallet_reports_back_on_its_own_credentials,
);

async fn each_dialect_gets_its_own_answer(framework: Framework) {
    let site = Issuer::start(framework).await;
    let tokens = site.tokens_for("Diploma Linked Identity").await;
    let (diploma, linked) = (
        json!(["VerifiableCredential", "Diploma"]),
        json!(["Linked"]),
    );
    for (request, format, has_notification) in [
        (json!({"type": SCHEMA}), "jwt_vc", false),
        (json!({"type": SCHEMA, "format": "ldp_vc"}), "ldp_vc", false),
        (
            json!({"types": diploma, "format": "jwt_vc"}),
            "jwt_vc",
            false,
        ),
        (
            json!({"credential_definition": {"types": linked}, "format": "ldp_vc"}),
            "ldp_vc",
            false,
        ),
        (
            json!({"credential_definition": {"type": diploma}, "format": "jwt_vc_json"}),
            "jwt_vc_json",
            true,
        ),
        (
            json!({"vct": "Identity", "format": "vc+sd-jwt"}),
            "vc+sd-jwt",
            true,
        ),
        (
            json!({"credential_identifier": "Identity"}),
            "dc+sd-jwt",
            true,
        ),
    ] {
        let request = site.proof().await.with("iss", "wallet").beside(request);

        let reply = site.send(tokens.access_token(), &request).await;

        assert_eq!(site.verdict(&credential_in(&reply)).await, "valid");
        let answer = reply.json();
        assert_eq!(answer["format"], format);
        assert_eq!(answer["credential"].is_object(), format == "ldp_vc");
        assert_eq!(answer["notification_id"].is_string(), has_notification);
        assert!(answer["c_nonce"].is_string());
    }
    let v1 = site.request(tokens.access_token(), "Linked").await;
    assert_eq!(
        v1.json().as_object().unwrap().keys().collect::<Vec<_>>(),
        ["credentials", "notification_id"]
    );
    assert_eq!(v1.header("cache-control"), Some("no-store"));
}

async fn each_dialect_gets_its_own_error_codes(framework: Framework) {
    let site = Issuer::start(framework).await;
    let token = site.token_for("Diploma", "alice").await;
    let id = "credential_configuration_id";
    for (request, error) in [
        (
            json!({"type": "https://schemas.example/other"}),
            "unsupported_credential_type",
        ),
        (
            json!({"type": SCHEMA, "format": "mso_mdoc"}),
            "unsupported_credential_format",
        ),
        (json!({"type": 7}), "invalid_request"),
        (json!({"type": SCHEMA}), "invalid_or_missing_proof"),
        (
            json!({"types": ["Diploma", "Identity"]}),
            "unsupported_credential_type",
        ),
        (json!({"types": []}), "unsupported_credential_type"),
        (
            json!({"types": ["Diploma"], "proof": {"proof_type": "cwt"}}),
            "invalid_or_missing_proof",
        ),
        (json!({"vct": "Passport"}), "unsupported_credential_type"),
        (
            json!({"vct": "Diploma", "format": "vc+sd-jwt"}),
            "unsupported_credential_format",
        ),
        (json!({"vct": {}}), "invalid_credential_request"),
        (json!({"credential_identifier": "Diploma"}), "invalid_proof"),
        (json!({id: "Passport"}), "unknown_credential_configuration"),
        (
            json!({"credential_identifier": "Identity", "proofs": {"jwt": []}}),
            "unknown_credential_identifier",
        ),
        (
            json!({id: "Diploma", "credential_identifier": "Diploma"}),
            "invalid_credential_request",
        ),
        (
            json!({id: "Diploma", "proofs": {"jwt": []}}),
            "invalid_proof",
        ),
        (
            json!({id: "Diploma", "proofs": {"attestation": ["a.b.c"]}}),
            "invalid_proof",
        ),
        (
            json!({id: "Diploma", "credential_response_encryption": {}}),
            "invalid_encryption_parameters",
        ),
        (json!({}), "invalid_credential_request"),
        (json!([]), "invalid_credential_request"),
        (json!("text"), "invalid_credential_request"),
    ] {
        let reply = site.send(&token, &request).await;
        assert_eq!(reply.refusal(), (400, error.into()), "{request}");
    }
}

async fn only_the_ebsi_dialect_takes_the_guidelines_own_spellings(framework: Framework) {
    let site = Issuer::start(framework).await;
    let tokens = site.tokens_for("Diploma").await;
    let untyped = site.proof().await.with_header("typ", "JWT");
    let as_13 = untyped.beside(json!({"credential_identifier": "Diploma"}));
    assert_refused(
        &site.send(tokens.access_token(), &as_13).await,
        400,
        "invalid_proof",
    );
    let nameless = untyped.beside(json!({"type": SCHEMA}));
    assert_refused(
        &site.send(tokens.access_token(), &nameless).await,
        400,
        "invalid_or_missing_proof",
    );

    let proof = untyped
        .with("iss", "wallet")
        .with("iat", jiff::Timestamp::now().to_string());
    let form = Params::of(&[
        ("type", SCHEMA),
        ("proof", &proof.beside(json!({}))["proof"].to_string()),
    ]);
    let request = http()
        .post(site.endpoint("credential_endpoint"))
        .header("authorization", format!("BEARER {}", tokens.access_token()))
        .header("content-type", "application/x-www-form-urlencoded");

    let credential = credential_in(&send(request.body(form.encode())).await);
    assert_eq!(
        payload_of(&credential)["vc"]["credentialSchema"]["id"],
        SCHEMA
    );
}

async fn a_request_needs_a_token_the_right_method_and_a_bounded_body(framework: Framework) {
    let site = Issuer::start(framework).await;
    for name in [
        "credential_endpoint",
        "deferred_credential_endpoint",
        "notification_endpoint",
    ] {
        let url = site.endpoint(name);
        assert_refused(&send(http().post(url)).await, 401, "invalid_token");
        for token in ["made-up", "claimlayer-offer.made-up"] {
            let reply = site
                .call(name, token, &json!({"transaction_id": "1"}))
                .await;
            assert_refused(&reply, 401, "invalid_token");
        }
        assert_eq!(get(url).await.status, 405);
        let preflight = send(http().request(http::Method::OPTIONS, url)).await;
        assert_eq!(preflight.header("access-control-allow-origin"), Some("*"));
    }
    let huge = site
        .send("any", &json!({"padding": "x".repeat(1 << 20)}))
        .await;
    assert_eq!(huge.status, 413);
}

async fn a_wallet_reports_back_on_its_own_credentials(framework: Framework) {
    let site = Issuer::start(framework).await;
    let (alices, bobs) = (
        site.token_for("Diploma", "alice").await,
        site.token_for("Diploma", "bob").await,
    );
    let reply = site.request(&alices, "Diploma").await;
    let id = text(&reply, "notification_id");
    let report = async |token: &str, id: &str, event: &str| {
        let body = json!({"notification_id": id, "event": event});
        site.call("notification_endpoint", token, &body).await
    };

    assert_refused(
        &report(&bobs, &id, "credential_deleted").await,
        400,
        "invalid_notification_id",
    );
    assert_refused(
        &report(&alices, "x.y", "credential_deleted").await,
        400,
        "invalid_notification_id",
    );
    assert_refused(
        &report(&alices, &id, "eaten").await,
        400,
        "invalid_notification_request",
    );
    assert_eq!(report(&alices, &id, "credential_deleted").await.status, 204);

    let heard = site.notifications.lock().unwrap();
    let [heard] = &heard[..] else {
        panic!("{heard:?}")
    };
    assert_eq!(
        (heard.event(), heard.subject()),
        (NotificationEvent::Deleted, "alice")
    );
    assert_eq!(
        json!(heard.credential_ids()),
        json!([payload_of(&credential_in(&reply))["jti"]])
    );
}
