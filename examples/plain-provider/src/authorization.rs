//! The authorization endpoint and the sign-in form (OpenID Connect Core, section 3.1.2).

use std::sync::Arc;

use axum::{
    Form,
    extract::State,
    http::HeaderMap,
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use crate::{
    ACCOUNTS, Client, Server, page, secrets,
    session::{self, BROWSER_COOKIE, SESSION_COOKIE, Session},
    token::Grant,
};

pub(crate) const SCOPES: [&str; 3] = ["openid", "profile", "email"];

#[derive(Clone, Deserialize)]
pub(crate) struct Request {
    client_id: String,
    pub(crate) redirect_uri: String,
    response_type: Option<String>,
    response_mode: Option<String>,
    #[serde(default)]
    scope: String,
    state: Option<String>,
    pub(crate) nonce: Option<String>,
    pub(crate) code_challenge: Option<String>,
    code_challenge_method: Option<String>,
    #[serde(default)]
    prompt: String,
    max_age: Option<u64>,
    request: Option<String>,
    request_uri: Option<String>,
}

/// A request that waits for its sign-in form to come back.
#[derive(Clone)]
pub(crate) struct Interaction {
    request: Request,
    browser: String,
}

/// What an authorization code stands for.
#[derive(Clone)]
pub(crate) struct Code {
    pub(crate) request: Request,
    pub(crate) grant: Grant,
}

#[derive(Deserialize)]
pub(crate) struct SignIn {
    interaction: String,
    /// Absent when the person cancels.
    account: Option<String>,
}

pub(crate) async fn authorize(
    State(server): State<Arc<Server>>,
    headers: HeaderMap,
    Form(request): Form<Request>,
) -> Response {
    // RFC 6749, section 4.1.2.1: these two errors must not be redirected.
    let Some(client) = server.client(&request.client_id) else {
        return page::refusal("This client_id is not registered.");
    };
    if !client.redirect_uris.contains(&request.redirect_uri) {
        return page::refusal("This redirect_uri is not registered for the client.");
    }
    if let Err((error, description)) = request.check(client) {
        return request.refuse(&server, error, description);
    }
    match Session::of(&server, &headers).filter(|session| request.accepts(session)) {
        Some(session) => request.approve(&server, session),
        None if request.prompts("none") => {
            request.refuse(&server, "login_required", "nobody is signed in")
        }
        None => ask_to_sign_in(&server, client, &headers, request),
    }
}

fn ask_to_sign_in(
    server: &Server,
    client: &Client,
    headers: &HeaderMap,
    request: Request,
) -> Response {
    let browser = session::cookie(headers, BROWSER_COOKIE)
        .filter(|value| !value.is_empty())
        .map_or_else(secrets::random, str::to_owned);
    let cookie = session::set_cookie(server, BROWSER_COOKIE, &browser);
    let interaction = server.interactions.issue(Interaction { request, browser });
    let page = page::sign_in(&server.url("/sign-in"), client.shown_name(), &interaction);
    (cookie, page).into_response()
}

pub(crate) async fn sign_in(
    State(server): State<Arc<Server>>,
    headers: HeaderMap,
    Form(form): Form<SignIn>,
) -> Response {
    let browser = session::cookie(&headers, BROWSER_COOKIE).unwrap_or_default();
    let interaction = server.interactions.take(&form.interaction);
    let Some(Interaction { request, .. }) =
        interaction.filter(|interaction| secrets::equal(&interaction.browser, browser))
    else {
        return page::refusal("This sign-in has expired. Go back to the site and start again.");
    };
    let chosen = form.account.as_deref();
    let Some(account) = ACCOUNTS.iter().find(|a| Some(a.subject) == chosen) else {
        return request.refuse(&server, "access_denied", "the person did not sign in");
    };
    let session = Session {
        account,
        auth_time: session::now(),
    };
    let cookie = session::set_cookie(&server, SESSION_COOKIE, &server.sessions.issue(session));
    (cookie, request.approve(&server, session)).into_response()
}

impl Request {
    fn check(&self, client: &Client) -> Result<(), (&'static str, &'static str)> {
        let scopes = || self.scope.split_whitespace();
        let uses_pkce = self.code_challenge.is_some();
        Err(if self.request.is_some() {
            ("request_not_supported", "send plain parameters")
        } else if self.request_uri.is_some() {
            ("request_uri_not_supported", "send plain parameters")
        } else if self.response_type.as_deref() != Some("code") {
            ("unsupported_response_type", "response_type must be code")
        } else if self.response_mode.as_ref().is_some_and(|m| m != "query") {
            ("invalid_request", "response_mode must be query")
        } else if !scopes().any(|scope| scope == "openid") {
            ("invalid_scope", "scope must include openid")
        } else if !scopes().all(|scope| SCOPES.contains(&scope)) {
            ("invalid_scope", "the scopes are openid, profile and email")
        } else if uses_pkce && self.code_challenge_method.as_deref() != Some("S256") {
            ("invalid_request", "code_challenge_method must be S256")
        } else if !uses_pkce && client.is_public() {
            ("invalid_request", "a public client must use PKCE")
        } else {
            return Ok(());
        })
    }

    fn prompts(&self, prompt: &str) -> bool {
        self.prompt.split_whitespace().any(|word| word == prompt)
    }

    fn accepts(&self, session: &Session) -> bool {
        let age = session::now().saturating_sub(session.auth_time);
        !self.prompts("login")
            && !self.prompts("select_account")
            && self.max_age.is_none_or(|max_age| age < max_age)
    }

    fn approve(&self, server: &Server, session: Session) -> Response {
        let code = server.codes.issue(Code {
            request: self.clone(),
            grant: Grant {
                client_id: self.client_id.clone(),
                scope: self.scope.clone(),
                session,
            },
        });
        self.answer(server, &[("code", &code)])
    }

    fn refuse(&self, server: &Server, error: &str, description: &str) -> Response {
        self.answer(
            server,
            &[("error", error), ("error_description", description)],
        )
    }

    fn answer(&self, server: &Server, parameters: &[(&str, &str)]) -> Response {
        let state = self.state.as_deref().map(|state| ("state", state));
        let issuer = ("iss", server.issuer.as_str());
        let parameters = parameters.iter().copied().chain(state).chain([issuer]);
        page::redirect(&self.redirect_uri, parameters)
    }
}
