//! What the browser is shown, or where it is sent.

use askama::Template;
use axum::{
    http::{StatusCode, header},
    response::{Html, IntoResponse, Redirect, Response},
};
use url::Url;

use crate::{ACCOUNTS, Account};

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignIn<'a> {
    action: &'a str,
    client_name: &'a str,
    interaction: &'a str,
    accounts: &'a [Account],
}

#[derive(Template)]
#[template(path = "message.html")]
struct Message<'a> {
    title: &'a str,
    text: &'a str,
}

pub(crate) fn sign_in(action: &str, client_name: &str, interaction: &str) -> Response {
    let page = SignIn {
        action,
        client_name,
        interaction,
        accounts: ACCOUNTS,
    };
    render(StatusCode::OK, &page)
}

pub(crate) fn signed_out() -> Response {
    let (title, text) = ("Signed out", "You can close this page.");
    render(StatusCode::OK, &Message { title, text })
}

pub(crate) fn refusal(text: &str) -> Response {
    let title = "This request cannot go on";
    render(StatusCode::BAD_REQUEST, &Message { title, text })
}

/// Sends the browser to a registered URI, with `parameters` added to its query.
pub(crate) fn redirect<'a>(
    uri: &str,
    parameters: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> Response {
    let Ok(mut url) = Url::parse(uri) else {
        return refusal("The registered URI is not a URL.");
    };
    for (name, value) in parameters {
        url.query_pairs_mut().append_pair(name, value);
    }
    Redirect::to(url.as_str()).into_response()
}

fn render(status: StatusCode, page: &impl Template) -> Response {
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        (header::X_FRAME_OPTIONS, "DENY"),
    ];
    match page.render() {
        Ok(html) => (status, headers, Html(html)).into_response(),
        Err(_) => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}
