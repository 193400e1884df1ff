//! The back channel, over which the layer reads the provider's own documents.
//!
//! It is HTTP rather than a call to the inner service, because under axum's `Router::layer` the
//! inner service is a single route, and actix cannot make a request from nothing.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Request, Response, header};
use serde::Deserialize;
use url::{Position, Url};

use super::failure::Failure;
use super::learned::Learned;
use super::message;
use super::route::{DISCOVERY_PATH, Endpoint, Issuer, Routes};
use crate::fetch::{FetchPolicy, Fetcher, HttpClient};
use crate::jose::secret::{self, ServerKey};
use crate::jose::{Jws, JwsError, KeySet};
use crate::{Clock, ConfigError, json, web};

/// Marks our own requests, which the layer lets through unchanged when they come back to it.
const MARK: &str = "claimlayer-back-channel";
const FRESH: Duration = Duration::from_secs(300);
/// How long a key that the provider may have withdrawn is still believed.
const KEYS_STALE: Duration = Duration::from_secs(3600);

pub(super) struct Upstream {
    issuer: Issuer,
    back_channel: Option<Url>,
    pub(super) fetcher: Fetcher,
    mark: String,
    clock: Arc<dyn Clock>,
    metadata: Learned<Metadata>,
    keys: Learned<ProviderKeys>,
}

pub(super) struct Metadata {
    pub(super) routes: Routes,
    pub(super) endpoints: Endpoints,
}

#[derive(Deserialize)]
pub(super) struct Endpoints {
    issuer: String,
    pub(super) authorization_endpoint: Url,
    pub(super) jwks_uri: Url,
    #[serde(flatten)]
    pub(super) optional: Optional,
    mtls_endpoint_aliases: Option<Optional>,
}

#[derive(Deserialize)]
pub(super) struct Optional {
    token_endpoint: Option<Url>,
    pub(super) userinfo_endpoint: Option<Url>,
    pushed_authorization_request_endpoint: Option<Url>,
    end_session_endpoint: Option<Url>,
    introspection_endpoint: Option<Url>,
    revocation_endpoint: Option<Url>,
}

pub(super) struct ProviderKeys {
    pub(super) set: KeySet,
    pub(super) document: Bytes,
}

impl Upstream {
    pub(super) fn new(
        issuer: &Issuer,
        back_channel: Option<&str>,
        client: Option<Arc<dyn HttpClient>>,
        server_key: &ServerKey,
        policy: FetchPolicy,
        clock: Arc<dyn Clock>,
    ) -> Result<Self, ConfigError> {
        let back_channel = back_channel.map(origin).transpose()?;
        let mut policy = policy.allow_origin(back_channel.as_ref().unwrap_or(&issuer.url));
        if web::is_loopback(&issuer.url) {
            policy = policy.dangerous_allow_loopback();
        }
        Ok(Self {
            issuer: issuer.clone(),
            back_channel,
            fetcher: Fetcher::new(policy, client)?,
            mark: server_key.tag(&["back channel"], 32),
            clock,
            metadata: Learned::new(),
            keys: Learned::new(),
        })
    }

    /// Removes the mark from a request, and says whether it was ours.
    pub(super) fn take_mark(&self, headers: &mut HeaderMap) -> bool {
        headers
            .remove(MARK)
            .is_some_and(|mark| secret::equal(mark, &self.mark))
    }

    /// Whether clients are told to call the provider at this URL's origin.
    pub(super) fn is_public_origin(&self, url: &Url) -> bool {
        let is_published = |metadata: &Metadata| {
            let urls = &metadata.endpoints.optional;
            [
                &urls.token_endpoint,
                &urls.userinfo_endpoint,
                &urls.pushed_authorization_request_endpoint,
            ]
            .into_iter()
            .flatten()
            .any(|own| own.origin() == url.origin())
        };
        url.origin() == self.issuer.url.origin() || self.metadata.peek(is_published) == Some(true)
    }

    /// The endpoint at a canonical path. The outer `None` means that none is known yet.
    pub(super) fn find(&self, path: &str) -> Option<Option<Endpoint>> {
        self.metadata.peek(|metadata| metadata.routes.find(path))
    }

    pub(super) async fn metadata(self: &Arc<Self>) -> Result<Arc<Metadata>, Failure> {
        let Some((metadata, age)) = self.metadata.known(self.clock.now()) else {
            return self.refresh_metadata().await;
        };
        if age > FRESH && !self.metadata.is_refreshing() {
            let upstream = self.clone();
            tokio::spawn(async move { upstream.refresh_metadata().await.is_ok() });
        }
        Ok(metadata)
    }

    pub(super) async fn keys(self: &Arc<Self>) -> Result<Arc<ProviderKeys>, Failure> {
        let Some((keys, age)) = self
            .keys
            .known(self.clock.now())
            .filter(|(_, age)| *age < KEYS_STALE)
        else {
            return self.refresh_keys().await;
        };
        if age > FRESH && !self.keys.is_refreshing() {
            let upstream = self.clone();
            tokio::spawn(async move { upstream.refresh_keys().await.is_ok() });
        }
        Ok(keys)
    }

    /// Checks a signature against the provider's own keys, read afresh if the known ones fail.
    pub(super) async fn verify(
        self: &Arc<Self>,
        token: &Jws<'_>,
    ) -> Result<Result<Arc<ProviderKeys>, JwsError>, Failure> {
        let keys = self.keys().await?;
        if token.verify(&keys.set).is_ok() {
            return Ok(Ok(keys));
        }
        let keys = self.refresh_keys().await?;
        Ok(token.verify(&keys.set).map(drop).map(|()| keys))
    }

    async fn refresh_metadata(&self) -> Result<Arc<Metadata>, Failure> {
        let fetch = async {
            let url =
                Url::parse(&self.issuer.join(DISCOVERY_PATH)).map_err(|error| error.to_string())?;
            Metadata::parse(&self.document(&url).await?, &self.issuer)
        };
        let outcome = self.metadata.refresh(self.clock.now(), fetch).await;
        outcome.map_err(|cause| Failure::unavailable("the provider's discovery document", cause))
    }

    async fn refresh_keys(&self) -> Result<Arc<ProviderKeys>, Failure> {
        let metadata = match self.metadata.known(self.clock.now()) {
            Some((metadata, _)) => metadata,
            None => self.refresh_metadata().await?,
        };
        let fetch = async {
            let document = self.document(&metadata.endpoints.jwks_uri).await?;
            let set = KeySet::from_json(&document).map_err(|error| error.to_string())?;
            Ok(ProviderKeys { set, document })
        };
        let outcome = self.keys.refresh(self.clock.now(), fetch).await;
        outcome.map_err(|cause| Failure::unavailable("the provider's key set", cause))
    }

    async fn document(&self, url: &Url) -> Result<Bytes, String> {
        let (head, body) = self.get(url, HeaderMap::new()).await?.into_parts();
        if !head.status.is_success() {
            return Err(format!("{url} answered {}", head.status));
        }
        message::decompress(&head.headers, &body, self.fetcher.policy().max_body)
    }

    /// Asks the provider, unwrapped, as its public URL would be asked.
    pub(super) async fn get(
        &self,
        url: &Url,
        headers: HeaderMap,
    ) -> Result<Response<Bytes>, String> {
        let mut request = Request::get(url.as_str()).header(header::ACCEPT, "application/json");
        if url.origin() == self.issuer.url.origin() {
            request = request.header(MARK, &self.mark);
            if let Some(inside) = &self.back_channel {
                let host = &url[Position::BeforeHost..Position::AfterPort];
                request = request
                    .uri(
                        [
                            &inside[..Position::BeforePath],
                            &url[Position::BeforePath..Position::AfterQuery],
                        ]
                        .concat(),
                    )
                    .header(header::HOST, host)
                    .header("x-forwarded-host", host)
                    .header("x-forwarded-proto", url.scheme());
            }
        }
        let mut request = request
            .body(Bytes::new())
            .map_err(|error| error.to_string())?;
        request.headers_mut().extend(headers);
        let target = request.uri().clone();
        let cause = match self.fetcher.send(request).await {
            Ok(response) => return Ok(response),
            Err(cause) => cause,
        };
        Err(match self.back_channel {
            Some(_) => format!("{target}: {cause}"),
            None => format!(
                "{target}: {cause}; if this server cannot reach its own public URL, set back_channel"
            ),
        })
    }
}

impl Metadata {
    fn parse(document: &[u8], issuer: &Issuer) -> Result<Self, String> {
        let endpoints: Endpoints = serde_json::from_slice(document).map_err(|error| {
            format!(
                "it needs issuer, authorization_endpoint and jwks_uri, but {}",
                json::describe(&error)
            )
        })?;
        if endpoints.issuer != issuer.as_str() {
            return Err(format!(
                "the provider calls itself {:?}, but the layer's issuer is {:?}; make them the same",
                endpoints.issuer,
                issuer.as_str()
            ));
        }
        let mut routes = Routes::default();
        routes.add(
            endpoints.authorization_endpoint.path(),
            Endpoint::Authorization,
        );
        if endpoints.jwks_uri.origin() == issuer.url.origin() {
            routes.add(endpoints.jwks_uri.path(), Endpoint::Jwks);
        }
        for urls in [
            Some(&endpoints.optional),
            endpoints.mtls_endpoint_aliases.as_ref(),
        ]
        .into_iter()
        .flatten()
        {
            for (url, endpoint) in [
                (&urls.token_endpoint, Endpoint::Token),
                (&urls.userinfo_endpoint, Endpoint::UserInfo),
                (
                    &urls.pushed_authorization_request_endpoint,
                    Endpoint::PushedAuthorization,
                ),
                (&urls.end_session_endpoint, Endpoint::Logout),
                (&urls.introspection_endpoint, Endpoint::Introspection),
                (&urls.revocation_endpoint, Endpoint::Revocation),
            ] {
                if let Some(url) = url {
                    routes.add(url.path(), endpoint);
                }
            }
        }
        Ok(Self { routes, endpoints })
    }
}

fn origin(text: &str) -> Result<Url, ConfigError> {
    let url = Url::parse(text).ok().filter(|url| {
        matches!(url.scheme(), "http" | "https") && &url[Position::BeforePath..] == "/"
    });
    url.ok_or_else(|| ConfigError::new(format!("the back channel {text:?} must be an origin with no path, such as http://127.0.0.1:3000")))
}
