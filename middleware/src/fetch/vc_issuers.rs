//! The keys at `/.well-known/jwt-vc-issuer` (SD-JWT VC, "JWT VC Issuer Metadata").

use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;
use url::Url;

use super::cache::{Cache, Fetched};
use super::discovery::{key_set_at, read_key_set};
use super::{CachePolicy, FetchError, Fetcher, without_bom};
use crate::jose::KeySet;
use crate::{Clock, json};

/// `None` for an issuer that publishes no such metadata.
type Keys = Option<KeySet>;

/// The caller decides which issuers to ask about.
pub(crate) struct VcIssuers {
    fetcher: Fetcher,
    keys: Cache<Keys>,
}

#[derive(Deserialize)]
struct Metadata {
    issuer: String,
    jwks: Option<Box<RawValue>>,
    jwks_uri: Option<String>,
}

impl VcIssuers {
    pub(crate) fn new(fetcher: Fetcher, policy: CachePolicy, clock: Arc<dyn Clock>) -> Self {
        let keys = Cache::new(policy, clock);
        Self { fetcher, keys }
    }

    pub(crate) async fn keys(&self, issuer: &str) -> Result<Arc<Keys>, FetchError> {
        let fetch = || fetch(self.fetcher.clone(), issuer.to_owned());
        self.keys.get(issuer, fetch).await
    }

    /// For a token that no key in `seen` verifies. Fetches at most once per cool-down.
    pub(crate) async fn newer_keys(
        &self,
        issuer: &str,
        seen: &Arc<Keys>,
    ) -> Result<Arc<Keys>, FetchError> {
        let fetch = || fetch(self.fetcher.clone(), issuer.to_owned());
        self.keys.refresh(issuer, seen, fetch).await
    }
}

async fn fetch(fetcher: Fetcher, issuer: String) -> Result<Fetched<Keys>, FetchError> {
    let invalid =
        |cause: &str| FetchError::Invalid(format!("in the jwt-vc-issuer metadata, {cause}"));
    let mut url =
        Url::parse(&issuer).map_err(|_| FetchError::refused("the issuer is not a URL"))?;
    // Here the well-known name goes before the issuer's path.
    url.set_path(&format!(
        "/.well-known/jwt-vc-issuer{}",
        url.path().trim_end_matches('/')
    ));
    let response = match fetcher.get(url.as_str(), "application/json").await {
        Err(FetchError::Status(400..=405 | 410)) => return Ok(Fetched::made(None)),
        answer => answer?,
    };
    let metadata: Metadata = serde_json::from_slice(without_bom(response.body()))
        .map_err(|error| invalid(&json::describe(&error)))?;
    if metadata.issuer != issuer {
        return Err(invalid("issuer is not exactly the credential's"));
    }
    match (metadata.jwks, metadata.jwks_uri) {
        (Some(jwks), None) => read_key_set(jwks.get().as_bytes(), &response),
        (None, Some(url)) => key_set_at(&fetcher, &url).await,
        _ => Err(invalid("there must be either jwks or jwks_uri")),
    }
}
