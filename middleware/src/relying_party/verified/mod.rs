//! What verification gives the application: verified claims, credentials and the claims of sources.

mod credential;
mod element;
mod presented;
mod sourced;
mod type_name;

use std::fmt;

#[cfg(feature = "openid4vp")]
pub(super) use credential::SavedCredential;
pub use credential::{Credential, HolderProof};
pub use element::VerifiedElement;
pub use presented::Presented;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
pub(super) use sourced::{SavedSources, Sourced, Trusted};
pub use sourced::{SourcedClaims, Unresolved};
pub(super) use type_name::{TypeName, trusted_types};

use super::{ErrorKind, VerifyError};
use crate::assurance::Verification;

/// Verified claims, read into `T`. No ordinary claim is among them.
///
/// Requirements joined by [`and`](super::Requirements::and) may be met by several elements. The
/// issuer, source and verification are then those of the first; see [`elements`](Self::elements).
///
/// [`Identity`](super::Identity) has an example.
#[derive(Clone)]
pub struct Verified<T> {
    claims: T,
    first: VerifiedElement,
    others: Vec<VerifiedElement>,
}

/// How claims or a credential arrived.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Source {
    /// In the ID token.
    IdToken,
    /// In the UserInfo response.
    #[serde(rename = "userinfo")]
    UserInfo,
    /// In a credential that was verified or presented by itself.
    Credential,
    /// In a JWT access token.
    AccessToken,
    /// In the answer of an introspection endpoint.
    Introspection,
    /// Inside the member of `_claim_sources` that has this name.
    Aggregated(String),
    /// From the endpoint in the member of `_claim_sources` that has this name.
    Distributed(String),
}

impl Source {
    /// The name of the claim source, if it is one. This is the token's text: escape it.
    pub fn name(&self) -> Option<&str> {
        match self {
            Self::Aggregated(name) | Self::Distributed(name) => Some(name),
            _ => None,
        }
    }
}

impl<T> Verified<T> {
    pub(super) fn new(claims: T, first: VerifiedElement, others: Vec<VerifiedElement>) -> Self {
        Self {
            claims,
            first,
            others,
        }
    }

    /// The claims.
    pub fn claims(&self) -> &T {
        &self.claims
    }

    /// The claims, without the record of who verified them.
    pub fn into_claims(self) -> T {
        self.claims
    }

    /// Who vouches for the claims.
    pub fn issuer(&self) -> &str {
        self.first.issuer()
    }

    /// How the claims arrived.
    pub fn source(&self) -> &Source {
        self.first.source()
    }

    /// How the claims were verified.
    pub fn verification(&self) -> &Verification {
        self.first.content().verification()
    }

    /// The element that met each set of requirements, in their order.
    pub fn elements(&self) -> impl Iterator<Item = &VerifiedElement> {
        std::iter::once(&self.first).chain(&self.others)
    }
}

/// The first element that fits `T`, or `None` if there are none.
pub(super) fn first_fitting<T: DeserializeOwned>(
    all: &[VerifiedElement],
) -> Result<Option<Verified<T>>, VerifyError> {
    first_read(all.iter().map(|element| {
        let claims = element.claims_as().map_err(unexpected::<T>)?;
        Ok(Verified::new(claims, element.clone(), Vec::new()))
    }))
}

/// The first success, or `None` if there is nothing to read. If all fail, the error is the first.
fn first_read<T>(
    mut readings: impl Iterator<Item = Result<T, VerifyError>>,
) -> Result<Option<T>, VerifyError> {
    let first = readings.next().transpose();
    first.or_else(|error| readings.find_map(Result::ok).map(Some).ok_or(error))
}

/// Of serde's messages, only the one for a missing field is sure to quote no value.
pub(super) fn unexpected<T>(error: serde_json::Error) -> VerifyError {
    let message = error.to_string();
    let missing = (message.strip_prefix("missing field `")).and_then(|rest| rest.split_once('`'));
    let cause = match missing {
        Some((name, _)) => format!("{name} is missing"),
        None => "a claim has another type or form".to_owned(),
    };
    let path = std::any::type_name::<T>().split('<').next();
    let name = path
        .and_then(|path| path.rsplit("::").next())
        .unwrap_or_default();
    let message = format!("the claims do not fit the type {name}: {cause}");
    VerifyError::new(ErrorKind::UnexpectedClaims, message)
}

impl<T> fmt::Debug for Verified<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Verified ")?;
        f.debug_list().entries(self.elements()).finish()
    }
}
