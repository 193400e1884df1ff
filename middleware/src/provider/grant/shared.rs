//! What many logins have in common, stored once under a keyed digest of its content.
//!
//! Whoever refers to it first makes sure that it lasts as long as the reference. So it is never
//! deleted early, and one that the store has lost comes back with the next such login.

use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::Grants;
use crate::clock::unix_seconds;
use crate::jose::secret::ServerKey;
use crate::store::{Item, Pool, StoreError};

/// Anyone can cause a request to be saved, so it is in the pool that is bounded.
pub(super) type SharedRequest = Shared<false>;
pub(super) type SharedGrant = Shared<true>;

#[derive(Serialize, Deserialize)]
pub(super) struct Shared<const IS_GRANT: bool> {
    content: Box<RawValue>,
    /// In seconds since 1970.
    until: u64,
}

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
        let content = to_raw_value(content).unwrap_or_default();
        Self { content, until: 0 }
    }

    pub(super) fn digest(&self, key: &ServerKey) -> String {
        key.tag(&[Self::KIND, self.content.get()], DIGEST_BYTES)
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
        let after = |span: Duration| unix_seconds(cx.clock.now()).saturating_add(span.as_secs());
        let renew = |stored: Option<Self>| {
            let lasts = stored.is_some_and(|it| it.until >= after(needed));
            let renewed = (!lasts).then(|| Self {
                content: self.content.clone(),
                until: after(written),
            });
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
        let stored = cx.store.get::<Self>(digest).await?;
        let content = stored.map(|it| serde_json::from_str(it.content.get()));
        (content.transpose()).map_err(|_| StoreError::Unreadable(Self::KIND))
    }
}
