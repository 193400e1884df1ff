//! ID tokens.

use claimlayer::relying_party::{IdTokenOptions, VerifiedElement, Verifier};
use serde_json::{Map, Value, json};

use super::{Failure, Report, Verify};

pub(super) async fn verify(
    command: &Verify,
    verifier: &Verifier,
    token: &str,
) -> Result<Report, Failure> {
    let mut options = IdTokenOptions::new().audience(command.required_audience("an ID token")?);
    if let Some(nonce) = &command.nonce {
        options = options.nonce(nonce);
    }
    let identity = verifier.verify_id_token(token, options).await?;
    let mut report = Report::new(identity.issuer(), Some(identity.subject()));
    report.claims = identity.claims()?;
    report.verified_claims = identity.verified_elements().iter().map(element).collect();
    Ok(report)
}

pub(super) fn element(element: &VerifiedElement) -> Value {
    let mut shown = Map::new();
    shown.insert("issuer".to_owned(), json!(element.issuer()));
    shown.insert("source".to_owned(), json!(element.source()));
    if let Value::Object(content) = element.content().to_json() {
        // The token's own members must not stand in for the two above.
        for name in ["verification", "claims"] {
            shown.extend(
                content
                    .get(name)
                    .map(|part| (name.to_owned(), part.clone())),
            );
        }
    }
    shown.into()
}
