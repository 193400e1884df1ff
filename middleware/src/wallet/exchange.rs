//! One request to a server and its answer, with DPoP where it applies.

use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE, LOCATION, WWW_AUTHENTICATE};
use http::{HeaderMap, HeaderValue, Request, StatusCode};
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

use super::{ErrorKind, Wallet, WalletError};
use crate::dpop;
use crate::fetch::{FetchError, without_bom};
use crate::json::{self, Object};
use crate::web::{self, Params};

/// The seconds to wait if the server does not say, and the most that it may say.
pub(super) const INTERVAL: u64 = 5;
pub(super) const MAX_INTERVAL: u64 = 86_400;

/// A POST that is ready to be sent.
pub(super) struct Post<'a> {
    /// The endpoint's name, for messages.
    what: &'static str,
    url: &'a str,
    media_type: &'static str,
    body: Bytes,
    authorization: Option<String>,
    /// Set if the request needs a DPoP proof, with the access token that goes with it.
    dpop: Option<Option<&'a str>>,
}

pub(super) struct Reply {
    what: &'static str,
    pub(super) status: StatusCode,
    headers: HeaderMap,
    /// Empty if the body is no JSON object.
    pub(super) body: Object,
}

impl<'a> Post<'a> {
    pub(super) fn form(what: &'static str, url: &'a str, params: &Params) -> Self {
        Self {
            what,
            url,
            media_type: Params::MEDIA_TYPE,
            body: params.encode().into(),
            authorization: None,
            dpop: None,
        }
    }

    pub(super) fn json(what: &'static str, url: &'a str, body: &Value) -> Self {
        Self {
            media_type: "application/json",
            body: body.to_string().into(),
            ..Self::form(what, url, &Params::default())
        }
    }

    pub(super) fn authorized(mut self, scheme: &str, credentials: &str) -> Self {
        self.authorization = Some(format!("{scheme} {credentials}"));
        self
    }

    pub(super) fn with_dpop(mut self, wanted: bool, access_token: Option<&'a str>) -> Self {
        self.dpop = wanted.then_some(access_token);
        self
    }
}

impl Wallet {
    /// Repeats the request once if the server wants its nonce in the DPoP proof.
    pub(super) async fn send(&self, post: &Post<'_>) -> Result<Reply, WalletError> {
        let reply = self.send_once(post).await?;
        if post.dpop.is_some() && reply.error() == Some("use_dpop_nonce".into()) {
            return self.send_once(post).await;
        }
        Ok(reply)
    }

    async fn send_once(&self, post: &Post<'_>) -> Result<Reply, WalletError> {
        let what = post.what;
        let unusable =
            || ErrorKind::BadResponse.because(format!("{what} has a malformed address or token"));
        let mut url = Url::parse(post.url).map_err(|_| unusable())?;
        url.set_fragment(None);
        let mut request = Request::post(url.as_str())
            .header(CONTENT_TYPE, post.media_type)
            .header(ACCEPT, "application/json");
        if let Some(value) = &post.authorization {
            let mut value = HeaderValue::try_from(value).map_err(|_| unusable())?;
            value.set_sensitive(true);
            request = request.header(AUTHORIZATION, value);
        }
        if let Some(access_token) = post.dpop {
            request = request.header(dpop::HEADER, self.dpop_proof(&url, access_token).await?);
        }
        let request = request.body(post.body.clone()).map_err(|_| unusable())?;
        let response = self.verifier.fetcher().send(request).await;
        let response = response.map_err(|cause| WalletError::fetch(what, &cause))?;
        let (head, body) = response.into_parts();
        self.dpop_nonces.note(&url, &head.headers);
        Ok(Reply {
            what,
            status: head.status,
            headers: head.headers,
            body: Object::parse(&body).unwrap_or_default(),
        })
    }

    /// RFC 9449, section 4.2.
    async fn dpop_proof(
        &self,
        url: &Url,
        access_token: Option<&str>,
    ) -> Result<String, WalletError> {
        let key = self.dpop_key.as_deref().ok_or_else(|| {
            ErrorKind::Misconfigured.because("this flow uses DPoP: give the wallet its DPoP key")
        })?;
        let (nonce, now) = (self.dpop_nonces.get(url), self.verifier.clock().now());
        let proof = dpop::prove(key, "POST", url, access_token, nonce.as_deref(), now);
        proof.await.map_err(WalletError::signing)
    }

    /// Gets a public JSON document.
    pub(super) async fn get<T: DeserializeOwned>(
        &self,
        url: &str,
        max_bytes: usize,
    ) -> Result<T, FetchError> {
        let response = self.verifier.fetcher().get(url, "application/json").await?;
        let body = response.body();
        if body.len() > max_bytes {
            return Err(FetchError::TooLarge(max_bytes));
        }
        json::parse(without_bom(body)).map_err(|error| FetchError::Invalid(json::describe(&error)))
    }
}

impl Reply {
    /// The error code, from the body or from the challenge (RFC 6750, section 3).
    pub(super) fn error(&self) -> Option<String> {
        let from_challenge = || {
            let challenge = web::header(&self.headers, WWW_AUTHENTICATE)?;
            let (code, _) = challenge.split_once("error=\"")?.1.split_once('"')?;
            Some(code.to_owned())
        };
        (self.text("error").or_else(|| self.text("error_code"))).or_else(from_challenge)
    }

    /// The answer, if it is a success.
    pub(super) fn accepted(self) -> Result<Self, WalletError> {
        if self.status.is_success() {
            return Ok(self);
        }
        let description = self.text("error_description");
        Err(match self.error() {
            Some(code) => WalletError::refused(self.what, &code, description.as_deref()),
            None => {
                let cause = FetchError::Status(self.status.as_u16());
                WalletError::fetch(self.what, &cause)
            }
        })
    }

    pub(super) fn text(&self, name: &str) -> Option<String> {
        self.body.get(name).filter(|text: &String| !text.is_empty())
    }

    pub(super) fn required(&self, name: &str) -> Result<String, WalletError> {
        self.text(name).ok_or_else(|| self.lacks(name))
    }

    pub(super) fn lacks(&self, name: &str) -> WalletError {
        ErrorKind::BadResponse.because(format!("the answer of {} has no {name}", self.what))
    }

    /// Some servers send these as strings.
    pub(super) fn seconds(&self, name: &str) -> Option<u64> {
        (self.body.get(name)).or_else(|| self.text(name)?.parse().ok())
    }

    /// How long to wait before asking again.
    pub(super) fn interval(&self) -> Duration {
        Duration::from_secs(
            self.seconds("interval")
                .unwrap_or(INTERVAL)
                .clamp(1, MAX_INTERVAL),
        )
    }

    /// Whether the token endpoint says to ask again.
    pub(super) fn is_pending(&self) -> bool {
        self.body.get("authorization_pending") == Some(true)
            || matches!(
                self.error().as_deref(),
                Some("authorization_pending" | "slow_down")
            )
    }

    pub(super) fn location(&self) -> Option<&str> {
        web::header(&self.headers, LOCATION).filter(|_| self.status.is_redirection())
    }
}
