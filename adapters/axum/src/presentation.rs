//! Extractors for what the presentation layer has verified.

use std::ops::Deref;

use axum_core::extract::FromRequestParts;
use claimlayer::relying_party::{self, extract};
use http::request::Parts;
use serde::de::DeserializeOwned;

use crate::Rejection;

/// Extracts the claims of a credential whose holder has just proven their key, read into `T`.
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
