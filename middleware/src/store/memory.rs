use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use async_trait::async_trait;

use super::{Key, Pool, Store};
use crate::clock::since_epoch;
use crate::{BoxError, Clock, SystemClock};

/// What an item costs beyond its value: its entries in both indexes.
const OVERHEAD: usize = 192;

/// A store in this process's memory, lost when it ends.
pub struct MemoryStore {
    transient: Mutex<Shelf>,
    kept: Mutex<Shelf>,
    transient_bytes: usize,
    kept_bytes: usize,
    clock: Arc<dyn Clock>,
}

/// Not a moka cache: a grant must never be evicted, and a pending request must be admitted.
#[derive(Default)]
struct Shelf {
    items: HashMap<[u8; 32], (Duration, Box<[u8]>)>,
    by_expiry: BTreeSet<(Duration, [u8; 32])>,
    bytes: usize,
}

impl MemoryStore {
    /// An empty store with room for 32 MiB of transient items and 1 GiB of kept ones.
    pub fn new() -> Self {
        Self {
            transient: Mutex::default(),
            kept: Mutex::default(),
            transient_bytes: 32 << 20,
            kept_bytes: 1 << 30,
            clock: Arc::new(SystemClock),
        }
    }

    /// The room for [`Pool::Transient`]. When it is full, the items nearest their end are dropped.
    #[must_use]
    pub fn max_transient_bytes(mut self, bytes: usize) -> Self {
        self.transient_bytes = bytes;
        self
    }

    /// The room for [`Pool::Kept`]. When it is full, a write fails.
    #[must_use]
    pub fn max_kept_bytes(mut self, bytes: usize) -> Self {
        self.kept_bytes = bytes;
        self
    }

    /// Sets the clock by which items expire.
    #[must_use]
    pub fn clock(mut self, clock: impl Clock) -> Self {
        self.clock = Arc::new(clock);
        self
    }

    /// The key's shelf, with everything expired taken off it.
    fn shelf(&self, key: &Key) -> MutexGuard<'_, Shelf> {
        let now = since_epoch(self.clock.now());
        let shelf = match key.pool {
            Pool::Transient => &self.transient,
            Pool::Kept => &self.kept,
        };
        let mut shelf = shelf.lock().unwrap_or_else(PoisonError::into_inner);
        while let Some(&(expiry, id)) = shelf.by_expiry.first()
            && expiry <= now
        {
            shelf.remove(&id);
        }
        shelf
    }

    fn write(
        &self,
        shelf: &mut Shelf,
        key: &Key,
        value: &[u8],
        lifetime: Duration,
    ) -> Result<(), BoxError> {
        let size = value.len() + OVERHEAD;
        let room = match key.pool {
            Pool::Transient => self.transient_bytes,
            Pool::Kept => self.kept_bytes,
        };
        let freed = shelf.value(key).map_or(0, |old| old.len() + OVERHEAD);
        if size > room || (key.pool == Pool::Kept && shelf.bytes - freed + size > room) {
            return Err(format!("the in-memory store is full at {room} bytes; raise MemoryStore::max_kept_bytes or max_transient_bytes, or use a database").into());
        }
        shelf.remove(&key.id);
        while shelf.bytes + size > room
            && let Some(&(_, id)) = shelf.by_expiry.first()
        {
            shelf.remove(&id);
        }
        let expiry = since_epoch(self.clock.now()).saturating_add(lifetime);
        shelf.items.insert(key.id, (expiry, value.into()));
        shelf.by_expiry.insert((expiry, key.id));
        shelf.bytes += size;
        Ok(())
    }
}

#[async_trait]
impl Store for MemoryStore {
    async fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, BoxError> {
        Ok(self.shelf(key).value(key).map(<[u8]>::to_vec))
    }

    async fn put(&self, key: &Key, value: &[u8], lifetime: Duration) -> Result<(), BoxError> {
        self.write(&mut self.shelf(key), key, value, lifetime)
    }

    async fn put_if(
        &self,
        key: &Key,
        expected: Option<&[u8]>,
        value: &[u8],
        lifetime: Duration,
    ) -> Result<bool, BoxError> {
        let mut shelf = self.shelf(key);
        if shelf.value(key) != expected {
            return Ok(false);
        }
        self.write(&mut shelf, key, value, lifetime).map(|()| true)
    }

    async fn take(&self, key: &Key) -> Result<Option<Vec<u8>>, BoxError> {
        Ok(self.shelf(key).remove(&key.id).map(Vec::from))
    }

    fn is_durable(&self) -> bool {
        false
    }
}

impl Shelf {
    fn value(&self, key: &Key) -> Option<&[u8]> {
        self.items.get(&key.id).map(|(_, value)| &**value)
    }

    fn remove(&mut self, id: &[u8; 32]) -> Option<Box<[u8]>> {
        let (expiry, value) = self.items.remove(id)?;
        self.by_expiry.remove(&(expiry, *id));
        self.bytes -= value.len() + OVERHEAD;
        Some(value)
    }
}

impl Default for MemoryStore {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for MemoryStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MemoryStore").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    #[tokio::test]
    async fn a_flood_of_transient_items_drops_the_oldest_and_no_kept_one() {
        let store = MemoryStore::new().max_transient_bytes(10 * OVERHEAD);
        let grant = Key::new(Pool::Kept, [255; 32]);
        store.put(&grant, b"grant", HOUR).await.unwrap();
        for n in 0..100 {
            store
                .put(&Key::new(Pool::Transient, [n; 32]), b"", HOUR)
                .await
                .unwrap();
        }
        assert!(
            store
                .get(&Key::new(Pool::Transient, [89; 32]))
                .await
                .unwrap()
                .is_none()
        );
        assert!(
            store
                .get(&Key::new(Pool::Transient, [90; 32]))
                .await
                .unwrap()
                .is_some()
        );
        assert!(store.get(&grant).await.unwrap().is_some());
    }

    #[tokio::test]
    async fn a_full_store_refuses_a_new_grant_and_keeps_the_old() {
        let store = MemoryStore::new().max_kept_bytes(OVERHEAD + 3);
        let [old, new] = [1, 2].map(|n| Key::new(Pool::Kept, [n; 32]));
        store.put(&old, b"old", HOUR).await.unwrap();
        assert!(store.put(&new, b"new", HOUR).await.is_err());
        store.put(&old, b"own", HOUR).await.unwrap();
        assert_eq!(store.get(&old).await.unwrap().unwrap(), b"own");
    }
}
