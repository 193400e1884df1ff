//! From the provider's answer to the client's: bind the code, hold for consent, deliver.

use askama::Template;
use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode};

use super::callback::{Callback, Mode};
use super::pending::{Held, Pending, Stage};
use super::sighting;
use super::ticket::Ticket;
use crate::clock::unix_seconds;
use crate::jose::secret;
use crate::json;
use crate::provider::consent::{self, Consented, PAGE_POLICY, Words};
use crate::provider::failure::Failure;
use crate::provider::grant::Grant;
use crate::provider::id_token::{self, IdToken};
use crate::provider::release::Release;
use crate::provider::{Channel, Context, access_token, scope};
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

/// Ties the code to this request, once, with nothing consented to yet.
pub(super) async fn claim_code(
    cx: &Context,
    pending: &Pending,
    answer: &Params,
) -> Result<(), Failure> {
    if pending.consented.is_none() {
        sighting::check_unseen(cx, answer).await?;
    }
    let empty = pending.grant(cx, Consented::default());
    bind_code(cx, pending, answer, empty).await
}

/// Claims the code and makes its grant in one write, for an answer with nothing else to check.
async fn grant_code(
    cx: &Context,
    pending: &Pending,
    mut answer: Params,
    consented: Consented,
) -> Result<Params, Failure> {
    let grant = pending.grant(cx, consented);
    show_scope(&mut answer, &grant);
    bind_code(cx, pending, &answer, grant).await?;
    Ok(answer)
}

async fn bind_code(
    cx: &Context,
    pending: &Pending,
    answer: &Params,
    grant: Grant,
) -> Result<(), Failure> {
    let Some(code) = answer.get("code") else {
        return Ok(());
    };
    let bound = pending.code_grant(grant);
    match cx.store.insert(code, &bound, cx.code_retention()).await? {
        true => Ok(()),
        false => Err(Failure::invalid_request(
            "the code already belongs to another authorization request",
        )),
    }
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

pub(super) async fn grant(
    cx: &Context,
    pending: &Pending,
    mut answer: Params,
    consented: Consented,
) -> Result<Params, Failure> {
    let mut grant = pending.grant(cx, consented);
    let mut access_token = answer.get("access_token").map(str::to_owned);
    // An address is no place for verified claims that nobody asked to have there.
    let expires_in = answer.get("expires_in").and_then(|it| it.parse().ok());
    let cleaned = match &access_token {
        Some(original) => access_token::clean(cx, original, expires_in).await?,
        None => None,
    };
    let mut event = None;
    let original = answer.get("id_token").map(str::to_owned);
    if let Some(original) = original.as_ref().filter(|_| !pending.own_nonce) {
        // Nobody has authenticated the client yet, and with a nonce of the sender's choice anyone's
        // token would pass. Such a request gets its claims at the token endpoint only.
        if let Some(cleaned) = id_token::clean(cx, original, cleaned.as_deref()).await? {
            answer.set("id_token", cleaned);
        }
    } else if let Some(original) = original {
        let id_token = IdToken::verify(cx, &original, &grant, false)
            .await
            .map_err(|failure| match &*failure.error {
                // That word belongs to the token endpoint.
                "invalid_grant" => Failure::new("server_error", failure.error_description),
                _ => failure,
            })?;
        for (hash, name) in [("c_hash", "code"), ("at_hash", "access_token")] {
            if answer
                .get(name)
                .and_then(|value| id_token.vouches_for(hash, value))
                == Some(false)
            {
                return Err(Failure::server_error(format_args!(
                    "the ID token's {hash} is not that of the {name} beside it"
                )));
            }
        }
        grant.subject = Some(id_token.subject.clone());
        if let Some(request) = grant.ask.holder.as_ref().filter(|it| it.in_redirect) {
            let credential = request.issue(cx, &grant, &id_token.subject).await?;
            return Ok(in_place_of(
                &answer,
                Params::default().with("credential", json::to_string(&credential)),
            ));
        }
        let release = Release::prepare(cx, &grant, &id_token.subject, Channel::IdToken).await?;
        let id_token = id_token.beside(cleaned.as_deref());
        let (reissued, released) = id_token.reissue(cx, &grant, release).await?;
        answer.set("id_token", reissued);
        event = released;
        if let Some(token) = access_token.take() {
            cx.bind_access_token(&token, grant.clone(), expires_in)
                .await?;
        }
    }
    if let Some(cleaned) = cleaned {
        answer.set("access_token", cleaned);
    }
    show_scope(&mut answer, &grant);
    if let Some(code) = answer.get("code") {
        let mut bound = pending.code_grant(grant);
        bound.unbound_access_token = access_token;
        cx.store.put(code, &bound, cx.code_retention()).await?;
    }
    event.inspect(|event| event.report(cx));
    Ok(answer)
}

fn carries_tokens(answer: &Params) -> bool {
    answer.get("id_token").is_some() || answer.get("access_token").is_some()
}

fn show_scope(answer: &mut Params, grant: &Grant) {
    let theirs = answer.get("scope").map(str::to_owned);
    if let Some(scope) = theirs.and_then(|theirs| scope::shown(Some(theirs), grant)) {
        answer.set("scope", scope);
    }
}

fn error_answer(answer: &Params, failure: &Failure) -> Params {
    in_place_of(answer, failure.to_params())
}

/// Of the provider's answer only `state` and `iss` (RFC 9207) stay.
fn in_place_of(answer: &Params, ours: Params) -> Params {
    let kept = answer
        .iter()
        .filter(|(name, _)| ["state", "iss"].contains(name));
    kept.fold(ours, |ours, (name, value)| ours.with(name, value))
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
