//! The look-up of a type's schema in a Trusted Schemas Registry.

use std::sync::{Arc, Mutex};

use claimlayer::credential::Format;
use claimlayer::fetch::FetchPolicy;
use claimlayer::provider::CredentialType;
use http::StatusCode;

use super::*;

#[tokio::test]
async fn a_credential_is_issued_only_while_the_registry_has_its_schema() {
    let answer = Arc::new(Mutex::new((StatusCode::OK, "")));
    let current = answer.clone();
    let schema = axum::routing::get(async move || *current.lock().unwrap());
    let registry = Port::free().serve_axum(axum::Router::new().route("/v2/schemas/0x1e", schema));
    let uri = format!("{}/v2/schemas/0x1e", registry.url);
    let kind = |name| CredentialType::new(name, Format::JwtVc).claims(["given_name"]);
    let site = Wrapped::configured(Framework::Tower, Habits::default(), |builder| {
        builder
            .dangerous_throwaway_status_lists()
            .credential(kind("Diploma").schema(&uri))
            .credential(kind("Card"))
            .schema_registry(format!("{}/v2/", registry.url))
    });
    let site = Issuer::around(site.await).await;
    let outcome = async |name: &str| {
        let token = site
            .token_for(if name == uri { "Diploma" } else { name }, "alice")
            .await;
        let request = site
            .proof()
            .await
            .beside(json!({"type": name, "format": "jwt_vc"}));
        let reply = site.send(&token, &request).await;
        (
            reply.status,
            reply.json()["error"].as_str().map(str::to_owned),
        )
    };

    for (answered, status, error) in [
        (
            (StatusCode::SERVICE_UNAVAILABLE, ""),
            503,
            Some("temporarily_unavailable"),
        ),
        (
            (StatusCode::OK, "<html>"),
            503,
            Some("temporarily_unavailable"),
        ),
        (
            (StatusCode::NOT_FOUND, ""),
            400,
            Some("unsupported_credential_type"),
        ),
        ((StatusCode::OK, r#"{"type": "object"}"#), 200, None),
    ] {
        *answer.lock().unwrap() = answered;
        site.clock.advance(86_400);
        assert_eq!(outcome(&uri).await, (status, error.map(str::to_owned)));
        assert_eq!(outcome("Card").await, (200, None));
    }
    // The answer is cached.
    *answer.lock().unwrap() = (StatusCode::NOT_FOUND, "");
    assert_eq!(outcome(&uri).await, (200, None));
}

#[tokio::test]
async fn the_registry_is_asked_for_through_the_outbound_proxy() {
    let asked = Arc::new(Mutex::new(Vec::new()));
    let seen = asked.clone();
    let refuse = async move |method: http::Method, target: http::Uri| {
        seen.lock().unwrap().push(format!("{method} {target}"));
        StatusCode::FORBIDDEN
    };
    let proxy = Port::free().serve_axum(axum::Router::new().fallback(refuse));
    // A registry at 127.0.0.1 is reached directly. This spelling of the same address is treated
    // like any other host, and needs no name server.
    let registry = Port::free();
    let host = registry
        .url()
        .replace("http://127.0.0.1", "[::ffff:7f00:1]");
    let diploma = CredentialType::new("Diploma", Format::JwtVc)
        .claims(["given_name"])
        .schema(format!("https://{host}/schemas/0x1e"));
    let policy = FetchPolicy::new().dangerous_allow_loopback();
    let site = Wrapped::configured(Framework::Tower, Habits::default(), |builder| {
        builder
            .dangerous_throwaway_status_lists()
            .credential(diploma)
            .schema_registry(format!("https://{host}"))
            .fetch_policy(policy.proxy(&proxy.url))
    });
    let site = Issuer::around(site.await).await;
    let token = site.token_for("Diploma", "alice").await;
    let kind = json!({"type": format!("https://{host}/schemas/0x1e"), "format": "jwt_vc"});

    let reply = site.send(&token, &site.proof().await.beside(kind)).await;

    assert_refused(&reply, 503, "temporarily_unavailable");
    assert_eq!(*asked.lock().unwrap(), [format!("CONNECT {host}")]);
}
