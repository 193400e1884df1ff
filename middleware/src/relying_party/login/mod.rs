//! Logging people in with OpenID Connect's code flow, and keeping their sessions.

mod access_token;
mod answer;
mod authentication;
mod authorization;
mod back_channel;
mod browser;
mod builder;
mod callback;
mod compatibility;
mod cookies;
mod failure;
mod guard;
mod jwks;
mod logout;
mod logout_token;
mod messages;
#[cfg(feature = "openid4vp")]
mod openid4vp;
mod page;
mod redeemed;
mod self_issued;
mod session;
mod tokens;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use access_token::AccessToken;
pub use builder::LoginBuilder;
pub use guard::LoginGuard;
use url::Url;

use self::cookies::Cookies;
use self::failure::Failure;
use self::jwks::KeySets;
use super::Registration;
use super::{Requirements, Verifier};
use crate::Layer;
use crate::dpop::Nonces;
use crate::fetch::Fetcher;
use crate::store::Sealed;

/// An application's logins and sessions. Cheap to clone; all of its layers share one session.
///
/// ```
/// use claimlayer::relying_party::{Login, Registration, Requirements};
/// # use axum::{Router, body::Body, routing::get};
/// # use http::Request;
/// # use tower::Service;
///
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() -> Result<(), claimlayer::BoxError> {
/// let login = Login::builder("https://shop.example/callback")
///     .register(Registration::new("https://id.example", "shop").client_secret_basic("secret"))
///     .build()?;
/// let needs = Requirements::new().trust_framework("eidas").claims(["birthdate"]);
/// let mut app = Router::new()
///     .route("/", get("for everyone"))
///     .route("/wine", get("for the verified").layer(login.require(needs)))
///     .layer(login.optional());
///
/// // A browser would be sent to the provider. A script is told to log in.
/// let ask = |path| Request::get(path).header("accept", "application/json").body(Body::empty());
/// assert_eq!(app.call(ask("/")?).await?.status(), 200);
/// assert_eq!(app.call(ask("/wine")?).await?.status(), 401);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Login(Arc<Flow>);

/// What [`Login::require`] and [`Login::optional`] make. A CORS preflight passes it with no identity.
pub type LoginLayer = Layer<LoginGuard>;

/// The settled configuration. Each step of the flow is a module that adds its methods.
struct Flow {
    clients: Vec<Client>,
    /// The application's own, without a slash at the end.
    origin: String,
    logout_path: String,
    post_logout_redirect_uri: Option<String>,
    session_lifetime: Duration,
    cookies: Cookies,
    key_sets: KeySets,
    verifier: Verifier,
    store: Sealed,
    waits: tokens::Waits,
    #[cfg(feature = "openid4vp")]
    openid4vp: Option<super::openid4vp::Endpoint>,
}

/// A registration with its redirect URI.
struct Client {
    registration: Registration,
    /// As it was given, since providers compare the text.
    redirect_uri: String,
    callback: Url,
    /// It presents the registration's certificate.
    fetcher: Fetcher,
    dpop_nonces: Nonces,
}

impl Login {
    /// Starts a configuration. `redirect_uri` is the absolute URL, registered at the provider, at
    /// which a login ends. The layers answer it themselves, so it needs no route.
    pub fn builder(redirect_uri: impl Into<String>) -> LoginBuilder {
        LoginBuilder::new(redirect_uri.into())
    }

    /// A layer that lets a request through only with a session that meets `needs`.
    ///
    /// A browser that has none is sent to the provider and then back to the page that it asked
    /// for. If that login falls short too, the answer is a 403 that says how. Other requests get
    /// a 401.
    ///
    /// # Panics
    ///
    /// If nothing can meet `needs`, such as with an empty list of trust frameworks. For
    /// requirements that come from a configuration, call [`Requirements::validate`] first.
    #[track_caller]
    pub fn require(&self, needs: Requirements) -> LoginLayer {
        needs.assert_valid();
        Layer::new(LoginGuard::new(self.0.clone(), Some(needs)))
    }

    /// A layer that lets every request through, with the person's identity if they have a session.
    ///
    /// Put it around the whole application when [`require`](Self::require) covers only some
    /// routes, so that the redirect URI and the logout path are answered.
    pub fn optional(&self) -> LoginLayer {
        Layer::new(LoginGuard::new(self.0.clone(), None))
    }

    /// The verifier that it uses, for [`Verifier::fetch_attachment`].
    pub fn verifier(&self) -> &Verifier {
        &self.0.verifier
    }
}

impl Flow {
    fn client(&self, issuer: &str) -> Result<&Client, Failure> {
        let mut clients = self.clients.iter();
        let found = clients.find(|client| client.registration.client.issuer == issuer);
        found.ok_or(Failure::UnknownIssuer)
    }

    /// The clients whose redirect URI has this path.
    fn clients_at(&self, path: &str) -> impl Iterator<Item = &Client> {
        self.clients
            .iter()
            .filter(move |client| client.callback.path() == path)
    }

    /// Whether another provider's codes arrive at this client's redirect URI too.
    fn shares_callback(&self, client: &Client) -> bool {
        let at_path = self.clients_at(client.callback.path());
        let with_codes = at_path.filter(|it| !it.registration.is_self_issued());
        with_codes.count() > 1
    }
}

impl fmt::Debug for Login {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let registrations = self.0.clients.iter().map(|client| &client.registration);
        f.debug_tuple("Login")
            .field(&registrations.collect::<Vec<_>>())
            .finish()
    }
}
