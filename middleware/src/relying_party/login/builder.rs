//! Configuration, checked once.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::cookies::Cookies;
use super::jwks::KeySets;
use super::tokens::Waits;
use super::{Client, Flow, Login, Registration};
use crate::dpop::Nonces;
use crate::fetch::Fetcher;
use crate::jose::Keys;
use crate::jose::secret::ServerKey;
use crate::relying_party::{Verifier, VerifierBuilder};
use crate::store::{MemoryStore, Sealed, Store};
use crate::{ConfigError, web};

/// Browsers keep no cookie for longer.
const MAX_SESSION_LIFETIME: Duration = Duration::from_hours(400 * 24);

/// Builds a [`Login`].
#[must_use]
pub struct LoginBuilder {
    redirect_uri: String,
    registrations: Vec<Registration>,
    verifier: Option<Verifier>,
    store: Option<Arc<dyn Store>>,
    server_key: Option<ServerKey>,
    session_lifetime: Duration,
    logout_path: String,
    post_logout_redirect_uri: Option<String>,
}

impl LoginBuilder {
    pub(super) fn new(redirect_uri: String) -> Self {
        Self {
            redirect_uri,
            registrations: Vec::new(),
            verifier: None,
            store: None,
            server_key: None,
            session_lifetime: Duration::from_hours(8),
            logout_path: "/logout".to_owned(),
            post_logout_redirect_uri: None,
        }
    }

    /// Adds a provider.
    ///
    /// With several, people choose on a plain page. To offer the choice yourself, link to a
    /// protected page with `login_with=<issuer>` in the query.
    pub fn register(mut self, registration: Registration) -> Self {
        self.registrations.push(registration);
        self
    }

    /// Uses this verifier, with its limits on trust, its fetch policy and its clock. It must trust
    /// each registered issuer. The default trusts them fully and fetches from public addresses.
    pub fn verifier(mut self, verifier: Verifier) -> Self {
        self.verifier = Some(verifier);
        self
    }

    /// Keeps sessions here instead of in memory. A durable store needs [`keys`](Self::keys).
    pub fn store(mut self, store: impl Store) -> Self {
        self.store = Some(Arc::new(store));
        self
    }

    /// Seals sessions with the server key of `keys`. Replicas must share it. The default is a new
    /// key, which ends with the process.
    pub fn keys(mut self, keys: Keys) -> Self {
        self.server_key = Some(keys.server_key().clone());
        self
    }

    /// How long a login counts, however active the person is. Eight hours by default.
    pub fn session_lifetime(mut self, lifetime: Duration) -> Self {
        self.session_lifetime = lifetime;
        self
    }

    /// The path at which a POST logs out. `/logout` by default.
    pub fn logout_path(mut self, path: impl Into<String>) -> Self {
        self.logout_path = path.into();
        self
    }

    /// Where a logout ends. It must be registered at each provider. Without it, a logout ends on
    /// the provider's own page.
    pub fn post_logout_redirect_uri(mut self, uri: impl Into<String>) -> Self {
        self.post_logout_redirect_uri = Some(uri.into());
        self
    }

    /// Checks the configuration. Nothing is fetched yet, so a provider may still be down.
    pub fn build(self) -> Result<Login, ConfigError> {
        let own = web::public_url("the redirect URI", &self.redirect_uri)?;
        let origin = own.origin().ascii_serialization();
        (self.registrations.iter()).try_for_each(Registration::validate)?;
        let verifier = verifier_for(&self.registrations, self.verifier.clone())?;
        let clients = self.clients(&origin, verifier.fetcher())?;
        self.check_sessions()?;
        self.check_logout(&origin, &clients)?;
        self.check_paths(&origin, &clients)?;

        let clock = verifier.clock().clone();
        let store = (self.store).unwrap_or_else(|| Arc::new(MemoryStore::new().clock(clock)));
        let store = Sealed::new(store, self.server_key.unwrap_or_else(ServerKey::generate));
        Ok(Login(Arc::new(Flow {
            #[cfg(feature = "openid4vp")]
            openid4vp: super::openid4vp::endpoint(&clients, &verifier, &store)?,
            clients,
            origin,
            logout_path: self.logout_path,
            post_logout_redirect_uri: self.post_logout_redirect_uri,
            session_lifetime: self.session_lifetime,
            cookies: Cookies::new(&own),
            key_sets: KeySets::new(&self.registrations),
            verifier,
            store,
            waits: Waits::default(),
        })))
    }

    fn clients(&self, origin: &str, fetcher: &Fetcher) -> Result<Vec<Client>, ConfigError> {
        let mut clients: Vec<Client> = Vec::new();
        for registration in &self.registrations {
            let issuer = &registration.client.issuer;
            if clients
                .iter()
                .any(|it| it.registration.client.issuer == *issuer)
            {
                return fail(format!("the issuer {issuer:?} is registered twice"));
            }
            let usual = match registration.is_openid4vp() {
                true => format!("{}/openid4vp", self.redirect_uri.trim_end_matches('/')),
                false => self.redirect_uri.clone(),
            };
            let uri = registration.redirect_uri.as_ref().unwrap_or(&usual);
            let callback = web::public_url("the redirect URI", uri)?;
            if callback.origin().ascii_serialization() != origin {
                return fail(format!("the redirect URI {uri:?} must be on {origin}"));
            }
            if callback.path() == "/" {
                return fail(format!(
                    "the redirect URI {uri:?} needs a path, such as /callback"
                ));
            }
            let fetcher = match &registration.protection.certificate {
                None => fetcher.clone(),
                Some(pem) => fetcher.presenting(pem).or_else(|cause| {
                    fail(format!(
                        "the client_certificate() or tls_client_auth() for {issuer} {cause}"
                    ))
                })?,
            };
            clients.push(Client {
                fetcher,
                dpop_nonces: Nonces::new(),
                registration: registration.clone(),
                redirect_uri: uri.clone(),
                callback,
            });
        }
        if clients.is_empty() {
            return fail("the login has no provider: add one with register()");
        }
        Ok(clients)
    }

    fn check_sessions(&self) -> Result<(), ConfigError> {
        if !(Duration::from_secs(1)..=MAX_SESSION_LIFETIME).contains(&self.session_lifetime) {
            return fail("the session lifetime must be between one second and 400 days");
        }
        if self.server_key.is_none() && self.store.as_ref().is_some_and(|it| it.is_durable()) {
            return fail("a durable store needs keys(), or no later process can read its sessions");
        }
        Ok(())
    }

    fn check_logout(&self, origin: &str, clients: &[Client]) -> Result<(), ConfigError> {
        let path = &self.logout_path;
        if !is_plain_path(origin, path) {
            return fail(format!(
                "the logout path {path:?} must be a plain path, such as /logout"
            ));
        }
        if clients.iter().any(|client| client.callback.path() == path) {
            return fail(format!(
                "the logout path {path:?} must differ from the redirect URI's"
            ));
        }
        if let Some(uri) = &self.post_logout_redirect_uri {
            let without_query = uri.split('?').next().unwrap_or_default();
            web::public_url("the post-logout redirect URI", without_query)?;
        }
        Ok(())
    }

    /// Registrations may share a path for one purpose, but no path has two.
    fn check_paths(&self, origin: &str, clients: &[Client]) -> Result<(), ConfigError> {
        let callbacks = clients
            .iter()
            .map(|it| ("the redirect URI", it.callback.path()));
        let mut taken: Vec<_> = callbacks
            .chain([("logout_path()", &*self.logout_path)])
            .collect();
        for it in &self.registrations {
            for (setting, path) in [
                ("jwks_path()", &it.protection.jwks_path),
                ("back_channel_logout()", &it.logout_token_path),
            ] {
                let Some(path) = path else { continue };
                if !is_plain_path(origin, path) {
                    return fail(format!(
                        "{setting} needs a plain path that begins with a slash, not {path:?}"
                    ));
                }
                if let Some((other, _)) = taken
                    .iter()
                    .find(|(other, own)| own == path && *other != setting)
                {
                    return fail(format!(
                        "the path {path:?} of {setting} must differ from that of {other}"
                    ));
                }
                taken.push((setting, path));
            }
        }
        Ok(())
    }
}

fn is_plain_path(origin: &str, path: &str) -> bool {
    let parsed = url::Url::parse(&format!("{origin}{path}"));
    path != "/" && !path.starts_with("//") && parsed.is_ok_and(|url| url.path() == path)
}

fn verifier_for(
    registrations: &[Registration],
    given: Option<Verifier>,
) -> Result<Verifier, ConfigError> {
    let with_server = registrations.iter().filter(|it| !it.is_self_issued());
    // An issuer that is registered twice is reported later.
    let issuers: BTreeSet<_> = with_server.map(Registration::issuer).collect();
    let mut issuers = issuers.into_iter();
    let Some(verifier) = given else {
        if registrations.iter().any(Registration::is_openid4vp) {
            return fail("OpenID4VP needs verifier(), which says whose credentials count");
        }
        let nobody = Verifier::builder().allow_no_issuers();
        let built = issuers.fold(nobody, VerifierBuilder::trust).build();
        return built.or_else(|cause| fail(format!("{cause}; set the policy through verifier()")));
    };
    match issuers.find(|issuer| !verifier.lists_provider(issuer)) {
        Some(issuer) => fail(format!(
            "the verifier must trust the registered issuer {issuer:?}"
        )),
        None => Ok(verifier),
    }
}

fn fail<T>(message: impl Into<String>) -> Result<T, ConfigError> {
    Err(ConfigError::new(message))
}

impl fmt::Debug for LoginBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("LoginBuilder")
            .field("redirect_uri", &self.redirect_uri)
            .field("registrations", &self.registrations)
            .finish_non_exhaustive()
    }
}
