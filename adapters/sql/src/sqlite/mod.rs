mod writer;

use std::fs::OpenOptions;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant, UNIX_EPOCH};

use claimlayer::Clock;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{SqliteConnection, SqlitePool};

use self::writer::Writer;
use crate::error::Cause;
use crate::schema;
use crate::statements::{Parameter, Statement};

/// How long to wait for a connection, or for another process's write.
const PATIENCE: Duration = Duration::from_secs(30);
const READERS: u32 = 4;

pub(crate) struct Sqlite {
    writer: Arc<Writer>,
    readers: SqlitePool,
    clock: Arc<dyn Clock>,
}

impl Sqlite {
    pub(crate) async fn open(path: &str, clock: Arc<dyn Clock>) -> Result<Self, Cause> {
        if path.is_empty() || path == ":memory:" || path.contains('?') {
            return Err(Cause::Url(
                "must name a file and no options, as in sqlite://claimlayer.db".into(),
            ));
        }
        let unusable = |reason: String| Cause::File {
            path: path.to_owned(),
            reason,
        };
        // Absolute, so that a later connection finds it whatever the working directory is then.
        let file = std::path::absolute(path).map_err(|error| unusable(error.to_string()))?;
        create_private(&file).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => unusable("its folder does not exist".into()),
            _ => unusable(error.to_string()),
        })?;
        let options = SqliteConnectOptions::new()
            .filename(file)
            .busy_timeout(PATIENCE)
            // In WAL mode, anything less can lose the last commits when the power fails.
            .synchronous(SqliteSynchronous::Full)
            .pragma("fullfsync", "ON")
            .pragma("journal_size_limit", (16 << 20).to_string());
        let writer = pool(1, options.clone().journal_mode(SqliteJournalMode::Wal));
        let database = Self {
            writer: Arc::new(Writer::new(writer, clock.clone())),
            readers: pool(READERS, options.pragma("query_only", "ON")),
            clock,
        };
        match database.migrate_patiently().await {
            Ok(()) => Ok(database),
            Err(Cause::Refused(reason)) => Err(unusable(reason)),
            Err(other) => Err(other),
        }
    }

    pub(crate) async fn run(
        &self,
        statement: &Statement,
        parameters: &[Parameter<'_>],
    ) -> Result<Vec<Vec<u8>>, Cause> {
        if statement.writes {
            return self.writer.write(statement, parameters).await;
        }
        let mut connection = self.readers.acquire().await?;
        execute(&mut connection, statement, parameters, &*self.clock).await
    }

    /// The writer goes last, and folds the write-ahead log into the file.
    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }

    /// Switching a new file to WAL mode does not wait for another process that does the same.
    async fn migrate_patiently(&self) -> Result<(), Cause> {
        let started = Instant::now();
        loop {
            match self.migrate().await {
                Err(Cause::Locked) if started.elapsed() < PATIENCE => {
                    tokio::time::sleep(Duration::from_millis(20)).await;
                }
                outcome => return outcome,
            }
        }
    }

    async fn migrate(&self) -> Result<(), Cause> {
        let mut transaction = self.writer.begin().await?;
        schema::migrate!(
            transaction,
            "SELECT count(*) > 0 FROM sqlite_schema WHERE name = 'claimlayer_schema'",
            schema::SQLITE
        )
    }
}

async fn execute(
    connection: &mut SqliteConnection,
    statement: &Statement,
    parameters: &[Parameter<'_>],
    clock: &dyn Clock,
) -> Result<Vec<Vec<u8>>, Cause> {
    let now = clock.now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let now = i64::try_from(now.as_millis()).unwrap_or(i64::MAX);
    let query = statement.query::<sqlx::Sqlite>(parameters).bind(now);
    Ok(query.fetch_all(connection).await?)
}

fn pool(connections: u32, options: SqliteConnectOptions) -> SqlitePool {
    SqlitePoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(PATIENCE)
        .test_before_acquire(false)
        .idle_timeout(None)
        .max_lifetime(None)
        .connect_lazy_with(options)
}

/// Creates the file for its owner alone. SQLite gives the log files the same mode.
fn create_private(path: &Path) -> io::Result<()> {
    // Closing a file drops all of this process's POSIX locks on it, so no store may start to
    // use the file while it is open here.
    static CREATING: Mutex<()> = Mutex::new(());
    let _alone = CREATING.lock();

    let mut options = OpenOptions::new();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    match options.open(path) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
        _ => Ok(()),
    }
}
