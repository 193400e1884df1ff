use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{ConnectOptions, Connection, Executor, PgConnection, PgPool};
use tokio::sync::OnceCell;
use tokio::time::timeout;
use url::Url;

use crate::error::Cause;
use crate::schema;
use crate::statements::{Parameter, Statement};

const CONNECTIONS: u32 = 16;
/// Shorter than the layers' own patience, so that the log names the cause.
pub(crate) const CONNECT_PATIENCE: Duration = Duration::from_secs(3);
const STATEMENT_PATIENCE: Duration = Duration::from_secs(10);
/// sqlx tests a connection when it comes back. Within this time it is not tested again, which
/// saves a busy replica a third of its round trips. No server restarts so quickly.
const FRESH: Duration = Duration::from_millis(20);

/// Whatever the server's defaults are, a commit is flushed before it is acknowledged, and the
/// loser of a race sees the winner's row instead of an error.
const SESSION: &str = "\
    SET statement_timeout = '10s'; \
    SET default_transaction_isolation = 'read committed'; \
    SELECT set_config('synchronous_commit', 'on', false) \
    WHERE current_setting('synchronous_commit') = 'off'";

/// The number is "claimlay" in ASCII.
const MIGRATION_LOCK: &str = "\
    SET LOCAL statement_timeout = 0; \
    SET LOCAL idle_in_transaction_session_timeout = '30s'; \
    SELECT pg_advisory_xact_lock(7164208212674896249)";

/// sqlx ignores any other parameter and logs its value, which may be a secret.
const URL_PARAMETERS: [&str; 13] = [
    "application_name",
    "dbname",
    "host",
    "hostaddr",
    "options",
    "password",
    "port",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "statement-cache-capacity",
    "user",
];

pub(crate) struct Postgres {
    pool: PgPool,
    migrated: OnceCell<()>,
}

impl Postgres {
    pub(crate) async fn open(url: &str) -> Result<Self, Cause> {
        let pool = PgPoolOptions::new()
            .max_connections(CONNECTIONS)
            .acquire_timeout(CONNECT_PATIENCE)
            .test_before_acquire(false)
            .before_acquire(|connection, state| {
                Box::pin(async move {
                    if state.idle_for > FRESH {
                        connection.ping().await?;
                    }
                    Ok(true)
                })
            })
            .after_connect(|connection, _| {
                Box::pin(async move { connection.execute(SESSION).await.map(drop) })
            })
            .connect_lazy_with(options(url)?);
        let migrated = OnceCell::new();
        let database = Self { pool, migrated };
        match database.ready().await {
            Err(error @ Cause::Unavailable(_)) => {
                tracing::warn!(%error, "starting without PostgreSQL; it is tried again when needed");
            }
            outcome => outcome?,
        }
        Ok(database)
    }

    pub(crate) async fn run(
        &self,
        statement: &Statement,
        parameters: &[Parameter<'_>],
    ) -> Result<Vec<Vec<u8>>, Cause> {
        self.ready().await?;
        let mut lease = Lease {
            connection: self.pool.acquire().await?,
            answered: false,
        };
        let mut query = sqlx::query_scalar(statement.sql.clone());
        for parameter in parameters {
            query = match *parameter {
                Parameter::Bytes(bytes) => query.bind(bytes),
                Parameter::Number(number) => query.bind(number),
            };
        }
        let rows = within(STATEMENT_PATIENCE, query.fetch_all(&mut *lease.connection)).await?;
        lease.answered = true;
        Ok(rows)
    }

    pub(crate) async fn close(&self) {
        self.pool.close().await;
    }

    /// Migrates on the first occasion that the server can be reached.
    async fn ready(&self) -> Result<(), Cause> {
        let migration = || async {
            // Not from the pool, which would retry and then hide the cause behind a time-out.
            let options = self.pool.connect_options();
            let mut connection = within(CONNECT_PATIENCE, options.connect()).await?;
            let outcome = migrate(&mut connection).await;
            // The outcome stands, whether or not the server hears the goodbye.
            let _ = connection.close().await;
            outcome
        };
        self.migrated.get_or_try_init(migration).await.copied()
    }
}

/// A connection that is closed if its statement was abandoned. Back in the pool it would wait
/// for the answer, and those to a server that vanished would use up the pool.
pub(crate) struct Lease {
    pub(crate) connection: PoolConnection<sqlx::Postgres>,
    pub(crate) answered: bool,
}

impl Drop for Lease {
    fn drop(&mut self) {
        if !self.answered {
            self.connection.close_on_drop();
        }
    }
}

/// A current database sees no DDL, so a role that may only read and write rows can use it.
async fn migrate(connection: &mut PgConnection) -> Result<(), Cause> {
    let begin = "BEGIN ISOLATION LEVEL READ COMMITTED";
    let mut transaction = connection.begin_with(begin).await?;
    (&mut *transaction).execute(MIGRATION_LOCK).await?;
    let exists = sqlx::query_scalar::<_, bool>(
        "SELECT count(*) > 0 FROM pg_tables \
         WHERE tablename = 'claimlayer_schema' AND schemaname = ANY (current_schemas(false))",
    );
    if !exists.fetch_one(&mut *transaction).await? {
        (&mut *transaction).execute(schema::CREATE).await?;
    }
    let found = sqlx::query_scalar(schema::VERSION);
    let found = found.fetch_one(&mut *transaction).await?;
    for (version, sql) in schema::pending(schema::POSTGRES, found)? {
        tracing::info!(version, "migrating the store's schema");
        (&mut *transaction).execute(sql).await?;
        let record = sqlx::query(schema::RECORD).bind(version);
        record.execute(&mut *transaction).await?;
    }
    Ok(transaction.commit().await?)
}

pub(crate) async fn within<T>(
    patience: Duration,
    step: impl Future<Output = sqlx::Result<T>>,
) -> Result<T, Cause> {
    let silent = |_| Cause::Unavailable(format!("no answer in {} s", patience.as_secs()));
    Ok(timeout(patience, step).await.map_err(silent)??)
}

/// No message quotes the URL: in a malformed one, any part may be a piece of the password.
pub(crate) fn options(url: &str) -> Result<PgConnectOptions, Cause> {
    let whole = |url: &Url| url.fragment().is_none() && !url.path().contains('@');
    let url = Url::parse(url).ok().filter(whole).ok_or_else(|| {
        Cause::Url(
            "must be postgres://USER:PASSWORD@HOST:PORT/DATABASE, with any of / ? # @ in the \
             password percent-encoded"
                .into(),
        )
    })?;
    if !url
        .query_pairs()
        .all(|(name, _)| URL_PARAMETERS.contains(&&*name))
    {
        let known = URL_PARAMETERS.join(", ");
        return Err(Cause::Url(format!(
            "has a parameter that is none of {known}"
        )));
    }
    // sqlx opens these only once it is connected, and a missing one would pass for an outage.
    let verifies =
        (url.query_pairs()).any(|(name, mode)| name == "sslmode" && mode.starts_with("verify"));
    for (name, file) in url.query_pairs().filter(|_| verifies) {
        if matches!(&*name, "sslcert" | "sslkey" | "sslrootcert")
            && let Err(cause) = std::fs::File::open(&*file)
        {
            return Err(Cause::Url(format!(
                "has an {name} that cannot be read: {cause}"
            )));
        }
    }
    PgConnectOptions::from_url(&url).map_err(|_| {
        Cause::Url(
            "has a parameter with a wrong value; sslmode is one of disable, allow, prefer, \
             require, verify-ca and verify-full"
                .into(),
        )
    })
}
