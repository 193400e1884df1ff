//! The presentation layer, and extractors for what it has verified.

use std::ops::Deref;

use actix_web::dev::Payload;
use actix_web::{FromRequest, HttpRequest};
use claimlayer::relying_party::{self, PresentationGuard, PresentationLayer, extract};
use serde::de::DeserializeOwned;

use crate::middleware::Carry;
use crate::relying_party::{Extracted, read};
use crate::{Middleware, Optional, Rejection};

/// The presentation layer, for `wrap`.
///
/// Build the layer outside the closure of `HttpServer::new`, so that the workers share nonces.
///
/// ```
/// use actix_web::{App, test, web};
/// use claimlayer::relying_party::Verifier;
/// use claimlayer_actix::Presentation;
///
/// # actix_web::rt::System::new().block_on(async {
/// let verifier = Verifier::builder().trust("https://id.example").build()?;
/// let layer = verifier.presentation("https://shop.example").build()?;
/// let app = App::new()
///     .route("/", web::to(async |shown: Presentation| shown.credentials().len().to_string()))
///     .wrap(claimlayer_actix::presentation(layer));
///
/// let app = test::init_service(app).await;
/// let stranger = test::TestRequest::get().to_request();
/// assert_eq!(test::call_service(&app, stranger).await.status(), 401);
/// # Ok::<(), claimlayer::ConfigError>(())
/// # }).unwrap();
/// ```
pub fn presentation(layer: PresentationLayer) -> Middleware<PresentationGuard> {
    Middleware::new(layer.into_middleware(), CARRY_PRESENTATION)
}

/// Puts the presentation where `ReqData` and other middleware look for it.
const CARRY_PRESENTATION: Carry = Carry {
    to_handler: |ours, theirs| {
        if let Some(presentation) = ours.get::<relying_party::Presentation>() {
            theirs.insert(presentation.clone());
        }
    },
    from_handler: |_, _| {},
};

/// Extracts the claims of a credential, read into `T`: one that the presentation layer verified, or
/// that came as a claim source through the login layer or the bearer layer.
#[derive(Clone, Debug)]
pub struct Presented<T>(pub relying_party::Presented<T>);

/// Extracts the whole presentation that the presentation layer verified.
#[derive(Clone, Debug)]
pub struct Presentation(pub relying_party::Presentation);

impl<T: DeserializeOwned> FromRequest for Presented<T> {
    type Error = Rejection;
    type Future = Extracted<Self>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        read(request, |ours| extract::presented(ours).map(Self))
    }
}

impl<T: DeserializeOwned> FromRequest for Optional<Presented<T>> {
    type Error = Rejection;
    type Future = Extracted<Self>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        read(request, |ours| {
            Ok(Self(extract::optional_presented(ours)?.map(Presented)))
        })
    }
}

impl FromRequest for Presentation {
    type Error = Rejection;
    type Future = Extracted<Self>;

    fn from_request(request: &HttpRequest, _: &mut Payload) -> Self::Future {
        read(request, |ours| extract::presentation(ours).map(Self))
    }
}

impl<T> Deref for Presented<T> {
    type Target = relying_party::Presented<T>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl Deref for Presentation {
    type Target = relying_party::Presentation;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
