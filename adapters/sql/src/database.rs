//! Chooses the database by its URL and runs statements on it.

use std::sync::Arc;

use claimlayer::Clock;

use crate::error::Cause;
use crate::postgres::Postgres;
use crate::sqlite::Sqlite;
use crate::statements::{Dialect, Parameter, Statement};

pub(crate) enum Database {
    Sqlite(Sqlite),
    Postgres(Postgres),
}

impl Database {
    pub(crate) async fn open(url: &str, clock: Arc<dyn Clock>) -> Result<Self, Cause> {
        match url.split_once("://") {
            Some(("sqlite", path)) => Sqlite::open(path, clock).await.map(Self::Sqlite),
            Some(("postgres" | "postgresql", _)) => Postgres::open(url).await.map(Self::Postgres),
            _ => Err(Cause::Url(
                "must be sqlite://PATH or postgres://USER:PASSWORD@HOST/DATABASE".into(),
            )),
        }
    }

    pub(crate) fn dialect(&self) -> Dialect {
        match self {
            Self::Sqlite(_) => Dialect::Sqlite,
            Self::Postgres(_) => Dialect::Postgres,
        }
    }

    /// Runs and commits one statement, and returns the one column of its rows.
    ///
    /// Both databases send rows before they commit, so every row is read, even of one.
    pub(crate) async fn run(
        &self,
        statement: &Statement,
        parameters: &[Parameter<'_>],
    ) -> Result<Vec<Vec<u8>>, Cause> {
        match self {
            Self::Sqlite(database) => database.run(statement, parameters).await,
            Self::Postgres(database) => database.run(statement, parameters).await,
        }
    }

    pub(crate) async fn close(&self) {
        match self {
            Self::Sqlite(database) => database.close().await,
            Self::Postgres(database) => database.close().await,
        }
    }
}
