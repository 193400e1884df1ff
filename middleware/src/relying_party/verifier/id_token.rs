//! OpenID Connect Core, sections 3.1.3.7 and 3.1.3.8.

use std::fmt;
use std::time::SystemTime;

use super::Verifier;
use super::kind::Kind;
use super::signed::{Demand, Signed};
use crate::assurance::VerifiedClaimsRequest;
use crate::jose::{Audience, ClaimFault, Jws, Registered, half_hash, secret};
use crate::relying_party::payload::Payload;
use crate::relying_party::{ErrorKind, Identity, Requirements, TrustedIssuer, VerifyError};

/// What one ID token must be bound to.
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct IdTokenOptions<'a> {
    issuer: Option<&'a str>,
    audience: Option<&'a str>,
    pub(super) nonce: Option<&'a str>,
    access_token: Option<&'a str>,
    pub(super) demand: Demand<'a>,
}

impl<'a> IdTokenOptions<'a> {
    /// Any trusted issuer, the verifier's audience, and any nonce.
    pub fn new() -> Self {
        Self::default()
    }

    /// Accepts only this one of the trusted issuers.
    pub fn issuer(mut self, issuer: &'a str) -> Self {
        self.issuer = Some(issuer);
        self
    }

    /// The client ID that the token must be meant for, in place of the verifier's.
    pub fn audience(mut self, audience: &'a str) -> Self {
        self.audience = Some(audience);
        self
    }

    /// The nonce of the request that the token answers.
    pub fn nonce(mut self, nonce: &'a str) -> Self {
        self.nonce = Some(nonce);
        self
    }

    /// The access token that came with it. If the ID token has an `at_hash`, it must be this one's.
    pub fn access_token(mut self, token: &'a str) -> Self {
        self.access_token = Some(token);
        self
    }

    /// What the token must hold. [`Identity::verified`] then reads the claims that met it.
    pub fn require(mut self, requirements: &'a Requirements) -> Self {
        self.demand = Demand::Meet(requirements);
        self
    }

    /// Skips the claim sources that can meet none of `sets`, and requires nothing.
    pub(crate) fn seeking(mut self, sets: &'a [VerifiedClaimsRequest]) -> Self {
        self.demand = Demand::Seek(sets);
        self
    }
}

impl Verifier {
    /// Checks an ID token's kind, issuer, signature, times and status, and the audience and nonce
    /// in `options`. It then resolves its claim sources, and checks the requirements.
    ///
    /// Fetching keys needs a Tokio runtime. [`Verifier`] has an example.
    pub async fn verify_id_token(
        &self,
        token: &str,
        options: IdTokenOptions<'_>,
    ) -> Result<Identity, VerifyError> {
        let signed = self.signed(token, Kind::IdToken).await?;
        let now = self.0.clock.now();
        let audience = self.check_binding(token, &signed, &options, now)?;
        self.complete(&signed, audience, options.demand, now).await
    }

    /// Returns the audience that it is for.
    pub(super) fn check_binding<'a>(
        &self,
        token: &str,
        signed: &'a Signed,
        options: &IdTokenOptions<'a>,
        now: SystemTime,
    ) -> Result<&'a str, VerifyError> {
        let (claims, issuer) = (&signed.registered, signed.identity.trusted_issuer());
        let audience = issuer.for_audience(options.audience, |audience| {
            let named = options.issuer.filter(|it| *it != issuer.listed_id());
            let issuer = named.unwrap_or(&issuer.id);
            claims.check_id_token_of_any_party(issuer, audience, now, self.0.leeway)?;
            claims.iat.map(drop).ok_or(ClaimFault::Missing("iat"))
        })?;
        self.check_parties(claims, issuer, options.audience)?;
        if let Some(expected) = options.nonce
            && !(claims.nonce.as_deref()).is_some_and(|nonce| secret::equal(nonce, expected))
        {
            let message = "the token does not have the nonce of the request";
            return Err(VerifyError::new(ErrorKind::WrongNonce, message));
        }
        if let Some(access_token) = options.access_token {
            check_at_hash(token, access_token)?;
        }
        Ok(audience)
    }

    /// The token must have been issued to a client of ours, since whoever got it can send it.
    /// Without `azp`, that may be any of its audiences.
    fn check_parties(
        &self,
        claims: &Registered<'_>,
        issuer: &TrustedIssuer,
        given: Option<&str>,
    ) -> Result<(), VerifyError> {
        let is_ours = |party: &str| {
            let is_among = |list: &[String]| list.iter().any(|own| own == party);
            given.map_or_else(|| is_among(&issuer.audiences), |given| given == party)
                || is_among(&issuer.authorized_parties)
                || is_among(&self.0.authorized_parties)
        };
        let mut audiences = claims.aud.iter().flat_map(Audience::iter);
        let fault = match claims.azp.as_deref() {
            Some(azp) if !is_ours(azp) => "the token's azp",
            None if !audiences.all(is_ours) => "the token has no azp, and a further audience that",
            _ => return Ok(()),
        };
        let message = format!("{fault} is not listed as an authorized party");
        Err(VerifyError::new(ErrorKind::WrongAudience, message))
    }
}

/// Only a login has an access token to compare, so the ID token is parsed again here rather than
/// every remembered token keeping its algorithm.
fn check_at_hash(id_token: &str, access_token: &str) -> Result<(), VerifyError> {
    let jws = Jws::parse(id_token).map_err(VerifyError::jws)?;
    let payload = Payload::parse(jws.payload())?;
    if payload
        .get("at_hash")
        .is_none_or(|json| json.get() == "null")
    {
        return Ok(());
    }
    match payload.text("at_hash") {
        // Some providers pad it.
        Some(hash) if hash.trim_end_matches('=') == half_hash(jws.alg, access_token) => Ok(()),
        _ => {
            let message = "the token's at_hash is not that of the access token";
            Err(VerifyError::new(ErrorKind::WrongAccessToken, message))
        }
    }
}

impl fmt::Debug for IdTokenOptions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IdTokenOptions")
            .field("issuer", &self.issuer)
            .field("audience", &self.audience)
            .finish_non_exhaustive()
    }
}
