//! Logs people in on axum, and hands a handler their verified claims.
//!
//! `cargo run -p recipes --example relying_party_axum`

use axum::{Router, routing::get};
use claimlayer::BoxError;
use claimlayer::fetch::FetchPolicy;
use claimlayer::relying_party::{Login, Registration, Requirements, Verifier};
use claimlayer_axum::Verified;
use recipes::{CLIENT_SECRET, Port};

#[derive(serde::Deserialize)]
struct Person {
    given_name: String,
    birthdate: String,
}

async fn open_account(person: Verified<Person>) -> String {
    let person = person.claims();
    format!("{}, born {}", person.given_name, person.birthdate)
}

fn shop(url: &str, issuer: &str) -> Result<Router, BoxError> {
    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(["given_name", "birthdate"]);
    // Only a provider on this machine needs a verifier of your own.
    let loopback = FetchPolicy::new().dangerous_allow_loopback();
    let verifier = Verifier::builder().trust(issuer).fetch_policy(loopback);
    let login = Login::builder(format!("{url}/callback"))
        .register(Registration::new(issuer, "shop").client_secret_basic(CLIENT_SECRET))
        .verifier(verifier.build()?)
        .build()?;
    Ok(Router::new()
        .route("/", get(open_account))
        .layer(login.require(needs)))
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    println!("{}", recipes::log_in(&start()?, "alice").await?);
    Ok(())
}

/// Starts a provider and the shop, and gives the shop's URL.
fn start() -> Result<String, BoxError> {
    let port = Port::free()?;
    let app = shop(port.url(), &recipes::start_provider(port.url())?)?;
    Ok(port.serve(app)?)
}

#[tokio::test]
async fn only_a_verified_person_opens_an_account() -> Result<(), BoxError> {
    let shop = start()?;
    assert_eq!(
        recipes::log_in(&shop, "alice").await?,
        "Alice, born 1990-01-31"
    );
    let refusal = recipes::log_in(&shop, "bob").await.unwrap_err();
    assert!(refusal.to_string().contains("403 Forbidden"), "{refusal}");
    Ok(())
}

#[tokio::test]
async fn the_handler_is_tested_without_a_provider() -> Result<(), BoxError> {
    use axum::body::{Body, to_bytes};
    use claimlayer::relying_party::TestPerson;
    use tower::ServiceExt;

    let person = TestPerson::new("test")
        .verified_claim("given_name", "Test")
        .verified_claim("birthdate", "2000-02-29");
    let app = Router::new()
        .route("/", get(open_account))
        .layer(person.layer());
    let response = app.oneshot(axum::http::Request::new(Body::empty())).await?;
    assert_eq!(
        to_bytes(response.into_body(), 100).await?,
        "Test, born 2000-02-29"
    );
    Ok(())
}
