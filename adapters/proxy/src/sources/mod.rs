//! Other parties' claims and credentials, looked up by subject in a file or at a service.

mod claim_sources;
mod lookup;
mod vault;

pub(crate) use claim_sources::Sources;
pub(crate) use lookup::Lookup;
pub(crate) use vault::Held;
