//! ID tokens or access tokens in the `Authorization` header (RFC 6750, section 2.1).

mod place;
mod proofs;

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use http::request;

use self::place::Place;
use self::proofs::{ProofSettings, Proofs};
use super::admission::{admit, is_preflight};
use super::{
    AccessTokenOptions, IdTokenOptions, Identity, Registration, Rejection, Requirements, Scheme,
    Verifier, VerifyError,
};
use crate::adapter::{Middleware, Read, Step};
use crate::jose::Jws;
use crate::store::Store;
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
#[derive(Clone)]
pub struct BearerGuard(Arc<Built>);

struct Built {
    settings: BearerBuilder,
    proofs: Option<Proofs>,
}

/// Builds a [`BearerLayer`].
#[derive(Clone, Debug)]
#[must_use]
pub struct BearerBuilder {
    verifier: Verifier,
    requirements: Option<Requirements>,
    optional: bool,
    access_tokens: bool,
    introspection: Option<Registration>,
    place: Place,
    dpop: Option<ProofSettings>,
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
            place: Place::Authorization,
            dpop: None,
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

    /// Also takes access tokens that are bound to a key, each with a DPoP proof (RFC 9449).
    ///
    /// `base_url` is what callers write before the path that the layer sees, such as
    /// `https://api.example`. `store` remembers used proofs, so replicas must share it.
    pub fn dpop(mut self, base_url: impl Into<String>, store: impl Store) -> Self {
        self.dpop = Some(ProofSettings {
            base_url: base_url.into(),
            store: Arc::new(store),
        });
        self
    }

    /// Reads the token from this header instead of `Authorization`. `Bearer` may come before it.
    pub fn token_header(mut self, name: impl Into<String>) -> Self {
        self.place = Place::Header(name.into());
        self
    }

    /// Reads the token from this cookie instead of `Authorization`. A browser sends cookies
    /// unasked, so the routes then need a defence against CSRF.
    pub fn token_cookie(mut self, name: impl Into<String>) -> Self {
        self.place = Place::Cookie(name.into());
        self
    }

    /// Checks that the requirements make sense and that each issuer has an audience.
    pub fn build(self) -> Result<BearerLayer, ConfigError> {
        if let Some(server) = &self.introspection {
            server.validate()?;
            if server.has_certificate() {
                return Err(ConfigError::new(
                    "introspection presents no client certificate; give its registration a secret or a key",
                ));
            }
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
        self.place.validate()?;
        if self.dpop.is_some() && !self.access_tokens && self.introspection.is_none() {
            return Err(ConfigError::new(
                "dpop() is for access tokens: add access_tokens() or introspection()",
            ));
        }
        let proofs = self.dpop.as_ref().map(ProofSettings::build).transpose()?;
        Ok(Layer::new(BearerGuard(Arc::new(Built {
            settings: self,
            proofs,
        }))))
    }
}

impl BearerGuard {
    async fn identify(&self, head: &request::Parts) -> Result<Option<Identity>, VerifyError> {
        if is_preflight(head) {
            return Ok(None);
        }
        let Built { settings, proofs } = &*self.0;
        let sent = match settings.place.read(&head.headers, proofs.is_some())? {
            Some(sent) => sent,
            None if settings.optional => return Ok(None),
            None => return Err(settings.place.missing()),
        };
        let Some(proofs) = proofs.as_ref().filter(|_| sent.is_bound) else {
            return self.verify(sent.token, None).await.map(Some);
        };
        // Boxed to keep this future small for bearer tokens.
        Box::pin(async {
            let proof = proofs.check(head, sent.token, settings.verifier.clock().now())?;
            let identity = self.verify(sent.token, Some(proof.jkt())).await?;
            proofs.spend(&proof).await.map(|()| Some(identity))
        })
        .await
    }

    async fn verify(&self, token: &str, jkt: Option<&str>) -> Result<Identity, VerifyError> {
        let settings = &self.0.settings;
        let verifier = &settings.verifier;
        let (mut access, mut id) = (AccessTokenOptions::new(), IdTokenOptions::new());
        access.jkt = jkt;
        if let Some(needs) = &settings.requirements {
            (access, id) = (access.require(needs), id.require(needs));
        }
        match &settings.introspection {
            Some(server) if !settings.access_tokens || Jws::peek(token).is_err() => {
                Box::pin(verifier.introspect(token, server, access)).await
            }
            _ if settings.access_tokens => verifier.verify_access_token(token, access).await,
            _ => verifier.verify_id_token(token, id).await,
        }
    }
}

#[async_trait]
impl Middleware for BearerGuard {
    async fn request(&self, head: &mut request::Parts, _body: Option<&Read>) -> Step {
        let Built { settings, proofs } = &*self.0;
        match self.identify(head).await {
            Ok(identity) => {
                let clock = settings.verifier.clock();
                admit(&mut head.extensions, identity, Scheme::Bearer, clock);
                Step::PASS
            }
            Err(error) => {
                tracing::debug!(kind = %error.kind(), %error, "refused a request");
                let acr_values =
                    (settings.requirements.as_ref()).and_then(Requirements::acr_values);
                let mut rejection = Rejection::new(error, Scheme::Bearer).acr_values(acr_values);
                if proofs.is_some() {
                    let sent = settings.place.read(&head.headers, true).ok().flatten();
                    rejection = rejection.offering_dpop(sent.is_some_and(|it| it.is_bound));
                }
                Step::Answer(rejection.to_response())
            }
        }
    }
}

impl fmt::Debug for BearerGuard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("BearerGuard")
            .field(&self.0.settings)
            .finish()
    }
}
