//! Turns an OpenID provider into a credential issuer, offers a credential and revokes it.
//!
//! `cargo run -p recipes --example issuer`

use claimlayer::BoxError;
use claimlayer::assurance::{Record, Supported};
use claimlayer::credential::Format;
use claimlayer::provider::{CredentialType, MemoryRecords, Offer, OfferLink, Provider};
use recipes::Port;

fn issuer(url: &str, records: MemoryRecords) -> Result<Provider, BoxError> {
    let identity =
        CredentialType::new("Identity", Format::SdJwtVc).claims(["given_name", "birthdate"]);
    Ok(Provider::builder(url)
        .records(records)
        .supported(Supported::new().trust_frameworks(["eidas"]))
        .credential(identity)
        // In production, set `keys` and a durable `store` instead.
        .dangerous_throwaway_status_lists()
        .build()?)
}

/// For someone whom you have identified. Show them `uri()` or `qr_svg()`, and send `pin()` by
/// another channel.
async fn offer(provider: &Provider, subject: &str) -> Result<OfferLink, BoxError> {
    let offer = Offer::new("Identity").pre_authorized(subject).pin();
    Ok(provider.offer(offer).await?)
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let (url, provider) = start()?;
    let credential = recipes::accept_offer(&url, &offer(&provider, "alice").await?).await?;
    println!("{}", recipes::read_credential(&url, &credential).await?);

    provider.revoke_subject("alice").await?;
    if let Err(refusal) = recipes::read_credential(&url, &credential).await {
        println!("{refusal}");
    }
    Ok(())
}

/// Puts the layer around a provider, and gives its URL.
fn start() -> Result<(String, Provider), BoxError> {
    let port = Port::free()?;
    let alice = Record::from_value(recipes::record_of("alice").ok_or("no record")?)?;
    let provider = issuer(port.url(), MemoryRecords::new().with("alice", vec![alice]))?;
    let app = recipes::existing_provider(port.url(), None)?.layer(provider.layer());
    Ok((port.serve(app)?, provider))
}

#[tokio::test]
async fn a_credential_holds_the_listed_claims_until_it_is_revoked() -> Result<(), BoxError> {
    let (url, provider) = start()?;
    let credential = recipes::accept_offer(&url, &offer(&provider, "alice").await?).await?;
    assert_eq!(
        recipes::read_credential(&url, &credential).await?,
        serde_json::json!({"given_name": "Alice", "birthdate": "1990-01-31"})
    );

    provider.revoke_subject("alice").await?;
    let refusal = recipes::read_credential(&url, &credential)
        .await
        .unwrap_err();
    assert!(refusal.to_string().contains("revoked"), "{refusal}");
    Ok(())
}
