use crate::store::StoreError;

/// Why an offer, a decision or a revocation was not made.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct IssuanceError(Cause);

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("{0}")]
    Invalid(String),
    #[error(transparent)]
    Store(StoreError),
}

impl IssuanceError {
    /// Whether the store is down, so that the same call may be repeated. Otherwise the message
    /// says what to change.
    pub fn is_temporary(&self) -> bool {
        matches!(self.0, Cause::Store(_))
    }

    pub(super) fn invalid(message: impl Into<String>) -> Self {
        Self(Cause::Invalid(message.into()))
    }

    pub(super) fn store(error: StoreError) -> Self {
        Self(Cause::Store(error))
    }
}
