//! The UserInfo endpoint (OpenID Connect Core, section 5.3).

use std::sync::Arc;

use axum::{
    Json,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::Serialize;

use crate::Server;

#[derive(Serialize)]
struct UserInfo {
    sub: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<&'static str>,
}

pub(crate) async fn userinfo(State(server): State<Arc<Server>>, headers: HeaderMap) -> Response {
    let Some(grant) = bearer(&headers).and_then(|token| server.access_tokens.get(token)) else {
        let challenge = [(header::WWW_AUTHENTICATE, "Bearer error=\"invalid_token\"")];
        return (StatusCode::UNAUTHORIZED, challenge).into_response();
    };
    let account = grant.session.account;
    let claims = UserInfo {
        sub: account.subject,
        name: grant.covers("profile").then_some(account.name),
        email: grant.covers("email").then_some(account.email),
    };
    ([(header::CACHE_CONTROL, "no-store")], Json(claims)).into_response()
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let value = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = value.split_once(' ')?;
    scheme.eq_ignore_ascii_case("Bearer").then_some(token)
}
