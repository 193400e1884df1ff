//! The audience and the nonce that a presentation must have.

use std::fmt;

use serde_json::Value;

use crate::credential::Format;
use crate::credential::format::mdoc::Handover;
use crate::jose::secret;
use crate::relying_party::{ErrorKind, VerifyError};

/// What ties a presentation to one verifier and one request.
///
/// An mdoc's device signs OpenID4VP's session transcript. That needs the
/// [response URI](Self::response_uri) too, or over the Digital Credentials API an audience that
/// starts with `origin:`.
#[derive(Clone, Copy)]
pub struct Challenge<'a> {
    pub(crate) audience: &'a str,
    pub(crate) nonce: Option<&'a str>,
    pub(crate) handover: Handover<'a>,
}

impl<'a> Challenge<'a> {
    /// Our own name, and a nonce that we made for this request and accept only once.
    pub fn new(audience: &'a str, nonce: &'a str) -> Self {
        Self {
            audience,
            nonce: Some(nonce),
            handover: Handover::default(),
        }
    }

    /// Takes any nonce or none, so a presentation that was made for us can be replayed.
    pub fn dangerous_without_nonce(audience: &'a str) -> Self {
        Self {
            audience,
            nonce: None,
            handover: Handover::default(),
        }
    }

    /// For an mdoc: the request's `response_uri`, or else its `redirect_uri`.
    #[must_use]
    pub fn response_uri(mut self, uri: &'a str) -> Self {
        self.handover.response_uri = Some(uri);
        self
    }

    /// For an mdoc in an encrypted response: the SHA-256 thumbprint (RFC 7638) of the verifier's
    /// encryption key, as base64url.
    #[must_use]
    pub fn encryption_key(mut self, thumbprint: &'a str) -> Self {
        self.handover.encryption_key = Some(thumbprint);
        self
    }

    /// For an mdoc of another protocol than OpenID4VP 1.0: the CBOR of its SessionTranscript. It
    /// counts instead of the audience and the nonce, so it must be new for each request.
    #[must_use]
    pub fn session_transcript(mut self, cbor: &'a [u8]) -> Self {
        self.handover.transcript = Some(cbor);
        self
    }

    /// An SD-JWT's issuer may limit whom it is shown to (RFC 9901, section 7.1).
    pub(crate) fn check_issuers_audience(
        &self,
        format: Format,
        aud: Option<&Value>,
    ) -> Result<(), VerifyError> {
        let aud = aud.filter(|_| format.profile().aud_names_verifiers);
        let ours = |named: &Value| named == self.audience;
        match aud {
            Some(Value::Array(many)) if many.iter().any(ours) => Ok(()),
            one if one.is_none_or(ours) => Ok(()),
            _ => {
                let message = "the issuer meant the credential for another audience";
                Err(VerifyError::new(ErrorKind::WrongAudience, message))
            }
        }
    }

    /// A presentation that names others beside us could be replayed to us by any of them.
    pub(super) fn check(
        &self,
        audiences: &[String],
        nonce: Option<&str>,
    ) -> Result<(), VerifyError> {
        if self.audience.is_empty() || self.nonce == Some("") {
            let message = "a challenge's audience and nonce must not be empty";
            return Err(VerifyError::new(ErrorKind::Misconfigured, message));
        }
        if audiences.is_empty() || audiences.iter().any(|named| named != self.audience) {
            let message = "the presentation is not meant for this audience alone";
            return Err(VerifyError::new(ErrorKind::WrongAudience, message));
        }
        if (self.nonce).is_some_and(|ours| !nonce.is_some_and(|theirs| secret::equal(ours, theirs)))
        {
            let message = "the presentation does not have the nonce of the request";
            return Err(VerifyError::new(ErrorKind::WrongNonce, message));
        }
        Ok(())
    }
}

impl fmt::Debug for Challenge<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Challenge")
            .field("audience", &self.audience)
            .finish_non_exhaustive()
    }
}
