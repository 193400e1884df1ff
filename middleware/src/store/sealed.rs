//! Typed items, found and sealed by the secret that their owner presents.
//!
//! An item's address and its AES-256-GCM key are both HMACs, under the server key, of its kind and
//! that secret. The stored value is a format byte, the nonce, and the sealed JSON.

use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Key, Pool, Store};
use crate::jose::secret::ServerKey;
use crate::{BoxError, json};

const FORMAT: u8 = 1;
const MAX_LIFETIME: Duration = Duration::from_secs(100 * 365 * 86_400);
/// A store that hangs must not hold requests forever.
const PATIENCE: Duration = Duration::from_secs(5);
const MAX_CONFLICTS: usize = 256;

/// Something that is stored. Its `KIND` and its serde form are part of the stored format:
/// add members with defaults, and rename none.
pub(crate) trait Item: Serialize + DeserializeOwned + Send + Sync {
    const KIND: &'static str;
    const POOL: Pool;
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("the store failed: {0}")]
    Failed(BoxError),
    #[error("the store did not answer in time")]
    Slow,
    #[error("a stored {0} is damaged, or was written by a later release")]
    Unreadable(&'static str),
    #[error("a stored {0} kept changing while it was being updated")]
    Contended(&'static str),
}

#[derive(Clone)]
pub(crate) struct Sealed {
    store: Arc<dyn Store>,
    key: ServerKey,
}

impl Sealed {
    pub(crate) fn new(store: Arc<dyn Store>, key: ServerKey) -> Self {
        Self { store, key }
    }

    pub(crate) async fn get<T: Item>(&self, secret: &str) -> Result<Option<T>, StoreError> {
        let value = patiently(self.store.get(&self.address::<T>(secret))).await?;
        value.map(|value| self.open(secret, value)).transpose()
    }

    pub(crate) async fn take<T: Item>(&self, secret: &str) -> Result<Option<T>, StoreError> {
        let value = patiently(self.store.take(&self.address::<T>(secret))).await?;
        value.map(|value| self.open(secret, value)).transpose()
    }

    pub(crate) async fn put<T: Item>(
        &self,
        secret: &str,
        item: &T,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        let (key, value) = (self.address::<T>(secret), self.seal(secret, item)?);
        patiently(self.store.put(&key, &value, lifetime.min(MAX_LIFETIME))).await
    }

    /// Writes only if nothing is there. Of concurrent callers, one gets `true`.
    pub(crate) async fn insert<T: Item>(
        &self,
        secret: &str,
        item: &T,
        lifetime: Duration,
    ) -> Result<bool, StoreError> {
        let (key, value) = (self.address::<T>(secret), self.seal(secret, item)?);
        patiently(
            self.store
                .put_if(&key, None, &value, lifetime.min(MAX_LIFETIME)),
        )
        .await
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
            let old = patiently(self.store.get(&key)).await?;
            let (item, result) = change(old.clone().map(|old| self.open(secret, old)).transpose()?);
            let Some(item) = item else { return Ok(result) };
            let new = self.seal(secret, &item)?;
            if patiently(
                self.store
                    .put_if(&key, old.as_deref(), &new, lifetime.min(MAX_LIFETIME)),
            )
            .await?
            {
                return Ok(result);
            }
        }
        Err(StoreError::Contended(T::KIND))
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
        let mut body = json::to_string(item).into_bytes();
        let nonce = (self.cipher::<T>(secret))
            .and_then(|cipher| {
                cipher
                    .seal_in_place_append_tag(Aad::from([FORMAT]), &mut body)
                    .ok()
            })
            .ok_or_else(|| StoreError::Failed("an item could not be sealed".into()))?;
        Ok([&[FORMAT][..], nonce.as_ref(), &body].concat())
    }

    fn open<T: Item>(&self, secret: &str, mut value: Vec<u8>) -> Result<T, StoreError> {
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
            serde_json::from_slice(json).ok()
        };
        open().ok_or(StoreError::Unreadable(T::KIND))
    }
}

pub(crate) async fn patiently<T>(
    step: impl Future<Output = Result<T, BoxError>>,
) -> Result<T, StoreError> {
    let outcome = tokio::time::timeout(PATIENCE, step).await;
    outcome
        .map_err(|_| StoreError::Slow)?
        .map_err(StoreError::Failed)
}

#[cfg(test)]
mod tests {
    use serde::Deserialize;

    use super::*;
    use crate::store::MemoryStore;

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
