//! A client's request, read and written back.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::{HeaderMap, Uri, request};

use crate::adapter::Read;
use crate::jose::{Jws, Registered};
use crate::provider::failure::Failure;
use crate::web::{self, Params};

/// A request's parameters, from its query and its form body. Where both have one, the body counts.
pub(in crate::provider) struct Form {
    pub(in crate::provider) params: Params,
    pub(in crate::provider) query: Params,
    original: Params,
    body: Option<Params>,
    /// A body that is not a form.
    pub(in crate::provider) other_body: Bytes,
}

impl Form {
    pub(in crate::provider) fn read(
        head: &request::Parts,
        body: Option<&Read>,
    ) -> Result<Self, Failure> {
        let bytes = body.cloned().transpose()?.unwrap_or_default();
        let (body, other_body) =
            match web::has_media_type(&head.headers, Params::MEDIA_TYPE) && body.is_some() {
                true => (Some(Params::parse(&bytes)), Bytes::new()),
                false => (None, bytes),
            };
        let query = Params::of_query(&head.uri);
        let in_body = body.as_ref().map(Params::names).unwrap_or_default();
        let from_query = query.iter().filter(|(name, _)| !in_body.contains(name));
        let params: Params = from_query
            .chain(body.iter().flat_map(Params::iter))
            .collect();
        Ok(Self {
            original: params.clone(),
            params,
            query,
            body,
            other_body,
        })
    }

    /// Writes changed parameters back where each came from. Returns the new body, if any.
    ///
    /// A provider's login form may post a password to the authorization URL, so nothing moves
    /// between query and body.
    pub(in crate::provider) fn write(
        self,
        head: &mut request::Parts,
    ) -> Result<Option<Bytes>, Failure> {
        if self.params == self.original {
            return Ok(None);
        }
        let (in_query, in_body) = (self.query.names(), self.names_in_body());
        let new_in_body = self.body.is_some()
            && (!in_query.contains("client_id") || in_body.contains("client_id"));
        let is_new = |name: &str| !in_query.contains(name) && !in_body.contains(name);
        let query = self.only(|name| in_query.contains(name) || (is_new(name) && !new_in_body));
        let body = self.only(|name| in_body.contains(name) || (is_new(name) && new_in_body));
        if query != self.query {
            head.uri = with_query(&head.uri, &query)?;
        }
        Ok(self.body.is_some().then(|| body.encode().into()))
    }

    /// The parameters that may be put into a URL: not those of a login form that was posted here.
    pub(in crate::provider) fn authorization_params(&self) -> Params {
        let (in_query, in_body) = (self.query.names(), self.names_in_body());
        let is_login_form = in_query.contains("client_id");
        self.only(|name| !is_login_form || in_query.contains(name) || !in_body.contains(name))
    }

    /// Each `client_id` that the request claims. Only the provider's approval makes one true.
    pub(in crate::provider) fn claimed_clients(&self, headers: &HeaderMap) -> Vec<String> {
        let basic = web::authorization(headers, "Basic").and_then(|credentials| {
            let credentials = STANDARD.decode(credentials).ok()?;
            let id = credentials.split(|byte| *byte == b':').next()?;
            // RFC 6749, section 2.3.1, has it form-encoded.
            Params::parse([b"id=", id].concat())
                .get("id")
                .map(str::to_owned)
        });
        let assertion = self.params.get("client_assertion").and_then(|assertion| {
            let (_, payload) = Jws::peek(assertion).ok()?;
            Registered::parse(&payload)
                .ok()?
                .sub
                .map(|sub| sub.to_string())
        });
        let named = self.params.get("client_id").map(str::to_owned);
        [basic, assertion, named].into_iter().flatten().collect()
    }

    fn names_in_body(&self) -> HashSet<&str> {
        self.body.as_ref().map(Params::names).unwrap_or_default()
    }

    fn only(&self, is_wanted: impl Fn(&str) -> bool) -> Params {
        self.params
            .iter()
            .filter(|(name, _)| is_wanted(name))
            .collect()
    }
}

fn with_query(uri: &Uri, query: &Params) -> Result<Uri, Failure> {
    let target = format!("{}?{}", uri.path(), query.encode())
        .parse()
        .map_err(|_| {
            Failure::invalid_request(
                "the request's address is too long; send it by POST or push it",
            )
        })?;
    let mut parts = uri.clone().into_parts();
    parts.path_and_query = Some(target);
    Uri::from_parts(parts).map_err(Failure::invalid_request)
}
