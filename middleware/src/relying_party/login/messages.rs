//! Opening what a provider encrypts, and checking what it signs beside its ID tokens.

use super::failure::Failure;
use crate::clock::since_epoch;
use crate::jose::{ClaimFault, Jws, jwe};
use crate::json::Object;
use crate::relying_party::Registration;
use crate::relying_party::payload::Payload;
use crate::relying_party::{ErrorKind, Verifier, VerifyError};

const UNDATED_LIFETIME_SECONDS: f64 = 300.0;

/// Whether a message must have `exp`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Expiry {
    Required,
    /// A recent `iat` will do. Logout tokens had no `exp` before the specification's errata.
    OrRecent,
}

/// The text inside `token` if that is encrypted, and otherwise `token`. Messages call it `what`.
pub(super) async fn open(
    registration: &Registration,
    what: &'static str,
    token: &str,
    must_be_encrypted: bool,
) -> Result<String, Failure> {
    let protection = &registration.protection;
    let keys = protection
        .keys
        .as_ref()
        .map(|it| it.decryption_keys().to_vec());
    let is_encrypted = !token.starts_with('{') && token.split('.').count() == 5;
    let text = match keys.filter(|_| is_encrypted) {
        Some(keys) => {
            let token = token.to_owned();
            let opened = tokio::task::spawn_blocking(move || jwe::decrypt(&token, &keys)).await;
            opened
                .ok()
                .flatten()
                .ok_or(Failure::Undecryptable(what))?
                .trim()
                .to_owned()
        }
        None if must_be_encrypted => return Err(Failure::NotEncrypted(what)),
        None => token.to_owned(),
    };
    if protection.fapi2 && Jws::parse(&text).is_ok_and(|jws| !protection.allows(jws.alg)) {
        let cause = "fapi2() takes only signatures in PS256, ES256 or EdDSA";
        return Err(Failure::Unverified(
            what,
            VerifyError::new(ErrorKind::Unsupported, cause),
        ));
    }
    Ok(text)
}

/// The claims of a JWT that the registration's provider has signed for it, and that has not expired.
async fn verify(
    verifier: &Verifier,
    registration: &Registration,
    token: &str,
    expiry: Expiry,
) -> Result<Object, VerifyError> {
    let jws = verifier.parse(token)?;
    let claims = Payload::parse(jws.payload())?.registered()?;
    let issuer = verifier.authenticating(claims.iss.as_deref())?;
    let check = || {
        if issuer.listed_id() != registration.issuer() {
            return Err(ClaimFault::WrongIssuer);
        }
        claims.check_audience(registration.client_id())?;
        let now = verifier.clock().now();
        let is_recent = |iat: f64| since_epoch(now).as_secs_f64() - iat < UNDATED_LIFETIME_SECONDS;
        if claims.exp.is_none()
            && !(expiry == Expiry::OrRecent && claims.iat.is_some_and(is_recent))
        {
            return Err(ClaimFault::Missing("exp"));
        }
        claims.check_times(now, verifier.leeway())
    };
    check().map_err(VerifyError::claim)?;
    verifier.check_signature(&jws, &issuer).await?;
    Ok(Object::parse(jws.payload()).unwrap_or_default())
}

/// Opens and verifies a JWT that came unasked, for whichever of `candidates` it is meant.
pub(super) async fn attribute<'a>(
    verifier: &Verifier,
    candidates: Vec<&'a Registration>,
    what: &'static str,
    token: &str,
    expiry: Expiry,
) -> Result<(&'a Registration, Object), Failure> {
    let mut failure = Failure::IssuerMismatch;
    let is_only = candidates.len() == 1;
    for registration in candidates {
        let text = match open(registration, what, token.trim(), false).await {
            Ok(text) => text,
            Err(cause) => {
                failure = cause;
                continue;
            }
        };
        match verify(verifier, registration, &text, expiry).await {
            Ok(claims) => return Ok((registration, claims)),
            // It may be another candidate's, or encrypted to another's keys.
            Err(cause)
                if !is_only
                    && matches!(
                        cause.kind(),
                        ErrorKind::UntrustedIssuer | ErrorKind::Unsupported
                    ) => {}
            Err(cause) => return Err(Failure::Unverified(what, cause)),
        }
    }
    Err(failure)
}
