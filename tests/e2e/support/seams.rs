//! claimlayer's clock and store, under a test's control.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use claimlayer::store::{Key, MemoryStore, Store};
use claimlayer::{BoxError, Clock, async_trait};

use super::TestClock;
use super::mishaps::Plan;

impl Clock for TestClock {
    fn now(&self) -> SystemTime {
        self.time()
    }
}

/// Turns a service off and on, and counts the calls to it.
#[derive(Clone, Default)]
pub(crate) struct Switch {
    off: Arc<AtomicBool>,
    calls: Arc<AtomicUsize>,
}

impl Switch {
    pub(crate) fn off(&self) {
        self.off.store(true, Ordering::SeqCst);
    }

    pub(crate) fn on(&self) {
        self.off.store(false, Ordering::SeqCst);
    }

    pub(crate) fn calls(&self) -> usize {
        self.calls.load(Ordering::SeqCst)
    }

    pub(crate) fn pass(&self) -> Result<(), BoxError> {
        self.calls.fetch_add(1, Ordering::SeqCst);
        if self.off.load(Ordering::SeqCst) {
            Err("switched off".into())
        } else {
            Ok(())
        }
    }
}

/// An in-memory store that can be switched off, and remembers all that was ever written to it.
#[derive(Clone)]
pub(crate) struct TestStore {
    pub(crate) switch: Switch,
    pub(super) plan: Plan,
    inner: Arc<MemoryStore>,
    written: Arc<Mutex<Vec<Write>>>,
}

type Write = (Key, Vec<u8>);

impl TestStore {
    pub(crate) fn new(clock: &TestClock) -> Self {
        Self {
            switch: Switch::default(),
            plan: Plan::default(),
            inner: Arc::new(MemoryStore::new().clock(clock.clone())),
            written: Arc::default(),
        }
    }

    /// Every key and value, as text where it is text.
    pub(crate) fn written(&self) -> String {
        let written = self.written.lock().unwrap();
        let bytes = (written.iter()).flat_map(|(key, value)| key.id().iter().chain(value));
        String::from_utf8_lossy(&Vec::from_iter(bytes.copied())).into_owned()
    }

    /// The size of each item that it holds now.
    pub(crate) async fn items(&self) -> BTreeMap<Key, usize> {
        let (written, mut items) = (self.written.lock().unwrap().clone(), BTreeMap::new());
        for (key, _) in written {
            items.extend(
                self.inner
                    .get(&key)
                    .await
                    .unwrap()
                    .map(|it| (key, it.len())),
            );
        }
        items
    }

    pub(crate) async fn lose_everything(&self) {
        for key in self.items().await.keys() {
            self.inner.take(key).await.unwrap();
        }
    }

    fn note(&self, key: &Key, value: &[u8]) {
        self.written.lock().unwrap().push((*key, value.to_vec()));
    }
}

#[async_trait]
impl Store for TestStore {
    async fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, BoxError> {
        self.switch.pass()?;
        let (inner, key) = (self.inner.clone(), *key);
        self.plan.run(async move { inner.get(&key).await }).await
    }

    async fn put(&self, key: &Key, value: &[u8], lifetime: Duration) -> Result<(), BoxError> {
        self.switch.pass()?;
        self.note(key, value);
        let (inner, key, value) = (self.inner.clone(), *key, value.to_vec());
        let put = async move { inner.put(&key, &value, lifetime).await };
        self.plan.run(put).await
    }

    async fn put_if(
        &self,
        key: &Key,
        expected: Option<&[u8]>,
        value: &[u8],
        lifetime: Duration,
    ) -> Result<bool, BoxError> {
        self.switch.pass()?;
        self.note(key, value);
        let (inner, key, value) = (self.inner.clone(), *key, value.to_vec());
        let old = expected.map(<[u8]>::to_vec);
        let put = async move { inner.put_if(&key, old.as_deref(), &value, lifetime).await };
        self.plan.run(put).await
    }

    async fn take(&self, key: &Key) -> Result<Option<Vec<u8>>, BoxError> {
        self.switch.pass()?;
        let (inner, key) = (self.inner.clone(), *key);
        self.plan.run(async move { inner.take(&key).await }).await
    }

    fn is_durable(&self) -> bool {
        false
    }
}
