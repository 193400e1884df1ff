//! The provider's discovery document, read for where its endpoints are.

use serde::Deserialize;
use url::Url;

use crate::json;
use crate::provider::route::{Endpoint, Issuer, Routes};

pub(in crate::provider) struct Metadata {
    pub(in crate::provider) routes: Routes,
    pub(in crate::provider) endpoints: Endpoints,
}

#[derive(Deserialize)]
pub(in crate::provider) struct Endpoints {
    issuer: String,
    pub(in crate::provider) authorization_endpoint: Url,
    pub(in crate::provider) jwks_uri: Url,
    #[serde(flatten)]
    pub(in crate::provider) optional: Optional,
    mtls_endpoint_aliases: Option<Optional>,
}

#[derive(Deserialize)]
pub(in crate::provider) struct Optional {
    token_endpoint: Option<Url>,
    pub(in crate::provider) userinfo_endpoint: Option<Url>,
    pushed_authorization_request_endpoint: Option<Url>,
    end_session_endpoint: Option<Url>,
    introspection_endpoint: Option<Url>,
    revocation_endpoint: Option<Url>,
}

impl Metadata {
    pub(super) fn parse(document: &[u8], issuer: &Issuer) -> Result<Self, String> {
        let endpoints: Endpoints = serde_json::from_slice(document).map_err(|error| {
            let cause = json::describe(&error);
            format!("it needs issuer, authorization_endpoint and jwks_uri, but {cause}")
        })?;
        if endpoints.issuer != issuer.as_str() {
            return Err(format!(
                "the provider calls itself {:?}, but the layer's issuer is {:?}; make them the same",
                endpoints.issuer,
                issuer.as_str()
            ));
        }
        let mut routes = Routes::default();
        routes.add(
            endpoints.authorization_endpoint.path(),
            Endpoint::Authorization,
        );
        if endpoints.jwks_uri.origin() == issuer.url.origin() {
            routes.add(endpoints.jwks_uri.path(), Endpoint::Jwks);
        }
        endpoints.optional.add_to(&mut routes);
        if let Some(aliases) = &endpoints.mtls_endpoint_aliases {
            aliases.add_to(&mut routes);
        }
        Ok(Self { routes, endpoints })
    }

    /// Whether an endpoint that takes DPoP proofs is at this URL's origin.
    pub(super) fn has_origin_of(&self, url: &Url) -> bool {
        let urls = &self.endpoints.optional;
        [
            &urls.token_endpoint,
            &urls.userinfo_endpoint,
            &urls.pushed_authorization_request_endpoint,
        ]
        .into_iter()
        .flatten()
        .any(|own| own.origin() == url.origin())
    }
}

impl Optional {
    fn add_to(&self, routes: &mut Routes) {
        for (url, endpoint) in [
            (&self.token_endpoint, Endpoint::Token),
            (&self.userinfo_endpoint, Endpoint::UserInfo),
            (
                &self.pushed_authorization_request_endpoint,
                Endpoint::PushedAuthorization,
            ),
            (&self.end_session_endpoint, Endpoint::Logout),
            (&self.introspection_endpoint, Endpoint::Introspection),
            (&self.revocation_endpoint, Endpoint::Revocation),
        ] {
            if let Some(url) = url {
                routes.add(url.path(), endpoint);
            }
        }
    }
}
