//! `POST /assertions`: the proxy as another provider's claims provider.
//!
//! It takes what `sources.url` is sent, and answers what that expects.

use claimlayer::assurance::{Allowance, VerifiedClaimsRequest};
use serde::Deserialize;
use serde_json::{Value, json};

use super::call::{Call, Refusal};

#[derive(Deserialize)]
struct Query {
    subject: String,
    /// `null` when only ordinary claims are wanted.
    verified_claims: Value,
}

pub(super) async fn sign(mut call: Call<'_>) -> Result<Value, Refusal> {
    let query: Query = call.json().await?;
    if query.verified_claims.is_null() {
        return Ok(json!({}));
    }
    let request =
        VerifiedClaimsRequest::from_value(&query.verified_claims).map_err(Refusal::invalid)?;
    let allowance = Allowance::everything();
    let signed = (call.provider).provide_claims(&query.subject, &request, &allowance);
    Ok(match signed.await.map_err(Refusal::unavailable)? {
        Some(jwt) => json!({"verified": {"JWT": jwt}}),
        None => json!({}),
    })
}
