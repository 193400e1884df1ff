//! The bearer layer and the extractors.

use actix_web::{App, HttpResponse, web};
use axum::routing::any;
use claimlayer::relying_party::{self, BearerBuilder, Requirements};
use claimlayer_actix::{self as on_actix, Optional};
use claimlayer_axum as on_axum;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::{Framework, KeyServer, Port, Reply, Server, get, http, send};

on_both!(
    the_handler_gets_the_element_that_met_the_requirements,
    a_rejection_has_its_status_challenge_and_cause,
    optional_means_absent_never_invalid,
    a_preflight_passes_as_nobody,
    a_missing_layer_is_a_500_that_names_it,
);

async fn the_handler_gets_the_element_that_met_the_requirements(framework: Framework) {
    let op = KeyServer::start();
    let api = serve(framework, op.verifier().bearer().require(needs()));
    let elements = [element("other", "Other"), element("eidas", "Test")];
    let token = op.token(json!({"given_name": "Unverified", "verified_claims": elements}));
    let reply = call(&api, "/person", &token).await;
    assert_eq!(reply.body, format!("Test by {}", op.issuer));
    let reply = call(&api, "/who", &token).await;
    assert_eq!(
        (&*reply.body, reply.header("x-inner")),
        ("alice", Some("kept"))
    );
}

async fn a_rejection_has_its_status_challenge_and_cause(framework: Framework) {
    let op = KeyServer::start();
    let api = serve(
        framework,
        op.verifier().bearer().require(needs().acr("strong")),
    );
    let reply = get(format!("{}/who", api.url)).await;
    assert_eq!(
        (reply.status, reply.header("www-authenticate")),
        (401, Some("Bearer"))
    );

    op.published().down = true;
    let reply = call(&api, "/who", &op.token(json!({}))).await;
    assert_eq!(reply.refusal(), (503, "issuer_unreachable".into()));
    assert_eq!(reply.header("www-authenticate"), None);
    op.published().down = false;
    op.clock.advance(2);

    let unverified = op.token(json!({"acr": "strong", "given_name": "Unverified"}));
    for (token, status, word, challenge) in [
        (
            "two words".to_owned(),
            400,
            "invalid_request",
            r#"error="invalid_request""#,
        ),
        (
            op.token(json!({"exp": 1})),
            401,
            "expired",
            r#"error="invalid_token""#,
        ),
        (
            op.token(json!({"acr": "weak"})),
            401,
            "insufficient_authentication",
            r#"acr_values="strong""#,
        ),
        (
            unverified,
            403,
            "requirements_unmet",
            r#"error="insufficient_scope""#,
        ),
    ] {
        let reply = call(&api, "/who", &token).await;
        assert_eq!(reply.refusal(), (status, word.into()));
        assert!(
            reply
                .header("www-authenticate")
                .unwrap()
                .contains(challenge),
            "{reply:?}"
        );
    }
}

async fn optional_means_absent_never_invalid(framework: Framework) {
    let op = KeyServer::start();
    let api = serve(framework, op.verifier().bearer().optional());
    assert_eq!(get(format!("{}/maybe", api.url)).await.body, "false false");
    assert_eq!(get(format!("{}/person", api.url)).await.status, 401);
    assert_eq!(
        call(&api, "/maybe", &op.token(json!({}))).await.body,
        "true false"
    );
    assert_eq!(call(&api, "/maybe", "rubbish").await.status, 401);
    let mut claims = json!({"verified_claims": element("eidas", "Test")});
    assert_eq!(
        call(&api, "/maybe", &op.token(claims.clone())).await.body,
        "true true"
    );
    claims["verified_claims"]["claims"] = json!({"family_name": "Person"});
    let reply = call(&api, "/maybe", &op.token(claims)).await;
    assert_eq!(reply.refusal(), (403, "unexpected_claims".into()));
}

async fn a_preflight_passes_as_nobody(framework: Framework) {
    let api = serve(framework, KeyServer::start().verifier().bearer());
    let options = || {
        http()
            .request(http::Method::OPTIONS, format!("{}/maybe", api.url))
            .header("origin", "https://shop.example")
    };
    let preflight = options().header("access-control-request-method", "GET");
    assert_eq!(send(preflight).await.body, "false false");
    assert_eq!(send(options()).await.status, 401);
}

async fn a_missing_layer_is_a_500_that_names_it(framework: Framework) {
    let api = serve(framework, KeyServer::start().verifier().bearer());
    let reply = get(format!("{}/bare", api.url)).await;
    assert_eq!(reply.refusal(), (500, "misconfigured".into()));
    assert!(reply.body.contains("Verifier::bearer"));
}

#[derive(Deserialize)]
struct Person {
    given_name: String,
}

#[tokio::test]
async fn an_inner_layer_keeps_what_the_outer_one_required() {
    let op = KeyServer::start();
    let layer = |needs| op.verifier().bearer().require(needs).build().unwrap();
    let person = any(async |it: on_axum::Verified<Person>| greet(&it));
    let app = axum::Router::new()
        .route("/", person.layer(layer(Requirements::new().acr("strong"))))
        .layer(layer(needs()));
    let elements = [element("other", "Other"), element("eidas", "Test")];
    let token = op.token(json!({"acr": "strong", "verified_claims": elements}));

    let reply = call(&Port::free().serve_axum(app), "/", &token).await;

    assert_eq!(reply.body, format!("Test by {}", op.issuer));
}

#[tokio::test]
async fn a_claim_that_two_sets_require_must_have_one_value() {
    let op = KeyServer::start();
    let lax = Requirements::new()
        .trust_framework("other")
        .claims(["given_name"]);
    let api = serve(
        Framework::Tower,
        op.verifier().bearer().require(lax.and(needs())),
    );
    for (laxer, status) in [("Test", 200), ("Other", 403)] {
        let token = op
            .token(json!({"verified_claims": [element("other", laxer), element("eidas", "Test")]}));
        assert_eq!(call(&api, "/person", &token).await.status, status);
    }
}

#[tokio::test]
async fn a_lax_set_does_not_choose_the_value_of_a_claim_that_a_strict_one_requires() {
    let op = KeyServer::start();
    let both = Requirements::new().claims(["given_name"]).and(needs());
    let api = serve(Framework::Tower, op.verifier().bearer().require(both));
    let token =
        op.token(json!({"verified_claims": [element("other", "Other"), element("eidas", "Test")]}));

    assert_eq!(
        call(&api, "/person", &token).await.body,
        format!("Test by {}", op.issuer)
    );
}

#[tokio::test]
async fn an_untyped_access_token_is_not_an_id_token() {
    let op = KeyServer::start();
    let api = serve(Framework::Tower, op.verifier().bearer());
    for mark in [json!({"scope": "read"}), json!({"cnf": {"jkt": "a"}})] {
        assert_eq!(
            call(&api, "/who", &op.token(mark)).await.refusal(),
            (401, "wrong_type".into())
        );
    }
}

fn needs() -> Requirements {
    Requirements::new()
        .trust_framework("eidas")
        .claims(["given_name"])
}

fn element(framework: &str, name: &str) -> Value {
    json!({"verification": {"trust_framework": framework}, "claims": {"given_name": name}})
}

async fn call(api: &Server, path: &str, token: &str) -> Reply {
    send(http().get(format!("{}{path}", api.url)).bearer_auth(token)).await
}

fn greet(person: &relying_party::Verified<Person>) -> String {
    format!("{} by {}", person.claims().given_name, person.issuer())
}

fn serve(framework: Framework, bearer: BearerBuilder) -> Server {
    let layer = bearer.build().unwrap();
    match framework {
        Framework::Tower => {
            use on_axum::{Identity, Verified};
            let maybe = async |who: Option<Identity>, person: Option<Verified<Person>>| {
                format!("{} {}", who.is_some(), person.is_some())
            };
            let who = async |who: Identity| ([("x-inner", "kept")], who.subject().to_owned());
            let app = axum::Router::new()
                .route("/person", any(async |it: Verified<Person>| greet(&it)))
                .route("/who", any(who))
                .route("/maybe", any(maybe))
                .layer(layer)
                .route("/bare", any(maybe));
            Port::free().serve_axum(app)
        }
        Framework::Actix => Port::free().serve_actix(move || {
            use on_actix::{Identity, Verified};
            let maybe = async |who: Optional<Identity>, person: Optional<Verified<Person>>| {
                format!("{} {}", who.0.is_some(), person.0.is_some())
            };
            let who = async |who: Identity| {
                HttpResponse::Ok()
                    .insert_header(("x-inner", "kept"))
                    .body(who.subject().to_owned())
            };
            let guarded = web::scope("")
                .route("/person", web::to(async |it: Verified<Person>| greet(&it)))
                .route("/who", web::to(who))
                .route("/maybe", web::to(maybe))
                .wrap(on_actix::bearer(layer.clone()));
            App::new().route("/bare", web::to(maybe)).service(guarded)
        }),
    }
}
