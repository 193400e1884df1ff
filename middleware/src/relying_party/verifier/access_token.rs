//! Access tokens at a resource server, as JWTs (RFC 9068, section 4).

use std::fmt;

use super::Verifier;
use super::kind::Kind;
use super::signed::Demand;
use crate::relying_party::{Identity, Requirements, VerifyError};

/// What one access token must be good for.
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct AccessTokenOptions<'a> {
    pub(super) audience: Option<&'a str>,
    pub(super) demand: Demand<'a>,
    /// The thumbprint of the key that the request has proven.
    pub(crate) jkt: Option<&'a str>,
}

impl<'a> AccessTokenOptions<'a> {
    /// Any trusted issuer, and the verifier's audience.
    pub fn new() -> Self {
        Self::default()
    }

    /// The name of this resource server in `aud`, in place of the verifier's audience.
    pub fn audience(mut self, audience: &'a str) -> Self {
        self.audience = Some(audience);
        self
    }

    /// What the token must hold. [`Identity::verified`] then reads the claims that met it.
    pub fn require(mut self, requirements: &'a Requirements) -> Self {
        self.demand = Demand::Meet(requirements);
        self
    }
}

impl Verifier {
    /// Checks a JWT access token's kind, issuer, signature, audience and times, and then `options`.
    /// Its `scope` and `client_id` are among [`Identity::claims`], for the caller to judge.
    pub async fn verify_access_token(
        &self,
        token: &str,
        options: AccessTokenOptions<'_>,
    ) -> Result<Identity, VerifyError> {
        let signed = self.signed(token, Kind::AccessToken).await?;
        signed.binding.check(options.jkt)?;
        let now = self.0.clock.now();
        // `azp` names the client here, so it is not compared.
        let audience = (signed.identity.trusted_issuer())
            .for_audience(options.audience, |audience| {
                (signed.registered.check_token(audience, now, self.0.leeway)).map(drop)
            })?;
        (self.complete(&signed, audience, options.demand, now)).await
    }
}

impl fmt::Debug for AccessTokenOptions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccessTokenOptions")
            .field("audience", &self.audience)
            .finish_non_exhaustive()
    }
}
