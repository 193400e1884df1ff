//! ID tokens or access tokens in the `Authorization` header (RFC 6750, section 2.1).

use std::sync::Arc;

use async_trait::async_trait;
use http::{HeaderMap, request};

use super::admission::{admit, anonymous, authorization, is_preflight};
use super::{
    AccessTokenOptions, ErrorKind, IdTokenOptions, Identity, Registration, Rejection, Requirements,
    Scheme, Verifier, VerifyError,
};
use crate::adapter::{Middleware, Read, Step};
use crate::jose::Jws;
use crate::{ConfigError, Layer};

/// A layer that verifies a request's bearer token and puts its [`Identity`] in the extensions.
///
/// A CORS preflight passes with no identity, so that an inner CORS layer can answer it. A handler
/// that takes every method should therefore extract the identity, not assume it.
///
/// ```
/// use claimlayer::relying_party::{Requirements, Verifier};
/// # use axum::{Router, body::Body, routing::get};
/// # use http::Request;
/// # use tower::Service;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), claimlayer::BoxError> {
/// let verifier = Verifier::builder().trust("https://id.example").audience("shop").build()?;
/// let needs = Requirements::new().trust_framework("eidas").claims(["birthdate"]);
/// let mut app = Router::new().route("/", get("wine")).layer(verifier.bearer().require(needs).build()?);
///
/// let response = app.call(Request::new(Body::empty())).await?;
/// assert_eq!(response.status(), 401);
/// assert_eq!(response.headers()["www-authenticate"], "Bearer");
/// # Ok(())
/// # }
/// ```
pub type BearerLayer = Layer<BearerGuard>;

/// The logic of a [`BearerLayer`].
#[derive(Clone, Debug)]
pub struct BearerGuard(Arc<BearerBuilder>);

/// Builds a [`BearerLayer`].
#[derive(Clone, Debug)]
#[must_use]
pub struct BearerBuilder {
    verifier: Verifier,
    requirements: Option<Requirements>,
    optional: bool,
    access_tokens: bool,
    introspection: Option<Registration>,
}

impl Verifier {
    /// Starts a layer that demands a bearer token with each request: an ID token, unless
    /// it is told to take access tokens.
    pub fn bearer(&self) -> BearerBuilder {
        BearerBuilder {
            verifier: self.clone(),
            requirements: None,
            optional: false,
            access_tokens: false,
            introspection: None,
        }
    }
}

impl BearerBuilder {
    /// Refuses a token that does not meet `requirements`, as well as any given before.
    pub fn require(mut self, requirements: Requirements) -> Self {
        self.requirements = Some(match self.requirements {
            Some(earlier) => earlier.and(requirements),
            None => requirements,
        });
        self
    }

    /// Lets a request with no bearer token through. One with a bad token is still refused.
    pub fn optional(mut self) -> Self {
        self.optional = true;
        self
    }

    /// Takes JWT access tokens (RFC 9068) and verifies them here. ID tokens are then refused.
    pub fn access_tokens(mut self) -> Self {
        self.access_tokens = true;
        self
    }

    /// Takes access tokens and asks the issuer of `server` about each (RFC 7662), with that
    /// registration's credentials. ID tokens are then refused. Beside
    /// [`access_tokens`](Self::access_tokens), only tokens that are not JWTs are asked about.
    pub fn introspection(mut self, server: Registration) -> Self {
        self.introspection = Some(server);
        self
    }

    /// Checks that the requirements make sense and that each issuer has an audience.
    pub fn build(self) -> Result<BearerLayer, ConfigError> {
        if let Some(server) = &self.introspection {
            server.validate()?;
            let issuer = server.issuer();
            self.verifier.authenticating(Some(issuer)).map_err(|_| {
                ConfigError::new(format!(
                    "the verifier must trust the issuer {issuer:?} to introspect there"
                ))
            })?;
        }
        let verifies_here = self.access_tokens || self.introspection.is_none();
        if verifies_here
            && let Some(issuer) = self.verifier.providers().find(|it| it.audiences.is_empty())
        {
            return Err(ConfigError::new(format!(
                "a bearer layer must know its audience: set audience() on the verifier or on {:?}",
                issuer.id
            )));
        }
        (self.requirements.iter()).try_for_each(Requirements::validate)?;
        Ok(Layer::new(BearerGuard(Arc::new(self))))
    }
}

impl BearerGuard {
    async fn identify(&self, head: &request::Parts) -> Result<Option<Identity>, VerifyError> {
        if is_preflight(head) {
            return Ok(None);
        }
        let token = match token(&head.headers)? {
            Some(token) => token,
            None if self.0.optional => return Ok(None),
            None => return Err(anonymous(Scheme::Bearer)),
        };
        self.verify(token).await.map(Some)
    }

    async fn verify(&self, token: &str) -> Result<Identity, VerifyError> {
        let (verifier, needs) = (&self.0.verifier, self.0.requirements.as_ref());
        let (mut access, mut id) = (AccessTokenOptions::new(), IdTokenOptions::new());
        if let Some(needs) = needs {
            (access, id) = (access.require(needs), id.require(needs));
        }
        match &self.0.introspection {
            Some(server) if !self.0.access_tokens || Jws::peek(token).is_err() => {
                Box::pin(verifier.introspect(token, server, access)).await
            }
            _ if self.0.access_tokens => verifier.verify_access_token(token, access).await,
            _ => verifier.verify_id_token(token, id).await,
        }
    }
}

#[async_trait]
impl Middleware for BearerGuard {
    async fn request(&self, head: &mut request::Parts, _body: Option<&Read>) -> Step {
        match self.identify(head).await {
            Ok(identity) => {
                let clock = self.0.verifier.clock();
                admit(&mut head.extensions, identity, Scheme::Bearer, clock);
                Step::PASS
            }
            Err(error) => {
                tracing::debug!(kind = %error.kind(), %error, "refused a request");
                let acr_values = (self.0.requirements.as_ref()).and_then(Requirements::acr_values);
                let rejection = Rejection::new(error, Scheme::Bearer).acr_values(acr_values);
                Step::Answer(rejection.to_response())
            }
        }
    }
}

/// Another scheme's credentials count as no token.
fn token(headers: &HeaderMap) -> Result<Option<&str>, VerifyError> {
    let line = authorization(headers)?.map_or(&b""[..], |line| line.as_bytes());
    let mut words = (line.split(u8::is_ascii_whitespace)).filter(|word| !word.is_empty());
    if !(words.next()).is_some_and(|scheme| scheme.eq_ignore_ascii_case(b"bearer")) {
        return Ok(None);
    }
    match (words.next().map(std::str::from_utf8), words.next()) {
        (Some(Ok(token)), None) => Ok(Some(token)),
        _ => {
            let message = "Bearer must be followed by one token";
            Err(VerifyError::new(ErrorKind::InvalidRequest, message))
        }
    }
}
