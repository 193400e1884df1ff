//! Versioned migrations. A released one is never edited: add the next to both lists.

use crate::error::Cause;

const VERSIONS: usize = 1;
pub(crate) const SQLITE: [&str; VERSIONS] = [include_str!("../migrations/sqlite/1.sql")];
pub(crate) const POSTGRES: [&str; VERSIONS] = [include_str!("../migrations/postgres/1.sql")];

pub(crate) const CREATE: &str = "CREATE TABLE claimlayer_schema (version BIGINT PRIMARY KEY)";
pub(crate) const VERSION: &str = "SELECT coalesce(max(version), 0) FROM claimlayer_schema";
pub(crate) const RECORD: &str = "INSERT INTO claimlayer_schema (version) VALUES ($1)";

/// The migrations that a database at version `found` lacks, with their numbers.
pub(crate) fn pending(
    migrations: [&'static str; VERSIONS],
    found: i64,
) -> Result<Vec<(i64, &'static str)>, Cause> {
    if usize::try_from(found).is_ok_and(|found| found > VERSIONS) {
        let known = VERSIONS;
        return Err(Cause::LaterRelease { found, known });
    }
    let numbered = (1..).zip(migrations);
    Ok(numbered.filter(|(version, _)| *version > found).collect())
}

/// Brings the schema up to date, inside a transaction that shuts other migrators out.
///
/// `$exists` asks whether the version table is there. A current database sees no DDL, so a role
/// that may only read and write rows can use it.
macro_rules! migrate {
    ($transaction:ident, $exists:literal, $migrations:expr) => {{
        use $crate::schema::{CREATE, RECORD, VERSION, pending};

        let exists = sqlx::query_scalar::<_, bool>($exists);
        if !exists.fetch_one(&mut *$transaction).await? {
            sqlx::query(CREATE).execute(&mut *$transaction).await?;
        }
        let found = sqlx::query_scalar(VERSION)
            .fetch_one(&mut *$transaction)
            .await?;
        for (version, sql) in pending($migrations, found)? {
            sqlx::Executor::execute(&mut *$transaction, sql).await?;
            let record = sqlx::query(RECORD).bind(version);
            record.execute(&mut *$transaction).await?;
            tracing::info!(version, "migrating the store's schema");
        }
        Ok($transaction.commit().await?)
    }};
}
pub(crate) use migrate;
