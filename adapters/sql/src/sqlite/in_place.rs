//! Decides whether a look-up may run on the thread that asks for it.
//!
//! One that the system's cache answers takes microseconds, far less than a change of thread. One
//! that waits for the disk holds up that thread's other requests. So only one thread at a time
//! reads in place, and none does for a while after a read was slow.

use std::sync::Mutex;
use std::time::{Duration, Instant};

const SLOW: Duration = Duration::from_micros(200);
/// The pause is this many times as long as the slow read, which bounds the share of time lost.
const PAUSE_FACTOR: u32 = 20;

/// When the pause ends.
#[derive(Default)]
pub(super) struct InPlace(Mutex<Option<Instant>>);

impl InPlace {
    /// `None` if `read` was not run, or gave up.
    pub(super) fn attempt<T>(&self, read: impl FnOnce() -> Option<T>) -> Option<T> {
        let mut pause_end = self.0.try_lock().ok()?;
        let began = Instant::now();
        if pause_end.is_some_and(|end| began < end) {
            return None;
        }
        let outcome = read();
        let taken = began.elapsed();
        if taken > SLOW {
            *pause_end = began.checked_add(taken.saturating_mul(PAUSE_FACTOR + 1));
        }
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_read_does_not_wait_for_the_first() {
        let in_place = InPlace::default();
        let nested = in_place.attempt(|| Some(in_place.attempt(|| Some(()))));
        assert_eq!(nested, Some(None));
    }

    #[test]
    fn after_a_slow_read_the_next_is_left_to_another_thread() {
        let in_place = InPlace::default();
        let slow = || {
            std::thread::sleep(Duration::from_millis(500));
            Some(())
        };
        assert_eq!(in_place.attempt(slow), Some(()));
        assert_eq!(in_place.attempt(|| Some(())), None);
    }
}
