//! A wallet gets a credential from an offer, and shows one of its claims to a shop.
//!
//! `cargo run -p recipes --example wallet`

use claimlayer::BoxError;
use claimlayer::fetch::FetchPolicy;
use claimlayer::jose::{Algorithm, SigningKey};
use claimlayer::provider::Offer;
use claimlayer::relying_party::Verifier;
use claimlayer::wallet::{Answer, HeldCredential, Issuance, NotificationEvent, Wallet};
use recipes::Browser;

fn wallet(issuer: &str) -> Result<Wallet, BoxError> {
    let issuers = Verifier::builder()
        .trust(issuer)
        .fetch_policy(FetchPolicy::new().dangerous_allow_loopback())
        .build()?;
    Ok(Wallet::new(
        issuers,
        SigningKey::generate(Algorithm::EdDSA)?,
    ))
}

/// Takes up an `openid-credential-offer://` link.
async fn receive(
    wallet: &Wallet,
    link: &str,
    pin: Option<&str>,
) -> Result<Vec<HeldCredential>, BoxError> {
    let offer = wallet.read_offer(link).await?;
    let mut access = wallet.redeem(&offer, pin).await?;
    let mut held = Vec::new();
    for name in offer.credentials() {
        if let Issuance::Issued(issued) = wallet.request(&mut access, name).await? {
            held.extend_from_slice(issued.credentials());
            wallet
                .notify(&mut access, &issued, NotificationEvent::Accepted)
                .await?;
        }
    }
    Ok(held)
}

/// Answers an `openid://` link.
async fn present(wallet: &Wallet, held: &[HeldCredential], link: &str) -> Result<Answer, BoxError> {
    let request = wallet.read_request(link)?;
    let selection = request.select(held)?;
    for (_, claims) in selection.disclosures() {
        // Ask the person here, and call `wallet.decline(&request)` if they say no.
        println!("Showing {claims:?} to {}", request.client_id());
    }
    Ok(wallet.answer(&selection).await?)
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    println!("{}", run().await?);
    Ok(())
}

/// Starts an issuer and a shop, and gives the claims that the shop received.
async fn run() -> Result<String, BoxError> {
    let (issuer, provider) = recipes::start_issuer()?;
    let shop = recipes::start_wallet_shop(&issuer)?;
    let wallet = wallet(&issuer)?;

    let link = provider
        .offer(Offer::new("Identity").pre_authorized("alice").pin())
        .await?;
    let held = receive(&wallet, link.uri(), link.pin()).await?;

    let mut browser = Browser::new()?;
    let request = browser.open(shop.parse()?).await?;
    let Answer::Form { action, fields, .. } = present(&wallet, &held, request.url()).await? else {
        return Err("this shop asks for a form".into());
    };
    Ok(browser.post(action.parse()?, &fields).await?.body)
}

#[tokio::test]
async fn the_shop_sees_the_date_of_birth_and_no_name() -> Result<(), BoxError> {
    assert_eq!(run().await?, r#"{"birthdate":"1990-01-31"}"#);
    Ok(())
}
