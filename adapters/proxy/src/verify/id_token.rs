//! ID tokens, with their claim sources.

use claimlayer::relying_party::{
    ErrorKind, IdTokenOptions, Identity, Unresolved, VerifiedElement, Verifier, VerifyError,
};
use serde_json::{Map, Value, json};

use super::{Failure, Report, Verify, credential, report};

pub(super) async fn verify(
    command: &Verify,
    verifier: &Verifier,
    token: &str,
) -> Result<Report, Failure> {
    let mut options = IdTokenOptions::new().audience(command.required_audience("an ID token")?);
    if let Some(nonce) = &command.nonce {
        options = options.nonce(nonce);
    }
    let identity = identify(command, verifier, token, options).await?;
    let mut report = Report::new(identity.issuer(), Some(identity.subject()));
    report.claims = identity.claims()?;
    report.verified_claims = identity.verified_elements().iter().map(element).collect();
    let credentials = identity.credentials().iter().map(credential::entry);
    report.credentials = credentials.collect::<Result<_, _>>()?;
    report.unresolved = identity.unresolved().iter().map(unresolved).collect();
    report.self_issued = identity.is_self_issued();
    Ok(report)
}

async fn identify(
    command: &Verify,
    verifier: &Verifier,
    token: &str,
    options: IdTokenOptions<'_>,
) -> Result<Identity, VerifyError> {
    if command.self_issued {
        match verifier.verify_self_issued(token, options).await {
            Err(error) if error.kind() == ErrorKind::UntrustedIssuer => {}
            outcome => return outcome,
        }
    }
    verifier.verify_id_token(token, options).await
}

fn unresolved(source: &Unresolved) -> Value {
    let message = source
        .message()
        .replace("FetchPolicy::dangerous_allow_loopback", "--allow-loopback");
    json!({"source": source.name(), "error": source.kind().as_str(), "message": message})
}

pub(super) fn element(element: &VerifiedElement) -> Value {
    let mut shown = Map::new();
    shown.insert("issuer".to_owned(), json!(element.issuer()));
    shown.insert("source".to_owned(), report::source(element.source()));
    if let Value::Object(content) = element.content().to_value() {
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
