//! The provider's side, for examples that are about another.

use axum::Router;
use claimlayer::BoxError;
use claimlayer::assurance::{Record, Supported};
use claimlayer::credential::Format;
use claimlayer::provider::{
    ClientPolicy, CredentialType, MemoryRecords, Provider, ProviderBuilder,
};
use plain_provider::{Client, PlainProvider};
use serde_json::{Value, json};

use crate::Port;

/// The secret of the client `shop`.
pub const CLIENT_SECRET: &str = "not-a-real-secret";

/// The made-up result of an identity check. `alice` has one; `bob` can log in, but has none.
pub fn record_of(subject: &str) -> Option<Value> {
    (subject == "alice").then(alices_record)
}

pub(crate) fn alices_record() -> Value {
    json!({
        "verification": {"trust_framework": "eidas"},
        "claims": {"given_name": "Alice", "family_name": "Example", "birthdate": "1990-01-31"},
    })
}

/// A provider that knows nothing of claimlayer. Its client `shop` is at the URL `shop`, if any.
pub fn existing_provider(issuer: &str, shop: Option<&str>) -> Result<Router, BoxError> {
    let mut provider = PlainProvider::new(issuer);
    if let Some(shop) = shop {
        let client = Client::confidential("shop", CLIENT_SECRET);
        provider = provider.client(client.redirect_uri(format!("{shop}/callback")));
    }
    provider.into_router()
}

/// Serves a provider that gives verified claims to the shop at this URL, and gives its issuer.
pub fn start_provider(shop: &str) -> Result<String, BoxError> {
    let port = Port::free()?;
    let policy = ClientPolicy::new().verified_claims(["given_name", "birthdate"]);
    let provider = knowing_alice(port.url())?.client("shop", policy).build()?;
    let app = existing_provider(port.url(), Some(shop))?.layer(provider.layer());
    Ok(port.serve(app)?)
}

/// Serves an issuer of the credential `Identity`, and gives its URL and its layer's handle.
pub fn start_issuer() -> Result<(String, Provider), BoxError> {
    let port = Port::free()?;
    let claims = ["given_name", "family_name", "birthdate"];
    let provider = knowing_alice(port.url())?
        .credential(CredentialType::new("Identity", Format::SdJwtVc).claims(claims))
        .dangerous_throwaway_status_lists()
        .build()?;
    let app = existing_provider(port.url(), None)?.layer(provider.layer());
    Ok((port.serve(app)?, provider))
}

fn knowing_alice(issuer: &str) -> Result<ProviderBuilder, BoxError> {
    let records = MemoryRecords::new().with("alice", vec![Record::from_value(alices_record())?]);
    let supported = Supported::new().trust_frameworks(["eidas"]);
    Ok(Provider::builder(issuer)
        .records(records)
        .supported(supported))
}
