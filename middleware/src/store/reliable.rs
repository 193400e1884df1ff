//! A store as requests use it: with time limits, and with no write left in doubt.
//!
//! A call that fails or times out may still take effect. So a write that spends something is
//! undone when it fails, and a write that records what the provider has done is repeated. Both
//! wait in the [`Backlog`], which a task works off, and which comes first for any call on that key.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::{join, join_all};
use tokio::time::Instant;

use super::backlog::{self, Backlog, Change, Swap, Write};
use super::outage::{Call, Outage, TIME_LIMIT};
use super::{Key, Pool, Store, StoreError};
use crate::BoxError;

const MAX_LIFETIME: Duration = Duration::from_secs(100 * 365 * 86_400);
const RETRY_INTERVAL: Duration = Duration::from_millis(250);
const RETRIES_AT_ONCE: usize = 16;
/// Nothing is ever stored here.
const PROBE: Key = Key {
    pool: Pool::Kept,
    id: [0; 32],
};

#[derive(Clone)]
pub(crate) struct Reliable(Arc<Shared>);

struct Shared {
    store: Arc<dyn Store>,
    outage: Outage,
    backlog: Mutex<Backlog>,
    is_recovering: AtomicBool,
}

/// The right to a single-use item. Dropped before it is spent, it gives the item back.
#[must_use]
pub(crate) struct Lease {
    store: Reliable,
    key: Key,
    undo: Option<Write>,
}

/// Who waits for a call.
#[derive(Clone, Copy)]
enum Caller {
    Request,
    Recovery,
}

/// Held by the one task that works off the backlog. Its runtime may end under it.
struct Recovery(Reliable);

impl Reliable {
    pub(crate) fn new(store: Arc<dyn Store>) -> Self {
        Self(Arc::new(Shared {
            store,
            outage: Outage::default(),
            backlog: Mutex::default(),
            is_recovering: AtomicBool::new(false),
        }))
    }

    #[cfg(feature = "provider")]
    pub(super) fn backend(&self) -> Arc<dyn Store> {
        self.0.store.clone()
    }

    pub(crate) async fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        let waiting = self.backlog().newest(key);
        match waiting.as_deref().map(|it| (&it.change, it.expires)) {
            Some((Change::Put(value), expires)) => {
                return Ok((Instant::now() < expires).then(|| value.clone()));
            }
            Some((Change::Remove, _)) => return Ok(None),
            Some((Change::Undo(_), _)) => self.catch_up(key, Caller::Request).await?,
            None => {}
        }
        (self.call(Call::Read, Caller::Request, self.0.store.get(key))).await
    }

    /// Whether reading this key now would only be a wait for an error.
    pub(super) fn is_out_for(&self, key: &Key) -> bool {
        self.0.outage.affects(Call::Read) && self.backlog().newest(key).is_none()
    }

    pub(crate) async fn put(
        &self,
        key: &Key,
        value: &[u8],
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        self.catch_up(key, Caller::Request).await?;
        let put = self.0.store.put(key, value, lifetime.min(MAX_LIFETIME));
        self.call(Call::Write, Caller::Request, put).await
    }

    pub(super) async fn put_if(
        &self,
        key: &Key,
        expected: Option<&[u8]>,
        value: &[u8],
        lifetime: Duration,
    ) -> Result<bool, StoreError> {
        self.catch_up(key, Caller::Request).await?;
        let put = (self.0.store).put_if(key, expected, value, lifetime.min(MAX_LIFETIME));
        self.call(Call::Write, Caller::Request, put).await
    }

    pub(super) async fn remove(&self, key: &Key) -> Result<(), StoreError> {
        self.catch_up(key, Caller::Request).await?;
        let taken = self.call(Call::Write, Caller::Request, self.0.store.take(key));
        taken.await.map(drop)
    }

    /// Makes a conditional write that stands only once its lease is spent. `None` if the key did
    /// not hold what was expected. `lifetime` is also that of the item when it is given back.
    pub(crate) async fn lease(
        &self,
        key: &Key,
        swap: Swap,
        lifetime: Duration,
    ) -> Result<Option<Lease>, StoreError> {
        self.catch_up(key, Caller::Request).await?;
        let (expected, written) = (swap.expected.clone(), swap.written.clone());
        // Made first, so that it also undoes a call that fails or whose request is dropped.
        let lease = Lease {
            store: self.clone(),
            key: *key,
            undo: Some(write(Change::Undo(swap), lifetime)),
        };
        if (self.put_if(key, expected.as_deref(), &written, lifetime)).await? {
            return Ok(Some(lease));
        }
        lease.spend();
        Ok(None)
    }

    /// Writes now, or else when the store is back. It fails only if the backlog is full.
    pub(super) async fn keep(
        &self,
        key: &Key,
        value: Vec<u8>,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        self.now_or_later(key, write(Change::Put(value), lifetime))
            .await
    }

    /// As [`keep`](Self::keep), for a removal.
    pub(crate) async fn discard(&self, key: &Key) -> Result<(), StoreError> {
        self.now_or_later(key, write(Change::Remove, MAX_LIFETIME))
            .await
    }

    /// As [`keep`](Self::keep), for a caller that cannot wait.
    pub(super) fn keep_later(
        &self,
        key: &Key,
        value: Vec<u8>,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        self.postpone(key, write(Change::Put(value), lifetime))
    }

    /// Fails if writes are known to fail still. It makes no call while all is well.
    pub(super) async fn check_writable(&self) -> Result<(), StoreError> {
        let waiting = self.backlog().bytes();
        if waiting > backlog::MAX_BYTES / 2 {
            return Err(StoreError::Backlogged);
        }
        match waiting > 0 || self.0.outage.affects(Call::Write) {
            true => self.probe_writes(Caller::Request).await,
            false => Ok(()),
        }
    }

    async fn now_or_later(&self, key: &Key, write: Write) -> Result<(), StoreError> {
        if !self.0.outage.affects(Call::Write) && self.backlog().newest(key).is_none() {
            let Err(cause) = self.carry_out(key, &write, Caller::Request).await else {
                return Ok(());
            };
            let cause = cause.to_string();
            tracing::warn!(cause, "a write waits in memory until the store takes it");
        }
        self.postpone(key, write)
    }

    fn postpone(&self, key: &Key, write: Write) -> Result<(), StoreError> {
        let fits = self.backlog().push(*key, write);
        self.recover();
        fits.then_some(()).ok_or(StoreError::Backlogged)
    }

    /// Carries out the writes that wait for this key.
    async fn catch_up(&self, key: &Key, caller: Caller) -> Result<(), StoreError> {
        loop {
            let Some(write) = self.backlog().oldest(key) else {
                return Ok(());
            };
            self.carry_out(key, &write, caller).await?;
            self.backlog().finish(key, &write);
        }
    }

    async fn carry_out(&self, key: &Key, write: &Write, caller: Caller) -> Result<(), StoreError> {
        let (store, lifetime) = (&self.0.store, write.expires - Instant::now());
        if lifetime.is_zero() {
            return Ok(());
        }
        let calls = async {
            match &write.change {
                Change::Put(value) => overwrite(&**store, key, value, lifetime).await,
                Change::Remove => store.take(key).await.map(drop),
                Change::Undo(swap) => {
                    let restore = |from| store.put_if(key, from, &swap.restored, lifetime);
                    // A write that is still on its way then no longer finds what it expects.
                    if !restore(swap.expected.as_deref()).await? {
                        restore(Some(&swap.written)).await?;
                    }
                    Ok(())
                }
            }
        };
        self.call(Call::Write, caller, calls).await
    }

    /// A write whose condition never holds.
    async fn probe_writes(&self, caller: Caller) -> Result<(), StoreError> {
        let write = (self.0.store).put_if(&PROBE, Some(b"probe"), b"probe", TIME_LIMIT);
        self.call(Call::Write, caller, write).await.map(drop)
    }

    async fn call<T>(
        &self,
        call: Call,
        caller: Caller,
        running: impl Future<Output = Result<T, BoxError>>,
    ) -> Result<T, StoreError> {
        let limit = match caller {
            Caller::Request => self.0.outage.time_limit(call),
            Caller::Recovery => TIME_LIMIT,
        };
        let outcome = self.0.outage.observe(call, limit, running).await;
        if outcome.is_err() {
            self.recover();
        }
        outcome
    }

    pub(super) fn needs_recovery(&self) -> bool {
        self.0.outage.affects(Call::Write) || self.backlog().bytes() > 0
    }

    /// Starts the task that works off the backlog and finds the end of an outage, if need be.
    fn recover(&self) {
        if self.needs_recovery()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
            && !self.0.is_recovering.swap(true, SeqCst)
        {
            runtime.spawn(Recovery(self.clone()).run());
        }
    }

    fn backlog(&self) -> MutexGuard<'_, Backlog> {
        (self.0.backlog.lock()).unwrap_or_else(PoisonError::into_inner)
    }
}

impl Recovery {
    async fn run(self) {
        let (store, mut last) = (self.0.clone(), None);
        while store.needs_recovery() {
            let keys = store.backlog().keys_after(last, RETRIES_AT_ONCE);
            last = keys.last().copied();
            let writes = keys.iter().map(|key| store.catch_up(key, Caller::Recovery));
            let (writes, ()) = join(join_all(writes), self.probe()).await;
            if !writes.iter().any(Result::is_ok) {
                tokio::time::sleep(RETRY_INTERVAL).await;
            }
        }
        drop(self);
        // A write may have come in since the last look.
        store.recover();
    }

    /// The outage learns from these calls, so their outcomes are of no further use.
    async fn probe(&self) {
        let (store, Shared { outage, .. }) = (&self.0, &*self.0.0);
        if outage.affects(Call::Read) {
            let read = store.0.store.get(&PROBE);
            let _ = store.call(Call::Read, Caller::Recovery, read).await;
        } else if outage.affects(Call::Write) {
            let _ = store.probe_writes(Caller::Recovery).await;
        }
    }
}

impl Drop for Recovery {
    fn drop(&mut self) {
        self.0.0.is_recovering.store(false, SeqCst);
    }
}

impl Lease {
    /// Makes the use final. It needs no call to the store, and so cannot fail.
    pub(crate) fn spend(mut self) {
        self.undo = None;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some(undo) = self.undo.take()
            && let Err(cause) = self.store.postpone(&self.key, undo)
        {
            let cause = cause.to_string();
            tracing::error!(cause, "a single-use item may stay spent");
        }
    }
}

/// Writes on condition, so that an attempt which commits late cannot undo what came after it.
async fn overwrite(
    store: &dyn Store,
    key: &Key,
    value: &[u8],
    lifetime: Duration,
) -> Result<(), BoxError> {
    if store.put_if(key, None, value, lifetime).await? {
        return Ok(());
    }
    let old = store.get(key).await?;
    if store.put_if(key, old.as_deref(), value, lifetime).await? {
        return Ok(());
    }
    store.put(key, value, lifetime).await
}

fn write(change: Change, lifetime: Duration) -> Write {
    let expires = Instant::now() + lifetime.min(MAX_LIFETIME);
    Write { change, expires }
}
