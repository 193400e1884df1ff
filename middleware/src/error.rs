/// An error of the application's own, returned through one of the library's traits.
///
/// Its message is logged, so it must hold no token and no claim value.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// A configuration that cannot work. The message says what to change.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

impl ConfigError {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}
