//! The SQL. Each operation of a store is one statement, which is what makes it atomic.

use sqlx::query::QueryScalar;
use sqlx::{AssertSqlSafe, Encode, SqlSafeStr, SqlStr, Type};

/// What a row is taken to cost beyond its value: its key, and its entries in both indexes.
pub(crate) const ROW_BYTES: u64 = 256;
/// How many expired rows one statement deletes, so that other writers get their turn.
pub(crate) const SWEEP_BATCH: usize = 500;

/// The statements for one table.
pub(crate) struct Statements {
    /// Takes the id.
    pub(crate) get: Statement,
    /// Takes the id.
    pub(crate) take: Statement,
    /// Takes the id, the value and the lifetime.
    pub(crate) put: Statement,
    /// The same, if the item is absent or expired.
    pub(crate) insert: Statement,
    /// The same, if the item has the value given fourth.
    pub(crate) replace: Statement,
    /// Deletes a batch of expired rows.
    pub(crate) sweep: Statement,
    /// Takes a number of bytes, and deletes the rows nearest their end until the rest fit.
    pub(crate) trim: Statement,
}

#[derive(Clone)]
pub(crate) struct Statement {
    sql: SqlStr,
    pub(crate) writes: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Parameter<'a> {
    Bytes(&'a [u8]),
    Number(i64),
}

#[derive(Clone, Copy)]
pub(crate) enum Dialect {
    /// The time is bound after a statement's own parameters.
    Sqlite,
    /// The time is the server's.
    Postgres,
}

impl Statements {
    pub(crate) fn new(dialect: Dialect, table: &'static str) -> Self {
        let write = |parameters, sql: String| Statement::new(dialect, parameters, &sql, true);
        let upsert = format!(
            "INSERT INTO {table} (id, value, expires_at) VALUES ($1, $2, :now + $3) \
             ON CONFLICT (id) DO UPDATE SET value = excluded.value, expires_at = excluded.expires_at"
        );
        // Replicas that clean up at the same time must neither wait nor deadlock.
        let unlocked = match dialect {
            Dialect::Sqlite => "",
            Dialect::Postgres => "FOR UPDATE SKIP LOCKED",
        };
        let delete = |rows: String| {
            format!(
                "DELETE FROM {table} WHERE id IN (SELECT id FROM {table} WHERE {rows} {unlocked}) \
                 RETURNING id"
            )
        };
        let live = "id = $1 AND expires_at > :now";
        let get = format!("SELECT value FROM {table} WHERE {live}");
        Self {
            get: Statement::new(dialect, 1, &get, false),
            take: write(
                1,
                format!("DELETE FROM {table} WHERE {live} RETURNING value"),
            ),
            put: write(3, format!("{upsert} RETURNING id")),
            insert: write(
                3,
                format!("{upsert} WHERE {table}.expires_at <= :now RETURNING id"),
            ),
            replace: write(
                4,
                format!(
                    "UPDATE {table} SET value = $2, expires_at = :now + $3 \
                     WHERE {live} AND value = $4 RETURNING id"
                ),
            ),
            sweep: write(0, delete(format!("expires_at <= :now LIMIT {SWEEP_BATCH}"))),
            trim: write(
                1,
                delete(format!(
                    "id IN (SELECT id FROM (\
                         SELECT id, sum(size) OVER (ORDER BY expires_at DESC, id) AS total FROM (\
                             SELECT id, expires_at, length(value) + {ROW_BYTES} AS size FROM {table}\
                         ) AS sized\
                     ) AS running WHERE total > $1)"
                )),
            ),
        }
    }
}

impl Statement {
    fn new(dialect: Dialect, parameters: u8, sql: &str, writes: bool) -> Self {
        let now = match dialect {
            Dialect::Sqlite => &format!("${}", parameters + 1),
            Dialect::Postgres => "(extract(epoch FROM now()) * 1000)::bigint",
        };
        let sql: std::sync::Arc<str> = sql.replace(":now", now).into();
        Self {
            // Made of this file's literals alone.
            sql: AssertSqlSafe(sql).into_sql_str(),
            writes,
        }
    }

    pub(crate) fn query<'q, DB>(
        &self,
        parameters: &[Parameter<'q>],
    ) -> QueryScalar<'q, DB, Vec<u8>, DB::Arguments>
    where
        DB: sqlx::Database,
        &'q [u8]: Encode<'q, DB> + Type<DB>,
        i64: Encode<'q, DB> + Type<DB>,
        (Vec<u8>,): for<'r> sqlx::FromRow<'r, DB::Row>,
    {
        let query = sqlx::query_scalar(self.sql.clone());
        parameters
            .iter()
            .fold(query, |query, parameter| match *parameter {
                Parameter::Bytes(bytes) => query.bind(bytes),
                Parameter::Number(number) => query.bind(number),
            })
    }
}
