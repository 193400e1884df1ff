//! A provider that knows nothing of verified claims, the layer around it, and a relying party.
//!
//! `cargo run -p demo` prints an address to open. `cargo run -p demo -- --once` logs in by itself
//! and prints what the relying party's handler received.

mod bank;
mod provider;
mod visitor;

use std::{env, process::ExitCode};

use tokio::net::TcpListener;
use tracing_subscriber::EnvFilter;

type Error = Box<dyn std::error::Error + Send + Sync>;

const USAGE: &str = "\
Usage: demo [--once]

Starts a wrapped OpenID provider and a relying party on free loopback ports.

  --once  Log in without a browser, print the verified claims and exit";

/// What the provider and the relying party have agreed on.
struct Agreement {
    issuer: String,
    client_id: &'static str,
    client_secret: &'static str,
    home: String,
    redirect_uri: String,
}

#[tokio::main]
async fn main() -> ExitCode {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let once = match arguments.as_slice() {
        [] => false,
        [flag] if flag == "--once" => true,
        [flag] if flag == "--help" || flag == "-h" => {
            println!("{USAGE}");
            return ExitCode::SUCCESS;
        }
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("warn"));
    let logs = tracing_subscriber::fmt().with_env_filter(filter);
    logs.with_writer(std::io::stderr).init();

    match run(once).await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("The demo failed: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn run(once: bool) -> Result<(), Error> {
    let provider_port = TcpListener::bind("127.0.0.1:0").await?;
    let bank_port = TcpListener::bind("127.0.0.1:0").await?;
    let home = format!("http://{}/", bank_port.local_addr()?);
    let agreement = Agreement {
        issuer: format!("http://{}", provider_port.local_addr()?),
        client_id: "example-bank",
        client_secret: "not-a-real-secret",
        redirect_uri: format!("{home}callback"),
        home,
    };
    let provider = axum::serve(provider_port, provider::app(&agreement)?);
    let bank = axum::serve(bank_port, bank::app(&agreement)?);

    let visit = async {
        if once {
            let account = visitor::open_account(&agreement.home).await?;
            println!("{account:#}");
        } else {
            println!("Open {} in a browser. Ctrl-C stops.", agreement.home);
            tokio::signal::ctrl_c().await?;
        }
        Ok(())
    };
    tokio::select! {
        stopped = provider => Ok(stopped?),
        stopped = bank => Ok(stopped?),
        outcome = visit => outcome,
    }
}
