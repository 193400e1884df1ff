//! Damages one message of a conversation, just before a layer reads it.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::extract::{Request, State};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use http::{HeaderMap, HeaderValue, Uri, header};
use url::Url;

use super::Dice;
use crate::support::Reply;

#[derive(Clone, Default)]
pub(super) struct Wire(Arc<Mutex<Case>>);

#[derive(Default)]
pub(super) struct Case {
    /// The dice, and how many messages pass before the one that is damaged.
    armed: Option<(Dice, usize)>,
    pub(super) damaged: String,
    /// What the layer answered, by the path that was meant.
    pub(super) answers: Vec<(String, Reply)>,
}

impl Wire {
    /// Starts a case, in which one of the next `messages` is damaged.
    pub(super) fn arm(&self, mut dice: Dice, messages: usize) {
        let skipped = dice.below(messages);
        self.finish();
        self.0.lock().unwrap().armed = Some((dice, skipped));
    }

    pub(super) fn finish(&self) -> Case {
        std::mem::take(&mut self.0.lock().unwrap())
    }

    /// Damages a request's target, body, or one of its headers.
    pub(super) fn damaging_requests(&self, app: Router) -> Router {
        app.layer(from_fn_with_state(self.clone(), damage_request))
    }

    /// Damages a redirect to the client, or an answer of the token or UserInfo endpoint.
    pub(super) fn damaging_answers(&self, app: Router) -> Router {
        app.layer(from_fn_with_state(self.clone(), damage_answer))
    }

    /// Notes each answer, and ends a browser's way at any redirect that leaves this server.
    pub(super) fn recording(&self, app: Router) -> Router {
        app.layer(from_fn_with_state(self.clone(), record))
    }

    fn damage(&self, edit: impl FnOnce(&mut Dice) -> String) {
        let mut case = self.0.lock().unwrap();
        match case.armed.take() {
            Some((mut dice, 0)) => case.damaged = edit(&mut dice),
            other => case.armed = other.map(|(dice, left)| (dice, left - 1)),
        }
    }
}

async fn damage_request(State(wire): State<Wire>, request: Request, next: Next) -> Response {
    let (mut head, body) = request.into_parts();
    let mut body = to_bytes(body, usize::MAX).await.unwrap().to_vec();
    if head.uri.path().starts_with("/.well-known/") || head.uri.path() == "/jwks" {
        return next.run(Request::from_parts(head, body.into())).await;
    }
    wire.damage(|dice| {
        let name = dice.pick(&["cookie", "cookie", "authorization", "content-type", ""]);
        if dice.below(2) == 0 && head.headers.contains_key(name) {
            return damage_header(dice, &mut head.headers, name);
        }
        if !body.is_empty() {
            body = dice.mutate(&body);
            head.headers.insert("content-length", body.len().into());
            return body.escape_ascii().to_string();
        }
        let path = [head.uri.path(), "?"].concat();
        head.uri = dice.mutate_into(head.uri.query().unwrap_or_default(), |query| {
            Uri::try_from([path.as_bytes(), &query].concat()).ok()
        });
        head.uri.to_string()
    });
    next.run(Request::from_parts(head, body.into())).await
}

async fn damage_answer(State(wire): State<Wire>, request: Request, next: Next) -> Response {
    let is_read = ["/token", "/userinfo"].contains(&request.uri().path());
    let (mut head, body) = next.run(request).await.into_parts();
    let mut body = to_bytes(body, usize::MAX).await.unwrap().to_vec();
    let location = head.headers.get(header::LOCATION);
    if location.is_some_and(|to| to.as_bytes().starts_with(b"https://")) {
        wire.damage(|dice| damage_header(dice, &mut head.headers, "location"));
    } else if is_read {
        wire.damage(|dice| {
            body = dice.mutate(&body);
            head.headers.insert("content-length", body.len().into());
            body.escape_ascii().to_string()
        });
    }
    Response::from_parts(head, body.into())
}

fn damage_header(dice: &mut Dice, headers: &mut HeaderMap, name: &'static str) -> String {
    let value = dice.mutate_into(&headers[name], |it| HeaderValue::from_bytes(&it).ok());
    let description = format!("{name}: {}", value.as_bytes().escape_ascii());
    headers.insert(name, value);
    description
}

async fn record(State(wire): State<Wire>, request: Request, next: Next) -> Response {
    let path = request.uri().path().to_owned();
    let own = Url::parse(&format!(
        "http://{}",
        request.headers()["host"].to_str().unwrap()
    ))
    .unwrap();
    let (mut head, body) = next.run(request).await.into_parts();
    let body = to_bytes(body, usize::MAX).await.unwrap();
    let reply = Reply {
        status: head.status.as_u16(),
        headers: head.headers.clone(),
        body: String::from_utf8_lossy(&body).into_owned(),
    };
    wire.0.lock().unwrap().answers.push((path, reply));

    if let Some(location) = head.headers.remove(header::LOCATION) {
        let target = location.to_str().ok().and_then(|to| own.join(to).ok());
        // The browser connects to no host but this one, and must try no other port of it.
        if target.is_some_and(|to| to.origin() == own.origin() || to.host() != own.host()) {
            head.headers.insert(header::LOCATION, location);
        }
    }
    Response::from_parts(head, Body::from(body))
}
