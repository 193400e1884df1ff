//! What the benchmarks share.

// Each benchmark uses its own part of this.
#![allow(dead_code)]

pub(crate) mod person;
pub(crate) mod signing;
pub(crate) mod timing;
