//! SQLite's one writer. A flush takes milliseconds, so the writes that arrive during one share
//! the next.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use claimlayer::Clock;
use sqlx::{SqlitePool, SqliteTransaction};
use tokio::sync::oneshot;

use super::execute;
use crate::error::Cause;
use crate::statements::{Parameter, Statement};

type Rows = Vec<Vec<u8>>;

pub(super) struct Writer {
    /// Of one connection.
    pool: SqlitePool,
    clock: Arc<dyn Clock>,
    waiting: Mutex<Vec<Write>>,
    turn: tokio::sync::Mutex<()>,
}

struct Write {
    statement: Statement,
    parameters: Vec<Owned>,
    answer: oneshot::Sender<Result<Rows, Cause>>,
}

enum Owned {
    Bytes(Vec<u8>),
    Number(i64),
}

impl Writer {
    pub(super) fn new(pool: SqlitePool, clock: Arc<dyn Clock>) -> Self {
        Self {
            pool,
            clock,
            waiting: Mutex::default(),
            turn: tokio::sync::Mutex::default(),
        }
    }

    /// Returns once the statement is committed.
    pub(super) async fn write(
        self: &Arc<Self>,
        statement: &Statement,
        parameters: &[Parameter<'_>],
    ) -> Result<Rows, Cause> {
        let (answer, answered) = oneshot::channel();
        let write = Write {
            statement: statement.clone(),
            parameters: parameters.iter().map(Owned::new).collect(),
            answer,
        };
        // One flush serves all who wait, and a busy writer would never work off one for each. Its
        // runtime may have ended, though, if the caller who started it is gone.
        let is_first = {
            let mut waiting = self.waiting();
            let is_first = waiting.first().is_none_or(|first| first.answer.is_closed());
            waiting.push(write);
            is_first
        };
        if is_first {
            // A task of its own, since this caller may give up while others depend on the commit.
            tokio::spawn(self.clone().flush());
        }
        let interrupted = |_| Cause::Unavailable("the write was interrupted".into());
        answered.await.map_err(interrupted)?
    }

    /// Takes the write lock at once. A transaction that asks for it later may not wait for it.
    pub(super) async fn begin(&self) -> sqlx::Result<SqliteTransaction<'static>> {
        self.pool.begin_with("BEGIN IMMEDIATE").await
    }

    pub(super) async fn close(&self) {
        self.pool.close().await;
    }

    async fn flush(self: Arc<Self>) {
        let _turn = self.turn.lock().await;
        let mut batch = std::mem::take(&mut *self.waiting());
        batch.retain(|write| !write.answer.is_closed());
        if batch.is_empty() {
            return;
        }
        let outcomes = match self.commit(&batch).await {
            Ok(rows) => rows.into_iter().map(Ok).collect(),
            Err(cause) => vec![Err(cause); batch.len()],
        };
        for (write, outcome) in batch.into_iter().zip(outcomes) {
            // Its caller may have given up.
            let _ = write.answer.send(outcome);
        }
    }

    /// All or none: what fails one of these statements, such as a full disk, is not its own fault.
    async fn commit(&self, batch: &[Write]) -> Result<Vec<Rows>, Cause> {
        let mut transaction = self.begin().await?;
        let mut rows = Vec::with_capacity(batch.len());
        for write in batch {
            let parameters: Vec<_> = write.parameters.iter().map(Owned::borrow).collect();
            let (statement, clock) = (&write.statement, &*self.clock);
            rows.push(execute(&mut transaction, statement, &parameters, clock).await?);
        }
        transaction.commit().await?;
        Ok(rows)
    }

    fn waiting(&self) -> MutexGuard<'_, Vec<Write>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Owned {
    fn new(parameter: &Parameter<'_>) -> Self {
        match *parameter {
            Parameter::Bytes(bytes) => Self::Bytes(bytes.to_vec()),
            Parameter::Number(number) => Self::Number(number),
        }
    }

    fn borrow(&self) -> Parameter<'_> {
        match self {
            Self::Bytes(bytes) => Parameter::Bytes(bytes),
            Self::Number(number) => Parameter::Number(*number),
        }
    }
}
