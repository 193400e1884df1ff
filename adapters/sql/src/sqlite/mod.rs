mod batch;
mod in_place;
mod queue;

use std::fs::OpenOptions;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use claimlayer::Clock;
use rusqlite::{Connection, OpenFlags, TransactionBehavior};

use self::batch::{Call, PATIENCE};
use self::in_place::InPlace;
use self::queue::Queue;
use crate::error::Cause;
use crate::schema;
use crate::statements::{Effect, Parameter, Statement};

const READERS: usize = 4;

const WRITER: &str = "\
    PRAGMA journal_mode = WAL; \
    PRAGMA synchronous = FULL; \
    PRAGMA fullfsync = ON; \
    PRAGMA journal_size_limit = 16777216";
const READER: &str = "PRAGMA query_only = ON";

pub(crate) struct Sqlite {
    // The writer is dropped last, and folds the write-ahead log into the file.
    readers: Arc<Queue>,
    writer: Arc<Queue>,
    in_place: InPlace,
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
        // Absolute, so that SQLite cannot take it for a URI.
        let file = std::path::absolute(path).map_err(|error| unusable(error.to_string()))?;
        create_private(&file).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => unusable("its folder does not exist".into()),
            _ => unusable(error.to_string()),
        })?;
        let opening = tokio::task::spawn_blocking(move || {
            let writer = vec![open_writer_patiently(&file)?];
            let readers = (0..READERS).map(|_| connect(&file, READER));
            Ok(Self {
                readers: Queue::new(readers.collect::<Result<_, _>>()?, clock.clone()),
                writer: Queue::new(writer, clock),
                in_place: InPlace::default(),
            })
        });
        match opening.await {
            Ok(Err(Cause::Refused(reason))) => Err(unusable(reason)),
            Ok(outcome) => outcome,
            Err(error) => Err(unusable(error.to_string())),
        }
    }

    pub(crate) async fn run(
        &self,
        statement: &Statement,
        parameters: &[Parameter<'_>],
    ) -> Result<Vec<Vec<u8>>, Cause> {
        let call = Call::new(statement, parameters);
        if statement.effect != Effect::Read {
            return self.writer.run(call).await;
        }
        // Every write empties the cache of each connection but the writer's.
        let read = || (self.writer.read_now(&call)).or_else(|| self.readers.read_now(&call));
        match self.in_place.attempt(read) {
            Some(rows) => Ok(rows),
            None => self.readers.run(call).await,
        }
    }

    pub(crate) async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

fn connect(file: &Path, pragmas: &str) -> Result<Connection, Cause> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(file, flags)?;
    connection.busy_timeout(PATIENCE)?;
    connection.execute_batch(pragmas)?;
    Ok(connection)
}

/// Switching a new file to WAL mode does not wait for another process that does the same.
fn open_writer_patiently(file: &Path) -> Result<Connection, Cause> {
    let started = Instant::now();
    loop {
        match connect(file, WRITER).and_then(migrate) {
            Err(Cause::Locked) if started.elapsed() < PATIENCE => {
                std::thread::sleep(Duration::from_millis(20));
            }
            outcome => return outcome,
        }
    }
}

fn migrate(mut connection: Connection) -> Result<Connection, Cause> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let exists = "SELECT count(*) > 0 FROM sqlite_schema WHERE name = 'claimlayer_schema'";
    if !transaction.query_row(exists, [], |row| row.get::<_, bool>(0))? {
        transaction.execute_batch(schema::CREATE)?;
    }
    let found = transaction.query_row(schema::VERSION, [], |row| row.get(0))?;
    for (version, sql) in schema::pending(schema::SQLITE, found)? {
        tracing::info!(version, "migrating the store's schema");
        transaction.execute_batch(sql)?;
        transaction.execute(schema::RECORD, [version])?;
    }
    transaction.commit()?;
    Ok(connection)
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
