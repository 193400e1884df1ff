//! An API that takes access tokens, and needs a verified date of birth.
//!
//! `cargo run -p recipes --example resource_server`

use axum::http::StatusCode;
use axum::{Router, routing::get};
use claimlayer::BoxError;
use claimlayer::fetch::FetchPolicy;
use claimlayer::relying_party::{Requirements, Verifier};
use claimlayer_axum::{Identity, Verified};
use recipes::{AuthorizationServer, Port};
use serde::Deserialize;

fn api(issuer: &str) -> Result<Router, BoxError> {
    let verifier = Verifier::builder()
        .trust(issuer)
        .audience("orders-api")
        .fetch_policy(FetchPolicy::new().dangerous_allow_loopback())
        .build()?;
    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(["birthdate"]);
    // For opaque tokens, `introspection` takes the place of `access_tokens`.
    let layer = verifier.bearer().access_tokens().require(needs).build()?;
    Ok(Router::new().route("/", get(orders)).layer(layer))
}

#[derive(Deserialize)]
struct Person {
    birthdate: String,
}

#[derive(Deserialize)]
struct Token {
    scope: String,
}

/// The layer has checked the token and the verified claims. The scope is the handler's to check.
async fn orders(who: Identity, person: Verified<Person>) -> Result<String, StatusCode> {
    let token: Token = who.claims().map_err(|_| StatusCode::FORBIDDEN)?;
    if !token.scope.split(' ').any(|scope| scope == "orders") {
        return Err(StatusCode::FORBIDDEN);
    }
    Ok(format!(
        "{}, born {}",
        who.subject(),
        person.claims().birthdate
    ))
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    println!("{}", call("alice", "orders").await?.text().await?);
    Ok(())
}

/// Starts a provider and the API, and calls the API with a token for this person and scope.
async fn call(subject: &str, scope: &str) -> Result<reqwest::Response, BoxError> {
    let provider = AuthorizationServer::start()?;
    let url = Port::free()?.serve(api(provider.issuer())?)?;
    let token = provider.access_token(subject, scope)?;
    let client = reqwest::Client::builder().no_proxy().build()?;
    Ok(client.get(url).bearer_auth(token).send().await?)
}

#[tokio::test]
async fn a_call_needs_a_verified_person_and_the_scope() -> Result<(), BoxError> {
    assert_eq!(
        call("alice", "orders").await?.text().await?,
        "alice, born 1990-01-31"
    );
    assert_eq!(call("alice", "profile").await?.status(), 403);
    assert_eq!(call("bob", "orders").await?.status(), 403);
    Ok(())
}
