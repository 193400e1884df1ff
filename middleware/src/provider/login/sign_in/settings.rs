//! The layer's registration as one more client of the provider.

use std::fmt;

use crate::ConfigError;
use crate::code_flow::{ClientAuth, RESERVED};

/// The client with which the layer signs a person in before it asks for their consent.
///
/// The consent page then shows the person's own values, consent works however the provider ends a
/// login, and people can see and withdraw their consent at `{issuer}/claimlayer/account`.
///
/// Register the client at the provider for the code flow, with the redirect URI
/// `{issuer}/claimlayer/callback` and the provider's strongest login policy. It must see the same
/// `sub` as the other clients, so their subjects cannot be pairwise.
///
/// ```
/// use claimlayer::provider::{Provider, SignIn};
///
/// let sign_in = SignIn::new("claimlayer").client_secret_basic("secret").pass_on(["kc_idp_hint"]);
/// assert!(Provider::builder("https://id.example").sign_in(sign_in).build().is_ok());
/// ```
#[derive(Clone)]
#[must_use]
pub struct SignIn {
    pub(crate) client_id: String,
    pub(crate) auth: ClientAuth,
    pub(crate) passed_on: Vec<String>,
}

impl SignIn {
    /// A public client, until it is given a secret.
    pub fn new(client_id: impl Into<String>) -> Self {
        Self {
            client_id: client_id.into(),
            auth: ClientAuth::None,
            passed_on: Vec::new(),
        }
    }

    /// Sends the secret in the `Authorization` header.
    pub fn client_secret_basic(mut self, secret: impl Into<String>) -> Self {
        self.auth = ClientAuth::SecretBasic(secret.into());
        self
    }

    /// Sends the secret in the form.
    pub fn client_secret_post(mut self, secret: impl Into<String>) -> Self {
        self.auth = ClientAuth::SecretPost(secret.into());
        self
    }

    /// Copies these parameters from a client's request into the layer's own. `login_hint`,
    /// `ui_locales`, `acr_values`, `max_age` and a `prompt` to log in are always copied.
    pub fn pass_on(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.passed_on.extend(names.into_iter().map(Into::into));
        self
    }

    pub(crate) fn check(&self) -> Result<(), ConfigError> {
        let mut names = self.passed_on.iter().map(String::as_str);
        let reserved = names.find(|name| RESERVED.contains(name) || *name == "prompt");
        let fault = if self.client_id.is_empty() {
            "needs a client_id".to_owned()
        } else if self.auth.has_empty_secret() {
            "has an empty client secret; a public client sets none".to_owned()
        } else if let Some(name) = reserved {
            format!("cannot pass on {name}, which the layer sets itself; remove it")
        } else {
            return Ok(());
        };
        Err(ConfigError::new(format!("sign_in {fault}")))
    }
}

impl fmt::Debug for SignIn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SignIn")
            .field("client_id", &self.client_id)
            .finish_non_exhaustive()
    }
}
