use std::fmt;

use serde::de::DeserializeOwned;

use super::{Credential, first_read};
use crate::relying_party::VerifyError;

/// The claims of one presented credential, read into `T`.
#[derive(Clone)]
pub struct Presented<T> {
    claims: T,
    credential: Credential,
}

impl<T> Presented<T> {
    /// The claims.
    pub fn claims(&self) -> &T {
        &self.claims
    }

    /// The claims, without the record of who issued them.
    pub fn into_claims(self) -> T {
        self.claims
    }

    /// The credential that holds them.
    pub fn credential(&self) -> &Credential {
        &self.credential
    }
}

impl<T: DeserializeOwned> Presented<T> {
    /// The first credential whose claims fit `T`, or `None` if there are no credentials. If none
    /// fits, the error is the first one's.
    pub(crate) fn first_fitting<'a>(
        credentials: impl Iterator<Item = &'a Credential>,
    ) -> Result<Option<Self>, VerifyError> {
        first_read(credentials.map(|credential| {
            let (claims, credential) = (credential.claims()?, credential.clone());
            Ok(Self { claims, credential })
        }))
    }
}

impl<T> fmt::Debug for Presented<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Presented").field(&self.credential).finish()
    }
}
