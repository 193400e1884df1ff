//! What an application calls: the builder, the provider and its Tower layer.

mod builder;
mod dispatch;
mod operations;

use std::fmt;
use std::sync::Arc;

pub use builder::ProviderBuilder;

use super::config::route;
use super::login::Logins;
use crate::jose::Keys;
use crate::{BoxError, ConfigError};

/// The Tower layer that wraps a provider.
pub type ProviderLayer = crate::Layer<Provider>;

/// A configured provider layer. Cheap to clone. [The module](super) has an example.
#[derive(Clone)]
pub struct Provider(pub(super) Arc<Logins>);

impl Provider {
    /// Starts the configuration for the provider whose public issuer URL this is.
    pub fn builder(issuer: impl Into<String>) -> ProviderBuilder {
        ProviderBuilder::new(issuer.into())
    }

    /// The Tower layer. Put it around the whole provider, where paths are still the public ones.
    pub fn layer(&self) -> ProviderLayer {
        crate::Layer::new(self.clone())
    }

    /// The issuer URL, as configured.
    pub fn issuer(&self) -> &str {
        self.0.issuer.as_str()
    }

    /// Whether a request's path is below the issuer's, or is one of its known endpoints, in any
    /// spelling that a router may accept. Use it to choose among several providers on one server.
    pub fn covers(&self, path: &str) -> bool {
        let (cx, path) = (&*self.0, route::canonical(path));
        cx.issuer.covers(&path)
            || cx.issuer.routes.find(&path).is_some()
            || cx.upstream.serves(&path) == Some(true)
    }

    /// Reads the provider's discovery documents and keys, unless they are known already.
    ///
    /// Call it once the provider listens, so that the first requests need not wait for them.
    ///
    /// # Errors
    ///
    /// When they cannot be read. The layer then tries again when a request needs them.
    pub async fn discover(&self) -> Result<(), BoxError> {
        Ok(self.0.upstream.discover().await?)
    }

    /// Changes the signing keys while serving, for instance to [`Keys::rotated`].
    ///
    /// The server key must stay the same, or every grant would become unreadable.
    ///
    /// # Errors
    ///
    /// When it differs, or the keys cannot sign what is configured. The old keys then stay.
    pub fn set_keys(&self, keys: Keys) -> Result<(), ConfigError> {
        self.0
            .set_keys(keys, |keys| self.0.issuance.check_keys(keys))
    }
}

impl fmt::Debug for Provider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Provider")
            .field("issuer", &self.issuer())
            .finish_non_exhaustive()
    }
}
