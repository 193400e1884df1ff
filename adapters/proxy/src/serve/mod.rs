//! `claimlayer serve`.

mod gateway;
mod rate_limit;
mod routing;
mod setup;
mod signals;

use std::num::NonZeroUsize;
use std::sync::Arc;
use std::thread::available_parallelism;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::watch;

use crate::config::{Config, ConfigFile};
use crate::logs::Verbosity;
use crate::outcome::Stop;
use crate::runtime;
use crate::transport::{Listener, Workers};
use setup::Setup;
use signals::{Reloads, Stops};

/// Run the reverse proxy in front of an OpenID provider.
///
/// The provider keeps login, clients and token lifetimes; the proxy adds verified claims to the
/// answers that the provider has approved. It may start before the provider does. On SIGTERM or
/// SIGINT it finishes the open requests and exits; a second signal ends it at once. On SIGHUP it
/// reads the configuration and the certificates again.
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub(crate) struct Serve {
    #[command(flatten)]
    config: ConfigFile,
}

const EXAMPLE: &str = r#"A small configuration:
  listen   = "127.0.0.1:8080"
  issuer   = "http://127.0.0.1:8080"   # the public URL; set the provider to the same
  upstream = "http://127.0.0.1:3000"   # where the provider really listens

  [claims]
  file = "people.json"                 # {"<sub>": a record, or an array of records}

  [clients.shop]
  verified_claims = ["given_name", "family_name", "birthdate"]"#;

impl Serve {
    pub(crate) fn run(self) -> Result<(), Stop> {
        let config = self.config.load()?;
        let verbosity = config.log.start();
        runtime::block_on(serve(self.config, config, verbosity))
    }
}

async fn serve(file: ConfigFile, config: Config, verbosity: Verbosity) -> Result<(), Stop> {
    // Uncaught, a SIGHUP during the start would end the process.
    let mut reloads = Reloads::new().map_err(Stop::unable)?;
    let mut setup = Arc::new(Setup::new(config, None).await?);

    let mut signals = Stops::new().map_err(Stop::unable)?;
    let (stop, stopping) = watch::channel(());
    let config = &setup.config;
    let public = Listener::bind(config, "listen", config.listen)?;
    let gateway = watch::Sender::new(setup.gateway.clone());
    let admin = setup.admin.clone().map(watch::Sender::new);
    let mut admin_address = None;
    if let Some((settings, admin)) = config.admin.as_ref().zip(admin.as_ref()) {
        let listener = Listener::bind(config, "admin.listen", settings.listen)?;
        admin_address = Some(tracing::field::display(listener.address));
        tokio::spawn(listener.serve(admin.subscribe(), Workers::start(1)?, stopping.clone()));
    }
    let cores = || available_parallelism().map_or(1, NonZeroUsize::get);
    let workers = Workers::start(config.workers.map_or_else(cores, |set| set.get().into()))?;
    let (listen, issuer) = (public.address, &config.issuer);
    tracing::info!(%listen, admin = admin_address, issuer, upstream = %config.upstream, "listening");
    tokio::spawn(public.serve(gateway.subscribe(), workers, stopping));

    loop {
        let reloading = async {
            reloads.next().await;
            successor(file.clone(), setup.clone()).await
        };
        let outcome = tokio::select! {
            outcome = reloading => outcome,
            () = signals.next() => break,
        };
        match outcome {
            Ok(next) => {
                setup = Arc::new(next);
                gateway.send_replace(setup.gateway.clone());
                if let Some((admin, next)) = admin.as_ref().zip(setup.admin.clone()) {
                    admin.send_replace(next);
                }
                verbosity.follow(&setup.config.log);
                tracing::info!("reloaded the configuration");
            }
            Err(cause) => {
                tracing::error!(%cause, "the configuration was not reloaded; the last good one stays in force");
                metrics::counter!("claimlayer_reload_failures_total", "file" => "config")
                    .increment(1);
            }
        }
    }

    tracing::info!("finishing the open requests");
    stop.send_replace(());
    tokio::select! {
        () = stop.closed() => tracing::info!("stopped"),
        () = signals.next() => tracing::warn!("stopped with requests open, on a second signal"),
        () = tokio::time::sleep(setup.config.timeouts.shutdown()) => {
            tracing::warn!("stopped with requests open, after timeouts.shutdown_seconds");
        }
    }
    // Everything is durable already. This only leaves SQLite's file whole, for whoever copies it.
    let _ = tokio::time::timeout(Duration::from_secs(1), setup.close_stores()).await;
    Ok(())
}

/// Reads the files again, on a thread that serves no request.
async fn successor(file: ConfigFile, running: Arc<Setup>) -> Result<Setup, Stop> {
    let reading = move || Handle::current().block_on(Setup::new(file.load()?, Some(&running)));
    (tokio::task::spawn_blocking(reading).await).map_err(Stop::unable)?
}
