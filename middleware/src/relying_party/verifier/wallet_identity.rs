//! Someone who is known only by the credentials that they presented.

use super::Verifier;
use crate::relying_party::payload::Payload;
use crate::relying_party::trust::ANY_WALLET;
use crate::relying_party::verified::{SavedCredential, Sourced};
use crate::relying_party::{Credential, Identity, Source, VerifyError};

impl Verifier {
    /// Like a self-issued identity, it has no claims of its own, and `subject` names a key.
    pub(crate) fn holder_of(
        &self,
        subject: &str,
        credentials: Vec<Credential>,
    ) -> Result<Identity, VerifyError> {
        let (issuer, nothing) = (self.self_issuer(ANY_WALLET), Payload::parse(b"{}")?);
        let holder = Identity::from_claims(issuer, subject, &nothing, Source::Credential);
        let elements = credentials.iter().flat_map(Credential::verified_elements);
        Ok(holder.with_sources(Sourced {
            elements: elements.cloned().collect(),
            credentials,
            ..Sourced::default()
        }))
    }

    /// `None` if it has expired, or its issuer is no longer trusted for it.
    pub(crate) fn restore_credential(&self, saved: SavedCredential) -> Option<Credential> {
        let trusted = |id: &str, roots: Option<&str>| self.still_trusted(id, roots);
        saved.restore(&trusted, self.expiry_cutoff())
    }
}
