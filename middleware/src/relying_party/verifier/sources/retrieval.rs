//! Getting what a source holds (OpenID Connect Core, section 5.6.2).

use std::borrow::Cow;

use bytes::Bytes;
use http::header::{ACCEPT, AUTHORIZATION};
use http::{Request, Response};
use serde_json::Value;
use url::Url;

use super::index::{Location, Reference};
use crate::fetch::{FetchError, without_bom};
use crate::relying_party::{ErrorKind, Verifier, VerifyError};
use crate::web;

const SOURCE_TYPES: &str = "application/jwt, application/ld+json, application/json, */*;q=0.1";

impl Verifier {
    /// The text of a token or a JSON document, not yet verified.
    pub(super) async fn retrieve<'a>(
        &self,
        reference: &'a Reference,
    ) -> Result<Cow<'a, str>, VerifyError> {
        let (endpoint, access_token) = match reference.location()? {
            Location::Embedded(Value::String(text)) => return Ok(text.trim().into()),
            Location::Embedded(document) => return Ok(document.to_string().into()),
            Location::Remote {
                endpoint,
                access_token,
            } => (endpoint, access_token),
        };
        let answer = self.get(endpoint, access_token, SOURCE_TYPES).await?;
        let text = std::str::from_utf8(without_bom(answer.body()))
            .map_err(|_| VerifyError::new(ErrorKind::Malformed, "its answer is not UTF-8"))?;
        Ok(text.trim().to_owned().into())
    }

    /// A GET of an address that a token named. The fetcher insists on https.
    pub(super) async fn get(
        &self,
        url: &str,
        access_token: Option<&str>,
        accept: &'static str,
    ) -> Result<Response<Bytes>, VerifyError> {
        let request = request(url, access_token, accept).ok_or_else(|| {
            let message = "its address is not a URL, or its access_token cannot be sent";
            VerifyError::new(ErrorKind::Malformed, message)
        })?;
        self.fetcher().document(request).await.map_err(failed)
    }
}

fn request(url: &str, access_token: Option<&str>, accept: &str) -> Option<Request<Bytes>> {
    let mut request = Request::get(Url::parse(url).ok()?.as_str()).header(ACCEPT, accept);
    if let Some(token) = access_token.filter(|token| !token.is_empty()) {
        let bearer = web::sensitive(format!("Bearer {token}")).ok()?;
        request = request.header(AUTHORIZATION, bearer);
    }
    request.body(Bytes::new()).ok()
}

/// Only what may pass by itself counts as unreachable, since that is answered with "try again".
fn failed(cause: FetchError) -> VerifyError {
    let kind = match cause {
        FetchError::Refused(_) => ErrorKind::ForbiddenAddress,
        FetchError::TooLarge(_) => ErrorKind::TooLarge,
        FetchError::Unreachable(_)
        | FetchError::TimedOut(_)
        | FetchError::Status(408 | 429 | 500..) => ErrorKind::SourceUnreachable,
        _ => ErrorKind::SourceRefused,
    };
    VerifyError::new(kind, cause.to_string())
}
