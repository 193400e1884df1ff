//! The one address at which the layer meets a wallet, and the browser that waits for it.

use bytes::Bytes;
use http::{Response, request};

use crate::adapter::{Read, Step};
use crate::provider::config::{Failure, failure};
use crate::provider::login::Logins;
use crate::provider::login::browser::Browser;
use crate::provider::login::consent::{self, Preview};
use crate::provider::login::pending::{Pending, Stage, ended};
use crate::provider::login::wallet::{Asked, Need, WalletSource};
use crate::relying_party::openid4vp::{Accepted, Event, Prompt};
use crate::web::{Params, response};

pub(crate) async fn serve(
    cx: &Logins,
    head: &request::Parts,
    body: Option<&Read>,
) -> Result<Step, Failure> {
    let source = cx.wallet.as_ref().ok_or_else(ended)?;
    let browser = Browser::new(cx, &head.headers);
    let began_here = |asked: &Asked| browser.has(&asked.flow);
    let (asked, accepted) = match source.endpoint.handle(head, body, began_here).await? {
        Event::ReadBody(limit) => return Ok(Step::ReadBody(limit)),
        Event::Answer(response) => return Ok(Step::Answer(response)),
        Event::Prompt(asked, prompt) => {
            return show(cx, head, &asked, &prompt).await.map(Step::Answer);
        }
        Event::Presented(asked, accepted) => (asked, accepted.into_iter().next()),
        Event::Declined(asked) => (asked, None),
        Event::Lost => return begin_again(cx, head, &browser).await.map(Step::Answer),
    };
    go_on(cx, source, browser, asked, accepted)
        .await
        .map(Step::Answer)
}

async fn show(
    cx: &Logins,
    head: &request::Parts,
    asked: &Asked,
    prompt: &Prompt,
) -> Result<Response<Bytes>, Failure> {
    let request = waiting(cx, asked).await?.0.request;
    let need = (cx.clients.get(&request.client_id)).and_then(|it| Need::of(cx, it, &request));
    let claims = need.iter().flat_map(Need::names).collect();
    let words = consent::words(cx, &request, &consent::accepted(&head.headers));
    consent::render_wallet(cx, &request, claims, prompt, &words)
}

/// Leads on to the consent page, which is skipped if there is nothing to decide.
async fn go_on(
    cx: &Logins,
    source: &WalletSource,
    mut browser: Browser,
    asked: Asked,
    accepted: Option<Accepted>,
) -> Result<Response<Bytes>, Failure> {
    let (mut pending, signed_in_at) = waiting(cx, &asked).await?;
    let presented = accepted.and_then(|accepted| {
        let policy = cx.clients.get(&pending.request.client_id)?;
        source.presented(cx, policy, &accepted)
    });
    let Asked { flow, subject } = asked;
    // What this browser has just brought may be shown, however long ago the sign-in was.
    let since = match Preview::shows_records(cx, &pending.request.requested, presented.as_ref()) {
        true => signed_in_at,
        false => cx.unix_now(),
    };
    pending.hear_wallet(subject, since, presented);
    pending.keep(cx, &flow).await?;
    browser.renew(cx, &flow);
    Ok(browser.answer(response::redirect(&flow.page(cx))))
}

/// A request to a wallet ends sooner than the login that made it, which can then make another.
async fn begin_again(
    cx: &Logins,
    head: &request::Parts,
    browser: &Browser,
) -> Result<Response<Bytes>, Failure> {
    let is_from_page = failure::wants_page(&head.headers)
        && Params::of_query(&head.uri).get("response_code").is_none();
    for flow in browser.flows.iter().rev().filter(|_| is_from_page) {
        let pending = cx.store.get::<Pending>(&flow.secret).await?;
        if pending.is_some_and(|it| matches!(it.stage(), Stage::Presenting { .. })) {
            return Ok(response::redirect(&flow.page(cx)));
        }
    }
    Err(Failure::invalid_request(
        "this request to your wallet has ended or began in another browser, so it counts for nothing; go back to the site, and start again in the browser that your wallet opens",
    ))
}

/// The request and the time of its sign-in, unless it has gone on or someone else has signed in.
async fn waiting(cx: &Logins, asked: &Asked) -> Result<(Pending, u64), Failure> {
    let pending = Pending::load(cx, &asked.flow).await?;
    match pending.stage().clone() {
        Stage::Presenting { subject, since } if subject == asked.subject => Ok((pending, since)),
        _ => Err(ended()),
    }
}
