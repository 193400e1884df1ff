//! How a command ends: its result on standard output, or a message and an exit status.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use serde::Serialize;

/// Why a command did not succeed. The message quotes no secret and no claim value.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Stop {
    status: u8,
    message: String,
}

impl Stop {
    /// The input was read and judged, and the answer is no.
    pub(crate) fn refused(message: impl Display) -> Self {
        Self {
            status: 1,
            message: message.to_string(),
        }
    }

    /// The command could not run.
    pub(crate) fn unable(message: impl Display) -> Self {
        Self {
            status: 2,
            message: message.to_string(),
        }
    }

    pub(crate) fn report(self) -> ExitCode {
        tell(format_args!("error: {self}"));
        ExitCode::from(self.status)
    }
}

/// Writes a command's result.
pub(crate) fn print(result: &impl Serialize) -> Result<(), Stop> {
    let written = serde_json::to_string_pretty(result)
        .map_err(io::Error::from)
        .and_then(|json| writeln!(io::stdout(), "{json}"));
    match written {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Stop::unable(format!("cannot write the result: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line for the person at the terminal. Unlike `eprintln!` it survives a closed pipe.
pub(crate) fn tell(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// The innermost cause, which says what happened and, unlike the outer ones, names no URL.
pub(crate) fn root_cause(mut error: &(dyn Error + 'static)) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    error.to_string()
}
