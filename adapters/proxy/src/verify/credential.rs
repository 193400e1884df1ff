//! Credentials and presentations that are given by themselves.

use claimlayer::credential::Format;
use claimlayer::relying_party::{Challenge, Credential, CredentialOptions, Verifier, VerifyError};
use serde_json::{Value, json};

use super::id_token::element;
use super::{Failure, Report, Verify, report};

pub(super) async fn verify(
    command: &Verify,
    verifier: &Verifier,
    text: &str,
) -> Result<Report, Failure> {
    // Without an audience or a nonce, the question is about the credential and not its sender.
    let options = options(command.allow_bearer || is_unbound(command));
    report(&[verifier.verify_credential(text, options).await?])
}

pub(super) async fn verify_presentation(
    command: &Verify,
    verifier: &Verifier,
    text: &str,
) -> Result<Report, Failure> {
    let has_session = Format::of(text).has_session_transcript();
    if has_session && command.allow_bearer && is_unbound(command) {
        return verify(command, verifier, text).await;
    }
    let audience = match has_session && command.session.has_transcript() {
        true => "",
        false => command.required_audience("a presentation")?,
    };
    let challenge = match &command.nonce {
        Some(nonce) => Challenge::new(audience, nonce),
        None => Challenge::dangerous_without_nonce(audience),
    };
    let challenge = command.session.complete(challenge);
    let options = options(command.allow_bearer);
    report(
        verifier
            .verify_presentation(text, challenge, options)
            .await?
            .credentials(),
    )
}

/// An entry of the report's `credentials`.
pub(super) fn entry(credential: &Credential) -> Result<Value, VerifyError> {
    Ok(json!({
        "issuer": credential.issuer(),
        "source": report::source(credential.source()),
        "format": credential.format(),
        "types": credential.types().collect::<Vec<_>>(),
        "holder": credential.holder(),
        "holder_proof": credential.holder_proof(),
        "claims": credential.claims::<Value>()?,
    }))
}

fn is_unbound(command: &Verify) -> bool {
    command.audience.is_none() && command.nonce.is_none() && !command.session.has_transcript()
}

fn options(allow_bearer: bool) -> CredentialOptions<'static> {
    match allow_bearer {
        true => CredentialOptions::new().dangerous_allow_bearer(),
        false => CredentialOptions::new(),
    }
}

/// The report's own issuer and subject are those of the first credential.
fn report(credentials: &[Credential]) -> Result<Report, Failure> {
    let first = credentials.first();
    let mut report = Report::new(
        first.map_or("", Credential::issuer),
        first.and_then(Credential::holder),
    );
    report.credentials = credentials.iter().map(entry).collect::<Result<_, _>>()?;
    let elements = credentials.iter().flat_map(Credential::verified_elements);
    report.verified_claims = elements.map(element).collect();
    Ok(report)
}
