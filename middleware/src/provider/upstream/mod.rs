//! The back channel, over which the layer reads the provider's own documents.
//!
//! It is HTTP rather than a call to the inner service, because under axum's `Router::layer` the
//! inner service is a single route, and actix cannot make a request from nothing.

mod learned;
mod metadata;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Request, Response, header};
use learned::Learned;
use metadata::Metadata;
use url::{Position, Url};

use super::failure::Failure;
use super::message;
use super::route::{DISCOVERY_PATH, Issuer};
use crate::fetch::{FetchPolicy, Fetcher, HttpClient};
use crate::jose::secret::{self, ServerKey};
use crate::jose::{Jws, JwsError, KeySet};
use crate::{Clock, ConfigError, web};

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
        let is_published = |metadata: &Metadata| metadata.has_origin_of(url);
        url.origin() == self.issuer.url.origin() || self.metadata.peek(is_published) == Some(true)
    }

    /// Whether a canonical path may be an endpoint's. Any may, until the endpoints are known.
    pub(super) fn may_serve(&self, path: &str) -> bool {
        let is_endpoint = |metadata: &Metadata| metadata.routes.find(path).is_some();
        self.metadata.peek(is_endpoint).unwrap_or(true)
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
        message::decompress(
            &head.headers,
            &body,
            self.fetcher.policy().max_document_bytes,
        )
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
                let path = &url[Position::BeforePath..Position::AfterQuery];
                request = request
                    .uri([&inside[..Position::BeforePath], path].concat())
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

fn origin(text: &str) -> Result<Url, ConfigError> {
    let url = Url::parse(text).ok().filter(|url| {
        matches!(url.scheme(), "http" | "https") && &url[Position::BeforePath..] == "/"
    });
    url.ok_or_else(|| {
        ConfigError::new(format!(
            "the back channel {text:?} must be an origin with no path, such as http://127.0.0.1:3000"
        ))
    })
}
