//! From the provider's redirect to the client's answer: decide, hold for consent, deliver.
//!
//! A request that its nonce will find gets its grant at the token endpoint. Every other is completed
//! here, by [`grant`], whether its answer came in a redirect, was held for consent or was reported
//! by the host.

use askama::Template;
use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode};

use super::Logins;
use super::callback::Mode;
use super::consent::{self, Theme, Words};
use super::flow_cookie::FlowCookie;
use super::granting::{carries_tokens, claim_code, grant, in_place_of};
use super::pending::{Asking, Held, Next, Pending};
use super::request::Request;
use crate::jose::secret;
use crate::provider::config::Failure;
use crate::provider::grant::{Grants, Terms};
use crate::web::Params;
use crate::web::response::{self, PAGE_POLICY};

/// What was decided about a request that the provider approved.
pub(crate) type Verdict = Result<Terms, Failure>;

#[derive(Template)]
#[template(path = "form_post.html")]
struct FormPost<'a> {
    action: &'a str,
    fields: &'a Params,
    script_nonce: &'a str,
    words: &'a Words<'a>,
    theme: &'a Theme,
}

/// The provider has redirected to the callback, so from here on any failure may be told there.
///
/// It fails only if the store is down and nothing has changed, so that it can be called again.
pub(crate) async fn receive(
    cx: &Logins,
    flow: &FlowCookie,
    pending: &mut Pending,
    answer: Params,
    location: &str,
    since: u64,
) -> Result<Next, Failure> {
    let is_found_by_nonce = pending.asking() != Asking::ByBrowser
        && !pending.has_consent()
        && pending.request.nonces.provider.is_some()
        && !carries_tokens(&answer);
    let verdict = match pending.take_refusal() {
        Some(refusal) => Some(Err(refusal)),
        None if answer.get("error").is_some() || is_found_by_nonce => {
            return Ok(pass_on(cx, flow, pending, answer, location).await);
        }
        None => match claim_code(cx, pending, &answer).await {
            Ok(()) => verdict_without_page(cx, pending),
            Err(failure) if failure.is_temporary() => return Err(failure),
            Err(failure) => Some(Err(failure)),
        },
    };
    if let Some(verdict) = verdict {
        let answer = conclude(cx, &pending.request, answer, verdict).await;
        return Ok(pass_on(cx, flow, pending, answer, location).await);
    }
    pending.hold_redirect(Held {
        answer: answer.clone(),
        location: Some(location.to_owned()),
        since,
        cookies: None,
        change_mark: None,
    });
    Ok(park(cx, flow, pending, &answer).await)
}

/// The host has reported a code. The layer cannot change that answer, so it can neither hold it for
/// consent nor put a refusal in its place.
pub(crate) async fn receive_reported(
    cx: &Logins,
    pending: &Pending,
    code: String,
) -> Result<(), Failure> {
    let answer = Params::default().with("code", code);
    claim_code(cx, pending, &answer).await?;
    if pending.refusal().is_none() {
        grant(cx, &pending.request, answer, consent::terms(cx, pending)).await?;
    }
    Ok(())
}

/// Lets a held redirect go on to the client, now that there is a verdict.
pub(crate) async fn release(
    cx: &Logins,
    pending: &mut Pending,
    held: Held,
    verdict: Verdict,
) -> Next {
    let answer = conclude(cx, &pending.request, held.answer, verdict).await;
    pending.end();
    Next::Client {
        answer,
        location: held.location,
    }
}

/// The client's answer, given the verdict. It makes the grant.
async fn conclude(cx: &Logins, request: &Request, answer: Params, verdict: Verdict) -> Params {
    let granted = match verdict {
        Ok(terms) => grant(cx, request, answer.clone(), terms).await,
        Err(failure) => Err(failure),
    };
    granted.unwrap_or_else(|failure| error_answer(&answer, &failure))
}

/// Sends the browser on from a page of the layer's.
pub(crate) fn send(
    cx: &Logins,
    request: &Request,
    next: &Next,
    words: &Words<'_>,
) -> Result<Response<Bytes>, Failure> {
    let callback = &request.callback;
    let (answer, location) = match next {
        Next::Address(address) => return Ok(response::redirect(address)),
        Next::Client { answer, location } => (answer, location.as_deref()),
    };
    if callback.mode != Mode::FormPost {
        let base = &cx.issuer.url;
        let unchanged = location.filter(|it| callback.is_delivered_by(base, it, answer));
        let address = unchanged.and_then(|location| base.join(location).ok());
        let address = address.map_or_else(|| callback.address(answer), String::from);
        return Ok(response::redirect(&address));
    }
    let script_nonce = secret::random();
    let page = FormPost {
        action: callback.redirect_uri.as_str(),
        fields: answer,
        script_nonce: &script_nonce,
        words,
        theme: &cx.theme,
    };
    let policy = HeaderValue::try_from(format!("{PAGE_POLICY}; script-src 'nonce-{script_nonce}'"));
    Ok(response::html(
        StatusCode::OK,
        page.render().map_err(Failure::server_error)?,
        policy.map_err(Failure::server_error)?,
    ))
}

/// `None` if the person has to be asked.
fn verdict_without_page(cx: &Logins, pending: &Pending) -> Option<Verdict> {
    let request = &pending.request;
    let refuse = |why| Some(Err(Failure::new("consent_required", why)));
    match consent::terms(cx, pending) {
        Terms::Undecided if pending.asking() == Asking::ByBrowser => {}
        terms => return Some(Ok(terms)),
    }
    if request.silent {
        refuse("the person has to be asked, which prompt=none forbids")
    } else if !request.own_nonce {
        let client_id = &request.client_id;
        tracing::warn!(
            client_id,
            "set sign_in to ask for consent to a signed request"
        );
        refuse(
            "consent cannot be asked for a request object that the client signed; push plain parameters instead",
        )
    } else {
        None
    }
}

fn error_answer(answer: &Params, failure: &Failure) -> Params {
    in_place_of(answer, failure.to_params())
}

/// A script may be reading the provider's redirect, so a form needs a page of its own.
async fn pass_on(
    cx: &Grants,
    flow: &FlowCookie,
    pending: &mut Pending,
    answer: Params,
    location: &str,
) -> Next {
    if pending.request.callback.mode != Mode::FormPost {
        let location = Some(location.to_owned());
        return Next::Client { answer, location };
    }
    pending.prepare_form_post(answer.clone());
    park(cx, flow, pending, &answer).await
}

async fn park(cx: &Grants, flow: &FlowCookie, pending: &Pending, answer: &Params) -> Next {
    match pending.keep(cx, flow).await {
        Ok(()) => Next::Address(flow.page(cx)),
        Err(failure) => Next::Client {
            answer: error_answer(answer, &failure),
            location: None,
        },
    }
}
