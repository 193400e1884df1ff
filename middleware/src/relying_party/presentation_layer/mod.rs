//! Presentations in the `Authorization` header, each for a nonce that the layer handed out.

mod nonces;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use http::header::{self, HeaderName};
use http::{HeaderMap, Response, StatusCode, request};
use nonces::Nonces;
use serde_json::json;

use super::admission::{authorization, is_preflight};
use super::rejection::error_body;
use super::{CredentialOptions, ErrorKind, Presentation, Rejection, Scheme, Verifier, VerifyError};
use crate::adapter::{Middleware, Read, Step};
use crate::jose::base64url;
use crate::store::{MemoryStore, Reliable, Store};
use crate::web::{self, response};
use crate::{ConfigError, Layer};

/// A layer that demands a fresh presentation with each request, and puts the [`Presentation`] in
/// the extensions.
///
/// Each 401 carries `nonce` and `audience`, in its JSON body and in `WWW-Authenticate`. The holder
/// repeats the request with `Authorization: Presentation …`: a JWT presentation, an SD-JWT VC with
/// key binding, or a JSON-LD presentation in base64url. A nonce works once.
///
/// ```
/// use claimlayer::relying_party::Verifier;
/// # use axum::{Router, body::Body, routing::get};
/// # use http::Request;
/// # use tower::Service;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), claimlayer::BoxError> {
/// let verifier = Verifier::builder().trust("https://id.example").build()?;
/// let layer = verifier.presentation("https://shop.example").credential_types(["Identity"]).build()?;
/// let mut app = Router::new().route("/", get("wine")).layer(layer);
///
/// let response = app.call(Request::new(Body::empty())).await?;
/// let challenge = response.headers()["www-authenticate"].to_str()?;
/// assert!(challenge.starts_with(r#"Presentation audience="https://shop.example", nonce="#));
/// # Ok(())
/// # }
/// ```
pub type PresentationLayer = Layer<PresentationGuard>;

/// The logic of a [`PresentationLayer`].
#[derive(Clone, Debug)]
pub struct PresentationGuard(Arc<PresentationBuilder>);

/// Builds a [`PresentationLayer`].
#[derive(Clone)]
#[must_use]
pub struct PresentationBuilder {
    verifier: Verifier,
    audience: String,
    types: Option<Vec<String>>,
    store: Reliable,
    nonce_lifetime: Duration,
}

/// Marks a request that the layer let through.
#[derive(Clone, Copy)]
pub(super) struct Guarded;

const SCHEME: &str = "Presentation";
const SIGNED_KEY_SET: HeaderName = HeaderName::from_static("signed-key-set");

impl Verifier {
    /// Starts a layer that demands a presentation made for `audience`, such as the service's URL.
    pub fn presentation(&self, audience: impl Into<String>) -> PresentationBuilder {
        PresentationBuilder {
            verifier: self.clone(),
            audience: audience.into(),
            types: None,
            store: Reliable::new(Arc::new(MemoryStore::new().clock(self.clock().clone()))),
            nonce_lifetime: Duration::from_secs(300),
        }
    }
}

impl PresentationBuilder {
    /// Accepts only credentials that have one of these types.
    pub fn credential_types(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.types = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Where nonces are kept: in this layer's memory by default. Replicas must share a store.
    pub fn store(mut self, store: impl Store) -> Self {
        self.store = Reliable::new(Arc::new(store));
        self
    }

    /// How long a holder has to use a nonce, up to a day. Five minutes by default.
    pub fn nonce_lifetime(mut self, lifetime: Duration) -> Self {
        self.nonce_lifetime = lifetime;
        self
    }

    /// Checks the audience, the types and the nonces' lifetime.
    pub fn build(self) -> Result<PresentationLayer, ConfigError> {
        let fault = if !web::is_quotable_word(&self.audience) {
            "audience must be ASCII with no space, quote or backslash, such as a URL"
        } else if self.types.as_ref().is_some_and(Vec::is_empty) {
            "credential_types() must name a type"
        } else if !(1..=86_400).contains(&self.nonce_lifetime.as_secs()) {
            "nonce_lifetime must be between a second and a day"
        } else {
            return Ok(Layer::new(PresentationGuard(Arc::new(self))));
        };
        Err(ConfigError::new(format!("a presentation layer's {fault}")))
    }
}

#[async_trait]
impl Middleware for PresentationGuard {
    async fn request(&self, head: &mut request::Parts, _body: Option<&Read>) -> Step {
        if !is_preflight(head) {
            match self.verify(&head.headers).await {
                Ok(presentation) => head.extensions.insert(presentation),
                Err(error) => return Step::Answer(self.refuse(error).await),
            };
        }
        head.extensions.insert(Guarded);
        Step::PASS
    }
}

impl PresentationGuard {
    async fn verify(&self, headers: &HeaderMap) -> Result<Presentation, VerifyError> {
        let text = presentation(headers)?;
        let types: Vec<_> = self.0.types.iter().flatten().map(String::as_str).collect();
        let mut options = CredentialOptions::new().types(&types);
        if let Some(token) = web::header(headers, SIGNED_KEY_SET) {
            options = options.signed_key_set(token);
        }
        self.nonces().verify(&text, options).await
    }

    fn nonces(&self) -> Nonces<'_> {
        Nonces {
            verifier: &self.0.verifier,
            audience: &self.0.audience,
            store: &self.0.store,
            lifetime: self.0.nonce_lifetime,
        }
    }

    /// A 401 carries a new nonce, with which the holder can try again.
    async fn refuse(&self, error: VerifyError) -> Response<Bytes> {
        tracing::debug!(kind = %error.kind(), %error, "refused a request");
        let rejection = Rejection::new(error, Scheme::Session);
        if rejection.status() != StatusCode::UNAUTHORIZED {
            return rejection.to_response();
        }
        match self.nonces().issue().await {
            Ok(nonce) => self.challenge(rejection.error(), &nonce),
            Err(error) => Rejection::new(error, Scheme::Session).to_response(),
        }
    }

    fn challenge(&self, error: &VerifyError, nonce: &str) -> Response<Bytes> {
        let audience = &self.0.audience;
        let mut body = error_body(error.kind().as_str(), error);
        body["audience"] = json!(audience);
        body["nonce"] = json!(nonce);
        body["nonce_expires_in"] = json!(self.0.nonce_lifetime.as_secs());
        let mut response = response::json(StatusCode::UNAUTHORIZED, &body);
        if let Ok(value) = format!(r#"{SCHEME} audience="{audience}", nonce="{nonce}""#).parse() {
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, value);
        }
        response
    }
}

fn presentation(headers: &HeaderMap) -> Result<String, VerifyError> {
    authorization(headers)?;
    let text = web::authorization(headers, SCHEME).ok_or_else(|| {
        let message = "the request has no Authorization header with a Presentation";
        VerifyError::new(ErrorKind::MissingToken, message)
    })?;
    // A token has dots, and so is never base64url as a whole.
    let document = base64url::decode_any(text).and_then(|json| String::from_utf8(json).ok());
    Ok(document.unwrap_or_else(|| text.to_owned()))
}

impl fmt::Debug for PresentationBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PresentationBuilder")
            .field("audience", &self.audience)
            .field("types", &self.types)
            .finish_non_exhaustive()
    }
}
