//! Reading and rewriting the messages that pass between a client and the provider.

use std::io::Read as _;

use async_trait::async_trait;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use flate2::read::{GzDecoder, ZlibDecoder};
use http::{HeaderMap, HeaderValue, Method, Response, Uri, header, request, response};

use super::failure::Failure;
use crate::adapter::{BodyError, Exchange, Read, Step};
use crate::jose::{Jws, Registered};
use crate::web::{self, Params};

/// A request's parameters, from its query and its form body. Where both have one, the body counts.
pub(super) struct Form {
    pub(super) params: Params,
    pub(super) query: Params,
    original: Params,
    body: Option<Params>,
    /// A body that is not a form.
    pub(super) other_body: Bytes,
}

impl Form {
    pub(super) fn read(head: &request::Parts, body: Option<&Read>) -> Result<Self, Failure> {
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
    pub(super) fn write(self, head: &mut request::Parts) -> Result<Option<Bytes>, Failure> {
        if self.params == self.original {
            return Ok(None);
        }
        let (in_query, in_body) = (
            self.query.names(),
            self.body.as_ref().map(Params::names).unwrap_or_default(),
        );
        let new_in_body = self.body.is_some()
            && (!in_query.contains("client_id") || in_body.contains("client_id"));
        let is_new = |name: &str| !in_query.contains(name) && !in_body.contains(name);
        let query: Params = self
            .params
            .iter()
            .filter(|(name, _)| in_query.contains(name) || (is_new(name) && !new_in_body))
            .collect();
        let body: Params = self
            .params
            .iter()
            .filter(|(name, _)| in_body.contains(name) || (is_new(name) && new_in_body))
            .collect();

        if query != self.query {
            let too_long = |_| {
                Failure::invalid_request(
                    "the request's address is too long; send it by POST or push it",
                )
            };
            let mut uri = head.uri.clone().into_parts();
            uri.path_and_query = Some(
                format!("{}?{}", head.uri.path(), query.encode())
                    .parse()
                    .map_err(too_long)?,
            );
            head.uri = Uri::from_parts(uri).map_err(Failure::invalid_request)?;
        }
        Ok(self.body.is_some().then(|| body.encode().into()))
    }

    /// The parameters that may be put into a URL: not those of a login form that was posted here.
    pub(super) fn authorization_params(&self) -> Params {
        let in_query = self.query.names();
        let in_body = self.body.as_ref().map(Params::names).unwrap_or_default();
        let is_login_form = in_query.contains("client_id");
        self.params
            .iter()
            .filter(|(name, _)| {
                !is_login_form || in_query.contains(name) || !in_body.contains(name)
            })
            .collect()
    }

    /// Each `client_id` that the request claims. Only the provider's approval makes one true.
    pub(super) fn claimed_clients(&self, headers: &HeaderMap) -> Vec<String> {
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
}

/// Changes a successful answer of the provider, read whole. Other answers stream through.
#[async_trait]
pub(super) trait Rewrite: Send + 'static {
    /// The new body, or `None` to leave the answer byte for byte as it is.
    async fn rewrite(self, headers: &mut HeaderMap, body: &[u8]) -> Result<Option<Bytes>, Failure>;
}

/// Forwards a request so that `rewrite` gets its answer.
pub(super) fn forward(
    head: &mut request::Parts,
    body: Option<Bytes>,
    limit: usize,
    rewrite: impl Rewrite,
) -> Step {
    if head.method == Method::HEAD {
        return Step::Forward {
            body,
            exchange: None,
        };
    }
    // The answer must come whole and readable.
    head.headers.insert(
        header::ACCEPT_ENCODING,
        HeaderValue::from_static("identity"),
    );
    for conditional in [
        header::IF_NONE_MATCH,
        header::IF_MODIFIED_SINCE,
        header::RANGE,
    ] {
        head.headers.remove(conditional);
    }
    Step::Forward {
        body,
        exchange: Some(Box::new(Rewriting { rewrite, limit })),
    }
}

struct Rewriting<R> {
    rewrite: R,
    limit: usize,
}

#[async_trait]
impl<R: Rewrite> Exchange for Rewriting<R> {
    fn body_limit(&self, head: &response::Parts) -> Option<usize> {
        head.status.is_success().then_some(self.limit)
    }

    async fn response(
        self: Box<Self>,
        head: &mut response::Parts,
        body: Option<&Read>,
    ) -> Option<Bytes> {
        let body = body?.clone().map_err(|error| error.to_string());
        let outcome = match body.and_then(|body| decompress(&head.headers, &body, self.limit)) {
            Ok(body) => self.rewrite.rewrite(&mut head.headers, &body).await,
            Err(cause) => Err(Failure::server_error(format_args!(
                "the provider's answer cannot be read: {cause}"
            ))),
        };
        outcome.unwrap_or_else(|failure| Some(replace(head, failure.to_json())))
    }
}

/// Puts an answer of ours in the place of the provider's, whose cookies and CORS headers stay.
pub(super) fn replace(head: &mut response::Parts, ours: Response<Bytes>) -> Bytes {
    let (ours, body) = ours.into_parts();
    for stale in [
        header::LOCATION.as_str(),
        crate::adapter::HX_REDIRECT,
        "refresh",
        "expires",
    ] {
        head.headers.remove(stale);
    }
    head.status = ours.status;
    head.headers.extend(ours.headers);
    body
}

/// Undoes the compression of a provider that applies it even when asked not to.
pub(super) fn decompress(headers: &HeaderMap, body: &Bytes, limit: usize) -> Result<Bytes, String> {
    let coding = web::header(headers, header::CONTENT_ENCODING).unwrap_or("identity");
    let decoder: Box<dyn std::io::Read> = match coding.trim().to_ascii_lowercase().as_str() {
        "identity" | "" => return Ok(body.clone()),
        "gzip" | "x-gzip" => Box::new(GzDecoder::new(&**body)),
        "deflate" => Box::new(ZlibDecoder::new(&**body)),
        "br" => Box::new(brotli_decompressor::Decompressor::new(&**body, 4096)),
        other => {
            return Err(format!(
                "it is compressed with {other:?} although Accept-Encoding asked for none"
            ));
        }
    };
    let mut plain = Vec::new();
    let read = decoder
        .take((limit as u64).saturating_add(1))
        .read_to_end(&mut plain);
    match read {
        Ok(length) if length <= limit => Ok(plain.into()),
        Ok(_) => Err(BodyError::TooLarge(limit).to_string()),
        Err(error) => Err(format!("its compression is damaged: {error}")),
    }
}
