//! Runs statements together on one connection.

use std::time::{Duration, UNIX_EPOCH};

use claimlayer::Clock;
use rusqlite::types::Value;
use rusqlite::{Connection, TransactionBehavior, params_from_iter};

use crate::error::Cause;
use crate::statements::{Effect, Parameter, Statement};

/// How long to wait for another process's write.
pub(super) const PATIENCE: Duration = Duration::from_secs(30);

pub(super) type Rows = Vec<Vec<u8>>;

pub(super) struct Call {
    statement: Statement,
    parameters: Vec<Value>,
}

/// All or none: what fails one of these statements, such as a full disk, is not its own fault.
pub(super) fn run(
    connection: &mut Connection,
    calls: &[Call],
    clock: &dyn Clock,
) -> Result<Vec<Rows>, Cause> {
    let run_all = |connection: &Connection| -> Result<Vec<Rows>, Cause> {
        (calls.iter().map(|call| call.run(connection, clock))).collect()
    };
    // In WAL mode, NORMAL can lose the last commits when the power fails, and cannot damage the
    // file. A flush also saves all that was committed before it.
    let synchronous = match calls.iter().map(|call| call.statement.effect).max() {
        None | Some(Effect::Read) => return run_all(connection),
        Some(Effect::Write) => "PRAGMA synchronous = NORMAL",
        Some(Effect::FlushedWrite) => "PRAGMA synchronous = FULL",
    };
    // Not cached, since SQLite may carry out a pragma when it is prepared.
    connection.execute_batch(synchronous)?;
    // A transaction that asks for the write lock later may not wait for it.
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let rows = run_all(&transaction)?;
    transaction.commit()?;
    Ok(rows)
}

pub(super) fn read_without_waiting(
    connection: &Connection,
    call: &Call,
    clock: &dyn Clock,
) -> Result<Rows, Cause> {
    connection.busy_timeout(Duration::ZERO)?;
    let rows = call.run(connection, clock);
    connection.busy_timeout(PATIENCE)?;
    rows
}

impl Call {
    pub(super) fn new(statement: &Statement, parameters: &[Parameter<'_>]) -> Self {
        let owned = parameters.iter().map(|parameter| match *parameter {
            Parameter::Bytes(bytes) => Value::Blob(bytes.to_vec()),
            Parameter::Number(number) => Value::Integer(number),
        });
        Self {
            statement: statement.clone(),
            parameters: owned.collect(),
        }
    }

    fn run(&self, connection: &Connection, clock: &dyn Clock) -> Result<Rows, Cause> {
        let now = clock.now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let now = Value::Integer(i64::try_from(now.as_millis()).unwrap_or(i64::MAX));
        let mut statement = connection.prepare_cached(self.statement.sql.as_str())?;
        // Not every statement needs the time.
        let parameters = self.parameters.iter().chain([&now]);
        let parameters = params_from_iter(parameters.take(statement.parameter_count()));
        let rows = statement.query_map(parameters, |row| row.get(0))?;
        Ok(rows.collect::<Result<_, _>>()?)
    }
}
