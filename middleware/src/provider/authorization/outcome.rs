//! From the provider's answer to the client's: decide, hold for consent, deliver.

use askama::Template;
use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode};

use super::callback::{Callback, Mode};
use super::granting::{carries_tokens, claim_code, grant, grant_code, in_place_of};
use super::pending::{Held, Pending, Stage};
use super::ticket::Ticket;
use crate::clock::unix_seconds;
use crate::jose::secret;
use crate::provider::Context;
use crate::provider::consent::{self, Consented, PAGE_POLICY, Words};
use crate::provider::failure::Failure;
use crate::web::{Params, response};

/// Where the browser goes after the provider's redirect.
pub(super) enum Next {
    /// To the client, with this answer.
    Client(Params),
    /// To a page of the layer's.
    Page(String),
}

/// What was decided about a request that the provider approved.
pub(in crate::provider) type Verdict = Result<Consented, Failure>;

#[derive(Template)]
#[template(path = "form_post.html")]
struct FormPost<'a> {
    action: &'a str,
    fields: &'a Params,
    script_nonce: &'a str,
    words: &'a Words<'a>,
}

/// The provider has redirected to the callback, so from here on any failure may be told there.
pub(super) async fn receive(
    cx: &Context,
    ticket: &Ticket,
    mut pending: Pending,
    answer: Params,
) -> Next {
    let verdict = match (pending.refusal.take(), answer.get("error")) {
        (Some(refusal), _) => Some(Err(refusal)),
        (None, Some(_)) => return pass_on(cx, ticket, pending, answer).await,
        (None, None)
            if let Some(consented) = pending.consented.clone()
                && !carries_tokens(&answer) =>
        {
            let granted = grant_code(cx, &pending, answer.clone(), consented).await;
            let answer = granted.unwrap_or_else(|failure| error_answer(&answer, &failure));
            return pass_on(cx, ticket, pending, answer).await;
        }
        (None, None) => match claim_code(cx, &pending, &answer).await {
            Ok(()) => verdict_without_page(&pending),
            Err(failure) => Some(Err(failure)),
        },
    };
    if let Some(verdict) = verdict {
        let answer = conclude(cx, &pending, answer, verdict).await;
        return pass_on(cx, ticket, pending, answer).await;
    }
    pending.stage = Stage::Asking(Held {
        answer: answer.clone(),
        since: unix_seconds(cx.clock.now()),
        cookies: None,
        change_mark: None,
    });
    park(cx, ticket, &pending, &answer).await
}

/// The client's answer, given the verdict. It makes the grant.
pub(in crate::provider) async fn conclude(
    cx: &Context,
    pending: &Pending,
    answer: Params,
    verdict: Verdict,
) -> Params {
    let granted = match verdict {
        Ok(consented) => grant(cx, pending, answer.clone(), consented).await,
        Err(failure) => Err(failure),
    };
    granted.unwrap_or_else(|failure| error_answer(&answer, &failure))
}

/// Gives the client its answer from a page of the layer's.
pub(in crate::provider) fn deliver(
    callback: &Callback,
    answer: &Params,
    words: &Words<'_>,
) -> Result<Response<Bytes>, Failure> {
    if callback.mode != Mode::FormPost {
        return Ok(response::redirect(&callback.address(answer)));
    }
    let script_nonce = secret::random();
    let page = FormPost {
        action: callback.redirect_uri.as_str(),
        fields: answer,
        script_nonce: &script_nonce,
        words,
    };
    let policy = HeaderValue::try_from(format!("{PAGE_POLICY}; script-src 'nonce-{script_nonce}'"));
    Ok(response::html(
        StatusCode::OK,
        page.render().map_err(Failure::server_error)?,
        policy.map_err(Failure::server_error)?,
    ))
}

/// `None` if the person has to be asked.
fn verdict_without_page(pending: &Pending) -> Option<Verdict> {
    match &pending.consented {
        Some(consented) => Some(Ok(consented.clone())),
        None if pending.silent => Some(Err(Failure::new(
            "consent_required",
            "the person has to be asked, which prompt=none forbids",
        ))),
        None if !pending.own_nonce => Some(Err(Failure::new(
            "consent_required",
            "the provider reported no consent for this signed request",
        ))),
        None => None,
    }
}

fn error_answer(answer: &Params, failure: &Failure) -> Params {
    in_place_of(answer, failure.to_params())
}

/// A script may be reading the provider's redirect, so a form needs a page of its own.
async fn pass_on(cx: &Context, ticket: &Ticket, mut pending: Pending, answer: Params) -> Next {
    if pending.callback.mode != Mode::FormPost {
        return Next::Client(answer);
    }
    pending.stage = Stage::Ready(answer.clone());
    park(cx, ticket, &pending, &answer).await
}

async fn park(cx: &Context, ticket: &Ticket, pending: &Pending, answer: &Params) -> Next {
    match cx
        .store
        .put(&ticket.secret, pending, cx.limits.pending_lifetime)
        .await
    {
        Ok(()) => Next::Page(consent::address(cx, ticket)),
        Err(error) => Next::Client(error_answer(answer, &error.into())),
    }
}
