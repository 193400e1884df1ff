//! An empty place to keep items, which any number of replicas can open.

use std::path::PathBuf;
use std::sync::Arc;

use claimlayer::store::{MemoryStore, Store};
use claimlayer_sql::{SqlError, SqlStore};
use sqlx::{AssertSqlSafe, Connection, PgConnection, SqliteConnection};
use tempfile::TempDir;
use url::Url;

use crate::support::TestClock;

pub(super) const TRANSIENT_BYTES: usize = 256 << 10;

pub(super) struct Backend {
    place: Place,
    pub(super) clock: TestClock,
}

enum Place {
    Memory(Arc<MemoryStore>),
    Sqlite(TempDir),
    Postgres(Url),
}

impl Backend {
    pub(super) fn memory() -> Self {
        let clock = TestClock::new();
        let store = MemoryStore::new().max_transient_bytes(TRANSIENT_BYTES);
        let place = Place::Memory(Arc::new(store.clock(clock.clone())));
        Self { place, clock }
    }

    pub(super) fn sqlite() -> Self {
        let (place, clock) = (Place::Sqlite(TempDir::new().unwrap()), TestClock::new());
        Self { place, clock }
    }

    /// A new database on the server that `CLAIMLAYER_POSTGRES` names.
    pub(super) async fn postgres() -> Self {
        let server = std::env::var("CLAIMLAYER_POSTGRES").expect("run tests/interop/run");
        let mut id = [0; 8];
        aws_lc_rs::rand::fill(&mut id).unwrap();
        let name = format!("test_{}", u64::from_be_bytes(id));
        let mut connection = PgConnection::connect(&server).await.unwrap();
        let create = sqlx::query(AssertSqlSafe(format!("CREATE DATABASE {name}")));
        create.execute(&mut connection).await.unwrap();
        let mut url = Url::parse(&server).unwrap();
        url.set_path(&name);
        let (place, clock) = (Place::Postgres(url), TestClock::new());
        Self { place, clock }
    }

    pub(super) async fn replica(&self) -> Arc<dyn Store> {
        match &self.place {
            Place::Memory(store) => store.clone(),
            _ => Arc::new(self.connect().await.unwrap()),
        }
    }

    pub(super) async fn connect(&self) -> Result<SqlStore, SqlError> {
        let builder = SqlStore::builder(&self.url()).clock(self.clock.clone());
        builder
            .max_transient_bytes(TRANSIENT_BYTES as u64)
            .connect()
            .await
    }

    pub(super) fn url(&self) -> String {
        match &self.place {
            Place::Postgres(url) => url.to_string(),
            _ => format!("sqlite://{}", self.file().display()),
        }
    }

    pub(super) fn file(&self) -> PathBuf {
        let Place::Sqlite(folder) = &self.place else {
            panic!("only SQLite has a file");
        };
        folder.path().join("test store.db")
    }

    /// PostgreSQL's clock cannot be set, so there the rows are made older instead.
    pub(super) async fn advance(&self, seconds: u64) {
        let Place::Postgres(_) = self.place else {
            return self.clock.advance(seconds);
        };
        for table in ["claimlayer_kept", "claimlayer_transient"] {
            let older = format!("UPDATE {table} SET expires_at = expires_at - {seconds}000");
            self.sql(&older).await;
        }
    }

    /// Runs a statement past the store, and returns the number that it selects, if any.
    pub(super) async fn sql(&self, sql: &str) -> Option<i64> {
        let (url, sql) = (self.url(), AssertSqlSafe(sql));
        let mut rows = if let Place::Postgres(_) = self.place {
            let mut connection = PgConnection::connect(&url).await.unwrap();
            sqlx::query_scalar(sql)
                .fetch_all(&mut connection)
                .await
                .unwrap()
        } else {
            let mut connection = SqliteConnection::connect(&url).await.unwrap();
            sqlx::query_scalar(sql)
                .fetch_all(&mut connection)
                .await
                .unwrap()
        };
        rows.pop()
    }
}
