use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;

use crate::BoxError;
use crate::assurance::{Record, Supported};

/// Where a person's verified records are. They are read at each release and never stored.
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

impl fmt::Debug for MemoryRecords {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryRecords")
            .field("people", &self.0.len())
            .finish()
    }
}
