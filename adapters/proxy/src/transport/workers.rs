//! The threads that serve connections.
//!
//! A connection stays on one thread, as do the provider's connections that it uses. A runtime that
//! moves tasks between threads spends more on waking them than the proxy does on a request.

use std::future::pending;
use std::sync::Arc;
use std::thread;

use tokio::runtime::Handle;

use crate::outcome::Stop;
use crate::runtime;

pub(crate) struct Workers(Vec<Arc<Handle>>);

impl Workers {
    /// A single worker is the calling thread. Several leave that one free to accept connections,
    /// and run until the process ends.
    pub(crate) fn start(count: usize) -> Result<Self, Stop> {
        if count <= 1 {
            return Ok(Self(vec![Arc::new(Handle::current())]));
        }
        let mut workers = Vec::new();
        for number in 1..=count {
            let runtime = runtime::single_threaded().map_err(runtime::cannot_start)?;
            workers.push(Arc::new(runtime.handle().clone()));
            let thread = thread::Builder::new().name(format!("worker-{number}"));
            (thread.spawn(move || runtime.block_on(pending::<()>())))
                .map_err(runtime::cannot_start)?;
        }
        Ok(Self(workers))
    }

    /// Runs it on the thread that has the fewest connections.
    pub(super) fn spawn(&self, connection: impl Future<Output = ()> + Send + 'static) {
        if let Some(worker) = self.0.iter().min_by_key(|it| Arc::strong_count(it)) {
            let counted = worker.clone();
            worker.spawn(async move {
                connection.await;
                drop(counted);
            });
        }
    }
}
