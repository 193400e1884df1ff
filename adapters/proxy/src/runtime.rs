//! The Tokio runtimes that a command runs on.

use std::io;

use tokio::runtime::{Builder, Runtime};

use crate::outcome::Stop;

pub(crate) fn block_on(work: impl Future<Output = Result<(), Stop>>) -> Result<(), Stop> {
    let runtime = single_threaded().map_err(cannot_start)?;
    let outcome = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    outcome
}

pub(crate) fn single_threaded() -> io::Result<Runtime> {
    Builder::new_current_thread().enable_all().build()
}

pub(crate) fn cannot_start(cause: io::Error) -> Stop {
    Stop::unable(format!("cannot start: {cause}"))
}
