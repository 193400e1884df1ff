//! Verifying the provider's tokens and signing them again, and binding tokens to a key.

pub(crate) mod access_token;
pub(crate) mod dpop;
pub(crate) mod id_token;
pub(crate) mod key_maker;
pub(crate) mod key_set;
pub(crate) mod lifetimes;
mod original_id_token;
pub(crate) mod originals;
pub(crate) mod undelivered;

use std::ops::Deref;
use std::sync::Arc;

use super::release::Releases;
use super::upstream::Upstream;

/// What a function needs to call the provider, and to verify and sign its tokens.
pub(crate) struct Tokens {
    pub(crate) releases: Arc<Releases>,
    pub(crate) upstream: Arc<Upstream>,
    pub(crate) key_maker: Option<key_maker::KeyMaker>,
}

impl Deref for Tokens {
    type Target = Arc<Releases>;

    fn deref(&self) -> &Self::Target {
        &self.releases
    }
}
