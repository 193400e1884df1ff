use std::fmt;
use std::sync::Arc;

use claimlayer::{Clock, SystemClock};

use crate::database::Database;
use crate::{SqlError, SqlStore};

/// The settings of a [`SqlStore`].
#[must_use]
pub struct SqlStoreBuilder {
    url: String,
    transient_bytes: u64,
    clock: Arc<dyn Clock>,
}

impl SqlStoreBuilder {
    pub(crate) fn new(url: &str) -> Self {
        Self {
            url: url.to_owned(),
            transient_bytes: 64 << 20,
            clock: Arc::new(SystemClock::default()),
        }
    }

    /// Sets the room for pending requests, nonces and other items that anyone can cause. The
    /// default is 64 MiB. A row counts as its value plus 256 bytes, so this bounds rows too.
    ///
    /// Each further replica can exceed it by a sixteenth.
    pub fn max_transient_bytes(mut self, bytes: u64) -> Self {
        self.transient_bytes = bytes;
        self
    }

    /// Sets the clock by which items expire in SQLite. PostgreSQL goes by the server's clock,
    /// so that replicas agree whatever their own clocks say.
    pub fn clock(mut self, clock: impl Clock) -> Self {
        self.clock = Arc::new(clock);
        self
    }

    /// Opens the store, as [`SqlStore::connect`] does.
    pub async fn connect(self) -> Result<SqlStore, SqlError> {
        let database = Database::open(&self.url, self.clock).await?;
        Ok(SqlStore::start(database, self.transient_bytes))
    }
}

impl fmt::Debug for SqlStoreBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SqlStoreBuilder").finish_non_exhaustive()
    }
}
