//! A client's request, read and written back.

use std::collections::HashSet;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::{HeaderMap, Uri, request};

use super::encoding::{Encoding, Unread};
use crate::adapter::{Read, Step};
use crate::jose::{Jws, Registered};
use crate::json::Object;
use crate::provider::config::Failure;
use crate::web::{self, Params};

/// The parameters of an authorization request, as opposed to the fields of a login page.
const AUTHORIZATION_PARAMETERS: &str = "acr_values authorization_details claims claims_locales \
    client_id code_challenge code_challenge_method display dpop_jkt id_token_hint issuer_state \
    login_hint max_age nonce op_state prompt purpose redirect_uri request request_uri resource \
    response_mode response_type scope state ui_locales";

/// A request's parameters, from its query and its body. Where both have one, the body counts.
pub(crate) struct Form {
    pub(crate) params: Params,
    pub(crate) query: Params,
    /// The parameters that the request as it was sent is sure to mean.
    original: Option<Params>,
    body: Option<(Encoding, Params)>,
    /// A body that is not declared as a plain form, whether or not `params` holds its contents.
    pub(crate) other_body: Bytes,
    /// Why [`Form::read_any`] found no parameters in the body.
    pub(crate) unread: Option<Unread>,
}

impl Form {
    /// For the layer's own endpoints, where only a plain form holds parameters.
    pub(crate) fn read(head: &request::Parts, body: Option<&Read>) -> Result<Self, Failure> {
        let bytes = body.cloned().transpose()?;
        let is_form = web::has_media_type(&head.headers, Params::MEDIA_TYPE);
        Ok(match bytes {
            Some(bytes) if is_form => Self::new(
                head,
                Some((Encoding::Form, Params::parse(bytes))),
                Bytes::new(),
            ),
            bytes => Self::new(head, None, bytes.unwrap_or_default()),
        })
    }

    /// For the provider's endpoints, with a body of any [`Encoding`], compressed or not.
    pub(crate) fn read_any(
        head: &request::Parts,
        body: Option<&Read>,
        limit: usize,
    ) -> Result<Self, Failure> {
        let Some(sent) = body.cloned().transpose()?.filter(|sent| !sent.is_empty()) else {
            return Self::read(head, body);
        };
        let plain = super::decompress(&head.headers, &sent, limit);
        let read = (plain.as_ref())
            .map_err(|_| "the body's Content-Encoding is unknown, damaged or over the size limit")
            .and_then(|plain| Encoding::read(&head.headers, plain));
        let is_plain_form =
            web::has_media_type(&head.headers, Params::MEDIA_TYPE) && plain.as_ref() == Ok(&sent);
        let other_body = match is_plain_form {
            true => Bytes::new(),
            false => plain.unwrap_or(sent),
        };
        Ok(Self {
            unread: read.as_ref().err().copied(),
            ..Self::new(head, read.ok(), other_body)
        })
    }

    fn new(head: &request::Parts, body: Option<(Encoding, Params)>, other_body: Bytes) -> Self {
        let query = Params::of_query(&head.uri);
        let in_body = || body.iter().flat_map(|(_, params)| params.iter());
        let names: HashSet<_> = in_body().map(|(name, _)| name).collect();
        let pairs: HashSet<_> = in_body().collect();
        // A provider may ignore any body but a plain form. So where the query says otherwise, both
        // values stay, and the parameter counts as repeated.
        let from_query = query.iter().filter(|pair| match other_body.is_empty() {
            true => !names.contains(pair.0),
            false => !pairs.contains(pair),
        });
        let params: Params = match other_body.is_empty() {
            true => from_query.chain(in_body()).collect(),
            false => in_body().chain(from_query).collect(),
        };
        Self {
            original: Some(params.clone()),
            params,
            query,
            body,
            other_body,
            unread: None,
        }
    }

    /// Has a body that is no plain form written anew even if nothing changes, so that the provider
    /// is sure to read what the layer did.
    pub(crate) fn pin(&mut self) {
        if !self.other_body.is_empty() {
            self.original = None;
        }
    }

    /// Writes changed parameters back where each came from. Returns the new body, if any.
    ///
    /// A provider's login form may post a password to the authorization URL, so nothing moves
    /// between query and body.
    pub(crate) fn write(self, head: &mut request::Parts) -> Result<Option<Bytes>, Failure> {
        if Some(&self.params) == self.original.as_ref() {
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
        Ok((self.body.as_ref()).map(|(encoding, _)| encoding.write(&body, &mut head.headers)))
    }

    /// Forwards the request with these parameters, and leaves the provider's answer alone.
    pub(crate) fn pass_on(self, head: &mut request::Parts) -> Result<Step, Failure> {
        let (body, exchange) = (self.write(head)?, None);
        Ok(Step::Forward { body, exchange })
    }

    /// The parameters that may be put into a URL: not those of a login form that was posted here.
    pub(crate) fn authorization_params(&self) -> Params {
        let (in_query, in_body) = (self.query.names(), self.names_in_body());
        let is_login_form = in_query.contains("client_id");
        // A login page's script may post the request and the password in one JSON object.
        let is_harmless = |name: &str| {
            self.other_body.is_empty() || AUTHORIZATION_PARAMETERS.split(' ').any(|it| it == name)
        };
        self.only(|name| {
            in_query.contains(name)
                || !in_body.contains(name)
                || (!is_login_form && is_harmless(name))
        })
    }

    /// Each `client_id` that the request claims. Only the provider's approval makes one true.
    pub(crate) fn claimed_clients(&self, headers: &HeaderMap) -> Vec<String> {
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
        (self.body.as_ref()).map_or_else(HashSet::new, |(_, params)| params.names())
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

/// An object's members as a form would carry them: strings as they are, the rest as JSON.
pub(crate) fn members(object: &Object) -> impl Iterator<Item = (&str, String)> {
    let present = object.members().filter(|(_, value)| value.get() != "null");
    present.map(|(name, value)| {
        (
            name,
            serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().to_owned()),
        )
    })
}
