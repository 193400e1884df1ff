//! actix-web middleware and extractors for claimlayer.

#![cfg_attr(
    not(any(feature = "provider", feature = "relying-party")),
    allow(dead_code)
)]

mod middleware;
mod translate;

pub use middleware::{Middleware, MiddlewareFuture, MiddlewareService};
