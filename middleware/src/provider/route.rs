//! Which endpoint a path means.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;
use url::Url;

use crate::{ConfigError, web};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Endpoint {
    Discovery,
    Authorization,
    PushedAuthorization,
    Token,
    UserInfo,
    Introspection,
    Revocation,
    Jwks,
    Logout,
    /// The layer's page that asks for consent, or posts a form to the client.
    Consent,
    /// The merged key set, when the provider's own lives on another host.
    OwnJwks,
    Issuance(super::issuance::Route),
    /// The layer's endpoint for distributed claims.
    ClaimSource,
}

pub(super) const CONSENT_PATH: &str = "/claimlayer/consent";
pub(super) const OWN_JWKS_PATH: &str = "/claimlayer/jwks";
pub(super) const DISCOVERY_PATH: &str = "/.well-known/openid-configuration";
const OAUTH_METADATA_PATH: &str = "/.well-known/oauth-authorization-server";

/// The issuer, and the routes that follow from it alone.
#[derive(Clone)]
pub(super) struct Issuer {
    text: String,
    pub(super) url: Url,
    pub(super) routes: Routes,
}

#[derive(Clone, Default)]
pub(super) struct Routes(Vec<(String, Endpoint)>);

impl Issuer {
    pub(super) fn parse(text: &str) -> Result<Self, ConfigError> {
        let url = web::public_url("the issuer", text)?;
        let base = url.path().trim_end_matches('/');
        let mut routes = Routes::default();
        for well_known in [DISCOVERY_PATH, OAUTH_METADATA_PATH] {
            routes.add(&format!("{base}{well_known}"), Endpoint::Discovery);
            // RFC 8414, section 3.1, puts the name before the issuer's path.
            routes.add(&format!("{well_known}{base}"), Endpoint::Discovery);
        }
        routes.add(&format!("{base}{CONSENT_PATH}"), Endpoint::Consent);
        routes.add(&format!("{base}{OWN_JWKS_PATH}"), Endpoint::OwnJwks);
        routes.add(
            &format!("{base}{}", super::sources::PATH),
            Endpoint::ClaimSource,
        );
        Ok(Self {
            text: text.to_owned(),
            url,
            routes,
        })
    }

    pub(super) fn as_str(&self) -> &str {
        &self.text
    }

    /// The URL of `path` below the issuer.
    pub(super) fn join(&self, path: &str) -> String {
        [self.text.trim_end_matches('/'), path].concat()
    }

    pub(super) fn is_https(&self) -> bool {
        self.url.scheme() == "https"
    }
}

impl Routes {
    pub(super) fn add(&mut self, path: &str, endpoint: Endpoint) {
        self.0.push((canonical(path).into_owned(), endpoint));
    }

    /// Adds every path that continues this one.
    pub(super) fn add_below(&mut self, path: &str, endpoint: Endpoint) {
        self.0.push((format!("{}/", canonical(path)), endpoint));
    }

    /// `path` must be [`canonical`].
    pub(super) fn find(&self, path: &str) -> Option<Endpoint> {
        let found = self.0.iter().find(|(own, _)| {
            own.eq_ignore_ascii_case(path) || (own.ends_with('/') && path.starts_with(own))
        });
        found.map(|(_, endpoint)| *endpoint)
    }
}

/// The path as the most lenient router would read it.
///
/// Providers answer `/ME/`, `//me` and `/me;x` as they do `/me`. Were we stricter, such a spelling
/// would get the provider's own `verified_claims` past the layer.
pub(super) fn canonical(path: &str) -> Cow<'_, str> {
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
pub(super) fn is_ambiguous(path: &str) -> bool {
    if !path.contains("..") && !path.contains('%') {
        return false;
    }
    let decoded = percent_decode_str(path).decode_utf8_lossy();
    let goes_up = decoded.split(['/', '\\', ';']).any(|part| part == "..");
    let hides_slash = decoded.matches('/').count() != path.matches('/').count();
    goes_up && (hides_slash || decoded.contains("//") || decoded.contains([';', '\\']))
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
