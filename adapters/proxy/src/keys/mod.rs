//! The key file, and `claimlayer keys`.

mod file;
mod schedule;

use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use serde_json::json;

pub(crate) use file::KeyFile;

use crate::config::ConfigFile;
use crate::outcome::{self, Stop};

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Add new signing keys, which are published at once and sign after a delay.
    ///
    /// Running proxies read the key file again within a second. The delay gives every replica
    /// time to get the file, and every client time to refresh its cached key set, before the
    /// first token is signed with a new key. Earlier keys stay published, so what they signed
    /// still verifies. The server key does not change, so grants stay readable.
    ///
    /// Keys that are still waiting from an earlier rotation are replaced.
    Rotate {
        #[command(flatten)]
        config: ConfigFile,
        /// The delay before the new keys sign.
        #[arg(long, value_name = "SECONDS", default_value_t = 900)]
        after: u32,
        /// Also remove the keys that had already stopped signing. What they signed, credentials
        /// included, no longer verifies.
        #[arg(long)]
        drop_retired: bool,
    },
}

impl Command {
    pub(crate) fn run(self) -> Result<(), Stop> {
        let Self::Rotate {
            config,
            after,
            drop_retired,
        } = self;
        let path = config.load()?.key_file();
        let now = SystemTime::now();
        let start = now + Duration::from_secs(after.into());
        let (schedule, rotation) = (KeyFile::open(&path)?.schedule)
            .rotated(now, start, drop_retired)
            .map_err(|cause| Stop::unable(format!("{}: {cause}", path.display())))?;
        file::replace(&path, &schedule.to_json())?;
        let start = Timestamp::try_from(start).map_err(Stop::unable)?;
        outcome::print(&json!({
            "file": path.display().to_string(),
            "added": rotation.added,
            "removed": rotation.removed,
            "signing_from": format!("{start:.0}"),
        }))
    }
}
