//! Registered clients.

use crate::secrets;

/// A relying party that the provider knows.
pub struct Client {
    pub(crate) id: String,
    name: Option<String>,
    secret: Option<String>,
    pub(crate) redirect_uris: Vec<String>,
    pub(crate) post_logout_redirect_uris: Vec<String>,
}

impl Client {
    /// A client that authenticates with `client_secret_basic` or `client_secret_post`.
    pub fn confidential(id: impl Into<String>, secret: impl Into<String>) -> Self {
        Self {
            secret: Some(secret.into()),
            ..Self::public(id)
        }
    }

    /// A client without a secret. It must use PKCE.
    pub fn public(id: impl Into<String>) -> Self {
        Self {
            id: id.into(),
            name: None,
            secret: None,
            redirect_uris: Vec::new(),
            post_logout_redirect_uris: Vec::new(),
        }
    }

    /// Sets what the sign-in page calls it, in place of its id.
    #[must_use]
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Adds a URI to which a login may return. It is compared exactly.
    #[must_use]
    pub fn redirect_uri(mut self, uri: impl Into<String>) -> Self {
        self.redirect_uris.push(uri.into());
        self
    }

    /// Adds a URI to which a logout may return. It is compared exactly.
    #[must_use]
    pub fn post_logout_redirect_uri(mut self, uri: impl Into<String>) -> Self {
        self.post_logout_redirect_uris.push(uri.into());
        self
    }

    pub(crate) fn shown_name(&self) -> &str {
        self.name.as_ref().unwrap_or(&self.id)
    }

    pub(crate) fn uris(&self) -> impl Iterator<Item = &String> {
        self.redirect_uris
            .iter()
            .chain(&self.post_logout_redirect_uris)
    }

    pub(crate) fn is_public(&self) -> bool {
        self.secret.is_none()
    }

    pub(crate) fn accepts_secret(&self, presented: Option<&str>) -> bool {
        match (&self.secret, presented) {
            (Some(secret), Some(presented)) => secrets::equal(secret, presented),
            (None, None) => true,
            _ => false,
        }
    }
}
