use std::fmt;

use super::Unmet;
use crate::fetch::FetchError;
use crate::jose::{ClaimFault, JwsError};

/// Why something was not accepted. The message holds no token and no claim value.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct VerifyError {
    kind: ErrorKind,
    message: String,
}

/// The cause of a [`VerifyError`]. It displays as a stable word, such as `bad_signature`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request carries no token or session.
    MissingToken,
    /// The `Authorization` header is repeated or empty.
    InvalidRequest,
    /// The token cannot be read.
    Malformed,
    /// The token is over the size limit.
    TooLarge,
    /// The token's algorithm is `none`.
    Unsigned,
    /// The token is encrypted, has a shared-secret or unknown algorithm, or has a `crit` header.
    Unsupported,
    /// It is another kind of token than the one expected.
    WrongType,
    /// Its issuer is not listed.
    UntrustedIssuer,
    /// The issuer has no key that fits it.
    UnknownKey,
    /// The signature is wrong.
    BadSignature,
    /// A claim that every such token must have is missing.
    MissingClaim,
    /// Its `exp` has passed.
    Expired,
    /// Its `nbf` or `iat` is in the future.
    NotYetValid,
    /// Its `aud` or `azp` names someone else.
    WrongAudience,
    /// Its `nonce` is missing or is not the expected one.
    WrongNonce,
    /// A UserInfo response is about another person than the ID token.
    WrongSubject,
    /// Its `acr` is not a required one.
    InsufficientAuthentication,
    /// Its verified claims do not meet the requirements.
    RequirementsUnmet,
    /// The claims do not fit the type that they were read into.
    UnexpectedClaims,
    /// The issuer's metadata or keys cannot be had, so the token is neither good nor bad.
    IssuerUnreachable,
    /// The application is set up wrongly.
    Misconfigured,
}

impl VerifyError {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self {
            kind,
            message: message.into(),
        }
    }

    /// The cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn unreachable(cause: FetchError) -> Self {
        let message = format!("the issuer's metadata or keys cannot be fetched: {cause}");
        Self::new(ErrorKind::IssuerUnreachable, message)
    }

    pub(crate) fn jws(fault: JwsError) -> Self {
        let kind = match fault {
            JwsError::Malformed(_) => ErrorKind::Malformed,
            JwsError::Unsigned => ErrorKind::Unsigned,
            JwsError::Encrypted | JwsError::UnsupportedAlgorithm | JwsError::Critical => {
                ErrorKind::Unsupported
            }
            JwsError::UnknownKey => ErrorKind::UnknownKey,
            JwsError::BadSignature => ErrorKind::BadSignature,
        };
        Self::new(kind, fault.to_string())
    }

    pub(crate) fn claim(fault: ClaimFault) -> Self {
        let kind = match fault {
            ClaimFault::Malformed(_) => ErrorKind::Malformed,
            ClaimFault::Missing(_) => ErrorKind::MissingClaim,
            ClaimFault::Expired => ErrorKind::Expired,
            ClaimFault::NotYetValid => ErrorKind::NotYetValid,
            ClaimFault::WrongIssuer => ErrorKind::UntrustedIssuer,
            ClaimFault::WrongAudience => ErrorKind::WrongAudience,
        };
        Self::new(kind, fault.to_string())
    }
}

impl From<Unmet> for VerifyError {
    fn from(unmet: Unmet) -> Self {
        let kind = if unmet.is_acr() {
            ErrorKind::InsufficientAuthentication
        } else {
            ErrorKind::RequirementsUnmet
        };
        Self::new(kind, unmet.to_string())
    }
}

impl ErrorKind {
    /// The stable word.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::MissingToken => "missing_token",
            Self::InvalidRequest => "invalid_request",
            Self::Malformed => "malformed",
            Self::TooLarge => "too_large",
            Self::Unsigned => "unsigned",
            Self::Unsupported => "unsupported",
            Self::WrongType => "wrong_type",
            Self::UntrustedIssuer => "untrusted_issuer",
            Self::UnknownKey => "unknown_key",
            Self::BadSignature => "bad_signature",
            Self::MissingClaim => "missing_claim",
            Self::Expired => "expired",
            Self::NotYetValid => "not_yet_valid",
            Self::WrongAudience => "wrong_audience",
            Self::WrongNonce => "wrong_nonce",
            Self::WrongSubject => "wrong_subject",
            Self::InsufficientAuthentication => "insufficient_authentication",
            Self::RequirementsUnmet => "requirements_unmet",
            Self::UnexpectedClaims => "unexpected_claims",
            Self::IssuerUnreachable => "issuer_unreachable",
            Self::Misconfigured => "misconfigured",
        }
    }
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
