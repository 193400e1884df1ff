//! The back channel, over which the layer reads the provider's own documents.
//!
//! It is HTTP rather than a call to the inner service, because under axum's `Router::layer` the
//! inner service is a single route, and actix cannot make a request from nothing.

mod learned;
pub(crate) mod message;
mod metadata;

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::future::{join, join_all};
use http::{HeaderMap, Request, Response, StatusCode, header};
use learned::{Learned, Outcome, Unread};
pub(crate) use metadata::add_to_list;
use metadata::{Further, Metadata};
use url::{Position, Url};

use super::config::Failure;
use super::config::route::{DISCOVERY_PATH, Issuer, OAUTH_METADATA_PATH};
use crate::code_flow::Transport;
use crate::fetch::{FetchError, FetchPolicy, Fetcher, HttpClient};
use crate::jose::secret::{self, ServerKey};
use crate::jose::{Algorithm, Jws, JwsError, KeySet};
use crate::json::Object;
use crate::{Clock, ConfigError, web};

/// Marks our own requests, which the layer lets through unchanged when they come back to it.
const MARK: &str = "claimlayer-back-channel";
const FRESH: Duration = Duration::from_secs(300);
/// The same, for metadata of which a part could not be read.
const FRESH_IF_PARTIAL: Duration = Duration::from_secs(10);
/// How long a key that the provider may have withdrawn is still believed.
const KEYS_STALE: Duration = Duration::from_secs(3600);

pub(crate) struct Upstream {
    issuer: Issuer,
    back_channel: Option<Url>,
    pub(crate) fetcher: Fetcher,
    /// For marked requests, if they have a client of their own.
    inside: Option<Fetcher>,
    mark: String,
    clock: Arc<dyn Clock>,
    metadata: Learned<Metadata>,
    keys: Learned<ProviderKeys>,
}

pub(crate) struct ProviderKeys {
    pub(crate) set: KeySet,
    pub(crate) document: Bytes,
}

impl Upstream {
    pub(crate) fn new(
        issuer: &Issuer,
        back_channel: Option<&str>,
        back_channel_client: Option<Arc<dyn HttpClient>>,
        client: Option<Arc<dyn HttpClient>>,
        server_key: &ServerKey,
        mut policy: FetchPolicy,
        clock: Arc<dyn Clock>,
    ) -> Result<Self, ConfigError> {
        let back_channel = back_channel.map(origin).transpose()?;
        if web::is_loopback(&issuer.url) {
            policy = policy.dangerous_allow_loopback();
        }
        let opened = (policy.clone()).allow_origin(back_channel.as_ref().unwrap_or(&issuer.url));
        let (policy, inside) = match back_channel_client {
            Some(own) => (policy, Some(Fetcher::new(opened, Some(own))?)),
            None => (opened, None),
        };
        Ok(Self {
            inside,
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
    pub(crate) fn take_mark(&self, headers: &mut HeaderMap) -> bool {
        headers
            .remove(MARK)
            .is_some_and(|mark| secret::equal(mark, &self.mark))
    }

    /// Whether clients are told to call the provider at this URL's origin.
    pub(crate) fn is_public_origin(&self, url: &Url) -> bool {
        let is_published = |metadata: &Metadata| metadata.has_origin_of(url);
        url.origin() == self.issuer.url.origin() || self.metadata.peek(is_published) == Some(true)
    }

    /// Whether a canonical path may be an endpoint's. Any may, until the endpoints are known.
    pub(crate) fn may_serve(&self, path: &str) -> bool {
        self.serves(path).unwrap_or(true)
    }

    /// Whether a canonical path is an endpoint's, if the endpoints are known.
    pub(crate) fn serves(&self, path: &str) -> Option<bool> {
        (self.metadata).peek(|metadata| metadata.routes.find(path).is_some())
    }

    /// Starts with what another has read of the same provider.
    pub(crate) fn inherit(&self, running: &Self) {
        self.metadata.inherit(&running.metadata);
        self.keys.inherit(&running.keys);
    }

    /// Whether the provider, as far as is known, offers to sign ID tokens with `alg`.
    pub(crate) fn advertises(&self, alg: Algorithm) -> bool {
        let lists = |known: &Metadata| known.algorithms.iter().any(|it| it == alg.as_str());
        self.metadata.peek(lists) == Some(true)
    }

    /// Whether the provider publishes a key with no `kid`. Only the first call waits to find out,
    /// since ordinary logins ask, and must not depend on the key set.
    pub(crate) async fn has_unnamed_key(&self) -> bool {
        if self.keys.is_untried() {
            let _ = self.refresh_keys().await;
        }
        let has_one = |keys: &ProviderKeys| keys.set.keys().iter().any(|key| key.id().is_none());
        self.keys.peek(has_one) == Some(true)
    }

    pub(crate) async fn discover(self: &Arc<Self>) -> Result<(), Unread> {
        self.try_metadata().await?;
        match self.keys.known(self.clock.now()) {
            Some(_) => Ok(()),
            None => self.refresh_keys().await.map(drop),
        }
    }

    pub(crate) async fn metadata(self: &Arc<Self>) -> Result<Arc<Metadata>, Failure> {
        self.try_metadata().await.map_err(no_metadata)
    }

    /// The metadata, for a caller that can do without. The fetch goes on if the caller leaves.
    pub(crate) async fn try_metadata(self: &Arc<Self>) -> Outcome<Metadata> {
        let Some((metadata, age)) = self.metadata.known(self.clock.now()) else {
            let upstream = self.clone();
            let fetch = tokio::spawn(async move { upstream.refresh_metadata().await });
            return fetch.await.map_err(|cause| cause.to_string())?;
        };
        let fresh = match metadata.further.is_partial {
            true => FRESH_IF_PARTIAL,
            false => FRESH,
        };
        if age > fresh && !self.metadata.is_refreshing() {
            let upstream = self.clone();
            tokio::spawn(async move { upstream.refresh_metadata().await.map_err(no_metadata) });
        }
        Ok(metadata)
    }

    pub(crate) async fn keys(self: &Arc<Self>) -> Result<Arc<ProviderKeys>, Failure> {
        let Some((keys, age)) = self
            .keys
            .known(self.clock.now())
            .filter(|(_, age)| *age < KEYS_STALE)
        else {
            return self.refresh_keys().await.map_err(no_keys);
        };
        if age > FRESH && !self.keys.is_refreshing() {
            let upstream = self.clone();
            tokio::spawn(async move { upstream.refresh_keys().await.map_err(no_keys) });
        }
        Ok(keys)
    }

    /// Checks a signature against the provider's own keys, read afresh if the known ones fail.
    pub(crate) async fn verify(
        self: &Arc<Self>,
        token: &Jws<'_>,
    ) -> Result<Result<Arc<ProviderKeys>, JwsError>, Failure> {
        let keys = self.keys().await?;
        if token.verify(&keys.set).is_ok() {
            return Ok(Ok(keys));
        }
        let keys = self.refresh_keys().await.map_err(no_keys)?;
        Ok(token.verify(&keys.set).map(drop).map(|()| keys))
    }

    /// The provider's `openid-configuration`, read afresh.
    pub(crate) async fn configuration(&self) -> Result<Bytes, Unread> {
        let url = Url::parse(&self.issuer.join(DISCOVERY_PATH)).map_err(|it| it.to_string())?;
        self.document(&url).await
    }

    async fn refresh_metadata(&self) -> Outcome<Metadata> {
        let fetch = async {
            let (document, further) = join(self.configuration(), self.further_metadata()).await;
            Ok(Metadata::parse(&document?, further, &self.issuer)?)
        };
        self.metadata.refresh(self.clock.now(), fetch).await
    }

    /// RFC 8414 puts the name before the issuer's path, and many providers put it after.
    async fn further_metadata(&self) -> Further {
        let base = self.issuer.base_path();
        let mut paths = vec![
            [OAUTH_METADATA_PATH, base].concat(),
            [base, OAUTH_METADATA_PATH].concat(),
        ];
        paths.dedup();
        let answers = paths.iter().map(async |path| {
            let mut url = self.issuer.url.clone();
            url.set_path(path);
            let answer = self.get(&url, HeaderMap::new()).await.ok()?;
            let status = answer.status();
            let is_final = !status.is_server_error() && status != StatusCode::TOO_MANY_REQUESTS;
            is_final.then(|| Object::parse(&self.body(&url, &answer).ok()?))
        });
        let answers = join_all(answers).await;
        let is_partial = answers.iter().any(Option::is_none);
        let mut documents: Vec<_> = answers.into_iter().flatten().flatten().collect();
        if is_partial && documents.is_empty() {
            // An outage must not make the layer forget an endpoint.
            let earlier = self.metadata.peek(|known| known.further.documents.clone());
            documents = earlier.unwrap_or_default();
        }
        Further {
            documents,
            is_partial,
        }
    }

    async fn refresh_keys(&self) -> Outcome<ProviderKeys> {
        let metadata = match self.metadata.known(self.clock.now()) {
            Some((metadata, _)) => metadata,
            None => self.refresh_metadata().await?,
        };
        let fetch = async {
            let document = self.document(&metadata.endpoints.jwks_uri).await?;
            let set = KeySet::from_json(&document).map_err(|error| error.to_string())?;
            Ok(ProviderKeys { set, document })
        };
        self.keys.refresh(self.clock.now(), fetch).await
    }

    async fn document(&self, url: &Url) -> Result<Bytes, Unread> {
        self.body(url, &self.get(url, HeaderMap::new()).await?)
    }

    fn body(&self, url: &Url, answer: &Response<Bytes>) -> Result<Bytes, Unread> {
        let status = answer.status();
        if !status.is_success() {
            return Err(Unread {
                cause: format!("{url} answered {status}"),
                is_absent: matches!(status, StatusCode::NOT_FOUND | StatusCode::GONE),
            });
        }
        let limit = self.fetcher.policy().max_document_bytes;
        Ok(message::decompress(answer.headers(), answer.body(), limit)?)
    }

    /// Asks the provider, unwrapped, as its public URL would be asked.
    pub(crate) async fn get(
        &self,
        url: &Url,
        headers: HeaderMap,
    ) -> Result<Response<Bytes>, String> {
        let request = Request::get(url.as_str()).header(header::ACCEPT, "application/json");
        let request = request.body(Bytes::new());
        let request = request.and_then(|request| self.readdress(request));
        let mut request = request.map_err(|error| error.to_string())?;
        request.headers_mut().extend(headers);
        let target = request.uri().clone();
        let cause = match self.fetcher_for(&request).send(request).await {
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

    fn fetcher_for(&self, request: &Request<Bytes>) -> &Fetcher {
        let is_marked = request.headers().contains_key(MARK);
        (self.inside.as_ref().filter(|_| is_marked)).unwrap_or(&self.fetcher)
    }

    /// Marks a request to the issuer's origin as ours, and turns it to the back channel.
    fn readdress(&self, mut request: Request<Bytes>) -> Result<Request<Bytes>, http::Error> {
        let url = Url::parse(&request.uri().to_string()).ok();
        let Some(url) = url.filter(|url| url.origin() == self.issuer.url.origin()) else {
            return Ok(request);
        };
        request.headers_mut().insert(MARK, self.mark.parse()?);
        if let Some(inside) = &self.back_channel {
            let host = &url[Position::BeforeHost..Position::AfterPort];
            let path = &url[Position::BeforePath..Position::AfterQuery];
            *request.uri_mut() = [&inside[..Position::BeforePath], path].concat().parse()?;
            let headers = request.headers_mut();
            headers.insert(header::HOST, host.parse()?);
            headers.insert("x-forwarded-host", host.parse()?);
            headers.insert("x-forwarded-proto", url.scheme().parse()?);
        }
        Ok(request)
    }
}

#[async_trait]
impl Transport for Upstream {
    async fn deliver(&self, request: Request<Bytes>) -> Result<Response<Bytes>, FetchError> {
        let request = self.readdress(request);
        let request = request.map_err(|error| FetchError::Unreachable(error.to_string()))?;
        self.fetcher_for(&request).send_once(request).await
    }
}

pub(crate) fn no_metadata(cause: Unread) -> Failure {
    Failure::unavailable("the provider's discovery document", cause)
}

fn no_keys(cause: Unread) -> Failure {
    Failure::unavailable("the provider's key set", cause)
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
