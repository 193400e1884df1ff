//! OpenID Connect Core, section 3.1.3.7.

use std::fmt;
use std::sync::{Arc, Weak};
use std::time::SystemTime;

use super::{Verifier, kind};
use crate::jose::{ClaimFault, KeySet, Registered, secret};
use crate::relying_party::payload::Payload;
use crate::relying_party::{ErrorKind, Identity, Requirements, VerifyError};

/// What one ID token must be bound to.
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct IdTokenOptions<'a> {
    issuer: Option<&'a str>,
    audience: Option<&'a str>,
    nonce: Option<&'a str>,
    requirements: Option<&'a Requirements>,
}

/// A token whose signature is good. What depends on the time or the caller is not yet checked.
pub(super) struct Signed {
    registered: Registered<'static>,
    identity: Identity,
    keys: Weak<KeySet>,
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

    /// What the token must hold. [`Identity::verified`] then reads the claims that met it.
    pub fn require(mut self, requirements: &'a Requirements) -> Self {
        self.requirements = Some(requirements);
        self
    }
}

impl Verifier {
    /// Checks an ID token's kind, issuer, signature, audience and times, and then `options`.
    ///
    /// Fetching keys needs a Tokio runtime.
    pub async fn verify_id_token(
        &self,
        token: &str,
        options: IdTokenOptions<'_>,
    ) -> Result<Identity, VerifyError> {
        let seen = self.0.seen.get(token);
        let signed = match seen.filter(|signed| self.keys_unchanged(signed)) {
            Some(signed) => signed,
            None => self.0.seen.insert(token, self.read_id_token(token).await?),
        };
        let now = self.0.clock.now();
        self.check_binding(&signed, &options, now)?;
        match options.requirements {
            Some(requirements) => Ok(signed.identity.meeting(requirements, now)?),
            None => Ok(signed.identity.clone()),
        }
    }

    /// Once a key set is due or replaced, its signatures are checked anew: a key may be withdrawn.
    fn keys_unchanged(&self, signed: &Signed) -> bool {
        (self.keys_at_hand(signed.identity.trusted_issuer()))
            .is_some_and(|keys| std::ptr::eq(Arc::as_ptr(&keys), signed.keys.as_ptr()))
    }

    async fn read_id_token(&self, token: &str) -> Result<Signed, VerifyError> {
        let jws = self.parse(token)?;
        let payload = Payload::parse(jws.payload())?;
        kind::expect_plain(&jws.header, &payload, "an ID token")?;
        let registered = payload.registered()?;
        let issuer = self.trusted(registered.iss.as_deref())?;
        let keys = self.check_signature(&jws, issuer).await?;
        // A token with no subject gets no further than `check_binding`.
        let subject = registered.sub.as_deref().unwrap_or_default();
        Ok(Signed {
            identity: Identity::from_id_token(issuer.clone(), subject, &payload),
            registered,
            keys: Arc::downgrade(&keys),
        })
    }

    fn check_binding(
        &self,
        signed: &Signed,
        options: &IdTokenOptions<'_>,
        now: SystemTime,
    ) -> Result<(), VerifyError> {
        let (claims, issuer) = (&signed.registered, signed.identity.trusted_issuer());
        let check = |audience| {
            let issuer = options.issuer.unwrap_or(&issuer.id);
            claims.check_id_token(issuer, audience, now, self.0.leeway)
        };
        let outcome = match options.audience {
            Some(audience) => check(audience),
            None if issuer.audiences.is_empty() => {
                let message = "there is no audience to check: set one on the verifier or the call";
                return Err(VerifyError::new(ErrorKind::Misconfigured, message));
            }
            None => (issuer.audiences.iter().map(|audience| check(audience)))
                .find(|outcome| *outcome != Err(ClaimFault::WrongAudience))
                .unwrap_or(Err(ClaimFault::WrongAudience)),
        };
        outcome.map_err(VerifyError::claim)?;
        if let Some(expected) = options.nonce
            && !(claims.nonce.as_deref()).is_some_and(|nonce| secret::equal(nonce, expected))
        {
            let message = "the token does not have the nonce of the request";
            return Err(VerifyError::new(ErrorKind::WrongNonce, message));
        }
        Ok(())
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
