//! Where a person's verified records come from.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;

use super::Releases;
use crate::BoxError;
use crate::assurance::{Record, Supported};
use crate::provider::config::Failure;
use crate::provider::grant::Grant;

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

/// The lists of the discovery document, which also limit what is released as verified claims.
pub(crate) struct Lists {
    /// Those that are set, and those of a source whose lists cannot change.
    fixed: Supported,
    /// Whether any client may get attachments.
    has_attachments: bool,
}

impl Lists {
    pub(crate) fn new(set: Supported, source: &dyn RecordSource, has_attachments: bool) -> Self {
        let mut lists = Self {
            fixed: set,
            has_attachments,
        };
        if !source.supported_may_grow() {
            lists.fixed = lists.published(source);
        }
        lists
    }

    pub(crate) fn published(&self, source: &dyn RecordSource) -> Supported {
        let lists = self.fixed.clone().or(source.supported());
        match self.has_attachments {
            true => lists.or_any_attachment(),
            false => lists,
        }
    }
}

impl fmt::Debug for MemoryRecords {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryRecords")
            .field("people", &self.0.len())
            .finish()
    }
}

impl Releases {
    /// What a grant releases from: a wallet's claims or the person's records, and never both.
    pub(crate) async fn records_for(
        &self,
        grant: &Grant,
        subject: &str,
    ) -> Result<Vec<Record>, Failure> {
        match &grant.presented {
            Some(presented) => Ok(presented.records(self)),
            None => self.records_of(subject).await,
        }
    }

    /// A person's records, less what the discovery document does not list. A list that follows the
    /// records has all that they use.
    pub(crate) async fn records_of(&self, subject: &str) -> Result<Vec<Record>, Failure> {
        Ok(self.narrowed(self.whole_records_of(subject).await?))
    }

    /// What [`records_of`](Self::records_of) leaves of the record source's answer.
    pub(crate) fn narrowed(&self, records: Vec<Record>) -> Vec<Record> {
        let lists = &self.supported.fixed;
        Vec::from_iter(records.into_iter().filter_map(|it| lists.narrow(it)))
    }

    /// For credentials, which the discovery document's lists do not describe.
    pub(crate) async fn whole_records_of(&self, subject: &str) -> Result<Vec<Record>, Failure> {
        self.with_timeout("the record source", self.records.records(subject))
            .await
    }

    /// Records from elsewhere than the record source, less what discovery does not list.
    pub(crate) fn listed(&self, records: Vec<Record>) -> Vec<Record> {
        let lists = match self.records.supported_may_grow() {
            true => &self.supported.published(&*self.records),
            false => &self.supported.fixed,
        };
        Vec::from_iter(records.into_iter().filter_map(|it| lists.narrow(it)))
    }

    /// Waits, for a bounded time, for something of the operator's.
    pub(crate) async fn with_timeout<T>(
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
