use std::fmt;

use crate::credential::Format;
use crate::jose::PublicKey;

/// What a credential, or each credential of a presentation, must be.
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct CredentialOptions<'a> {
    pub(super) format: Option<Format>,
    pub(super) types: &'a [&'a str],
    pub(super) holder_key: Option<&'a PublicKey>,
    pub(super) allow_bearer: bool,
    pub(super) signed_key_set: Option<&'a str>,
}

impl<'a> CredentialOptions<'a> {
    /// Any format, and any type that the issuer is trusted for. The holder must be proven.
    pub fn new() -> Self {
        Self::default()
    }

    /// The format that the value was announced with. For a presentation, it is that of the
    /// presentation itself.
    pub fn format(mut self, format: Format) -> Self {
        self.format = Some(format);
        self
    }

    /// Accepts only a credential that has one of these types: a `type` as written, the IRI that
    /// its JSON-LD context gives it, a `vct` or a doctype.
    pub fn types(mut self, types: &'a [&'a str]) -> Self {
        self.types = types;
        self
    }

    /// A key that the sender has already proven to hold, such as by a self-issued ID token or a
    /// TLS handshake. A credential without a presentation must be bound to it.
    pub fn holder_key(mut self, key: &'a PublicKey) -> Self {
        self.holder_key = Some(key);
        self
    }

    /// Accepts a credential whose holder is not proven, and so may be a copy of someone else's.
    /// [`Credential::holder_proof`](super::Credential::holder_proof) then says so.
    pub fn dangerous_allow_bearer(mut self) -> Self {
        self.allow_bearer = true;
        self
    }

    /// The issuer's signed key set, from anyone. It stands in for discovery, if it verifies
    /// against the [roots](crate::relying_party::VerifierBuilder::key_set_roots).
    pub fn signed_key_set(mut self, token: &'a str) -> Self {
        self.signed_key_set = Some(token);
        self
    }
}

impl fmt::Debug for CredentialOptions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CredentialOptions")
            .field("format", &self.format)
            .field("types", &self.types)
            .field("allow_bearer", &self.allow_bearer)
            .finish_non_exhaustive()
    }
}
