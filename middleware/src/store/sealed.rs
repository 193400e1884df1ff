//! Typed items, found and sealed by the secret that their owner presents.
//!
//! An item's address and its AES-256-GCM key are both HMACs, under the server key, of its kind and
//! that secret. The stored value is a format byte, the nonce, and the sealed JSON.
//!
//! The JSON `false` is a vacancy, which counts as absent. A single-use item is spent by swapping it
//! for one, since unlike a deletion that shows who did it, and so can be undone.

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::turns::{Turn, Turns};
use super::{Key, Lease, Pool, Reliable, Store, StoreError, Swap};
use crate::jose::secret::ServerKey;
use crate::json;

const FORMAT: u8 = 1;
const VACANT: &[u8] = b"false";
const MAX_CONFLICTS: usize = 256;
/// How long an item lasts that is given back, where the caller does not say.
const TIME_TO_RETRY: Duration = Duration::from_secs(600);

/// Something that is stored. Its `KIND` and its serde form are part of the stored format:
/// add members with defaults, and rename none.
pub(crate) trait Item: Serialize + DeserializeOwned + Send + Sync {
    const KIND: &'static str;
    const POOL: Pool;
}

#[derive(Clone)]
pub(crate) struct Sealed {
    store: Reliable,
    key: ServerKey,
    turns: Turns,
}

impl Sealed {
    pub(crate) fn new(store: Arc<dyn Store>, key: ServerKey) -> Self {
        let (store, turns) = (Reliable::new(store), Turns::default());
        Self { store, key, turns }
    }

    #[cfg(feature = "provider")]
    pub(crate) fn backend(&self) -> Arc<dyn Store> {
        self.store.backend()
    }

    pub(crate) async fn get<T: Item>(&self, secret: &str) -> Result<Option<T>, StoreError> {
        let value = self.store.get(&self.address::<T>(secret)).await?;
        self.read(secret, value)
    }

    /// For a request that can do without the item: in a known outage it fails with no wait.
    pub(crate) async fn get_unless_down<T: Item>(
        &self,
        secret: &str,
    ) -> Result<Option<T>, StoreError> {
        let key = self.address::<T>(secret);
        if self.store.is_out_for(&key) {
            return Err(StoreError::Slow);
        }
        self.read(secret, self.store.get(&key).await?)
    }

    /// Whether writes are known to fail or to wait in memory.
    #[cfg(feature = "provider")]
    pub(crate) fn is_down(&self) -> bool {
        self.store.needs_recovery()
    }

    /// Spends a single-use item. Of concurrent callers, one gets it. After an error it is unspent.
    pub(crate) async fn take<T: Item>(&self, secret: &str) -> Result<Option<T>, StoreError> {
        self.take_and(secret, Lease::spend).await
    }

    /// As [`take`](Self::take), but the item is given back if the request is answered with a 503.
    pub(crate) async fn take_tentatively<T: Item>(
        &self,
        secret: &str,
    ) -> Result<Option<T>, StoreError> {
        self.take_and(secret, Lease::spend_with_answer).await
    }

    async fn take_and<T: Item>(
        &self,
        secret: &str,
        spend: fn(Lease),
    ) -> Result<Option<T>, StoreError> {
        let (item, lease) = self.lease(secret, TIME_TO_RETRY).await?.unzip();
        lease.into_iter().for_each(spend);
        Ok(item)
    }

    /// As [`take`](Self::take), but unless the lease is spent, the item is back for `lifetime`.
    pub(crate) async fn lease<T: Item>(
        &self,
        secret: &str,
        lifetime: Duration,
    ) -> Result<Option<(T, Lease)>, StoreError> {
        let key = self.address::<T>(secret);
        for _ in 0..MAX_CONFLICTS {
            let expected = self.store.get(&key).await?;
            let Some(item) = self.read::<T>(secret, expected.clone())? else {
                return Ok(None);
            };
            let swap = Swap {
                expected,
                written: self.vacancy::<T>(secret)?,
                restored: self.seal(secret, &item)?,
            };
            if let Some(lease) = self.store.lease(&key, swap, lifetime).await? {
                return Ok(Some((item, lease)));
            }
        }
        Err(StoreError::Contended(T::KIND))
    }

    /// Deletes an item. After an error it may or may not be there.
    pub(crate) async fn remove<T: Item>(&self, secret: &str) -> Result<(), StoreError> {
        self.store.remove(&self.address::<T>(secret)).await
    }

    /// Writes an item. After an error it may or may not be there.
    pub(crate) async fn put<T: Item>(
        &self,
        secret: &str,
        item: &T,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        let (key, value) = (self.address::<T>(secret), self.seal(secret, item)?);
        self.store.put(&key, &value, lifetime).await
    }

    /// Writes an item that records what cannot be done again, such as the redeeming of a code.
    ///
    /// While the store is down, the item waits in this process, which reads it from there. It
    /// fails only if too much is waiting.
    pub(crate) async fn keep<T: Item>(
        &self,
        secret: &str,
        item: &T,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        let (key, value) = (self.address::<T>(secret), self.seal(secret, item)?);
        self.store.keep(&key, value, lifetime).await
    }

    /// As [`keep`](Self::keep), without waiting for the store at all.
    pub(crate) fn keep_later<T: Item>(
        &self,
        secret: &str,
        item: &T,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        let (key, value) = (self.address::<T>(secret), self.seal(secret, item)?);
        self.store.keep_later(&key, value, lifetime)
    }

    /// Deletes an item in the way that [`keep`](Self::keep) writes one.
    pub(crate) async fn discard<T: Item>(&self, secret: &str) -> Result<(), StoreError> {
        self.store.discard(&self.address::<T>(secret)).await
    }

    /// Fails while writes are known to fail. To be asked before a step that cannot be repeated.
    pub(crate) async fn check_writable(&self) -> Result<(), StoreError> {
        self.store.check_writable().await
    }

    /// Writes only if nothing is there. Of concurrent callers, one gets `true`. After an error
    /// nothing has been written.
    pub(crate) async fn insert<T: Item>(
        &self,
        secret: &str,
        item: &T,
        lifetime: Duration,
    ) -> Result<bool, StoreError> {
        let lease = self.reserve(secret, item, lifetime).await?;
        Ok(lease.map(Lease::spend).is_some())
    }

    /// As [`insert`](Self::insert), but it is undone if the request is answered with a 503.
    pub(crate) async fn insert_tentatively<T: Item>(
        &self,
        secret: &str,
        item: &T,
        lifetime: Duration,
    ) -> Result<bool, StoreError> {
        let lease = self.reserve(secret, item, lifetime).await?;
        Ok(lease.map(Lease::spend_with_answer).is_some())
    }

    async fn reserve<T: Item>(
        &self,
        secret: &str,
        item: &T,
        lifetime: Duration,
    ) -> Result<Option<Lease>, StoreError> {
        let (key, mut expected) = (self.address::<T>(secret), None);
        for _ in 0..MAX_CONFLICTS {
            let swap = Swap {
                expected,
                written: self.seal(secret, item)?,
                restored: self.vacancy::<T>(secret)?,
            };
            if let Some(lease) = self.store.lease(&key, swap, lifetime).await? {
                return Ok(Some(lease));
            }
            expected = self.store.get(&key).await?;
            if self.read::<T>(secret, expected.clone())?.is_some() {
                return Ok(None);
            }
        }
        Err(StoreError::Contended(T::KIND))
    }

    /// Reads, changes and writes back in one atomic step. `change` runs again after a conflict;
    /// it returns the item to write, if any, and the caller's result.
    pub(crate) async fn update<T: Item, R: Send>(
        &self,
        secret: &str,
        lifetime: Duration,
        mut change: impl FnMut(Option<T>) -> (Option<T>, R) + Send,
    ) -> Result<R, StoreError> {
        let key = self.address::<T>(secret);
        for _ in 0..MAX_CONFLICTS {
            let old = self.store.get(&key).await?;
            let (item, result) = change(self.read(secret, old.clone())?);
            let Some(item) = item else { return Ok(result) };
            let new = self.seal(secret, &item)?;
            if (self.store.put_if(&key, old.as_deref(), &new, lifetime)).await? {
                return Ok(result);
            }
        }
        Err(StoreError::Contended(T::KIND))
    }

    /// As [`update`](Self::update) for an item that is there, but the change is undone after an
    /// error, and if the request is answered with a 503.
    pub(crate) async fn update_tentatively<T: Item, R: Send>(
        &self,
        secret: &str,
        lifetime: Duration,
        mut change: impl FnMut(T) -> (Option<T>, R) + Send,
    ) -> Result<Option<R>, StoreError> {
        let key = self.address::<T>(secret);
        for _ in 0..MAX_CONFLICTS {
            let expected = self.store.get(&key).await?;
            let Some(old) = self.read::<T>(secret, expected.clone())? else {
                return Ok(None);
            };
            let restored = self.seal(secret, &old)?;
            let (new, result) = change(old);
            let Some(new) = new else {
                return Ok(Some(result));
            };
            let swap = Swap {
                expected,
                written: self.seal(secret, &new)?,
                restored,
            };
            if let Some(lease) = self.store.lease(&key, swap, lifetime).await? {
                lease.spend_with_answer();
                return Ok(Some(result));
            }
        }
        Err(StoreError::Contended(T::KIND))
    }

    /// Waits until no other request of this process has its turn with this item.
    pub(crate) async fn turn<T: Item>(&self, secret: &str) -> Turn {
        self.turns.wait(self.address::<T>(secret)).await
    }

    pub(crate) fn address<T: Item>(&self, secret: &str) -> Key {
        let id = self.key.derive(&["address", T::KIND, secret]);
        // A row does not show its kind. By this the tests learn which kinds a fixture holds.
        tracing::trace!(kind = T::KIND, ?id, "addressed an item");
        Key::new(T::POOL, id)
    }

    fn cipher<T: Item>(&self, secret: &str) -> Option<RandomizedNonceKey> {
        RandomizedNonceKey::new(&AES_256_GCM, &self.key.derive(&["seal", T::KIND, secret])).ok()
    }

    fn seal<T: Item>(&self, secret: &str, item: &T) -> Result<Vec<u8>, StoreError> {
        self.seal_json::<T>(secret, json::to_string(item).into_bytes())
    }

    fn vacancy<T: Item>(&self, secret: &str) -> Result<Vec<u8>, StoreError> {
        self.seal_json::<T>(secret, VACANT.to_vec())
    }

    fn seal_json<T: Item>(&self, secret: &str, mut body: Vec<u8>) -> Result<Vec<u8>, StoreError> {
        let nonce = (self.cipher::<T>(secret))
            .and_then(|cipher| {
                cipher
                    .seal_in_place_append_tag(Aad::from([FORMAT]), &mut body)
                    .ok()
            })
            .ok_or_else(|| StoreError::Failed("an item could not be sealed".into()))?;
        Ok([&[FORMAT][..], nonce.as_ref(), &body].concat())
    }

    fn read<T: Item>(&self, secret: &str, value: Option<Vec<u8>>) -> Result<Option<T>, StoreError> {
        let Some(mut value) = value else {
            return Ok(None);
        };
        let mut open = || {
            let [FORMAT, rest @ ..] = value.as_mut_slice() else {
                return None;
            };
            let (nonce, body) = rest.split_first_chunk_mut::<NONCE_LEN>()?;
            let nonce = Nonce::assume_unique_for_key(*nonce);
            let json = self
                .cipher::<T>(secret)?
                .open_in_place(nonce, Aad::from([FORMAT]), body)
                .ok()?;
            match &*json {
                VACANT => Some(None),
                json => serde_json::from_str(str::from_utf8(json).ok()?)
                    .ok()
                    .map(Some),
            }
        };
        open().ok_or(StoreError::Unreadable(T::KIND))
    }
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;
    use crate::store::MemoryStore;

    const MAX_LIFETIME: Duration = Duration::MAX;

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Note<const OTHER: bool>(String);

    impl<const OTHER: bool> Item for Note<OTHER> {
        const KIND: &'static str = if OTHER { "other" } else { "note" };
        const POOL: Pool = Pool::Kept;
    }

    #[tokio::test]
    async fn an_item_opens_only_with_its_own_kind_and_secret() {
        let store = Arc::new(MemoryStore::new());
        let sealed = Sealed::new(store.clone(), ServerKey::generate());
        let note = Note::<false>("plain words".into());
        sealed.put("a", &note, MAX_LIFETIME).await.unwrap();
        assert_eq!(sealed.get("a").await.unwrap(), Some(note));
        assert_eq!(sealed.get::<Note<true>>("a").await.unwrap(), None);

        let stored = store
            .get(&sealed.address::<Note<false>>("a"))
            .await
            .unwrap()
            .unwrap();
        assert!(!String::from_utf8_lossy(&stored).contains("plain"));
        store
            .put(&sealed.address::<Note<false>>("b"), &stored, MAX_LIFETIME)
            .await
            .unwrap();
        assert!(matches!(
            sealed.get::<Note<false>>("b").await,
            Err(StoreError::Unreadable("note"))
        ));
    }
}
