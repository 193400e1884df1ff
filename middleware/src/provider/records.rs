//! Where a person's verified records come from.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;

use super::Context;
use super::failure::Failure;
use crate::BoxError;
use crate::assurance::{Record, Supported};

/// Where a person's verified records are. They are read at each release and never stored.
///
/// ```
/// use claimlayer::assurance::{Claims, Record, Verification, VerifiedClaims};
/// use claimlayer::provider::RecordSource;
/// use claimlayer::{BoxError, async_trait};
///
/// struct Kyc;
///
/// #[async_trait]
/// impl RecordSource for Kyc {
///     async fn records(&self, subject: &str) -> Result<Vec<Record>, BoxError> {
///         if subject != "alice" {
///             return Ok(Vec::new());
///         }
///         let claims = Claims::new().with_given_name("Alice");
///         Ok(vec![VerifiedClaims::new(Verification::new("eidas"), claims).try_into()?])
///     }
/// }
///
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), BoxError> {
/// assert_eq!(Kyc.records("alice").await?[0].trust_framework(), "eidas");
/// # Ok(()) }
/// ```
#[async_trait]
pub trait RecordSource: Send + Sync + 'static {
    /// The records of the person whom the provider calls `subject`; none if there are none.
    ///
    /// An error means that the source is down, and gives `temporarily_unavailable`.
    async fn records(&self, subject: &str) -> Result<Vec<Record>, BoxError>;

    /// The trust frameworks and evidence that the records use, if the source knows.
    fn supported(&self) -> Supported {
        Supported::new()
    }

    /// Whether [`supported`](Self::supported) follows records that change while serving. The
    /// provider may then be built while the lists are still incomplete, as they are with no records.
    fn supported_may_grow(&self) -> bool {
        false
    }
}

#[async_trait]
impl<R: RecordSource + ?Sized> RecordSource for Arc<R> {
    async fn records(&self, subject: &str) -> Result<Vec<Record>, BoxError> {
        (**self).records(subject).await
    }

    fn supported(&self) -> Supported {
        (**self).supported()
    }

    fn supported_may_grow(&self) -> bool {
        (**self).supported_may_grow()
    }
}

/// A fixed set of records.
#[derive(Clone, Default)]
pub struct MemoryRecords(HashMap<String, Vec<Record>>);

impl MemoryRecords {
    /// An empty set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds records for one person.
    #[must_use]
    pub fn with(
        mut self,
        subject: impl Into<String>,
        records: impl IntoIterator<Item = Record>,
    ) -> Self {
        self.0.entry(subject.into()).or_default().extend(records);
        self
    }
}

#[async_trait]
impl RecordSource for MemoryRecords {
    async fn records(&self, subject: &str) -> Result<Vec<Record>, BoxError> {
        Ok(self.0.get(subject).cloned().unwrap_or_default())
    }

    fn supported(&self) -> Supported {
        Supported::from_records(self.0.values().flatten())
    }
}

impl Context {
    pub(super) async fn records_of(&self, subject: &str) -> Result<Vec<Record>, Failure> {
        self.patiently("the record source", self.records.records(subject))
            .await
    }

    /// Waits, for a bounded time, for something of the operator's.
    pub(super) async fn patiently<T>(
        &self,
        what: &str,
        reading: impl Future<Output = Result<T, BoxError>>,
    ) -> Result<T, Failure> {
        let timeout = self.limits.records_timeout;
        let outcome = tokio::time::timeout(timeout, reading).await;
        let outcome = outcome
            .unwrap_or_else(|_| Err(format!("no answer within the limit of {timeout:?}").into()));
        outcome.map_err(|cause| Failure::unavailable(what, cause))
    }
}

impl fmt::Debug for MemoryRecords {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryRecords")
            .field("people", &self.0.len())
            .finish()
    }
}
