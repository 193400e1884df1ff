//! actix-web middleware and extractors for claimlayer.

#![cfg_attr(
    not(any(feature = "provider", feature = "relying-party")),
    allow(dead_code)
)]

mod middleware;
#[cfg(feature = "provider")]
mod provider;
mod translate;

pub use middleware::{Middleware, MiddlewareFuture, MiddlewareService};
#[cfg(feature = "provider")]
pub use provider::provider;
