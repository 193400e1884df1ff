//! Statements that wait for a connection. Changing threads costs more than a look-up, and a flush
//! takes milliseconds, so all that wait are run together.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use claimlayer::Clock;
use rusqlite::Connection;
use tokio::sync::{Semaphore, oneshot};

use super::batch::{self, Call, Rows};
use crate::error::Cause;

pub(super) struct Queue {
    idle: Mutex<Vec<Connection>>,
    /// A permit for each connection.
    turns: Arc<Semaphore>,
    connections: u32,
    waiting: Mutex<Vec<Waiting>>,
    clock: Arc<dyn Clock>,
}

type Waiting = (Call, oneshot::Sender<Result<Rows, Cause>>);

impl Queue {
    pub(super) fn new(connections: Vec<Connection>, clock: Arc<dyn Clock>) -> Arc<Self> {
        Arc::new(Self {
            turns: Arc::new(Semaphore::new(connections.len())),
            connections: u32::try_from(connections.len()).unwrap_or(u32::MAX),
            idle: Mutex::new(connections),
            waiting: Mutex::default(),
            clock,
        })
    }

    /// Reads on this thread. `None` if that would mean waiting for a connection or a lock, or fails.
    pub(super) fn read_now(&self, call: &Call) -> Option<Rows> {
        let _turn = self.turns.try_acquire().ok()?;
        let connection = lock(&self.idle).pop()?;
        let rows = batch::read_without_waiting(&connection, call, &*self.clock);
        lock(&self.idle).push(connection);
        rows.ok()
    }

    /// Returns once the statement is committed.
    pub(super) async fn run(self: &Arc<Self>, call: Call) -> Result<Rows, Cause> {
        let (answer, answered) = oneshot::channel();
        // One task serves all who wait, and a busy connection would never work off one for each.
        // Its runtime may have ended, though, if the caller who started it is gone.
        let is_first = {
            let mut waiting = lock(&self.waiting);
            let is_first = waiting.first().is_none_or(|(_, first)| first.is_closed());
            waiting.push((call, answer));
            is_first
        };
        if is_first {
            // A task of its own, since this caller may give up while others depend on the commit.
            tokio::spawn(self.clone().serve());
        }
        let interrupted = |_| Cause::Unavailable("the statement was interrupted".into());
        answered.await.map_err(interrupted)?
    }

    /// Waits for what is running. Later statements fail.
    pub(super) async fn close(&self) {
        if let Ok(_all) = self.turns.acquire_many(self.connections).await {
            self.turns.close();
            let connections = std::mem::take(&mut *lock(&self.idle));
            // It fails only if the runtime is ending, which drops them too.
            let _ = tokio::task::spawn_blocking(|| drop(connections)).await;
        }
    }

    async fn serve(self: Arc<Self>) {
        let turn = self.turns.clone().acquire_owned().await;
        let mut waiting = std::mem::take(&mut *lock(&self.waiting));
        waiting.retain(|(_, answer)| !answer.is_closed());
        let (calls, answers): (Vec<_>, Vec<_>) = waiting.into_iter().unzip();
        if calls.is_empty() {
            return;
        }
        let running = tokio::task::spawn_blocking(move || {
            let closed = || Cause::Refused("the store has been closed".into());
            let _turn = turn.map_err(|_| closed())?;
            let mut connection = lock(&self.idle).pop().ok_or_else(closed)?;
            let rows = batch::run(&mut connection, &calls, &*self.clock);
            lock(&self.idle).push(connection);
            rows
        });
        let Ok(outcome) = running.await else { return };
        let outcomes = match outcome {
            Ok(rows) => rows.into_iter().map(Ok).collect(),
            Err(cause) => vec![Err(cause); answers.len()],
        };
        for (answer, outcome) in answers.into_iter().zip(outcomes) {
            // Its caller may have given up.
            let _ = answer.send(outcome);
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
