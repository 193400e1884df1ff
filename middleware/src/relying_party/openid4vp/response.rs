//! Opening a wallet's response, and checking it against the request (sections 8.3 and 8.6).

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::Wanted;
use super::request::Request;
use crate::adapter::{BodyError, Read};
use crate::credential::format::text_of;
use crate::jose::jwe::{self, DecryptionKey};
use crate::json;
use crate::relying_party::{
    Challenge, Credential, CredentialOptions, ErrorKind, Verifier, VerifyError,
};
use crate::web::Params;

/// Room for a portrait, which is encoded three times on its way.
pub(super) const MAX_BYTES: usize = 1 << 20;

/// A credential that answers one set of the query. It holds only the claims that were asked for.
pub(crate) struct Accepted {
    /// Which of the endpoint's verifiers trusts it.
    pub(crate) verifier: usize,
    pub(crate) credential: Credential,
    /// The thumbprint of the key that presented it.
    pub(crate) holder: String,
}

#[derive(Deserialize)]
struct Payload {
    vp_token: Option<VpToken>,
    state: Option<String>,
    error: Option<String>,
}

type VpToken = HashMap<String, Vec<Box<RawValue>>>;

/// A credential for each set of the query, or `None` if the wallet sent an error.
pub(super) async fn check(
    body: &Read,
    request: &Request<'_>,
    verifiers: &[Verifier],
) -> Result<Option<Vec<Accepted>>, VerifyError> {
    let key = (request.secrets.key())
        .map_err(|cause| VerifyError::new(ErrorKind::Misconfigured, cause.to_string()))?;
    let payload = open(body, &key).await?;
    let response_uri = request.response_uri();
    // The Digital Credentials API has no state, and a wallet that fails early may not know it.
    let needs_state = response_uri.is_some() && payload.error.is_none();
    if (payload.state).map_or(needs_state, |state| state != request.id) {
        return Err(invalid("the response does not have the request's state"));
    }
    if payload.error.is_some() {
        return Ok(None);
    }
    let token = (payload.vp_token).ok_or_else(|| invalid("the response has no vp_token"))?;
    let audience = request.audience();
    let mut challenge = Challenge::new(&audience, &request.secrets.nonce)
        .encryption_key(key.public_jwk().kid.as_deref().unwrap_or_default());
    if let Some(uri) = &response_uri {
        challenge = challenge.response_uri(uri);
    }
    let sets = Vec::from_iter(request.query.identified());
    let is_asked = |sent: &String| sets.iter().flatten().any(|(id, _)| id == sent);
    if !token.keys().all(is_asked) {
        return Err(invalid("the vp_token answers a query that was not sent"));
    }
    let mut accepted = Vec::new();
    for set in &sets {
        accepted.push(answer_to(set, &token, challenge, verifiers).await?);
    }
    Ok(Some(accepted))
}

/// Only an error may come unencrypted (section 8.3.1).
async fn open(body: &Read, key: &DecryptionKey) -> Result<Payload, VerifyError> {
    let form = Params::parse(body.as_ref().map_err(|cause| {
        let kind = match cause {
            BodyError::TooLarge(_) => ErrorKind::TooLarge,
            BodyError::Broken => ErrorKind::InvalidRequest,
        };
        VerifyError::new(kind, format!("the response cannot be read: {cause}"))
    })?);
    if form.repeated().is_some() {
        return Err(invalid("the response repeats a parameter"));
    }
    let Some(token) = form.get("response").map(str::to_owned) else {
        let error = (form.get("error")).ok_or_else(|| invalid("the response is not encrypted"))?;
        return Ok(Payload {
            vp_token: None,
            state: form.get("state").map(str::to_owned),
            error: Some(error.to_owned()),
        });
    };
    let keys = [key.clone()];
    let plain = tokio::task::spawn_blocking(move || jwe::decrypt(&token, &keys)).await;
    let plain = (plain.ok().flatten())
        .ok_or_else(|| invalid("the response is not encrypted to the request's key"))?;
    json::parse(&plain).map_err(|_| {
        invalid("the response is not a JSON object whose vp_token maps query ids to arrays")
    })
}

/// If a wallet answers several alternatives, the preferred one counts and the others stay unread.
async fn answer_to(
    set: &[(String, &Wanted)],
    token: &VpToken,
    challenge: Challenge<'_>,
    verifiers: &[Verifier],
) -> Result<Accepted, VerifyError> {
    let mut answers = set
        .iter()
        .filter_map(|(id, it)| Some((*it, token.get(id)?)));
    let (answered, presentations) = answers.next().ok_or_else(|| {
        let names = Vec::from_iter(set.iter().map(|(_, wanted)| wanted.name.as_str()));
        unmet(format!(
            "there is no credential of the type {}",
            names.join(" or ")
        ))
    })?;
    let [presentation] = presentations.as_slice() else {
        return Err(invalid("a query must be answered with one presentation"));
    };
    let text = text_of(presentation);
    let mut outcome = verify(&text, answered, challenge, verifiers).await;
    // A wallet cannot tell apart alternatives that differ only in whom we trust for them, and may
    // answer one type with a national type that extends it. Each has its own type and roots checked.
    let others = set.iter().map(|(_, wanted)| *wanted).filter(|it| {
        it.format == answered.format
            && (&it.name, it.verifier) != (&answered.name, answered.verifier)
    });
    let is_of_another_kind = |outcome: &Result<Accepted, VerifyError>| {
        use ErrorKind::{UntrustedIssuer, UntrustedType, WrongCredentialType};
        matches!(outcome, Err(error) if matches!(error.kind(), UntrustedIssuer | UntrustedType | WrongCredentialType))
    };
    for other in Vec::from_iter(others) {
        if is_of_another_kind(&outcome) {
            let attempt = verify(&text, other, challenge, verifiers).await;
            if !is_of_another_kind(&attempt) {
                outcome = attempt;
            }
        }
    }
    outcome
}

async fn verify(
    text: &str,
    wanted: &Wanted,
    challenge: Challenge<'_>,
    verifiers: &[Verifier],
) -> Result<Accepted, VerifyError> {
    let verifier = verifiers.get(wanted.verifier).ok_or_else(|| {
        VerifyError::new(ErrorKind::UntrustedType, "the type is no longer accepted")
    })?;
    let (name, types) = (&wanted.name, [wanted.name.as_str()]);
    let options = CredentialOptions::new().types(&types);
    let presentation = (verifier.verify_presentation(text, challenge, options)).await?;
    let [credential] = presentation.credentials() else {
        return Err(invalid("a query must be answered with one credential"));
    };
    // The credential's own format counts, since a JSON-LD one may be presented in a JWT.
    if credential.format() != wanted.format {
        let message = format!(
            "the {name} credential is not in the format {}",
            wanted.format
        );
        return Err(VerifyError::new(ErrorKind::WrongFormat, message));
    }
    let (claims, may_be_emptied) = (&wanted.claims, wanted.format.profile().nested_disclosure);
    let credential = credential.retaining(|name, value| {
        (wanted.keeps_all || claims.iter().any(|claim| claim.name == name))
            && !(may_be_emptied && is_emptied(value))
    });
    if let Some(claim) = (claims.iter()).find(|it| !it.accepts(credential.claim(&it.name))) {
        return Err(unmet(format!(
            "the {name} credential lacks {}, or has another value for it",
            claim.name
        )));
    }
    if !claims.is_empty() && claims.iter().all(|it| credential.claim(&it.name).is_none()) {
        return Err(unmet(format!(
            "the {name} credential has none of the claims"
        )));
    }
    Ok(Accepted {
        verifier: wanted.verifier,
        holder: presentation.holder_key().thumbprint().to_owned(),
        credential,
    })
}

/// Where each element of a claim has its own disclosure, a wallet can send the claim with none.
fn is_emptied(value: &Value) -> bool {
    match value {
        Value::Array(elements) => elements.iter().all(is_emptied),
        Value::Object(members) => members.values().all(is_emptied),
        _ => false,
    }
}

fn invalid(message: &str) -> VerifyError {
    VerifyError::new(ErrorKind::InvalidRequest, message.to_owned())
}

fn unmet(message: String) -> VerifyError {
    VerifyError::new(ErrorKind::RequirementsUnmet, message)
}
