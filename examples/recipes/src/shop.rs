//! The relying party's side, for examples that are about another.

use axum::{Json, Router, routing::get};
use claimlayer::fetch::FetchPolicy;
use claimlayer::relying_party::{CredentialFilter, Login, Registration, Requirements, Verifier};
use claimlayer::{BoxError, ConfigError};
use claimlayer_axum::{Presented, Verified};
use serde_json::Value;

use crate::{CLIENT_SECRET, Port};

/// Serves a shop that asks `issuer` for a whole name and a date of birth, and shows the verified
/// claims that it gets as JSON. Gives its URL.
pub fn start_shop(issuer: &str) -> Result<String, BoxError> {
    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(["given_name", "birthdate"])
        .optional_claims(["family_name"]);
    let show = async |person: Verified<Value>| Json(person.claims().clone());
    let registration = Registration::new(issuer, "shop").client_secret_basic(CLIENT_SECRET);
    serve(
        Router::new().route("/", get(show)),
        issuer,
        registration,
        needs,
    )
}

/// Serves a shop that asks a wallet for the date of birth in an `Identity` credential of `issuer`,
/// and shows the claims that it gets as JSON. Gives its URL.
pub fn start_wallet_shop(issuer: &str) -> Result<String, BoxError> {
    let needs =
        Requirements::new().presentation(CredentialFilter::new("Identity").claims(["birthdate"]));
    let show = async |card: Presented<Value>| Json(card.claims().clone());
    let registration = Registration::self_issued().form_post();
    serve(
        Router::new().route("/", get(show)),
        issuer,
        registration,
        needs,
    )
}

fn serve(
    app: Router,
    issuer: &str,
    registration: Registration,
    needs: Requirements,
) -> Result<String, BoxError> {
    let port = Port::free()?;
    let login = Login::builder(format!("{}/callback", port.url()))
        .register(registration)
        .verifier(trusting(issuer)?)
        .build()?;
    Ok(port.serve(app.layer(login.require(needs)))?)
}

pub(crate) fn trusting(issuer: &str) -> Result<Verifier, ConfigError> {
    let loopback = FetchPolicy::new().dangerous_allow_loopback();
    Verifier::builder()
        .trust(issuer)
        .fetch_policy(loopback)
        .build()
}
