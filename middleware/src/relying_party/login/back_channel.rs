//! Calls from this server to the provider.

use std::sync::Arc;

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION};
use http::{HeaderValue, Request, Response, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use url::Url;

use super::failure::Failure;
use super::{Client, Flow};
use crate::fetch::{FetchError, Metadata};
use crate::json::{self, Object};
use crate::web::{self, Params, response};

/// What we use of a token response. No `Debug`.
#[derive(Deserialize)]
pub(super) struct Tokens {
    pub(super) id_token: String,
    pub(super) access_token: String,
}

#[derive(Deserialize)]
struct Pushed {
    request_uri: String,
}

impl Flow {
    pub(super) async fn metadata(&self, client: &Client) -> Result<Arc<Metadata>, Failure> {
        let issuer = &client.registration.issuer;
        let metadata = self.verifier.metadata(issuer).await;
        metadata.map_err(|cause| Failure::Unverified("discovery document", cause))
    }

    /// Pushes an authorization request (RFC 9126) and returns its `request_uri`.
    pub(super) async fn push(
        &self,
        client: &Client,
        metadata: &Metadata,
        parameters: Params,
    ) -> Result<String, Failure> {
        let endpoint = metadata.pushed_authorization_request_endpoint.as_deref();
        let endpoint = listed("pushed_authorization_request_endpoint", endpoint)?;
        let pushed: Pushed = self.post("PAR", client, endpoint, parameters).await?;
        Ok(pushed.request_uri)
    }

    pub(super) async fn redeem(
        &self,
        client: &Client,
        metadata: &Metadata,
        code: &str,
        code_verifier: &str,
    ) -> Result<Tokens, Failure> {
        let endpoint = listed("token_endpoint", metadata.token_endpoint.as_deref())?;
        let form = Params::from_iter([
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &client.redirect_uri),
            ("code_verifier", code_verifier),
        ]);
        self.post("token", client, endpoint, form).await
    }

    /// The UserInfo answer, not yet verified.
    pub(super) async fn userinfo(
        &self,
        metadata: &Metadata,
        access_token: &str,
    ) -> Result<Response<Bytes>, Failure> {
        let endpoint = listed("userinfo_endpoint", metadata.userinfo_endpoint.as_deref())?;
        let request = || {
            let mut bearer = HeaderValue::try_from(format!("Bearer {access_token}"))?;
            bearer.set_sensitive(true);
            Request::get(endpoint)
                .header(AUTHORIZATION, bearer)
                .header(ACCEPT, "application/json, application/jwt")
                .body(Bytes::new())
        };
        let request = request().map_err(|cause| failed("UserInfo", "cannot be called", cause))?;
        self.call("UserInfo", request).await
    }

    async fn post<T: DeserializeOwned>(
        &self,
        name: &str,
        client: &Client,
        endpoint: &str,
        form: Params,
    ) -> Result<T, Failure> {
        let now = self.verifier.clock().now();
        let request = client
            .registration
            .authenticated_post(endpoint, form, now)
            .await;
        let request = request.map_err(|cause| failed(name, "cannot be called", cause))?;
        let response = self.call(name, request).await?;
        serde_json::from_slice(response.body())
            .map_err(|error| failed(name, "gave an unusable answer", json::describe(&error)))
    }

    async fn call(&self, name: &str, request: Request<Bytes>) -> Result<Response<Bytes>, Failure> {
        let response = self.verifier.fetcher().send(request).await;
        let response = response.map_err(|cause| match cause {
            FetchError::Unreachable(_) | FetchError::TimedOut(_) => {
                down(name, "cannot be reached", cause)
            }
            _ => failed(name, "cannot be reached", cause),
        })?;
        if response.status().is_success() {
            return Ok(response);
        }
        // The error word alone: a description may quote the code or the credentials that we sent.
        let word = Object::parse(response.body()).and_then(|body| body.get::<String>("error"));
        let word = response::description(word.as_deref().unwrap_or("no error code"));
        let status = response.status().as_u16();
        let how = format!("answered {status}");
        Err(match response.status() {
            StatusCode::SERVICE_UNAVAILABLE => down(name, &how, word),
            _ => failed(name, &how, word),
        })
    }
}

/// An endpoint to which the browser is sent. The fetcher never sees it, so it is checked here.
pub(super) fn browser_endpoint(name: &str, endpoint: Option<&str>) -> Result<String, Failure> {
    let is_safe = |url: &Url| {
        let is_local = url.scheme() == "http" && web::is_loopback(url);
        (url.scheme() == "https" || is_local) && url.fragment().is_none()
    };
    let url = Url::parse(listed(name, endpoint)?).ok().filter(is_safe);
    let unsafe_url = || format!("the provider's {name} is not an https URL without a fragment");
    url.map(String::from)
        .ok_or_else(|| Failure::Provider(unsafe_url()))
}

fn listed<'a>(name: &str, endpoint: Option<&'a str>) -> Result<&'a str, Failure> {
    let missing = || format!("the provider's discovery document has no {name}");
    endpoint.ok_or_else(|| Failure::Provider(missing()))
}

fn failed(endpoint: &str, how: &str, cause: impl std::fmt::Display) -> Failure {
    Failure::Provider(describe(endpoint, how, cause))
}

fn down(endpoint: &str, how: &str, cause: impl std::fmt::Display) -> Failure {
    Failure::ProviderDown(describe(endpoint, how, cause))
}

fn describe(endpoint: &str, how: &str, cause: impl std::fmt::Display) -> String {
    format!("the {endpoint} endpoint {how}: {cause}")
}
