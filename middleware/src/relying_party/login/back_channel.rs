//! Calls from this server to the provider.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION};
use http::{Request, Response};
use url::Url;

use super::access_token::authorization;
use super::failure::Failure;
use super::{Client, Flow};
use crate::code_flow::{self, BackChannel, CallError, Issued, Tokens, Transport};
use crate::fetch::{FetchError, Metadata};
use crate::jose::{SigningKey, secret};
use crate::json::Object;
use crate::web::{self, Params};
use crate::{BoxError, Clock, dpop};

/// The calls of one login, each with the client's certificate and the login's DPoP proof.
pub(super) struct Calls<'a> {
    client: &'a Client,
    credentials: code_flow::Client,
    metadata: &'a Metadata,
    clock: &'a dyn Clock,
    pub(super) dpop_key: Option<SigningKey>,
    /// The nonce that an endpoint last gave this login. Other logins overwrite the shared one.
    own_nonce: Mutex<Option<(Url, String)>>,
}

impl Flow {
    pub(super) async fn metadata(&self, client: &Client) -> Result<Arc<Metadata>, Failure> {
        let issuer = &client.registration.client.issuer;
        let metadata = self.verifier.metadata(issuer).await;
        metadata.map_err(|cause| Failure::Unverified("discovery document", cause))
    }

    /// `dpop_key` is the private JWK that the login has stored.
    pub(super) fn calls<'a>(
        &'a self,
        client: &'a Client,
        metadata: &'a Metadata,
        dpop_key: Option<&str>,
    ) -> Result<Calls<'a>, Failure> {
        let dpop_key = dpop_key.map(SigningKey::from_jwk).transpose();
        Ok(Calls {
            client,
            credentials: client.registration.authenticating_client(),
            metadata,
            clock: self.verifier.clock(),
            dpop_key: dpop_key.map_err(|cause| CallError::uncallable("token", cause))?,
            own_nonce: Mutex::default(),
        })
    }
}

impl Calls<'_> {
    /// Pushes an authorization request (RFC 9126) and returns the parameters that stand for it.
    pub(super) async fn push(&self, parameters: Params) -> Result<Params, Failure> {
        let usual = &self.metadata.pushed_authorization_request_endpoint;
        let endpoint =
            (self.endpoint("pushed_authorization_request_endpoint", usual)).map_err(|cause| {
                Failure::Provider(format!("{cause}, which pushed_requests() needs"))
            })?;
        Ok(self.channel().push(&endpoint, parameters).await?)
    }

    pub(super) async fn redeem(&self, code: &str, code_verifier: &str) -> Result<Tokens, Failure> {
        let endpoint = self.endpoint("token_endpoint", &self.metadata.token_endpoint)?;
        let (channel, redirect_uri) = (self.channel(), &self.client.redirect_uri);
        let tokens = channel
            .redeem(&endpoint, code, redirect_uri, code_verifier)
            .await?;
        self.check_binding(&tokens.issued)?;
        Ok(tokens)
    }

    /// `None` if the provider no longer stands by the refresh token.
    pub(super) async fn refresh(&self, token: &str) -> Result<Option<Issued>, Failure> {
        let endpoint = self.endpoint("token_endpoint", &self.metadata.token_endpoint)?;
        let issued = match self.channel().refresh(&endpoint, token).await {
            Err(CallError::Refused(_)) => return Ok(None),
            Err(CallError::Troubled(cause)) => return Err(Failure::ProviderDown(cause)),
            other => other?,
        };
        self.check_binding(&issued)?;
        Ok(Some(issued))
    }

    /// The UserInfo answer, not yet verified.
    pub(super) async fn userinfo(&self, access_token: &str) -> Result<Response<Bytes>, Failure> {
        let endpoint = self.endpoint("userinfo_endpoint", &self.metadata.userinfo_endpoint)?;
        let request = || async {
            let credentials = web::sensitive(authorization(access_token, self.dpop_key.is_some()))?;
            Ok(Request::get(&endpoint)
                .header(AUTHORIZATION, credentials)
                .header(ACCEPT, "application/json, application/jwt")
                .body(Bytes::new())?)
        };
        Ok(code_flow::call(self, "UserInfo", request).await?)
    }

    /// RFC 9449, section 5: a client that depends on the binding discards a bearer token.
    fn check_binding(&self, issued: &Issued) -> Result<(), Failure> {
        match self.dpop_key.is_some() && !issued.is_dpop_bound() {
            true => Err(Failure::UnboundToken),
            false => Ok(()),
        }
    }

    /// RFC 8705, section 5: a client with a certificate prefers an endpoint's alias.
    fn endpoint(&self, name: &str, usual: &Option<String>) -> Result<String, Failure> {
        let aliases = (self.metadata.members.get::<Object>("mtls_endpoint_aliases"))
            .filter(|_| self.client.registration.has_certificate());
        let alias = aliases.and_then(|aliases| aliases.get::<String>(name));
        listed(name, alias.as_deref().or(usual.as_deref())).map(str::to_owned)
    }

    fn own_nonce(&self) -> MutexGuard<'_, Option<(Url, String)>> {
        self.own_nonce
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn channel(&self) -> BackChannel<'_> {
        BackChannel {
            client: &self.credentials,
            transport: self,
            now: self.clock.now(),
        }
    }

    async fn add_headers(&self, url: &Url, request: &mut Request<Bytes>) -> Result<(), BoxError> {
        if self.client.registration.protection.fapi2 {
            request
                .headers_mut()
                .insert("x-fapi-interaction-id", interaction_id().try_into()?);
        }
        if let Some(key) = &self.dpop_key {
            let own = self.own_nonce().clone().filter(|(from, _)| from == url);
            let nonce = (own.map(|(_, nonce)| nonce)).or_else(|| self.client.dpop_nonces.get(url));
            let method = request.method().as_str();
            let token = web::authorization(request.headers(), "DPoP");
            let proof =
                dpop::prove(key, method, url, token, nonce.as_deref(), self.clock.now()).await?;
            request
                .headers_mut()
                .insert(dpop::HEADER, proof.try_into()?);
        }
        Ok(())
    }
}

#[async_trait]
impl Transport for Calls<'_> {
    async fn deliver(&self, mut request: Request<Bytes>) -> Result<Response<Bytes>, FetchError> {
        let url = Url::parse(&request.uri().to_string())
            .map_err(|_| FetchError::Refused("it is not an absolute URL".into()))?;
        (self.add_headers(&url, &mut request).await).map_err(|cause| {
            FetchError::Invalid(format!("no DPoP proof could be made: {cause}"))
        })?;
        let response = self.client.fetcher.send(request).await?;
        self.client.dpop_nonces.note(&url, response.headers());
        *self.own_nonce() =
            dpop::Nonces::given_in(response.headers()).map(|it| (url, it.to_owned()));
        Ok(response)
    }
}

/// A version 4 UUID, which ConnectID demands of each call.
fn interaction_id() -> String {
    let [a, b, c, d, e, f, g, h] = [(); 8].map(|()| u16::from_be_bytes(secret::random_bytes()));
    let (version, variant) = (d & 0x0fff | 0x4000, e & 0x3fff | 0x8000);
    format!("{a:04x}{b:04x}-{c:04x}-{version:04x}-{variant:04x}-{f:04x}{g:04x}{h:04x}")
}

/// An endpoint to which the browser is sent. The fetcher never sees it, so it is checked here.
pub(super) fn browser_endpoint(name: &str, endpoint: Option<&str>) -> Result<String, Failure> {
    let is_safe = |url: &Url| web::is_secure(url) && url.fragment().is_none();
    let url = Url::parse(listed(name, endpoint)?).ok().filter(is_safe);
    let unsafe_url = || format!("the provider's {name} is not an https URL without a fragment");
    url.map(String::from)
        .ok_or_else(|| Failure::Provider(unsafe_url()))
}

fn listed<'a>(name: &str, endpoint: Option<&'a str>) -> Result<&'a str, Failure> {
    let missing = || format!("the provider's discovery document has no {name}");
    endpoint.ok_or_else(|| Failure::Provider(missing()))
}
