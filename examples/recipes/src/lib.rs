//! What the examples share: free ports, made-up people, the other parties and a browser.

#[cfg(feature = "actix")]
mod actix;
mod authorization_server;
mod browser;
mod holder;
mod port;
mod provider;
mod shop;

#[cfg(feature = "actix")]
pub use actix::existing_actix_provider;
pub use authorization_server::AuthorizationServer;
pub use browser::{Browser, Page, log_in};
pub use holder::{accept_offer, read_credential};
pub use port::Port;
pub use provider::{CLIENT_SECRET, existing_provider, record_of, start_issuer, start_provider};
pub use shop::{start_shop, start_wallet_shop};
