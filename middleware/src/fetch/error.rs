use std::time::Duration;

/// Why a fetch failed. The message holds no URL, since a URL may carry a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FetchError {
    /// The [`FetchPolicy`](super::FetchPolicy) does not allow the address, for this reason.
    #[error("the address is refused: {0}")]
    Refused(String),
    /// The connection failed, for this reason.
    #[error("the connection failed: {0}")]
    Unreachable(String),
    /// The whole answer did not arrive within this time.
    #[error("there was no answer within the limit of {0:?}")]
    TimedOut(Duration),
    /// The answer is longer than this many bytes.
    #[error("the answer is over the limit of {0} bytes")]
    TooLarge(usize),
    /// There were more redirects than this.
    #[error("the answer is past the limit of {0} redirects")]
    TooManyRedirects(usize),
    /// The answer has this status instead of 200.
    #[error("the answer has status {0}")]
    Status(u16),
    /// The answer is not the document that was asked for, for this reason.
    #[error("the answer cannot be used: {0}")]
    Invalid(String),
}

impl FetchError {
    pub(super) fn refused(reason: &str) -> Self {
        Self::Refused(reason.to_owned())
    }
}
