//! Logs people in on actix-web, and hands a handler their verified claims.
//!
//! `cargo run -p recipes --example relying_party_actix`

use std::net::TcpListener;

use actix_web::{App, HttpServer, dev::Server, web};
use claimlayer::BoxError;
use claimlayer::fetch::FetchPolicy;
use claimlayer::relying_party::{Login, Registration, Requirements, Verifier};
use claimlayer_actix::Verified;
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

fn shop(url: &str, issuer: &str, listener: TcpListener) -> Result<Server, BoxError> {
    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(["given_name", "birthdate"]);
    // Only a provider on this machine needs a verifier of your own.
    let loopback = FetchPolicy::new().dangerous_allow_loopback();
    let verifier = Verifier::builder().trust(issuer).fetch_policy(loopback);
    // Built once, so that all workers share its sessions.
    let login = Login::builder(format!("{url}/callback"))
        .register(Registration::new(issuer, "shop").client_secret_basic(CLIENT_SECRET))
        .verifier(verifier.build()?)
        .build()?;
    let app = move || {
        App::new()
            .route("/", web::get().to(open_account))
            .wrap(claimlayer_actix::login(login.require(needs.clone())))
    };
    Ok(HttpServer::new(app).listen(listener)?.run())
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    println!("{}", recipes::log_in(&start()?, "alice").await?);
    Ok(())
}

/// Starts a provider and the shop, and gives the shop's URL.
fn start() -> Result<String, BoxError> {
    let port = Port::free()?;
    let url = port.url().to_owned();
    let issuer = recipes::start_provider(&url)?;
    tokio::spawn(shop(&url, &issuer, port.into_listener())?);
    Ok(url)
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

#[test]
fn the_handler_is_tested_without_a_provider() {
    use actix_web::test::{TestRequest, call_and_read_body, init_service};
    use claimlayer::relying_party::TestPerson;

    actix_web::rt::System::new().block_on(async {
        let person = TestPerson::new("test")
            .verified_claim("given_name", "Test")
            .verified_claim("birthdate", "2000-02-29");
        let app = App::new().route("/", web::get().to(open_account));
        let app = init_service(app.wrap(claimlayer_actix::test_person(person))).await;
        let body = call_and_read_body(&app, TestRequest::get().to_request()).await;
        assert_eq!(body, "Test, born 2000-02-29");
    });
}
