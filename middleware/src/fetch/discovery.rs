//! Issuers' metadata and keys (OpenID Connect Discovery 1.0).

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use http::Response;
use serde::Deserialize;

use super::cache::{Cache, Fetched};
use super::{CachePolicy, FetchError, Fetcher, without_bom};
use crate::jose::KeySet;
use crate::json::Object;
use crate::{Clock, ConfigError, json};

/// Finds and keeps what issuers publish. The caller decides which issuers to ask about.
#[derive(Clone)]
pub(crate) struct Discovery(Arc<Inner>);

struct Inner {
    fetcher: Fetcher,
    metadata: Cache<Metadata>,
    keys: Cache<KeySet>,
    locations: BTreeMap<String, Locations>,
}

/// Where an issuer publishes, if not at the addresses that follow from its name.
#[derive(Clone, Debug, Default)]
pub(crate) struct Locations {
    pub(crate) discovery_url: Option<String>,
    pub(crate) jwks_uri: Option<String>,
}

/// The members of a discovery document that a relying party uses.
#[derive(Deserialize)]
pub(crate) struct Metadata {
    pub(crate) issuer: String,
    pub(crate) jwks_uri: Option<String>,
    pub(crate) authorization_endpoint: Option<String>,
    pub(crate) token_endpoint: Option<String>,
    pub(crate) userinfo_endpoint: Option<String>,
    pub(crate) introspection_endpoint: Option<String>,
    pub(crate) end_session_endpoint: Option<String>,
    pub(crate) pushed_authorization_request_endpoint: Option<String>,
    pub(crate) require_pushed_authorization_requests: Option<bool>,
    pub(crate) authorization_response_iss_parameter_supported: Option<bool>,
    /// Every member, unread, so that a malformed one harms only the setting that needs it.
    #[serde(skip)]
    pub(crate) members: Object,
}

impl Discovery {
    pub(crate) fn new(
        fetcher: Fetcher,
        policy: CachePolicy,
        clock: Arc<dyn Clock>,
        locations: BTreeMap<String, Locations>,
    ) -> Result<Self, ConfigError> {
        policy.validate(fetcher.policy().max_document_bytes)?;
        Ok(Self(Arc::new(Inner {
            fetcher,
            locations,
            metadata: Cache::new(policy, clock.clone()),
            keys: Cache::new(policy, clock),
        })))
    }

    pub(crate) fn fetcher(&self) -> &Fetcher {
        &self.0.fetcher
    }

    pub(crate) async fn metadata(&self, issuer: &str) -> Result<Arc<Metadata>, FetchError> {
        let fetch = || self.clone().fetch_metadata(issuer.to_owned());
        self.0.metadata.get(issuer, fetch).await
    }

    /// The issuer's keys, if they can be had without waiting.
    pub(crate) fn fresh_keys(&self, issuer: &str) -> Option<Arc<KeySet>> {
        self.0.keys.fresh(issuer)
    }

    pub(crate) async fn keys(&self, issuer: &str) -> Result<Arc<KeySet>, FetchError> {
        let fetch = || self.clone().fetch_keys(issuer.to_owned());
        self.0.keys.get(issuer, fetch).await
    }

    /// For a token that no key in `seen` verifies. Fetches at most once per cool-down.
    pub(crate) async fn newer_keys(
        &self,
        issuer: &str,
        seen: &Arc<KeySet>,
    ) -> Result<Arc<KeySet>, FetchError> {
        let fetch = || self.clone().fetch_keys(issuer.to_owned());
        self.0.keys.refresh(issuer, seen, fetch).await
    }

    async fn fetch_metadata(self, issuer: String) -> Result<Fetched<Metadata>, FetchError> {
        // Section 4.1: the well-known name follows the issuer's path, less its last slash.
        let base = issuer.trim_end_matches('/');
        let given = (self.0.locations.get(&issuer)).and_then(|it| it.discovery_url.clone());
        let url = given.unwrap_or_else(|| format!("{base}/.well-known/openid-configuration"));
        let fetched = self.fetcher().get(&url, "application/json").await;
        fetched
            .and_then(|response| Ok(Fetched::new(read_metadata(&issuer, &response)?, &response)))
            .inspect_err(|cause| tracing::warn!(issuer, %cause, "discovery failed"))
    }

    async fn fetch_keys(self, issuer: String) -> Result<Fetched<KeySet>, FetchError> {
        let url = match (self.0.locations.get(&issuer)).and_then(|it| it.jwks_uri.clone()) {
            None => self.metadata(&issuer).await?.jwks_uri.clone(),
            given => given,
        };
        let fetched = async {
            let url = url.as_deref().ok_or_else(|| {
                FetchError::Invalid("the discovery document has no jwks_uri".into())
            })?;
            key_set_at(self.fetcher(), url).await
        };
        (fetched.await).inspect_err(|cause| tracing::warn!(issuer, %cause, "fetching keys failed"))
    }
}

pub(super) async fn key_set_at<V: From<KeySet>>(
    fetcher: &Fetcher,
    url: &str,
) -> Result<Fetched<V>, FetchError> {
    let response = (fetcher.get(url, "application/jwk-set+json, application/json")).await?;
    read_key_set(without_bom(response.body()), &response)
}

/// A set with no usable key is an answer too: its issuer has withdrawn them all.
pub(super) fn read_key_set<V: From<KeySet>>(
    json: &[u8],
    response: &Response<Bytes>,
) -> Result<Fetched<V>, FetchError> {
    let keys = KeySet::from_json(json).map_err(|error| FetchError::Invalid(error.to_string()))?;
    let weight = keys.weight();
    Ok(Fetched::new(keys.into(), response).weighing(weight))
}

fn read_metadata(issuer: &str, response: &Response<Bytes>) -> Result<Metadata, FetchError> {
    let mut metadata: Metadata =
        serde_json::from_slice(without_bom(response.body())).map_err(|error| {
            let cause = json::describe(&error);
            FetchError::Invalid(format!("in the discovery document, {cause}"))
        })?;
    // Section 4.3.
    if metadata.issuer != issuer {
        let named: String = metadata.issuer.chars().take(200).collect();
        return Err(FetchError::Invalid(format!(
            "the discovery document is for the issuer {named:?}, which must be exactly {issuer:?}"
        )));
    }
    metadata.members = Object::parse(without_bom(response.body())).unwrap_or_default();
    Ok(metadata)
}
