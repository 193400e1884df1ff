//! The access token that a handler gets.

use std::fmt;
use std::sync::Arc;

use url::Url;

use crate::jose::SigningKey;
use crate::{BoxError, Clock, dpop};

/// The access token of the session's login, for calls to the provider's APIs. The login layer has
/// refreshed it if that was due. It needs [`Registration::keep_tokens`](super::Registration::keep_tokens).
#[derive(Clone)]
pub struct AccessToken {
    pub(super) secret: String,
    /// A private JWK, which most requests never read.
    pub(super) dpop_key: Option<String>,
    pub(super) clock: Arc<dyn Clock>,
}

impl AccessToken {
    /// The token itself. Keep it out of logs and pages.
    pub fn secret(&self) -> &str {
        &self.secret
    }

    /// The value of the `Authorization` header: `Bearer` or `DPoP`, and the token.
    pub fn authorization(&self) -> String {
        authorization(&self.secret, self.dpop_key.is_some())
    }

    /// The value of the `DPoP` header for one request, or `None` if the token needs none. `nonce`
    /// is the last `DPoP-Nonce` that the server sent, if any.
    pub async fn dpop_proof(
        &self,
        method: &str,
        url: &str,
        nonce: Option<&str>,
    ) -> Result<Option<String>, BoxError> {
        let Some(jwk) = &self.dpop_key else {
            return Ok(None);
        };
        let (key, url) = (SigningKey::from_jwk(jwk)?, Url::parse(url)?);
        let proof = dpop::prove(
            &key,
            method,
            &url,
            Some(&self.secret),
            nonce,
            self.clock.now(),
        );
        proof.await.map(Some)
    }
}

pub(super) fn authorization(token: &str, is_bound: bool) -> String {
    let scheme = if is_bound { "DPoP" } else { "Bearer" };
    format!("{scheme} {token}")
}

impl fmt::Debug for AccessToken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccessToken").finish_non_exhaustive()
    }
}
