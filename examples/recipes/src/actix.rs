//! The plain provider as a service of actix-web.

use actix_web::http::StatusCode;
use actix_web::web::{self, Bytes, ServiceConfig};
use actix_web::{HttpRequest, HttpResponse, error::ErrorInternalServerError};
use axum::Router;
use axum::body::{Body, to_bytes};
use claimlayer::BoxError;
use tower::ServiceExt;

use crate::existing_provider;

/// The routes of [`existing_provider`], for `App::configure`.
pub fn existing_actix_provider(
    issuer: &str,
    shop: &str,
) -> Result<impl Fn(&mut ServiceConfig) + Clone + Send + use<>, BoxError> {
    let router = existing_provider(issuer, Some(shop))?;
    let handler = move |request: HttpRequest, body: Bytes| {
        let answer = answer(router.clone(), request, body);
        async move { answer.await.map_err(ErrorInternalServerError) }
    };
    Ok(move |routes: &mut ServiceConfig| {
        routes.default_service(web::to(handler.clone()));
    })
}

async fn answer(
    router: Router,
    request: HttpRequest,
    body: Bytes,
) -> Result<HttpResponse, BoxError> {
    let mut inner = axum::http::Request::builder()
        .method(request.method().as_str())
        .uri(request.uri().to_string());
    for (name, value) in request.headers() {
        inner = inner.header(name.as_str(), value.as_bytes());
    }
    let (head, body) = router
        .oneshot(inner.body(Body::from(body))?)
        .await?
        .into_parts();
    let mut response = HttpResponse::build(StatusCode::from_u16(head.status.as_u16())?);
    for (name, value) in &head.headers {
        response.append_header((name.as_str(), value.as_bytes()));
    }
    Ok(response.body(to_bytes(body, usize::MAX).await?))
}
