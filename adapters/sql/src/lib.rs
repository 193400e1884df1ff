#![doc = include_str!("../README.md")]

mod builder;
mod database;
mod error;
mod postgres;
mod schema;
mod sqlite;
mod statements;
mod store;

pub use builder::SqlStoreBuilder;
pub use error::SqlError;
pub use store::SqlStore;
