//! The layer's own stop between the provider and the client.

mod consented;
mod item;
mod labels;
mod language;
mod offered;
mod page;
mod standard;

use std::time::Duration;

use bytes::Bytes;
pub(super) use consented::{Consented, choose, everything};
use http::{Method, Response, StatusCode, request};
pub use item::ConsentItem;
pub use language::Language;
pub(super) use language::{Languages, Words};
pub(super) use offered::{is_anything_at_stake, items};
pub(super) use page::PAGE_POLICY;
pub use page::{ConsentPage, ConsentPrompt};

use super::Context;
use super::authorization::{Held, Pending, Rerun, Stage, Ticket, Verdict, conclude, deliver};
use super::failure::Failure;
use super::message::Form;
use super::route::CONSENT_PATH;
use crate::adapter::Step;
use crate::clock::unix_seconds;
use crate::jose::secret;
use crate::web::{Params, response};

/// The most that is set aside, of a code's lifetime, for the client to redeem it.
const REDEEM_MARGIN: Duration = Duration::from_secs(5);

pub(super) fn address(cx: &Context, ticket: &Ticket) -> String {
    format!("{}?request={}", cx.issuer.join(CONSENT_PATH), ticket.id)
}

pub(super) async fn serve(
    cx: &Context,
    head: &request::Parts,
    form: &Form,
) -> Result<Step, Failure> {
    let tickets = Ticket::all(cx, &head.headers);
    let ticket = Ticket::find(&tickets, form.params.get("request")).ok_or_else(ended)?;
    let visit = Visit {
        cx,
        ticket,
        cookies: Ticket::provider_cookies(cx, &head.headers),
        change_mark: Ticket::change_mark(cx, &head.headers),
        accepted: language::accepted(&head.headers),
    };
    let answer = match head.method {
        Method::GET => visit.show().await,
        Method::POST => visit.decide(&form.params).await,
        _ => Err(Failure::wrong_method("GET or POST")),
    };
    answer.map(Step::Answer)
}

struct Visit<'a> {
    cx: &'a Context,
    ticket: &'a Ticket,
    cookies: String,
    change_mark: Option<String>,
    /// The browser's languages.
    accepted: Vec<&'a str>,
}

impl Visit<'_> {
    async fn show(&self) -> Result<Response<Bytes>, Failure> {
        let Self {
            cx,
            ticket,
            cookies,
            change_mark,
            accepted,
        } = self;
        let mut pending: Pending = cx.store.get(&ticket.secret).await?.ok_or_else(ended)?;
        let held = match &mut pending.stage {
            Stage::Waiting => return Err(ended()),
            Stage::Ready(answer) => {
                let answer = answer.clone();
                return self.finish(&self.take().await?, &answer);
            }
            Stage::Asking(held) => held,
        };
        if held.cookies.is_none() {
            // Other cookies may mean another person, who has decided nothing.
            let decision = pending
                .rerun
                .as_mut()
                .and_then(|rerun| rerun.decision.take());
            if let Some((consented, _)) = decision.filter(|(_, then)| then == cookies) {
                let held = held.clone();
                return self
                    .conclude(&self.take().await?, held, Ok(consented))
                    .await;
            }
            held.cookies = Some(cookies.clone());
            held.change_mark.clone_from(change_mark);
            cx.store
                .put(&ticket.secret, &pending, cx.limits.pending_lifetime)
                .await?;
        }
        page::render(
            cx,
            &pending,
            accepted,
            address(cx, ticket),
            self.csrf_token(),
        )
    }

    async fn decide(&self, params: &Params) -> Result<Response<Bytes>, Failure> {
        let csrf_token = params.get(page::CSRF_FIELD).unwrap_or_default();
        if !secret::equal(csrf_token, self.csrf_token()) {
            let why =
                "the form's CSRF token is missing or belongs to another sign-in; reload the page";
            return Err(Failure::invalid_request(why).with_status(StatusCode::FORBIDDEN));
        }
        let allowed = match params.all("decision").collect::<Vec<_>>()[..] {
            ["allow"] => true,
            ["deny"] => false,
            _ => return Err(Failure::invalid_request("decision must be allow or deny")),
        };
        let mut pending = self.take().await?;
        let Stage::Asking(held) = std::mem::replace(&mut pending.stage, Stage::Waiting) else {
            return Err(ended());
        };
        if !allowed {
            let declined = Failure::new("access_denied", "the person declined");
            return self.conclude(&pending, held, Err(declined)).await;
        }
        let consented = choose(&items(self.cx, &pending, &[]), params.all("claim"));
        match self.has_outlasted(&held) {
            true => self.run_again(pending, held, consented).await,
            false => self.conclude(&pending, held, Ok(consented)).await,
        }
    }

    /// Sends the browser to the provider for a new code, and keeps the decision for its return.
    async fn run_again(
        &self,
        mut pending: Pending,
        held: Held,
        consented: Consented,
    ) -> Result<Response<Bytes>, Failure> {
        let cx = self.cx;
        let Some(query) = pending.replay.take() else {
            let why = match pending.rerun {
                Some(_) => "consent took longer than the provider's code lasts, twice; start again",
                None => {
                    "consent took longer than the provider's code lasts, and a pushed or very long request cannot be run again; start again"
                }
            };
            let too_late = Failure::new("interaction_required", why);
            return self.conclude(&pending, held, Err(too_late)).await;
        };
        let cookies = held
            .cookies
            .filter(|_| held.change_mark == self.change_mark);
        pending.rerun = Some(Rerun {
            decision: cookies.map(|cookies| (consented, cookies)),
        });
        cx.store
            .put(&self.ticket.secret, &pending, cx.limits.pending_lifetime)
            .await?;
        let metadata = cx.upstream.metadata().await?;
        let mut again = metadata.endpoints.authorization_endpoint.clone();
        again.set_query(Some(&query));
        Ok(response::redirect(again.as_str()))
    }

    fn has_outlasted(&self, held: &Held) -> bool {
        let lifetime = self.cx.code_lifetime;
        let waited =
            Duration::from_secs(unix_seconds(self.cx.clock.now()).saturating_sub(held.since));
        waited > lifetime - REDEEM_MARGIN.min(lifetime / 4)
    }

    /// Of two submissions of one page, one counts.
    async fn take(&self) -> Result<Pending, Failure> {
        self.cx
            .store
            .take(&self.ticket.secret)
            .await?
            .ok_or_else(ended)
    }

    async fn conclude(
        &self,
        pending: &Pending,
        held: Held,
        verdict: Verdict,
    ) -> Result<Response<Bytes>, Failure> {
        self.finish(
            pending,
            &conclude(self.cx, pending, held.answer, verdict).await,
        )
    }

    fn finish(&self, pending: &Pending, answer: &Params) -> Result<Response<Bytes>, Failure> {
        let words = words(self.cx, pending, &self.accepted);
        let mut response = deliver(&pending.callback, answer, &words)?;
        self.ticket.unset(self.cx, response.headers_mut());
        Ok(response)
    }

    fn csrf_token(&self) -> String {
        self.cx.server_key.tag(&["csrf", &self.ticket.secret], 32)
    }
}

/// `ui_locales` comes before the languages that the browser accepts.
fn words<'a>(cx: &'a Context, pending: &Pending, accepted: &[&str]) -> Words<'a> {
    let asked = pending.ui_locales.iter().map(String::as_str);
    cx.languages.choose(asked.chain(accepted.iter().copied()))
}

pub(super) fn ended() -> Failure {
    Failure::invalid_request(
        "this sign-in has ended or began in another browser; go back to the site and start again",
    )
}
