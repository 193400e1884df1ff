//! Notices that a file has changed. It asks the file system each time, so there is no delay, and
//! a rename, a swapped link and a network mount all work.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::Input;
use crate::outcome::Stop;

pub(crate) struct Watched {
    path: PathBuf,
    /// Set only once a further write is sure to change it.
    settled: Option<Stamp>,
    hasher: RandomState,
    /// A hash of the last text or error.
    seen: Option<u64>,
}

#[derive(PartialEq)]
struct Stamp {
    length: u64,
    inode: u64,
    changed: SystemTime,
}

impl Watched {
    pub(crate) fn new(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            settled: None,
            hasher: RandomState::new(),
            seen: None,
        }
    }

    /// Whether the file is certainly as it was last read. This costs one `stat`.
    pub(crate) fn is_unchanged(&self) -> bool {
        self.settled.is_some() && self.settled == Stamp::of(&self.path)
    }

    pub(crate) fn read(&mut self) -> Result<Input, Stop> {
        let stamp = Stamp::of(&self.path).filter(Stamp::is_settled);
        let input = Input::read(&self.path);
        self.settled = stamp.filter(|_| input.is_ok());
        self.seen = Some(match &input {
            Ok(input) => self.hasher.hash_one(input.text()),
            Err(error) => self.hasher.hash_one(error.to_string()),
        });
        input
    }

    /// The new text, or the new reason why there is none. Each is returned once.
    pub(crate) fn change(&mut self) -> Option<Result<Input, Stop>> {
        if self.is_unchanged() {
            return None;
        }
        let before = self.seen;
        let input = self.read();
        (self.seen != before).then_some(input)
    }
}

impl Stamp {
    #[cfg(unix)]
    fn of(path: &Path) -> Option<Self> {
        use std::os::unix::fs::MetadataExt;
        let file = path.metadata().ok()?;
        // `cp -p` and `rsync` set the modification time back, but cannot set this one.
        let changed = Duration::new(
            file.ctime().try_into().ok()?,
            file.ctime_nsec().try_into().ok()?,
        );
        Some(Self {
            length: file.len(),
            inode: file.ino(),
            changed: UNIX_EPOCH.checked_add(changed)?,
        })
    }

    #[cfg(not(unix))]
    fn of(path: &Path) -> Option<Self> {
        let file = path.metadata().ok()?;
        Some(Self {
            length: file.len(),
            inode: 0,
            changed: file.modified().ok()?,
        })
    }

    /// File times are coarse: two writes within one tick leave the same stamp.
    fn is_settled(&self) -> bool {
        let since_epoch = self.changed.duration_since(UNIX_EPOCH).unwrap_or_default();
        let tick = match since_epoch.subsec_nanos() {
            0 => Duration::from_secs(2),
            _ => Duration::from_millis(50),
        };
        let distance = (self.changed.elapsed()).unwrap_or_else(|ahead| ahead.duration());
        distance > tick
    }
}
