//! Extractors for credentials that a layer has verified.

use std::ops::Deref;

use axum_core::extract::{FromRequestParts, OptionalFromRequestParts};
use claimlayer::relying_party::{self, extract};
use http::request::Parts;
use serde::de::DeserializeOwned;

use crate::Rejection;

/// Extracts the claims of a credential, read into `T`: one that the presentation layer verified, or
/// that came as a claim source through the login layer or the bearer layer.
#[derive(Clone, Debug)]
pub struct Presented<T>(pub relying_party::Presented<T>);

/// Extracts the whole presentation that the presentation layer verified.
#[derive(Clone, Debug)]
pub struct Presentation(pub relying_party::Presentation);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Presented<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        (extract::presented(&parts.extensions).map(Self)).map_err(Rejection)
    }
}

impl<T: DeserializeOwned, S: Sync> OptionalFromRequestParts<S> for Presented<T> {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Option<Self>, Rejection> {
        let presented = extract::optional_presented(&parts.extensions).map_err(Rejection)?;
        Ok(presented.map(Self))
    }
}

impl<S: Sync> FromRequestParts<S> for Presentation {
    type Rejection = Rejection;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Rejection> {
        (extract::presentation(&parts.extensions).map(Self)).map_err(Rejection)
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
