//! Fetched documents, kept parsed.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use http::Response;
use tokio::sync::OwnedMutexGuard;

use super::freshness::stated_lifetime;
use super::{CachePolicy, FetchError};
use crate::Clock;

/// Bounded by bytes. Concurrent misses share one fetch. Cheap to clone.
pub(crate) struct Cache<V> {
    slots: moka::sync::Cache<String, Arc<Slot<V>>>,
    policy: CachePolicy,
    clock: Arc<dyn Clock>,
}

/// A parsed document, with what the cache needs to know of the answer that held it.
pub(crate) struct Fetched<V> {
    value: Arc<V>,
    bytes: usize,
    lifetime: Option<Duration>,
}

struct Slot<V> {
    state: Mutex<State<V>>,
    /// Held for the length of a fetch.
    turn: Arc<tokio::sync::Mutex<()>>,
}

struct State<V> {
    document: Option<(Fetched<V>, SystemTime)>,
    /// The last attempt, if it failed.
    failure: Option<(FetchError, SystemTime)>,
    refreshed_early: Option<SystemTime>,
}

type Outcome<V> = Result<Arc<V>, FetchError>;

/// The weight of a slot with no document, so that remembered failures are bounded too.
const SLOT_BYTES: usize = 512;

impl<V> Fetched<V> {
    pub(crate) fn new(value: V, response: &Response<Bytes>) -> Self {
        Self {
            value: Arc::new(value),
            bytes: response.body().len(),
            lifetime: stated_lifetime(response.headers()),
        }
    }

    /// A value that came in no HTTP answer.
    pub(crate) fn made(value: V) -> Self {
        Self {
            value: Arc::new(value),
            bytes: 0,
            lifetime: None,
        }
    }

    pub(crate) fn value(&self) -> &V {
        &self.value
    }

    /// For a value whose size in memory is not that of its answer.
    pub(crate) fn weighing(self, bytes: usize) -> Self {
        Self { bytes, ..self }
    }

    /// For a document that states a lifetime of its own. The policy's bounds still apply.
    pub(crate) fn lasting_at_most(self, limit: Duration) -> Self {
        let lifetime = Some(self.lifetime.map_or(limit, |stated| stated.min(limit)));
        Self { lifetime, ..self }
    }
}

impl<V: Send + Sync + 'static> Cache<V> {
    pub(crate) fn new(policy: CachePolicy, clock: Arc<dyn Clock>) -> Self {
        let weigh = |key: &String, slot: &Arc<Slot<V>>| {
            let bytes = (slot.state().document.as_ref()).map_or(0, |(kept, _)| kept.bytes);
            u32::try_from(SLOT_BYTES + key.len() + bytes).unwrap_or(u32::MAX)
        };
        let slots = moka::sync::Cache::builder()
            .max_capacity(policy.max_bytes as u64)
            // A new slot must be admitted, or its fetch would not be shared.
            .eviction_policy(moka::policy::EvictionPolicy::lru())
            .weigher(weigh)
            .build();
        Self {
            slots,
            policy,
            clock,
        }
    }

    /// The document, if it is there and within its lifetime.
    pub(crate) fn fresh(&self, key: &str) -> Option<Arc<V>> {
        self.usable(&self.slots.get(key)?.state(), Duration::ZERO)
    }

    /// The document, by `fetch` unless it is fresh or the last attempt has only just failed.
    pub(crate) async fn get<F>(&self, key: &str, fetch: impl FnOnce() -> F) -> Outcome<V>
    where
        F: Future<Output = Result<Fetched<V>, FetchError>> + Send + 'static,
    {
        let slot = self.slot(key);
        if let Some(known) = self.known(&slot) {
            return known;
        }
        let turn = match slot.turn.clone().try_lock_owned() {
            Ok(turn) => turn,
            Err(_) => {
                // While the server is down, only the request that tries it again waits for it.
                if let Some(stale) = self.stale(&slot) {
                    return Ok(stale);
                }
                let before = slot.last_attempt();
                let turn = slot.turn.clone().lock_owned().await;
                if slot.last_attempt() != before
                    && let Some(shared) = slot.last_outcome()
                {
                    return shared.or_else(|error| self.stale(&slot).ok_or(error));
                }
                turn
            }
        };
        if let Some(known) = self.known(&slot) {
            return known;
        }
        (self.run(key, &slot, turn, fetch()).await).or_else(|error| self.stale(&slot).ok_or(error))
    }

    /// A newer document than `seen`, which lacked something. Fetches at most once per cool-down,
    /// and otherwise repeats the last outcome.
    pub(crate) async fn refresh<F>(
        &self,
        key: &str,
        seen: &Arc<V>,
        fetch: impl FnOnce() -> F,
    ) -> Outcome<V>
    where
        F: Future<Output = Result<Fetched<V>, FetchError>> + Send + 'static,
    {
        let slot = self.slot(key);
        let turn = slot.turn.clone().lock_owned().await;
        let last = slot.state().refreshed_early;
        let cooling = last.is_some_and(|at| self.within(at, self.policy.cool_down));
        match slot.last_outcome() {
            Some(Ok(newer)) if !Arc::ptr_eq(&newer, seen) => Ok(newer),
            Some(outcome) if cooling => outcome,
            _ => {
                slot.state().refreshed_early = Some(self.clock.now());
                self.run(key, &slot, turn, fetch()).await
            }
        }
    }

    /// Fetches in a task of its own, so that callers who hang up cannot make it start over.
    async fn run(
        &self,
        key: &str,
        slot: &Arc<Slot<V>>,
        turn: OwnedMutexGuard<()>,
        fetch: impl Future<Output = Result<Fetched<V>, FetchError>> + Send + 'static,
    ) -> Outcome<V> {
        let (cache, key, slot) = (self.clone(), key.to_owned(), slot.clone());
        let task = tokio::spawn(async move {
            let fetched = fetch.await;
            let outcome = slot.state().record(fetched, cache.clock.now());
            // Inserting it again has it weighed again.
            cache.slots.insert(key, slot);
            drop(turn);
            outcome
        });
        (task.await).unwrap_or_else(|_| Err(FetchError::Unreachable("it was cut short".into())))
    }

    fn slot(&self, key: &str) -> Arc<Slot<V>> {
        self.slots.get_with_by_ref(key, || {
            let state = State {
                document: None,
                failure: None,
                refreshed_early: None,
            };
            Arc::new(Slot {
                state: Mutex::new(state),
                turn: Arc::default(),
            })
        })
    }

    /// The outcome, if it needs no fetch.
    fn known(&self, slot: &Slot<V>) -> Option<Outcome<V>> {
        let state = slot.state();
        if let Some(fresh) = self.usable(&state, Duration::ZERO) {
            return Some(Ok(fresh));
        }
        let (error, at) = state.failure.as_ref()?;
        (self.within(*at, self.policy.retry))
            .then(|| (self.usable(&state, self.policy.stale)).ok_or_else(|| error.clone()))
    }

    /// The old document, if the last attempt failed and it is not too old.
    fn stale(&self, slot: &Slot<V>) -> Option<Arc<V>> {
        let state = slot.state();
        state.failure.as_ref()?;
        self.usable(&state, self.policy.stale)
    }

    fn usable(&self, state: &State<V>, grace: Duration) -> Option<Arc<V>> {
        let (kept, at) = state.document.as_ref()?;
        let lifetime = self.policy.bound(kept.lifetime).saturating_add(grace);
        self.within(*at, lifetime).then(|| kept.value.clone())
    }

    /// A clock that is set back must not lengthen a period without bound.
    fn within(&self, start: SystemTime, period: Duration) -> bool {
        let distance = self.clock.now().duration_since(start);
        distance.unwrap_or_else(|back| back.duration()) < period
    }

    #[cfg(test)]
    pub(super) fn bytes(&self) -> u64 {
        self.slots.run_pending_tasks();
        self.slots.weighted_size()
    }
}

impl<V> Slot<V> {
    fn state(&self) -> MutexGuard<'_, State<V>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn last_attempt(&self) -> Option<SystemTime> {
        let state = self.state();
        (state.failure.as_ref().map(|(_, at)| *at)).or(state.document.as_ref().map(|(_, at)| *at))
    }

    fn last_outcome(&self) -> Option<Outcome<V>> {
        let state = self.state();
        match &state.failure {
            Some((error, _)) => Some(Err(error.clone())),
            None => (state.document.as_ref()).map(|(kept, _)| Ok(kept.value.clone())),
        }
    }
}

impl<V> State<V> {
    fn record(&mut self, fetched: Result<Fetched<V>, FetchError>, now: SystemTime) -> Outcome<V> {
        self.failure = fetched.as_ref().err().map(|error| (error.clone(), now));
        let (kept, _) = self.document.insert((fetched?, now));
        Ok(kept.value.clone())
    }
}

impl<V> Clone for Cache<V> {
    fn clone(&self) -> Self {
        Self {
            slots: self.slots.clone(),
            policy: self.policy,
            clock: self.clock.clone(),
        }
    }
}
