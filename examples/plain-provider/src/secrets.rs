//! Random secrets, and the values that they stand for.

use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use aws_lc_rs::{constant_time, digest, rand};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};

const CAPACITY: usize = 10_000;

/// Values that are found by a random secret, bounded in age and number.
pub(crate) struct Secrets<T> {
    lifetime: Duration,
    entries: Mutex<HashMap<String, (Instant, T)>>,
}

impl<T: Clone> Secrets<T> {
    pub(crate) fn new(lifetime: Duration) -> Self {
        Self {
            lifetime,
            entries: Mutex::default(),
        }
    }

    /// Keeps `value` and returns its secret. A full table drops its older half first.
    pub(crate) fn issue(&self, value: T) -> String {
        let secret = random();
        let mut entries = self.entries();
        if entries.len() >= CAPACITY {
            let mut times: Vec<_> = entries.values().map(|(issued, _)| *issued).collect();
            let (_, median, _) = times.select_nth_unstable(CAPACITY / 2);
            entries.retain(|_, (issued, _)| issued > median);
        }
        entries.insert(secret.clone(), (Instant::now(), value));
        secret
    }

    pub(crate) fn get(&self, secret: &str) -> Option<T> {
        self.unexpired(self.entries().get(secret).cloned()?)
    }

    /// Returns the value at most once.
    pub(crate) fn take(&self, secret: &str) -> Option<T> {
        self.unexpired(self.entries().remove(secret)?)
    }

    fn unexpired(&self, (issued, value): (Instant, T)) -> Option<T> {
        (issued.elapsed() < self.lifetime).then_some(value)
    }

    fn entries(&self) -> MutexGuard<'_, HashMap<String, (Instant, T)>> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) fn random() -> String {
    let mut bytes = [0; 32];
    rand::fill(&mut bytes).expect("the system has a random number generator");
    URL_SAFE_NO_PAD.encode(bytes)
}

pub(crate) fn equal(a: &str, b: &str) -> bool {
    constant_time::verify_slices_are_equal(a.as_bytes(), b.as_bytes()).is_ok()
}

/// The `S256` transformation of RFC 7636, section 4.2.
pub(crate) fn s256(verifier: &str) -> String {
    URL_SAFE_NO_PAD.encode(digest::digest(&digest::SHA256, verifier.as_bytes()))
}
