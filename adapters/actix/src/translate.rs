//! actix-web is built on `http` 0.2, and claimlayer on `http` 1.

use actix_web::body::BoxBody;
use actix_web::dev::{ResponseHead, ServiceRequest};
use actix_web::http::{StatusCode, header};
use actix_web::{HttpMessage, HttpResponse};
use bytes::Bytes;
use http::{request, response};

/// The request's head. Our extensions travel in actix's as one `http::Extensions`.
pub(crate) fn request_head(request: &ServiceRequest) -> Result<request::Parts, http::Error> {
    let ours = http::Request::builder()
        .method(request.method().as_str())
        .uri(request.uri().to_string());
    let (mut head, ()) = ours.body(())?.into_parts();
    head.headers = from_actix(request.headers());
    head.extensions = request.extensions_mut().remove().unwrap_or_default();
    Ok(head)
}

/// Writes back what a middleware may change: the query, the headers and the extensions.
pub(crate) fn apply_request_head(head: request::Parts, request: &mut ServiceRequest) {
    if head.uri.query() != request.uri().query()
        && let Ok(uri) = head.uri.to_string().parse()
    {
        request.match_info_mut().get_mut().update(&uri);
        request.head_mut().uri = uri;
    }
    if differs(&head.headers, request.headers()) {
        *request.headers_mut() = to_actix(&head.headers);
    }
    request.extensions_mut().insert(head.extensions);
}

pub(crate) fn response_head(response: &ResponseHead) -> response::Parts {
    let (mut head, ()) = http::Response::new(()).into_parts();
    head.status = http::StatusCode::from_u16(response.status.as_u16())
        .unwrap_or(http::StatusCode::INTERNAL_SERVER_ERROR);
    head.headers = from_actix(response.headers());
    head
}

pub(crate) fn apply_response_head(head: &response::Parts, response: &mut ResponseHead) {
    response.status =
        StatusCode::from_u16(head.status.as_u16()).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    *response.headers_mut() = to_actix(&head.headers);
}

pub(crate) fn response(response: http::Response<Bytes>) -> HttpResponse {
    let (head, body) = response.into_parts();
    let mut response = HttpResponse::with_body(StatusCode::OK, BoxBody::new(body));
    apply_response_head(&head, response.head_mut());
    response
}

fn differs(ours: &http::HeaderMap, theirs: &header::HeaderMap) -> bool {
    ours.len() != theirs.len()
        || ours.keys().any(|name| {
            let values = ours.get_all(name).iter().map(http::HeaderValue::as_bytes);
            !values.eq(theirs
                .get_all(name.as_str())
                .map(header::HeaderValue::as_bytes))
        })
}

fn from_actix(headers: &header::HeaderMap) -> http::HeaderMap {
    let pairs = headers.iter().filter_map(|(name, value)| {
        let name = http::HeaderName::from_bytes(name.as_ref()).ok()?;
        Some((name, http::HeaderValue::from_bytes(value.as_bytes()).ok()?))
    });
    pairs.collect()
}

fn to_actix(headers: &http::HeaderMap) -> header::HeaderMap {
    let mut translated = header::HeaderMap::with_capacity(headers.len());
    for (name, value) in headers {
        if let (Ok(name), Ok(value)) = (
            header::HeaderName::from_bytes(name.as_ref()),
            header::HeaderValue::from_bytes(value.as_bytes()),
        ) {
            translated.append(name, value);
        }
    }
    translated
}
