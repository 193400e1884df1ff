//! The relying party's side: a bank that opens accounts only for verified people.

use askama::Template;
use axum::{Json, Router, http::StatusCode, response::Html, routing::get};
use claimlayer::{
    fetch::FetchPolicy,
    relying_party::{Login, Registration, Requirements, Verifier},
};
use claimlayer_axum::{Identity, Verified};
use serde::{Deserialize, Serialize};

use crate::{Agreement, Error};

pub(crate) fn app(agreed: &Agreement) -> Result<Router, Error> {
    // Only because the provider runs on this machine. A public one needs no verifier of your own.
    let verifier = Verifier::builder()
        .trust(&agreed.issuer)
        .fetch_policy(FetchPolicy::new().dangerous_allow_loopback())
        .build()?;
    let login = Login::builder(&agreed.redirect_uri)
        .register(
            Registration::new(&agreed.issuer, agreed.client_id)
                .client_secret_basic(agreed.client_secret),
        )
        .post_logout_redirect_uri(&agreed.home)
        .verifier(verifier)
        .build()?;

    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(["given_name", "family_name", "birthdate"])
        .purpose(
            "birthdate",
            "To check that you are old enough to open an account",
        );

    Ok(Router::new()
        .route("/account", get(account_page))
        .route("/account.json", get(account_json))
        .route_layer(login.require(needs))
        .route("/", get(home))
        .layer(login.optional()))
}

#[derive(Deserialize, Serialize)]
struct Person {
    given_name: String,
    family_name: String,
    birthdate: String,
}

#[derive(Template)]
#[template(path = "home.html")]
struct Home {
    logged_in: bool,
}

#[derive(Serialize, Template)]
#[template(path = "account.html")]
struct Account {
    issuer: String,
    trust_framework: String,
    claims: Person,
}

impl From<Verified<Person>> for Account {
    fn from(Verified(person): Verified<Person>) -> Self {
        Self {
            issuer: person.issuer().to_owned(),
            trust_framework: person.verification().trust_framework().to_owned(),
            claims: person.into_claims(),
        }
    }
}

async fn home(visitor: Option<Identity>) -> Result<Html<String>, StatusCode> {
    render(&Home {
        logged_in: visitor.is_some(),
    })
}

async fn account_page(person: Verified<Person>) -> Result<Html<String>, StatusCode> {
    render(&Account::from(person))
}

async fn account_json(person: Verified<Person>) -> Json<Account> {
    Json(person.into())
}

fn render(page: &impl Template) -> Result<Html<String>, StatusCode> {
    page.render()
        .map(Html)
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
}
