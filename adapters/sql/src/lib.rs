//! A durable claimlayer store: SQLite for one machine, PostgreSQL for several replicas.
//!
//! ```no_run
//! use claimlayer_sql::SqlStore;
//!
//! # async fn start() -> Result<(), claimlayer_sql::SqlError> {
//! let store = SqlStore::connect("sqlite://claimlayer.db").await?;
//! # Ok(()) }
//! ```
//!
//! Pass the store to a builder's `store` method. It makes and upgrades its own tables, and
//! deletes expired rows in the background.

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
