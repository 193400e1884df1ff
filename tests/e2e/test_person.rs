//! Testing one's own handlers with a made-up person.

use actix_web::{App, web};
use claimlayer::relying_party::{self, Requirements, TestPerson, Verifier};
use serde_json::{Value, json};

use crate::support::{Framework, Port, Reply, get};

on_both!(
    a_handler_gets_the_verified_claims_and_their_verification,
    a_person_without_verified_claims_is_only_logged_in,
    requirements_narrow_what_the_handler_sees,
    a_person_who_falls_short_is_refused,
    a_real_layer_does_not_let_the_person_in,
);

async fn a_handler_gets_the_verified_claims_and_their_verification(framework: Framework) {
    let person = (alice().issuer("https://id.example")).verification("trust_framework", "de_aml");
    assert_eq!(
        visit(framework, person, "/person").await.json(),
        json!(["https://id.example", "de_aml", {"given_name": "Test", "birthdate": "1990-01-31"}])
    );
}

async fn a_person_without_verified_claims_is_only_logged_in(framework: Framework) {
    let bob = TestPerson::new("bob").claim("given_name", "Unverified");
    assert_eq!(
        visit(framework, bob.clone(), "/who").await.json(),
        json!({"iss": "https://issuer.test", "sub": "bob", "given_name": "Unverified"})
    );
    let reply = visit(framework, bob, "/person").await;
    assert_eq!(reply.refusal(), (403, "requirements_unmet".into()));
}

async fn requirements_narrow_what_the_handler_sees(framework: Framework) {
    let person = alice().require(Requirements::new().claims(["birthdate"]));
    assert_eq!(
        visit(framework, person, "/person").await.json(),
        json!(["https://issuer.test", "eidas", {"birthdate": "1990-01-31"}])
    );
}

async fn a_person_who_falls_short_is_refused(framework: Framework) {
    let needs = (Requirements::new().assurance_level("high")).claims(["birthdate"]);
    let at = |level| (alice().verification("assurance_level", level)).require(needs.clone());
    assert_eq!(visit(framework, at("high"), "/who").await.status, 200);
    let reply = visit(framework, at("low"), "/who").await;
    assert_eq!(reply.refusal(), (403, "requirements_unmet".into()));
}

async fn a_real_layer_does_not_let_the_person_in(framework: Framework) {
    let reply = visit(framework, alice(), "/guarded").await;
    assert_eq!(reply.refusal(), (401, "missing_token".into()));
}

#[test]
#[should_panic(expected = "the requirements are invalid")]
fn requirements_that_nothing_can_meet_fail_the_test_at_once() {
    let _ = alice().require(Requirements::new().trust_frameworks([""; 0]));
}

fn alice() -> TestPerson {
    TestPerson::new("alice")
        .verified_claim("given_name", "Test")
        .verified_claim("birthdate", "1990-01-31")
}

fn verified(person: &relying_party::Verified<Value>) -> String {
    let framework = person.verification().trust_framework();
    json!([person.issuer(), framework, person.claims()]).to_string()
}

fn ordinary(who: &relying_party::Identity) -> String {
    who.claims::<Value>().unwrap().to_string()
}

async fn visit(framework: Framework, person: TestPerson, path: &str) -> Reply {
    let verifier = (Verifier::builder().trust("https://issuer.test")).audience("shop");
    let bearer = verifier.build().unwrap().bearer().build().unwrap();
    let server = match framework {
        Framework::Tower => {
            use axum::routing::any;
            use claimlayer_axum::{Identity, Verified};
            let who = async |who: Identity| ordinary(&who);
            let app = axum::Router::new()
                .route("/person", any(async |it: Verified<Value>| verified(&it)))
                .route("/who", any(who))
                .route("/guarded", any(who).layer(bearer));
            Port::free().serve_axum(app.layer(person.layer()))
        }
        Framework::Actix => Port::free().serve_actix(move || {
            use claimlayer_actix::{Identity, Verified};
            let who = async |who: Identity| ordinary(&who);
            let guarded = web::resource("/guarded").to(who);
            App::new()
                .route(
                    "/person",
                    web::to(async |it: Verified<Value>| verified(&it)),
                )
                .route("/who", web::to(who))
                .service(guarded.wrap(claimlayer_actix::bearer(bearer.clone())))
                .wrap(claimlayer_actix::test_person(person.clone()))
        }),
    };
    get(format!("{}{path}", server.url)).await
}
