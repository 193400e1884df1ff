//! A wallet and a verifier, for the example that is about the issuer.

use claimlayer::BoxError;
use claimlayer::jose::{Algorithm, SigningKey};
use claimlayer::provider::OfferLink;
use claimlayer::relying_party::CredentialOptions;
use claimlayer::wallet::{Issuance, Wallet};
use serde_json::Value;

use crate::shop::trusting;

/// Takes up an offer of an `Identity` with a new wallet, and gives the credential's text.
pub async fn accept_offer(issuer: &str, link: &OfferLink) -> Result<String, BoxError> {
    let wallet = Wallet::new(trusting(issuer)?, SigningKey::generate(Algorithm::EdDSA)?);
    let offer = wallet.read_offer(link.uri()).await?;
    let mut access = wallet.redeem(&offer, link.pin()).await?;
    let Issuance::Issued(issued) = wallet.request(&mut access, "Identity").await? else {
        return Err("the credential was deferred".into());
    };
    let held = issued.credentials().first();
    Ok(held.ok_or("no credential came")?.text().to_owned())
}

/// The claims of a credential, as checked by a verifier that has no status list in its cache.
pub async fn read_credential(issuer: &str, text: &str) -> Result<Value, BoxError> {
    let options = CredentialOptions::new().dangerous_allow_bearer();
    let credential = trusting(issuer)?.verify_credential(text, options).await?;
    Ok(credential.claims()?)
}
