//! A made-up person, for tests of handlers.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use http::request;
use serde_json::{Map, Value, json};

use super::admission::admit;
use super::payload::Payload;
use super::{Identity, Rejection, Requirements, Scheme, Source, TrustedIssuer, VerifyError};
use crate::adapter::{Middleware, Read, Step};
use crate::{Clock, Layer, SystemClock};

/// A made-up person whom every request comes from, for tests of your own handlers.
///
/// It takes the place of the login or bearer layer, and gets nobody past either. It checks no
/// token, so turn the feature `testing` on under `[dev-dependencies]` only.
///
/// ```
/// # use axum::{Extension, Router, body::Body, routing::get};
/// # use claimlayer::relying_party::{Identity, TestPerson};
/// # use tower::Service;
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), claimlayer::BoxError> {
/// async fn birthdate(Extension(who): Extension<Identity>) -> String {
///     let person = who.verified::<serde_json::Value>().ok().flatten();
///     person.map(|it| it.claims()["birthdate"].to_string()).unwrap_or_default()
/// }
///
/// let alice = TestPerson::new("alice").verified_claim("birthdate", "1990-01-31");
/// let mut app = Router::new().route("/", get(birthdate)).layer(alice.layer());
/// let response = app.call(http::Request::new(Body::empty())).await?;
///
/// assert_eq!(axum::body::to_bytes(response.into_body(), 100).await?, r#""1990-01-31""#);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
#[must_use]
pub struct TestPerson {
    issuer: String,
    subject: String,
    claims: Map<String, Value>,
    verification: Map<String, Value>,
    verified_claims: Map<String, Value>,
    requirements: Requirements,
}

impl TestPerson {
    /// Someone who is logged in as `subject` at `https://issuer.test`, and not verified.
    pub fn new(subject: impl Into<String>) -> Self {
        let person = Self {
            issuer: "https://issuer.test".to_owned(),
            subject: subject.into(),
            claims: Map::new(),
            verification: Map::new(),
            verified_claims: Map::new(),
            requirements: Requirements::new(),
        };
        person.verification("trust_framework", "eidas")
    }

    /// Sets who vouches for the person.
    pub fn issuer(mut self, issuer: impl Into<String>) -> Self {
        self.issuer = issuer.into();
        self
    }

    /// Sets an ordinary claim, such as `email` or `acr`.
    pub fn claim(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.claims.insert(name.into(), value.into());
        self
    }

    /// Sets a verified claim. One of the wrong form is dropped, as it is from a real token.
    pub fn verified_claim(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.verified_claims.insert(name.into(), value.into());
        self
    }

    /// Sets a member of `verification`, such as `assurance_level`, `time` or `evidence`.
    /// `trust_framework` starts as `eidas`.
    pub fn verification(mut self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.verification.insert(name.into(), value.into());
        self
    }

    /// Applies the route's requirements, as well as any given before. A person who falls short is
    /// refused, and a handler sees only the verified claims that they ask for.
    ///
    /// # Panics
    ///
    /// If the requirements fail [`Requirements::validate`].
    #[track_caller]
    pub fn require(mut self, requirements: Requirements) -> Self {
        self.requirements = self.requirements.and(requirements);
        self.requirements.assert_valid();
        self
    }

    /// The Tower layer. On actix-web, use `claimlayer_actix::test_person`.
    pub fn layer(&self) -> Layer<Self> {
        Layer::new(self.clone())
    }

    fn identity(&self) -> Result<Identity, VerifyError> {
        let token = self.token().to_string();
        let identity = Identity::from_claims(
            Arc::new(TrustedIssuer::new(&self.issuer)),
            &self.subject,
            &Payload::parse(token.as_bytes())?,
            Source::IdToken,
        );
        Ok(identity.meeting(&self.requirements, SystemClock.now())?)
    }

    /// What a provider would have signed.
    fn token(&self) -> Value {
        let mut token = self.claims.clone();
        token.insert("iss".to_owned(), json!(self.issuer));
        token.insert("sub".to_owned(), json!(self.subject));
        if !self.verified_claims.is_empty() {
            let element =
                json!({"verification": self.verification, "claims": self.verified_claims});
            token.insert("verified_claims".to_owned(), element);
        }
        token.into()
    }
}

#[async_trait]
impl Middleware for TestPerson {
    async fn request(&self, head: &mut request::Parts, _body: Option<&Read>) -> Step {
        match self.identity() {
            Ok(identity) => {
                admit(
                    &mut head.extensions,
                    Some(identity),
                    Scheme::Session,
                    &SystemClock,
                );
                Step::PASS
            }
            Err(error) => Step::Answer(Rejection::new(error, Scheme::Session).to_response()),
        }
    }
}

impl fmt::Debug for TestPerson {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TestPerson")
            .field("issuer", &self.issuer)
            .finish_non_exhaustive()
    }
}
