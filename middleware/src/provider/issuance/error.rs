use crate::BoxError;
use crate::store::StoreError;

/// Why an offer, a decision or a revocation was not made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IssuanceError {
    /// The call cannot succeed as it is. The message says what to change.
    #[error("{0}")]
    Invalid(String),
    /// The store is down. The same call may be repeated.
    #[error("{0}")]
    Unavailable(BoxError),
}

impl IssuanceError {
    pub(super) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }

    pub(super) fn store(error: StoreError) -> Self {
        Self::Unavailable(error.into())
    }
}
