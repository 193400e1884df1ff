//! Records in a JSON file that may change while serving.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use claimlayer::assurance::{Record, Supported};
use claimlayer::provider::RecordSource;
use claimlayer::{BoxError, async_trait};

use super::{People, Reading};
use crate::input::{Input, Watched};
use crate::outcome::Stop;

/// A file of this many bytes is read in some tens of milliseconds.
const SMALL: u64 = 1 << 20;

#[derive(Clone)]
pub(crate) struct RecordFile(Arc<Shared>);

struct Shared {
    path: PathBuf,
    /// Held while the file is read.
    state: Mutex<State>,
    supported: Mutex<Supported>,
}

struct State {
    file: Watched,
    people: People,
}

impl RecordFile {
    /// A blank file holds nobody yet. Later on, blank means half written, and is not believed.
    pub(crate) fn open(path: &Path) -> Result<Self, Stop> {
        let mut file = Watched::new(path);
        let people = match file.read()? {
            input if input.is_blank() => People::default(),
            input => load(input)?,
        };
        tally(&people, 1.0);
        let state = Arc::new(Shared {
            path: path.to_owned(),
            supported: Mutex::new(people.supported.clone()),
            state: Mutex::new(State { file, people }),
        });
        // Requests look for themselves. This is so that a mistake is logged when it is made.
        let watched = Arc::downgrade(&state);
        std::thread::spawn(move || {
            loop {
                std::thread::sleep(Duration::from_secs(1));
                let Some(state) = watched.upgrade() else {
                    return;
                };
                drop(Self(state).current());
            }
        });
        Ok(Self(state))
    }

    /// A copy of this person's part of the file as it is now.
    async fn entry(&self, subject: &str) -> Result<Option<String>, BoxError> {
        if let Ok(state) = self.0.state.try_lock()
            && state.file.is_unchanged()
        {
            return Ok(state.entry(subject));
        }
        let (file, subject) = (self.clone(), subject.to_owned());
        Ok(tokio::task::spawn_blocking(move || file.current().entry(&subject)).await?)
    }

    /// The state as the file is now. It blocks while a changed file is read.
    fn current(&self) -> MutexGuard<'_, State> {
        let mut state = lock(&self.0.state);
        self.follow(&mut state);
        state
    }

    fn follow(&self, state: &mut State) {
        match state.file.change().map(|input| load(input?)) {
            Some(Ok(people)) => {
                tally(&people, 1.0);
                lock(&self.0.supported).clone_from(&people.supported);
                tally(&std::mem::replace(&mut state.people, people), -1.0);
            }
            Some(Err(cause)) => {
                tracing::error!(%cause, "the records file is invalid; its last good contents stay in use");
                metrics::counter!("claimlayer_reload_failures_total", "file" => "records")
                    .increment(1);
            }
            None => {}
        }
    }
}

#[async_trait]
impl RecordSource for RecordFile {
    async fn records(&self, subject: &str) -> Result<Vec<Record>, BoxError> {
        let entry = self.entry(subject).await?;
        Ok(entry.as_deref().map(Reading::again).unwrap_or_default())
    }

    fn supported(&self) -> Supported {
        // Waiting for a large file would hold up this thread's other requests.
        if self.0.path.metadata().is_ok_and(|file| file.len() <= SMALL)
            && let Ok(mut state) = self.0.state.try_lock()
        {
            self.follow(&mut state);
        }
        lock(&self.0.supported).clone()
    }

    fn supported_may_grow(&self) -> bool {
        true
    }
}

impl State {
    fn entry(&self, subject: &str) -> Option<String> {
        self.people.roster.find(subject).map(str::to_owned)
    }
}

impl Drop for State {
    fn drop(&mut self) {
        tally(&self.people, -1.0);
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The gauges are sums over the files in use, so each file adds itself and takes itself away.
fn tally(people: &People, sign: f64) {
    metrics::gauge!("claimlayer_records_people").increment(sign * people.roster.len() as f64);
    metrics::gauge!("claimlayer_records_skipped").increment(sign * people.skipped as f64);
}

fn load(input: Input) -> Result<People, Stop> {
    let people = People::parse(input, |_, _| {})?;
    tracing::info!(
        file = people.roster.input().name(),
        people = people.roster.len(),
        skipped = people.skipped,
        "read the records"
    );
    Ok(people)
}
