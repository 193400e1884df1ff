//! Tokens whose signatures have been checked.
//!
//! Each token has one slot, which bounds the table with no bookkeeping. A token takes an occupied
//! slot only when it comes a second time, so one that is used once pushes out no other, and does
//! not pay for freeing it.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, RwLock};

use crate::jose::secret;

const LARGEST_TOKEN: usize = 8 << 10;

/// This much of a token's end lies within its signature.
const TAIL: usize = 24;

pub(super) struct Seen<V> {
    slots: Box<[Slot<V>]>,
    hasher: RandomState,
}

struct Slot<V> {
    /// The hashes of the token in `kept` and of the last one turned away. They only save work.
    occupant: AtomicU64,
    candidate: AtomicU64,
    kept: RwLock<Option<(Box<str>, Arc<V>)>>,
}

impl<V> Seen<V> {
    pub(super) fn new(count: usize) -> Self {
        let empty = |_| Slot {
            occupant: AtomicU64::new(0),
            candidate: AtomicU64::new(0),
            kept: RwLock::new(None),
        };
        Self {
            slots: (0..count).map(empty).collect(),
            hasher: RandomState::new(),
        }
    }

    pub(super) fn get(&self, token: &str) -> Option<Arc<V>> {
        let (slot, hash) = self.slot(token)?;
        if slot.occupant.load(Relaxed) != hash {
            return None;
        }
        let kept = slot.kept.read().ok()?;
        let (known, value) = kept.as_ref()?;
        // Only someone who has the signature gets to the comparison whose time could be measured.
        (secret::equal(tail(known), tail(token)) && **known == *token).then(|| value.clone())
    }

    pub(super) fn insert(&self, token: &str, value: V) -> Arc<V> {
        let value = Arc::new(value);
        if let Some((slot, hash)) = self.slot(token)
            && ([0, hash].contains(&slot.occupant.load(Relaxed))
                || slot.candidate.swap(hash, Relaxed) == hash)
            && let Ok(mut kept) = slot.kept.try_write()
        {
            *kept = Some((token.into(), value.clone()));
            slot.occupant.store(hash, Relaxed);
        }
        value
    }

    fn slot(&self, token: &str) -> Option<(&Slot<V>, u64)> {
        if token.len() > LARGEST_TOKEN {
            return None;
        }
        let hash = self.hasher.hash_one(tail(token));
        let slot = self
            .slots
            .get((hash as usize).checked_rem(self.slots.len())?)?;
        Some((slot, hash))
    }
}

fn tail(token: &str) -> &[u8] {
    token
        .as_bytes()
        .split_at(token.len().saturating_sub(TAIL))
        .1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_takes_an_occupied_slot_the_second_time_it_comes() {
        let seen = Seen::new(1);
        let both = || ["old", "new"].map(|token| seen.get(token).as_deref().copied());
        seen.insert("old", 1);
        seen.insert("new", 2);
        assert_eq!(both(), [Some(1), None]);
        seen.insert("new", 2);
        assert_eq!(both(), [None, Some(2)]);
    }
}
