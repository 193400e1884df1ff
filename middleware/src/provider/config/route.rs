//! Which endpoint a path means.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::{ConfigError, web};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    Discovery,
    Authorization,
    PushedAuthorization,
    Token,
    UserInfo,
    Introspection,
    Revocation,
    Jwks,
    Logout,
    /// Where the device flow or CIBA starts.
    Decoupled,
    /// Dynamic client registration, and the addresses below it at which a client is updated.
    Registration,
    /// The layer's page that asks for consent, or posts a form to the client.
    Consent,
    /// The redirect URI of the layer's own sign-in.
    Callback,
    /// The layer's page where people see and withdraw their consent.
    Account,
    /// Where the layer asks a person's wallet.
    #[cfg(feature = "openid4vp")]
    Wallet,
    /// The merged key set, when the provider's own lives on another host.
    OwnJwks,
    Issuance(Route),
    /// The layer's endpoint for distributed claims.
    ClaimSource,
}

/// A kind of endpoint of the provider's, for [`ProviderBuilder::endpoint`](crate::provider::ProviderBuilder::endpoint).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndpointKind {
    /// Takes authorization requests, as Keycloak's `/registrations` does.
    Authorization,
    /// Takes pushed authorization requests (RFC 9126).
    PushedAuthorization,
    /// Gives out tokens.
    Token,
    /// Answers as UserInfo does.
    UserInfo,
    /// Describes tokens (RFC 7662).
    Introspection,
    /// Revokes tokens (RFC 7009).
    Revocation,
    /// Ends a session.
    EndSession,
    /// Starts the device flow (RFC 8628).
    DeviceAuthorization,
    /// Starts a CIBA flow.
    BackchannelAuthentication,
    /// Registers or updates clients (RFC 7591 and 7592), at this path and below it.
    Registration,
}

pub(crate) const CONSENT_PATH: &str = "/claimlayer/consent";
pub(crate) const CALLBACK_PATH: &str = "/claimlayer/callback";
pub(crate) const ACCOUNT_PATH: &str = "/claimlayer/account";
#[cfg(feature = "openid4vp")]
pub(crate) const WALLET_PATH: &str = "/claimlayer/wallet";
pub(crate) const SOURCE_PATH: &str = "/claimlayer/source";
pub(crate) const OWN_JWKS_PATH: &str = "/claimlayer/jwks";
pub(crate) const DISCOVERY_PATH: &str = "/.well-known/openid-configuration";
pub(crate) const OAUTH_METADATA_PATH: &str = "/.well-known/oauth-authorization-server";

/// The issuer, and the routes that follow from it alone.
#[derive(Clone)]
pub(crate) struct Issuer {
    text: String,
    pub(crate) url: Url,
    pub(crate) routes: Routes,
}

#[derive(Clone, Default)]
pub(crate) struct Routes(Vec<(String, Endpoint)>);

impl Issuer {
    pub(crate) fn parse(text: &str) -> Result<Self, ConfigError> {
        let url = web::public_url("the issuer", text)?;
        let mut issuer = Self {
            text: text.to_owned(),
            url,
            routes: Routes::default(),
        };
        for well_known in [DISCOVERY_PATH, OAUTH_METADATA_PATH] {
            issuer.serve(well_known, Endpoint::Discovery);
            // RFC 8414, section 3.1, puts the name before the issuer's path.
            let before = [well_known, issuer.base_path()].concat();
            issuer.routes.add(&before, Endpoint::Discovery);
        }
        issuer.serve(CONSENT_PATH, Endpoint::Consent);
        issuer.serve(OWN_JWKS_PATH, Endpoint::OwnJwks);
        issuer.serve(SOURCE_PATH, Endpoint::ClaimSource);
        Ok(issuer)
    }

    /// Adds a route at `path` below the issuer.
    pub(crate) fn serve(&mut self, path: &str, endpoint: Endpoint) {
        self.routes
            .add(&[self.base_path(), path].concat(), endpoint);
    }

    /// The issuer's path, with no slash at its end.
    pub(crate) fn base_path(&self) -> &str {
        self.url.path().trim_end_matches('/')
    }

    pub(crate) fn as_str(&self) -> &str {
        &self.text
    }

    /// The URL of `path` below the issuer.
    pub(crate) fn join(&self, path: &str) -> String {
        [self.text.trim_end_matches('/'), path].concat()
    }

    pub(crate) fn is_https(&self) -> bool {
        self.url.scheme() == "https"
    }

    /// Whether a [`canonical`] path is the issuer's own, or below it.
    pub(crate) fn covers(&self, path: &str) -> bool {
        let base = canonical(self.url.path());
        path.split_at_checked(base.len())
            .is_some_and(|(start, rest)| {
                start.eq_ignore_ascii_case(&base) && (rest.is_empty() || rest.starts_with('/'))
            })
    }

    /// Adds an endpoint that the operator lists. The layer's own routes must be there already.
    pub(crate) fn list(&mut self, kind: EndpointKind, path: &str) -> Result<(), ConfigError> {
        let fault = |cause: &str| Err(ConfigError::new(format!("the endpoint {path:?} {cause}")));
        let is_odd = |it: char| it.is_whitespace() || "?#*{".contains(it);
        if !path.starts_with('/') || path.contains(is_odd) {
            return fault(
                "must be one whole path, such as /realms/main/login, with no host, query or pattern",
            );
        }
        match self.routes.find(&canonical(path)) {
            Some(known) if known != kind.endpoint() => {
                fault("is listed under another kind too, or is a path that the layer serves")
            }
            _ => {
                self.routes.add_kind(path, kind);
                Ok(())
            }
        }
    }
}

impl EndpointKind {
    /// Each kind with its name in discovery documents. Where two share a path, the first counts.
    pub(crate) const DISCOVERED: [(Self, &str); 10] = [
        (Self::Authorization, "authorization_endpoint"),
        (Self::Token, "token_endpoint"),
        (Self::UserInfo, "userinfo_endpoint"),
        (
            Self::PushedAuthorization,
            "pushed_authorization_request_endpoint",
        ),
        (Self::EndSession, "end_session_endpoint"),
        (Self::Introspection, "introspection_endpoint"),
        (Self::Revocation, "revocation_endpoint"),
        (Self::DeviceAuthorization, "device_authorization_endpoint"),
        (
            Self::BackchannelAuthentication,
            "backchannel_authentication_endpoint",
        ),
        (Self::Registration, "registration_endpoint"),
    ];

    fn endpoint(self) -> Endpoint {
        match self {
            Self::Authorization => Endpoint::Authorization,
            Self::PushedAuthorization => Endpoint::PushedAuthorization,
            Self::Token => Endpoint::Token,
            Self::UserInfo => Endpoint::UserInfo,
            Self::Introspection => Endpoint::Introspection,
            Self::Revocation => Endpoint::Revocation,
            Self::EndSession => Endpoint::Logout,
            Self::DeviceAuthorization | Self::BackchannelAuthentication => Endpoint::Decoupled,
            Self::Registration => Endpoint::Registration,
        }
    }
}

impl Routes {
    pub(crate) fn add(&mut self, path: &str, endpoint: Endpoint) {
        self.0.push((canonical(path).into_owned(), endpoint));
    }

    /// Adds every path that continues this one.
    pub(crate) fn add_below(&mut self, path: &str, endpoint: Endpoint) {
        self.0.push((format!("{}/", canonical(path)), endpoint));
    }

    pub(crate) fn add_kind(&mut self, path: &str, kind: EndpointKind) {
        self.add(path, kind.endpoint());
        if kind == EndpointKind::Registration {
            self.add_below(path, kind.endpoint());
        }
    }

    /// `path` must be [`canonical`]. A whole path counts before one that it continues.
    pub(crate) fn find(&self, path: &str) -> Option<Endpoint> {
        let mut above = None;
        for (own, endpoint) in &self.0 {
            if own.eq_ignore_ascii_case(path) {
                return Some(*endpoint);
            }
            if own.ends_with('/') && path.starts_with(own) {
                above.get_or_insert(*endpoint);
            }
        }
        above
    }
}

/// The path as the most lenient router would read it.
///
/// Providers answer `/ME/`, `//me` and `/me;x` as they do `/me`. Were we stricter, such a spelling
/// would get the provider's own `verified_claims` past the layer.
pub(crate) fn canonical(path: &str) -> Cow<'_, str> {
    let mut previous = 0;
    let odd = path.bytes().any(|byte| {
        let after_slash = std::mem::replace(&mut previous, byte) == b'/';
        matches!(byte, b'%' | b';' | b'\\') || (after_slash && matches!(byte, b'/' | b'.'))
    });
    if !odd {
        return path.trim_end_matches('/').into();
    }
    let decoded = percent_decode_str(path).decode_utf8_lossy();
    let mut segments = Vec::new();
    for segment in decoded.split(['/', '\\']) {
        match segment.split(';').next().unwrap_or_default() {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name),
        }
    }
    segments
        .iter()
        .flat_map(|name| ["/", name])
        .collect::<String>()
        .into()
}

/// Whether routers disagree on which segment a `..` removes, so that no one reading is safe:
/// `/me//..` is `/` to one that merges slashes first, and `/me/` to one that does not.
pub(crate) fn is_ambiguous(path: &str) -> bool {
    if !path.contains("..") && !path.contains('%') {
        return false;
    }
    let decoded = percent_decode_str(path).decode_utf8_lossy();
    let goes_up = decoded.split(['/', '\\', ';']).any(|part| part == "..");
    let hides_slash = decoded.matches('/').count() != path.matches('/').count();
    goes_up && (hides_slash || decoded.contains("//") || decoded.contains([';', '\\']))
}

/// An endpoint that the layer serves by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Credential,
    Deferred,
    Nonce,
    Notification,
    Offer,
    StatusList,
    Metadata,
    SdJwtKeys,
    #[cfg(feature = "relying-party")]
    SelfIssued,
    DidDocument,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_that_a_router_may_accept_finds_the_endpoint() {
        let mut routes = Routes::default();
        routes.add("/oidc/me/", Endpoint::UserInfo);
        for path in [
            "/oidc/me",
            "/OIDC/Me/",
            "//oidc//me",
            "/oidc/%6de",
            "/oidc/me;x=1",
            "/a/../oidc/./me",
            "/oidc%2fme",
        ] {
            assert_eq!(
                routes.find(&canonical(path)),
                Some(Endpoint::UserInfo),
                "{path}"
            );
        }
        for path in ["/oidc", "/oidc/me/x", "/oidc/men", "/"] {
            assert_eq!(routes.find(&canonical(path)), None, "{path}");
        }
    }
}
