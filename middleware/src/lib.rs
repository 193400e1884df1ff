//! Verified identity claims for unmodified OpenID providers and their relying parties.

// Each role uses only part of the shared plumbing.
#![cfg_attr(
    not(all(feature = "provider", feature = "relying-party")),
    allow(dead_code, unused_imports)
)]

#[doc(hidden)]
pub mod adapter;
pub mod assurance;
mod clock;
pub mod credential;
mod error;
pub mod fetch;
pub mod jose;
mod json;
#[cfg(feature = "provider")]
pub mod provider;
#[cfg(feature = "relying-party")]
pub mod relying_party;
pub mod store;
#[cfg(feature = "wallet")]
pub mod wallet;
mod web;

pub use adapter::tower::{Layer, ResponseFuture, Service};
pub use async_trait::async_trait;
pub use clock::{Clock, SystemClock};
pub use error::{BoxError, ConfigError};
