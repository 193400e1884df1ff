//! The `claimlayer` binary: a reverse proxy for OpenID providers in any language, and its tools.

mod admin;
mod check;
mod config;
mod filter;
mod input;
mod keys;
mod logs;
mod outcome;
mod records;
mod runtime;
mod secret;
mod serve;
mod sources;
mod test_certificates;
mod transport;
mod verify;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use outcome::Stop;
use runtime::block_on;

const CONVENTIONS: &str = "\
Results go to standard output as JSON, and messages to standard error.
A FILE of - is standard input.

Exit status:
  0  done, or valid
  1  refused: an invalid request, a token that fails
  2  could not run: usage, an unreadable file, bad configuration";

/// Verified identity claims for an unmodified OpenID provider.
#[derive(Parser)]
#[command(name = "claimlayer", version, after_help = CONVENTIONS)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Serve(serve::Serve),
    Check(check::Check),
    Filter(filter::Filter),
    Verify(Box<verify::Verify>),
    /// Manage the signing keys.
    #[command(subcommand)]
    Keys(keys::Command),
    TestCertificates(test_certificates::TestCertificates),
}

fn main() -> ExitCode {
    let command = Arguments::parse().command;
    if !matches!(command, Command::Serve(_)) {
        logs::for_terminal();
    }
    let outcome = match command {
        Command::Serve(serve) => serve.run(),
        Command::Check(check) => block_on(check.run()),
        Command::Filter(filter) => filter.run(),
        Command::Verify(verify) => block_on(verify.run()),
        Command::Keys(keys) => keys.run(),
        Command::TestCertificates(command) => command.run(),
    };
    outcome.map_or_else(Stop::report, |()| ExitCode::SUCCESS)
}
