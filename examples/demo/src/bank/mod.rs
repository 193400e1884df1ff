//! A relying party: a bank that opens accounts only for verified people.

mod report;

use askama::Template;
use axum::{Json, Router, extract::State, middleware::from_fn_with_state, routing::get};
use claimlayer::relying_party::{Login, Registration, Requirements, TrustedIssuer};
use claimlayer_axum::{Identity, Verified};
use serde::{Deserialize, Serialize};

use crate::{
    Error,
    page::{Frame, Outcome, Step},
    refusal,
    sites::{BANK_ID, BANK_SECRET, Sites},
};
use report::Report;

const NEEDED: [&str; 3] = ["given_name", "family_name", "birthdate"];
const WELCOME: [&str; 3] = ["nationalities", "address", "place_of_birth"];

pub(crate) fn app(sites: &'static Sites) -> Result<Router, Error> {
    let register = TrustedIssuer::new(&sites.register.url).source_only();
    let login = Login::builder(sites.bank.callback())
        .register(Registration::new(&sites.provider.url, BANK_ID).client_secret_basic(BANK_SECRET))
        .post_logout_redirect_uri(&sites.bank.url)
        .verifier(sites.verifier().trust(register).build()?)
        .build()?;
    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(NEEDED)
        .optional_claims(WELCOME)
        .purpose("birthdate", "To check that you are old enough")
        .purpose("address", "To send you your bank card");

    let frame = Frame::new(sites, &sites.bank, Step::Account);
    Ok(Router::new()
        .route("/account", get(account_page))
        .route("/account.json", get(account_json))
        .route_layer(login.require(needs))
        .route("/", get(home))
        .layer(login.optional())
        .layer(from_fn_with_state(frame, refusal::explain))
        .with_state(frame))
}

#[derive(Deserialize, Serialize)]
struct Person {
    given_name: String,
    family_name: String,
    birthdate: String,
}

#[derive(Template)]
#[template(path = "bank/home.html")]
struct HomePage {
    frame: Frame,
    is_logged_in: bool,
}

async fn home(State(frame): State<Frame>, visitor: Option<Identity>) -> Outcome {
    let is_logged_in = visitor.is_some();
    frame.show(&HomePage {
        frame,
        is_logged_in,
    })
}

#[derive(Template)]
#[template(path = "bank/account.html")]
struct AccountPage<'a> {
    frame: Frame,
    person: &'a Person,
    report: Report,
}

async fn account_page(
    State(frame): State<Frame>,
    identity: Identity,
    person: Verified<Person>,
) -> Outcome {
    let report = Report::new(frame.sites, &identity, &[NEEDED, WELCOME].concat());
    let report = report.map_err(|cause| frame.failed(cause))?;
    frame.show(&AccountPage {
        frame,
        person: person.claims(),
        report,
    })
}

#[derive(Serialize)]
struct Account {
    issuer: String,
    trust_framework: String,
    claims: Person,
}

async fn account_json(Verified(person): Verified<Person>) -> Json<Account> {
    Json(Account {
        issuer: person.issuer().to_owned(),
        trust_framework: person.verification().trust_framework().to_owned(),
        claims: person.into_claims(),
    })
}
