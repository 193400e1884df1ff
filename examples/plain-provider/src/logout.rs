//! OpenID Connect RP-Initiated Logout.

use std::sync::Arc;

use axum::{
    Form,
    extract::State,
    http::HeaderMap,
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use crate::{
    Server, page,
    session::{self, SESSION_COOKIE, Session},
};

#[derive(Deserialize)]
pub(crate) struct Request {
    #[serde(default)]
    id_token_hint: String,
    post_logout_redirect_uri: Option<String>,
    state: Option<String>,
}

pub(crate) async fn logout(
    State(server): State<Arc<Server>>,
    headers: HeaderMap,
    Form(request): Form<Request>,
) -> Response {
    // Without a hint, section 2 demands a confirmation page, which this provider does not have.
    let Some(hint) = server.id_tokens.read_hint(&request.id_token_hint) else {
        return page::refusal("id_token_hint must be an ID token that this provider signed.");
    };
    let registered = |uri| {
        let client = server.client(&hint.aud);
        client.is_some_and(|client| client.post_logout_redirect_uris.contains(uri))
    };
    let answer = match &request.post_logout_redirect_uri {
        None => page::signed_out(),
        Some(uri) if registered(uri) => {
            page::redirect(uri, request.state.as_deref().map(|state| ("state", state)))
        }
        Some(_) => return page::refusal("This post_logout_redirect_uri is not registered."),
    };
    if Session::of(&server, &headers).is_none_or(|session| session.account.subject != hint.sub) {
        return answer;
    }
    if let Some(secret) = session::cookie(&headers, SESSION_COOKIE) {
        server.sessions.take(secret);
    }
    (session::set_cookie(&server, SESSION_COOKIE, ""), answer).into_response()
}
