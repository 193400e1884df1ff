//! Tokens whose signatures have been checked.
//!
//! Each token has one slot, and a newcomer takes it over. That bounds the table with no
//! bookkeeping, which every fresh token would pay for.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, RwLock};

use crate::jose::secret;

const LARGEST_TOKEN: usize = 8 << 10;

/// This much of a token's end lies within its signature.
const TAIL: usize = 64;

pub(super) struct Seen<V> {
    slots: Box<[Slot<V>]>,
    hasher: RandomState,
}

type Slot<V> = RwLock<Option<(Box<str>, Arc<V>)>>;

impl<V> Seen<V> {
    pub(super) fn new(count: usize) -> Self {
        Self {
            slots: (0..count).map(|_| RwLock::new(None)).collect(),
            hasher: RandomState::new(),
        }
    }

    pub(super) fn get(&self, token: &str) -> Option<Arc<V>> {
        let slot = self.slot(token)?.read().ok()?;
        let (known, value) = slot.as_ref()?;
        // Only someone who has the signature gets to the comparison whose time could be measured.
        (secret::equal(tail(known), tail(token)) && **known == *token).then(|| value.clone())
    }

    pub(super) fn insert(&self, token: &str, value: V) -> Arc<V> {
        let value = Arc::new(value);
        if let Some(mut slot) = self.slot(token).and_then(|slot| slot.try_write().ok()) {
            *slot = Some((token.into(), value.clone()));
        }
        value
    }

    fn slot(&self, token: &str) -> Option<&Slot<V>> {
        if token.len() > LARGEST_TOKEN {
            return None;
        }
        let hash = self.hasher.hash_one(tail(token)) as usize;
        self.slots.get(hash.checked_rem(self.slots.len())?)
    }
}

fn tail(token: &str) -> &[u8] {
    token
        .as_bytes()
        .split_at(token.len().saturating_sub(TAIL))
        .1
}
