use std::sync::Arc;

use bytes::Bytes;
use http::header::{self, HeaderValue};
use http::{Method, Request, Response, StatusCode};
use url::Url;

use super::client::{GuardedClient, GuardedResolver, SystemLookup};
use super::{FetchError, FetchPolicy, HttpClient};
use crate::web::encoding::{self, Undecodable};
use crate::{ConfigError, web};

/// An HTTP client that keeps to a [`FetchPolicy`]. Cheap to clone.
#[derive(Clone)]
pub(crate) struct Fetcher {
    policy: Arc<FetchPolicy>,
    client: Arc<dyn HttpClient>,
    is_built_in: bool,
}

impl Fetcher {
    pub(crate) fn new(
        policy: FetchPolicy,
        client: Option<Arc<dyn HttpClient>>,
    ) -> Result<Self, ConfigError> {
        policy.validate()?;
        let (policy, is_built_in) = (Arc::new(policy), client.is_none());
        let client = match client {
            Some(client) => client,
            None => Arc::new(built_in(&policy)?),
        };
        Ok(Self {
            policy,
            client,
            is_built_in,
        })
    }

    /// The same, with a client certificate. An error completes a sentence about the certificate.
    pub(crate) fn presenting(&self, pem: &[u8]) -> Result<Self, &'static str> {
        if !self.is_built_in {
            return Err("cannot be presented by an HttpClient of your own");
        }
        let client = built_in(&self.policy)
            .ok()
            .and_then(|it| it.presenting(pem));
        let client = client
            .ok_or("must be PEM text with the certificate and its unencrypted private key")?;
        Ok(Self {
            client: Arc::new(client),
            ..self.clone()
        })
    }

    pub(crate) fn policy(&self) -> &FetchPolicy {
        &self.policy
    }

    /// Gets a public document. Any status but 200 is an error.
    pub(crate) async fn get(
        &self,
        url: &str,
        accept: &'static str,
    ) -> Result<Response<Bytes>, FetchError> {
        let request = Request::get(parse(url)?.as_str())
            .header(header::ACCEPT, HeaderValue::from_static(accept))
            .body(Bytes::new());
        self.document(request.map_err(not_a_url)?).await
    }

    /// As [`get`](Self::get), for a request with headers of the caller's.
    pub(crate) async fn document(
        &self,
        request: Request<Bytes>,
    ) -> Result<Response<Bytes>, FetchError> {
        let response = self.send(request).await?;
        match response.status() {
            StatusCode::OK => Ok(response),
            other => Err(FetchError::Status(other.as_u16())),
        }
    }

    /// Returns the answer, whatever its status. Only a GET follows redirects, since a body may
    /// hold a secret.
    pub(crate) async fn send(
        &self,
        request: Request<Bytes>,
    ) -> Result<Response<Bytes>, FetchError> {
        let limit = self.policy.timeout;
        (tokio::time::timeout(limit, self.follow(request)).await)
            .unwrap_or(Err(FetchError::TimedOut(limit)))
    }

    /// Like [`send`](Self::send), but a redirect is the answer.
    pub(crate) async fn send_once(
        &self,
        request: Request<Bytes>,
    ) -> Result<Response<Bytes>, FetchError> {
        self.policy.check_url(&parse(&request.uri().to_string())?)?;
        let (limit, bytes) = (self.policy.timeout, self.policy.max_document_bytes);
        let sending = tokio::time::timeout(limit, self.client.send(request, bytes));
        decompressed(
            sending.await.map_err(|_| FetchError::TimedOut(limit))??,
            bytes,
        )
    }

    async fn follow(&self, mut request: Request<Bytes>) -> Result<Response<Bytes>, FetchError> {
        let (max_document_bytes, max_redirects) =
            (self.policy.max_document_bytes, self.policy.max_redirects);
        let mut url = parse(&request.uri().to_string())?;
        for _ in 0..=max_redirects {
            self.policy.check_url(&url)?;
            // The client gets the spelling that was checked, not one that it might read otherwise.
            url.set_fragment(None);
            *request.uri_mut() = url.as_str().parse().map_err(not_a_url)?;
            let response = self
                .client
                .send(request.clone(), max_document_bytes)
                .await?;
            if response.body().len() > max_document_bytes {
                return Err(FetchError::TooLarge(max_document_bytes));
            }
            let Some(location) = redirect(&response).filter(|_| request.method() == Method::GET)
            else {
                return decompressed(response, max_document_bytes);
            };
            let next = url.join(location).map_err(not_a_url)?;
            if next.origin() != url.origin() {
                // Any other header may be a credential, or meant for the first host alone.
                let mut headers = std::mem::take(request.headers_mut());
                let accept = headers.remove(header::ACCEPT);
                (request.headers_mut()).extend(accept.map(|value| (header::ACCEPT, value)));
            }
            url = next;
        }
        Err(FetchError::TooManyRedirects(max_redirects))
    }
}

fn built_in(policy: &Arc<FetchPolicy>) -> Result<GuardedClient, ConfigError> {
    GuardedClient::new(GuardedResolver {
        policy: policy.clone(),
        lookup: Arc::new(SystemLookup),
    })
}

fn decompressed(
    mut response: Response<Bytes>,
    limit: usize,
) -> Result<Response<Bytes>, FetchError> {
    match encoding::decompress(response.headers(), response.body(), limit) {
        Ok(plain) => *response.body_mut() = plain,
        Err(Undecodable::TooLarge(limit)) => return Err(FetchError::TooLarge(limit)),
        // The header names a character set, or the application's own client has decompressed it.
        Err(_) if std::str::from_utf8(response.body()).is_ok() => {}
        Err(cause) => return Err(FetchError::Invalid(cause.to_string())),
    }
    if (response.headers_mut().remove(header::CONTENT_ENCODING)).is_some() {
        response.headers_mut().remove(header::CONTENT_LENGTH);
    }
    Ok(response)
}

fn not_a_url<E>(_: E) -> FetchError {
    FetchError::refused("it is not an absolute URL")
}

fn parse(url: &str) -> Result<Url, FetchError> {
    Url::parse(url).map_err(not_a_url)
}

fn redirect(response: &Response<Bytes>) -> Option<&str> {
    let moved = matches!(response.status().as_u16(), 301..=303 | 307 | 308);
    web::header(response.headers(), header::LOCATION).filter(|_| moved)
}
