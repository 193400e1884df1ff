//! The application's registration at one provider.

#[cfg(feature = "openid4vp")]
pub(super) mod openid4vp;
mod protection;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use protection::Protection;

use super::trust::SELF_ISSUED;
use crate::ConfigError;
use crate::code_flow::{Client, ClientAuth, RESERVED};
use crate::jose::Signer;
use crate::web::{self, Params};

/// Further parameters that the login layer writes, or whose effect it would have to check.
const ALSO_RESERVED: [&str; 5] = [
    "acr_values",
    "client_assertion",
    "client_assertion_type",
    "client_secret",
    "max_age",
];

/// Who this application is to one provider. Without a secret or a key it is a public client.
///
/// ```
/// use claimlayer::relying_party::{Login, Registration};
///
/// let shop = Registration::new("https://id.example", "shop")
///     .client_secret_basic("the secret that the provider issued")
///     .scopes(["email"]);
/// assert!(Login::builder("https://shop.example/callback").register(shop).build().is_ok());
/// ```
#[derive(Clone)]
#[must_use]
pub struct Registration {
    /// Its `auth` is a secret or none. [`authenticating_client`](Self::authenticating_client) adds a key.
    pub(crate) client: Client,
    pub(crate) name: String,
    pub(crate) redirect_uri: Option<String>,
    pub(crate) scopes: Vec<String>,
    pub(crate) parameters: Params,
    pub(crate) pushes: bool,
    pub(crate) posts_answer: bool,
    pub(crate) client_metadata: serde_json::Map<String, serde_json::Value>,
    pub(crate) reads_userinfo: bool,
    pub(crate) max_age: Option<Duration>,
    /// Ordinary claims, each with the member of the `claims` parameter that asks for it.
    pub(crate) claims: Vec<(&'static str, String)>,
    pub(crate) keeps_tokens: bool,
    pub(crate) logout_token_path: Option<String>,
    pub(crate) protection: Protection,
    #[cfg(feature = "openid4vp")]
    pub(crate) openid4vp: Option<openid4vp::Openid4vp>,
}

impl Registration {
    /// The client `client_id` of the provider whose issuer identifier is exactly `issuer`.
    pub fn new(issuer: impl Into<String>, client_id: impl Into<String>) -> Self {
        let issuer = issuer.into();
        Self {
            name: issuer.clone(),
            client: Client {
                issuer,
                id: client_id.into(),
                auth: ClientAuth::None,
            },
            redirect_uri: None,
            scopes: vec!["openid".to_owned()],
            parameters: Params::default(),
            pushes: false,
            posts_answer: false,
            client_metadata: serde_json::Map::new(),
            reads_userinfo: false,
            max_age: None,
            claims: Vec::new(),
            keeps_tokens: false,
            logout_token_path: None,
            protection: Protection::default(),
            #[cfg(feature = "openid4vp")]
            openid4vp: None,
        }
    }

    /// A self-issued provider: any wallet that opens `openid://` links. The client ID is the
    /// redirect URI, and the issuer, as for `login_with`, is `https://self-issued.me`.
    ///
    /// Anyone can log in this way under a new key, so require credentials on routes that need to
    /// know who it is. See [`Verifier::verify_self_issued`](crate::relying_party::Verifier::verify_self_issued).
    pub fn self_issued() -> Self {
        Self::new(SELF_ISSUED, "").name("a wallet")
    }

    /// Tells a self-issued provider something of this application, such as its `client_name` or
    /// `policy_uri`. The layer serves the metadata, and names its address in `registration_uri`.
    pub fn client_metadata(mut self, name: &str, value: impl Into<serde_json::Value>) -> Self {
        self.client_metadata.insert(name.to_owned(), value.into());
        self
    }

    pub(crate) fn is_self_issued(&self) -> bool {
        self.client.issuer == SELF_ISSUED || self.is_openid4vp()
    }

    pub(crate) fn is_openid4vp(&self) -> bool {
        #[cfg(feature = "openid4vp")]
        if self.openid4vp.is_some() {
            return true;
        }
        false
    }

    /// Authenticates with a secret in the `Authorization` header, as most providers expect.
    pub fn client_secret_basic(mut self, secret: impl Into<String>) -> Self {
        self.client.auth = ClientAuth::SecretBasic(secret.into());
        self
    }

    /// Authenticates with a secret in the request's body.
    pub fn client_secret_post(mut self, secret: impl Into<String>) -> Self {
        self.client.auth = ClientAuth::SecretPost(secret.into());
        self
    }

    /// Authenticates with a signed assertion (RFC 7523). The provider must know the public key.
    pub fn private_key_jwt(mut self, signer: impl Signer) -> Self {
        self.client.auth = ClientAuth::None;
        self.protection.signer = Some(Arc::new(signer));
        self
    }

    /// What people see when they choose among several providers. The default is the issuer.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Gives this provider a redirect URI of its own, on the same origin as the login's.
    ///
    /// One of several providers needs that unless it sends the `iss` parameter (RFC 9207): nothing
    /// else would show whose answer has arrived.
    pub fn redirect_uri(mut self, uri: impl Into<String>) -> Self {
        self.redirect_uri = Some(uri.into());
        self
    }

    /// Asks for these scopes beside `openid`.
    pub fn scopes(mut self, scopes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        for scope in scopes.into_iter().map(Into::into) {
            if !self.scopes.contains(&scope) {
                self.scopes.push(scope);
            }
        }
        self
    }

    /// Adds a parameter, such as `prompt` or `ui_locales`, to every authorization request.
    /// One that the layer writes or would have to check, such as `state` or `max_age`, fails the
    /// build.
    pub fn parameter(mut self, name: &str, value: impl Into<String>) -> Self {
        self.parameters.set(name, value);
        self
    }

    /// Pushes authorization requests (RFC 9126) even if the provider does not require it.
    pub fn pushed_requests(mut self) -> Self {
        self.pushes = true;
        self
    }

    /// Reads UserInfo at every login, not only when the requirements ask for something there.
    pub fn userinfo(mut self) -> Self {
        self.reads_userinfo = true;
        self
    }

    /// Asks for the answer by POST, which keeps it out of the browser's history. By default a
    /// provider answers in the query. A self-issued one answers in the fragment, which takes a
    /// script to read and has room for few credentials.
    pub fn form_post(mut self) -> Self {
        self.posts_answer = true;
        self
    }

    /// Has the person authenticate again unless they did so within this time before the login
    /// began, and checks the ID token's `auth_time`. It does not shorten the session.
    pub fn max_age(mut self, age: Duration) -> Self {
        self.max_age = Some(age);
        self
    }

    /// Asks for these ordinary claims in the ID token, by the `claims` parameter. They are not
    /// required, and are read with [`Identity::claims`](crate::relying_party::Identity::claims).
    pub fn id_token_claims(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.asking("id_token", names)
    }

    /// As [`id_token_claims`](Self::id_token_claims), at UserInfo, which is then read.
    pub fn userinfo_claims(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.asking("userinfo", names).userinfo()
    }

    /// Keeps the [`AccessToken`](super::AccessToken) for handlers, and refreshes it when it
    /// expires. A login ends when its token has expired and the provider gives no new one.
    pub fn keep_tokens(mut self) -> Self {
        self.keeps_tokens = true;
        self
    }

    /// Takes the provider's logout tokens at this path, and ends the sessions that they name
    /// (OpenID Connect Back-Channel Logout). Register its URL as the `backchannel_logout_uri`.
    pub fn back_channel_logout(mut self, path: impl Into<String>) -> Self {
        self.logout_token_path = Some(path.into());
        self
    }

    fn asking(
        mut self,
        target: &'static str,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.claims
            .extend(names.into_iter().map(|name| (target, name.into())));
        self
    }

    pub(crate) fn issuer(&self) -> &str {
        &self.client.issuer
    }

    pub(crate) fn client_id(&self) -> &str {
        &self.client.id
    }

    pub(crate) fn validate(&self) -> Result<(), ConfigError> {
        web::public_url("the issuer", &self.client.issuer)?;
        let mut names = self.parameters.iter().map(|(name, _)| name);
        let has_server = !self.is_self_issued();
        let needs_server =
            self.pushes || self.reads_userinfo || !matches!(self.client.auth, ClientAuth::None);
        let fault = if !has_server && (needs_server || !self.client.id.is_empty()) {
            "is self-issued, so it can have no client id, credentials, PAR or UserInfo".to_owned()
        } else if !has_server && self.has_server_settings() {
            "is self-issued, so it can have no keys, FAPI settings, max_age, ordinary claims, kept tokens or back-channel logout".to_owned()
        } else if self.is_openid4vp() && self.shapes_openid_request() {
            "uses OpenID4VP, so it can have no scopes, parameters, form_post or client_metadata"
                .to_owned()
        } else if let Some(fault) = self.protection_fault() {
            fault.to_owned()
        } else if let Some((_, name)) =
            (self.claims.iter()).find(|(_, name)| matches!(&**name, "" | "verified_claims"))
        {
            format!("asks for {name:?} as an ordinary claim; Requirements asks for verified ones")
        } else if has_server && !self.client_metadata.is_empty() {
            "sets client_metadata, which is for Registration::self_issued only".to_owned()
        } else if has_server && self.client.id.is_empty() {
            "has an empty client id".to_owned()
        } else if self.client.auth.has_empty_secret() {
            "has an empty client secret; a public client sets none".to_owned()
        } else if let Some(scope) = self.scopes.iter().find(|it| !web::is_quotable_word(it)) {
            format!("has the scope {scope:?}; give each scope as one word of its own")
        } else if let Some(name) = names.find(|name| self.reserves(name)) {
            format!("sets the parameter {name}, which is reserved for the login layer; remove it")
        } else {
            return Ok(());
        };
        let issuer = &self.client.issuer;
        Err(ConfigError::new(format!(
            "the registration at {issuer} {fault}"
        )))
    }

    pub(crate) fn response_mode(&self) -> Option<&'static str> {
        match (self.posts_answer, self.protection.signed_responses) {
            (true, true) => Some("form_post.jwt"),
            (true, false) => Some("form_post"),
            (false, true) => Some("jwt"),
            (false, false) => None,
        }
    }

    fn reserves(&self, parameter: &str) -> bool {
        RESERVED.contains(&parameter)
            || ALSO_RESERVED.contains(&parameter)
            || (parameter == "dpop_jkt" && self.uses_dpop())
    }

    fn shapes_openid_request(&self) -> bool {
        self.scopes.len() > 1
            || self.parameters != Params::default()
            || self.posts_answer
            || !self.client_metadata.is_empty()
    }

    fn has_server_settings(&self) -> bool {
        self.protection.is_set()
            || self.max_age.is_some()
            || !self.claims.is_empty()
            || self.keeps_tokens
            || self.logout_token_path.is_some()
    }
}

impl fmt::Debug for Registration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Registration")
            .field("issuer", &self.client.issuer)
            .field("client_id", &self.client.id)
            .finish_non_exhaustive()
    }
}
