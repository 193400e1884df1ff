//! Adds verified claims to an OpenID provider that runs on axum.
//!
//! `cargo run -p recipes --example provider_axum`

use axum::Router;
use claimlayer::assurance::{Record, Supported};
use claimlayer::provider::{ClientPolicy, Provider, RecordSource};
use claimlayer::{BoxError, async_trait};
use recipes::Port;

fn wrap(existing: Router, issuer: &str) -> Result<Router, BoxError> {
    let provider = Provider::builder(issuer)
        .records(KycDatabase)
        .supported(Supported::new().trust_frameworks(["eidas"]))
        .client(
            "shop",
            ClientPolicy::new().verified_claims(["given_name", "birthdate"]),
        )
        .build()?;
    Ok(existing.layer(provider.layer()))
}

/// Where the results of your identity checks are.
struct KycDatabase;

#[async_trait]
impl RecordSource for KycDatabase {
    async fn records(&self, subject: &str) -> Result<Vec<Record>, BoxError> {
        match recipes::record_of(subject) {
            Some(json) => Ok(vec![Record::from_value(json)?]),
            None => Ok(Vec::new()),
        }
    }
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    println!("{}", recipes::log_in(&start()?, "alice").await?);
    Ok(())
}

/// Gives the URL of a shop that also asks for the family name.
fn start() -> Result<String, BoxError> {
    let port = Port::free()?;
    let shop = recipes::start_shop(port.url())?;
    let app = wrap(
        recipes::existing_provider(port.url(), Some(&shop))?,
        port.url(),
    )?;
    port.serve(app)?;
    Ok(shop)
}

#[tokio::test]
async fn the_shop_gets_only_what_its_policy_allows() -> Result<(), BoxError> {
    let received = recipes::log_in(&start()?, "alice").await?;
    assert_eq!(
        received.parse::<serde_json::Value>()?,
        serde_json::json!({"given_name": "Alice", "birthdate": "1990-01-31"})
    );
    Ok(())
}
