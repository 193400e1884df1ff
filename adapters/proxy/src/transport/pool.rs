//! HTTP/1.1 connections to the provider.
//!
//! hyper-util's client would do the same. With it, a forwarded request takes 11% more instructions
//! (callgrind, in a debug build), on the path that every page of the provider takes.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use thread_local::ThreadLocal;

use super::Body;
use super::connector::Connector;
use super::listener::BUFFER_BYTES;

/// Shorter than common servers' keep-alive (gunicorn's is 2 seconds, Node's 5), so that a request
/// does not race the provider's close. A lost token request could not be sent again.
pub(super) const REUSE_WITHIN: Duration = Duration::from_secs(1);

pub(super) struct Pool {
    pub(super) connector: Connector,
    /// Each thread uses the connections that it drives.
    idle: ThreadLocal<Mutex<Unused>>,
}

/// The most recently used is last.
type Unused = Vec<(SendRequest<Body>, Instant)>;

/// A connection in use. Dropping it gives it back.
pub(crate) struct Lease {
    pool: Arc<Pool>,
    connection: Option<SendRequest<Body>>,
}

impl Pool {
    pub(super) fn new(connector: Connector) -> Arc<Self> {
        let pool = Arc::new(Self {
            connector,
            idle: ThreadLocal::new(),
        });
        tokio::spawn(close_unused(Arc::downgrade(&pool)));
        pool
    }

    pub(super) fn reuse(&self) -> Option<SendRequest<Body>> {
        let mut idle = self.idle();
        std::iter::from_fn(|| idle.pop())
            .find(|(connection, since)| connection.is_ready() && since.elapsed() < REUSE_WITHIN)
            .map(|(connection, _)| connection)
    }

    pub(super) async fn connect(&self) -> io::Result<SendRequest<Body>> {
        let connect = async {
            let stream = TokioIo::new(self.connector.connect().await?);
            let mut http = http1::Builder::new();
            let handshake = (http.writev(false).max_buf_size(BUFFER_BYTES)).handshake(stream);
            let (requests, connection) = handshake.await.map_err(io::Error::other)?;
            // Its errors reach the request that they concern.
            tokio::spawn(connection.with_upgrades());
            Ok(requests)
        };
        // Boxed, since this is large and rare, and would otherwise weigh on every request.
        Box::pin(connect).await
    }

    pub(super) fn lease(self: Arc<Self>, connection: SendRequest<Body>) -> Lease {
        Lease {
            pool: self,
            connection: Some(connection),
        }
    }

    fn idle(&self) -> MutexGuard<'_, Unused> {
        lock(self.idle.get_or_default())
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let Some(mut connection) = self.connection.take() else {
            return;
        };
        if connection.is_ready() {
            self.pool.idle().push((connection, Instant::now()));
        } else if !connection.is_closed()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            // hyper is still finishing the exchange, or is about to close a broken one.
            let pool = self.pool.clone();
            runtime.spawn(async move {
                if connection.ready().await.is_ok() {
                    pool.idle().push((connection, Instant::now()));
                }
            });
        }
    }
}

async fn close_unused(pool: Weak<Pool>) {
    loop {
        tokio::time::sleep(REUSE_WITHIN).await;
        let Some(pool) = pool.upgrade() else { return };
        for unused in &pool.idle {
            lock(unused).retain(|(_, since)| since.elapsed() < REUSE_WITHIN);
        }
    }
}

fn lock(unused: &Mutex<Unused>) -> MutexGuard<'_, Unused> {
    unused.lock().unwrap_or_else(PoisonError::into_inner)
}
