//! The token endpoint (OpenID Connect Core, sections 3.1.3 and 12).

use std::sync::Arc;

use axum::{
    Form, Json,
    extract::{State, rejection::FormRejection},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use serde::Deserialize;
use serde_json::json;

use crate::{
    ACCESS_TOKEN_LIFETIME, Client, Server, authorization::Code, secrets, session::Session,
};

/// What a person let a client have.
#[derive(Clone)]
pub(crate) struct Grant {
    pub(crate) client_id: String,
    pub(crate) scope: String,
    pub(crate) session: Session,
}

impl Grant {
    pub(crate) fn covers(&self, scope: &str) -> bool {
        self.scope.split_whitespace().any(|word| word == scope)
    }
}

#[derive(Deserialize)]
pub(crate) struct Request {
    grant_type: String,
    client_id: Option<String>,
    client_secret: Option<String>,
    #[serde(default)]
    code: String,
    redirect_uri: Option<String>,
    code_verifier: Option<String>,
    #[serde(default)]
    refresh_token: String,
    scope: Option<String>,
}

/// An error word of RFC 6749, section 5.2, and its description.
pub(crate) struct Error(&'static str, &'static str);

pub(crate) async fn token(
    State(server): State<Arc<Server>>,
    headers: HeaderMap,
    form: Result<Form<Request>, FormRejection>,
) -> Result<Response, Error> {
    let Form(request) = form.map_err(|_| Error("invalid_request", "the form is malformed"))?;
    let client = authenticate(&server, &headers, &request)
        .ok_or(Error("invalid_client", "unknown client or wrong secret"))?;
    let (grant, nonce) = match request.grant_type.as_str() {
        "authorization_code" => {
            let code = redeem(&server, client, &request)?;
            (code.grant, code.request.nonce)
        }
        "refresh_token" => (refresh(&server, client, &request)?, None),
        _ => {
            return Err(Error(
                "unsupported_grant_type",
                "see the discovery document",
            ));
        }
    };
    let id_token = server.id_tokens.sign(&grant, nonce);
    let id_token = id_token.map_err(|_| Error("server_error", "signing failed"))?;

    // RFC 6749, section 6: a narrower scope applies to the access token alone.
    let mut access = grant.clone();
    if request.grant_type == "refresh_token"
        && let Some(scope) = request.scope
    {
        access.scope = scope;
    }
    let tokens = json!({
        "token_type": "Bearer",
        "expires_in": ACCESS_TOKEN_LIFETIME.as_secs(),
        "scope": access.scope.clone(),
        "access_token": server.access_tokens.issue(access),
        "refresh_token": server.refresh_tokens.issue(grant),
        "id_token": id_token,
    });
    Ok(([(header::CACHE_CONTROL, "no-store")], Json(tokens)).into_response())
}

fn authenticate<'a>(
    server: &'a Server,
    headers: &HeaderMap,
    request: &Request,
) -> Option<&'a Client> {
    let (id, secret) = match headers.get(header::AUTHORIZATION) {
        Some(value) => {
            let encoded = value.to_str().ok()?.strip_prefix("Basic ")?;
            let pair = String::from_utf8(STANDARD.decode(encoded).ok()?).ok()?;
            let (id, secret) = pair.split_once(':')?;
            (form_decode(id)?, Some(form_decode(secret)?))
        }
        None => (request.client_id.clone()?, request.client_secret.clone()),
    };
    let client = server.client(&id)?;
    client.accepts_secret(secret.as_deref()).then_some(client)
}

/// RFC 6749, section 2.3.1: both halves of a Basic credential are form-encoded.
fn form_decode(text: &str) -> Option<String> {
    let pair = format!("value={}", text.replace('&', "%26"));
    let (_, value) = url::form_urlencoded::parse(pair.as_bytes()).next()?;
    Some(value.into_owned())
}

fn redeem(server: &Server, client: &Client, request: &Request) -> Result<Code, Error> {
    let invalid = |description| Error("invalid_grant", description);
    let code = server.codes.take(&request.code);
    let code = code.ok_or(invalid("the code is unknown, used or expired"))?;
    if code.grant.client_id != client.id {
        return Err(invalid("the code belongs to another client"));
    }
    if request.redirect_uri.as_ref() != Some(&code.request.redirect_uri) {
        return Err(invalid("redirect_uri differs from the request's"));
    }
    if request.code_verifier.as_deref().map(secrets::s256) != code.request.code_challenge {
        return Err(invalid("code_verifier does not match code_challenge"));
    }
    Ok(code)
}

fn refresh(server: &Server, client: &Client, request: &Request) -> Result<Grant, Error> {
    let unknown = || Error("invalid_grant", "the token is unknown, used or expired");
    let grant = server.refresh_tokens.get(&request.refresh_token);
    let grant = grant
        .filter(|grant| grant.client_id == client.id)
        .ok_or_else(unknown)?;
    let asked = request.scope.as_deref().unwrap_or_default();
    if !asked.split_whitespace().all(|scope| grant.covers(scope)) {
        return Err(Error("invalid_scope", "a refresh cannot widen the scope"));
    }
    let rotated = server.refresh_tokens.take(&request.refresh_token);
    rotated.ok_or_else(unknown)
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let Self(error, description) = self;
        let body = Json(json!({ "error": error, "error_description": description }));
        match error {
            "invalid_client" => {
                let challenge = [(header::WWW_AUTHENTICATE, "Basic realm=\"token\"")];
                (StatusCode::UNAUTHORIZED, challenge, body).into_response()
            }
            "server_error" => (StatusCode::INTERNAL_SERVER_ERROR, body).into_response(),
            _ => (StatusCode::BAD_REQUEST, body).into_response(),
        }
    }
}
