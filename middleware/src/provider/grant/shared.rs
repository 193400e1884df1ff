//! What many logins have in common, stored once under a keyed digest of its content.
//!
//! Whoever refers to it first makes sure that it lasts as long as the reference. So it is never
//! deleted early, and one that the store has lost comes back with the next such login.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::Grants;
use crate::jose::secret::ServerKey;
use crate::store::{Item, Pool, StoreError};

/// Anyone can cause a request to be saved, so it is in the pool that is bounded.
pub(super) type SharedRequest = Shared<false>;
pub(super) type SharedGrant = Shared<true>;

#[derive(Serialize, Deserialize)]
pub(super) struct Shared<const IS_GRANT: bool>(Row);

#[derive(Clone, Serialize, Deserialize)]
struct Row {
    content: Arc<RawValue>,
    /// In seconds since 1970.
    until: u64,
}

/// The rows that this process has read in the present second, by their digests. A busy client's
/// logins would otherwise each read the same two rows twice.
#[derive(Default)]
pub(crate) struct RecentRows(Mutex<(u64, HashMap<String, Row>)>);

const MOST_RECENT_ROWS: usize = 64;

/// Long enough that nobody finds two contents for it without the server key.
pub(super) const DIGEST_BYTES: usize = 12;

impl Item for SharedRequest {
    const KIND: &'static str = "shared request";
    const POOL: Pool = Pool::Transient;
}

impl Item for SharedGrant {
    const KIND: &'static str = "shared grant";
    const POOL: Pool = Pool::Kept;
}

impl<const IS_GRANT: bool> Shared<IS_GRANT>
where
    Self: Item,
{
    /// It is written to outlast its newest reference by twice this, and again when only this is left.
    /// That margin also covers the difference between replicas' clocks.
    const MARGIN: Duration = Duration::from_secs(if IS_GRANT { 43_200 } else { 60 });

    pub(super) fn new(content: &impl Serialize) -> Self {
        // None of our types can fail to serialise.
        let content = to_raw_value(content).unwrap_or_default().into();
        Self(Row { content, until: 0 })
    }

    pub(super) fn digest(&self, key: &ServerKey) -> String {
        key.tag(&[Self::KIND, self.0.content.get()], DIGEST_BYTES)
    }

    /// Has it last for `lifetime` from now. Most calls only read.
    pub(super) async fn save(
        &self,
        cx: &Grants,
        digest: &str,
        lifetime: Duration,
    ) -> Result<(), StoreError> {
        let needed = lifetime.saturating_add(Self::MARGIN);
        let written = needed.saturating_add(Self::MARGIN);
        let after = |span: Duration| cx.unix_now().saturating_add(span.as_secs());
        let lasts = |row: Option<Row>| row.is_some_and(|it| it.until >= after(needed));
        if lasts(cx.recent_rows.get(cx.unix_now(), digest)) {
            return Ok(());
        }
        let renew = |stored: Option<Self>| {
            let (content, until) = (self.0.content.clone(), after(written));
            let renewed = (!lasts(stored.map(|it| it.0))).then_some(Self(Row { content, until }));
            (renewed, ())
        };
        if IS_GRANT {
            // Tokens differ in their lifetimes, and a shorter one must not win a race.
            return cx.store.update(digest, written, renew).await;
        }
        // Unlike a conditional write, this needs no flush.
        match renew(cx.store.get(digest).await?) {
            (Some(renewed), ()) => cx.store.put(digest, &renewed, written).await,
            (None, ()) => Ok(()),
        }
    }

    pub(super) async fn find<T: DeserializeOwned>(
        cx: &Grants,
        digest: &str,
    ) -> Result<Option<T>, StoreError> {
        let now = cx.unix_now();
        let mut row = cx.recent_rows.get(now, digest);
        if row.is_none() {
            row = cx.store.get(digest).await?.map(|Self(row)| row);
            row.as_ref()
                .inspect(|row| cx.recent_rows.note(now, digest, row));
        }
        let content = row.map(|it| serde_json::from_str(it.content.get()));
        (content.transpose()).map_err(|_| StoreError::Unreadable(Self::KIND))
    }
}

impl RecentRows {
    fn get(&self, now: u64, digest: &str) -> Option<Row> {
        self.of_second(now).1.get(digest).cloned()
    }

    fn note(&self, now: u64, digest: &str, row: &Row) {
        let (_, rows) = &mut *self.of_second(now);
        if rows.len() < MOST_RECENT_ROWS {
            rows.insert(digest.to_owned(), row.clone());
        }
    }

    fn of_second(&self, now: u64) -> MutexGuard<'_, (u64, HashMap<String, Row>)> {
        let mut recent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if std::mem::replace(&mut recent.0, now) != now {
            recent.1.clear();
        }
        recent
    }
}
