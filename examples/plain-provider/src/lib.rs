//! A small OpenID provider that knows nothing of claimlayer, for the examples to wrap.
//!
//! It speaks the code flow with PKCE, refresh, UserInfo and logout. It is not for production:
//! its [accounts](ACCOUNTS) are made up and have no passwords, and its key and state last only as
//! long as the process.
//!
//! ```
//! use plain_provider::{Client, PlainProvider};
//!
//! let router: axum::Router = PlainProvider::new("http://127.0.0.1:9000")
//!     .client(Client::confidential("shop", "test-secret").redirect_uri("http://127.0.0.1:9001/cb"))
//!     .into_router()?;
//! # Ok::<(), plain_provider::SetupError>(())
//! ```

mod account;
mod authorization;
mod client;
mod discovery;
mod id_token;
mod logout;
mod page;
mod secrets;
mod session;
mod token;
mod userinfo;

use std::{sync::Arc, time::Duration};

use axum::{
    Router,
    routing::{get, post},
};

pub use account::{ACCOUNTS, Account};
pub use client::Client;

use crate::{
    authorization::{Code, Interaction},
    id_token::IdTokens,
    secrets::Secrets,
    session::Session,
    token::Grant,
};

/// Why the provider could not start.
pub type SetupError = Box<dyn std::error::Error + Send + Sync>;

const ACCESS_TOKEN_LIFETIME: Duration = Duration::from_mins(10);

/// The provider's configuration.
pub struct PlainProvider {
    issuer: String,
    clients: Vec<Client>,
}

impl PlainProvider {
    /// A provider whose router will be served at the URL `issuer`.
    pub fn new(issuer: impl Into<String>) -> Self {
        Self {
            issuer: issuer.into(),
            clients: Vec::new(),
        }
    }

    /// Registers a client.
    #[must_use]
    pub fn client(mut self, client: Client) -> Self {
        self.clients.push(client);
        self
    }

    /// Generates a signing key and returns the provider's routes.
    ///
    /// # Errors
    ///
    /// If the issuer or a client's redirect URI is not a URL, or no key can be generated.
    pub fn into_router(self) -> Result<Router, SetupError> {
        let redirect_uris = self.clients.iter().flat_map(Client::uris);
        for uri in redirect_uris.chain([&self.issuer]) {
            url::Url::parse(uri).map_err(|cause| format!("{uri:?} is not a URL: {cause}"))?;
        }
        let server = Server {
            id_tokens: IdTokens::new(&self.issuer)?,
            issuer: self.issuer,
            clients: self.clients,
            interactions: Secrets::new(Duration::from_mins(10)),
            sessions: Secrets::new(Duration::from_hours(8)),
            codes: Secrets::new(Duration::from_mins(1)),
            access_tokens: Secrets::new(ACCESS_TOKEN_LIFETIME),
            refresh_tokens: Secrets::new(Duration::from_hours(8)),
        };
        let authorize = authorization::authorize;
        Ok(Router::new()
            .route(
                "/.well-known/openid-configuration",
                get(discovery::metadata),
            )
            .route("/jwks", get(discovery::keys))
            .route("/authorize", get(authorize).post(authorize))
            .route("/sign-in", post(authorization::sign_in))
            .route("/token", post(token::token))
            .route(
                "/userinfo",
                get(userinfo::userinfo).post(userinfo::userinfo),
            )
            .route("/logout", get(logout::logout).post(logout::logout))
            .with_state(Arc::new(server)))
    }
}

/// What the endpoints share.
struct Server {
    issuer: String,
    clients: Vec<Client>,
    id_tokens: IdTokens,
    interactions: Secrets<Interaction>,
    sessions: Secrets<Session>,
    codes: Secrets<Code>,
    access_tokens: Secrets<Grant>,
    refresh_tokens: Secrets<Grant>,
}

impl Server {
    fn client(&self, id: &str) -> Option<&Client> {
        self.clients.iter().find(|client| client.id == id)
    }

    fn url(&self, path: &str) -> String {
        format!("{}{path}", self.issuer.trim_end_matches('/'))
    }
}
