//! The consent form's submission.
//!
//! A browser drops the first request of a double click at any point. So the first submission's
//! decision is stored before it is acted on, acting can be repeated, and one result is kept.

use std::time::Duration;

use http::{HeaderMap, StatusCode};

use crate::jose::secret;
use crate::provider::config::Failure;
use crate::provider::grant::{Decision, RequestState, Terms};
use crate::provider::login::consent::{self, CSRF_FIELD};
use crate::provider::login::flow_cookie::{self, FlowCookie};
use crate::provider::login::pending::{Held, Next, Pending, Stage, Submission, ended};
use crate::provider::login::{Logins, outcome, resume};
use crate::web::Params;

/// The most that is set aside, of a code's lifetime, for the client to redeem it.
const REDEEM_MARGIN: Duration = Duration::from_secs(5);

pub(super) struct Decider<'a> {
    cx: &'a Logins,
    flow: &'a FlowCookie,
    change_mark: Option<String>,
}

impl<'a> Decider<'a> {
    pub(super) fn new(cx: &'a Logins, flow: &'a FlowCookie, request: &HeaderMap) -> Self {
        let change_mark = flow_cookie::change_mark(cx, request);
        Self {
            cx,
            flow,
            change_mark,
        }
    }

    pub(super) async fn submit(&self, form: &Params) -> Result<(Pending, Next), Failure> {
        let (cx, flow) = (self.cx, self.flow);
        let accepting = Pending::update(cx, flow, |now| self.accept(now, form));
        let (mut pending, submission) = accepting.await??;
        if let Some(next) = submission.next {
            return Ok((pending, next));
        }
        let next = self.act(&mut pending, submission.decision).await?;
        pending.answer_submission(&next);
        let keeping = Pending::update(cx, flow, |now| {
            let submission = now.as_ref().and_then(Pending::submission);
            match (submission.map(|it| it.next.clone()), now) {
                (Some(Some(first)), Some(now)) => (None, (now, first)),
                (Some(None), _) => (Some(pending.clone()), (pending.clone(), next.clone())),
                _ => (None, (pending.clone(), next.clone())),
            }
        });
        keeping.await
    }

    /// Checks the form, and stores its decision unless an earlier one is there.
    fn accept(
        &self,
        pending: Option<Pending>,
        form: &Params,
    ) -> (Option<Pending>, Result<(Pending, Submission), Failure>) {
        let Some(mut pending) = pending else {
            return (None, Err(ended()));
        };
        let submission = match self.read(&pending, form) {
            Ok(submission) => submission,
            Err(failure) => return (None, Err(failure)),
        };
        match pending.submission().cloned() {
            None => {
                pending.submit(submission.clone());
                (Some(pending.clone()), Ok((pending, submission)))
            }
            Some(first) if first.form == submission.form => (None, Ok((pending, first))),
            Some(_) => (None, Err(ended())),
        }
    }

    fn read(&self, pending: &Pending, form: &Params) -> Result<Submission, Failure> {
        let (cx, request) = (self.cx, &pending.request);
        let csrf_token = match (pending.submission(), pending.stage()) {
            (Some(first), _) => first.csrf_token.clone(),
            (None, Stage::Shown(shown)) => shown.csrf_token.clone(),
            (None, Stage::Asking(_)) => self.flow.csrf_token(cx),
            (None, _) => return Err(ended()),
        };
        check_csrf(form, &csrf_token)?;
        let ticked = form.all("claim");
        let decision = match form.all("decision").collect::<Vec<_>>()[..] {
            ["allow"] => Some(match pending.stage() {
                Stage::Shown(shown) => consent::decision_on(cx, request, shown, ticked),
                _ => consent::decision(cx, request, consent::choose(cx, request, ticked)),
            }),
            ["deny"] => None,
            _ => return Err(Failure::invalid_request("decision must be allow or deny")),
        };
        Ok(Submission {
            csrf_token,
            form: secret::sha256(form.encode()),
            decision,
            next: None,
        })
    }

    async fn act(
        &self,
        pending: &mut Pending,
        decision: Option<Decision>,
    ) -> Result<Next, Failure> {
        let (cx, flow) = (self.cx, self.flow);
        let declined = || Failure::new("access_denied", "the person declined");
        let (held, verdict) = match (pending.stage().clone(), decision) {
            (Stage::Shown(shown), Some(decision)) => {
                let resuming = resume::with_decision(cx, flow, pending, shown.subject, decision);
                return resuming.await.map(Next::Address);
            }
            (Stage::Shown(_), None) => {
                let resuming = resume::with_refusal(cx, flow, pending, declined());
                return resuming.await.map(Next::Address);
            }
            (Stage::Asking(held), None) => {
                pending.request.conclude(cx, RequestState::Refused).await?;
                (held, Err(declined()))
            }
            (Stage::Asking(held), Some(decision)) if !self.has_outlasted(&held) => {
                (held, Ok(Terms::Decided(decision)))
            }
            (Stage::Asking(held), Some(decision)) => match why_not_again(pending) {
                None => return self.run_again(pending, held, decision).await,
                Some(why) => (held, Err(Failure::new("interaction_required", why))),
            },
            _ => return Err(ended()),
        };
        // The saved request has to outlast the code, however long the login took.
        if let Some(key) = pending.request.key(cx) {
            key.amend(cx, |saved| saved).await?;
        }
        Ok(outcome::release(cx, pending, held, verdict).await)
    }

    /// Sends the browser to the provider for a new code, and keeps the decision for its return.
    async fn run_again(
        &self,
        pending: &mut Pending,
        held: Held,
        decision: Decision,
    ) -> Result<Next, Failure> {
        let cookies = (held.cookies).filter(|_| held.change_mark == self.change_mark);
        pending.run_again(decision.consented, cookies);
        pending.request.renew_nonce(self.cx).await?;
        pending.save_request(self.cx, Some(self.flow)).await?;
        let address = resume::to_provider(self.cx, self.flow, pending).await?;
        Ok(Next::Address(address))
    }

    fn has_outlasted(&self, held: &Held) -> bool {
        let lifetime = self.cx.code_lifetime;
        let waited = self.cx.unix_now().saturating_sub(held.since);
        Duration::from_secs(waited) > lifetime - REDEEM_MARGIN.min(lifetime / 4)
    }
}

fn why_not_again(pending: &Pending) -> Option<&'static str> {
    if pending.is_rerun() {
        Some("consent took longer than the provider's code lasts, twice; start again")
    } else if pending.request.replay.is_none() {
        Some(
            "consent took longer than the provider's code lasts, and this request is too long to be run again; start again",
        )
    } else {
        None
    }
}

pub(super) fn check_csrf(form: &Params, expected: &str) -> Result<(), Failure> {
    if secret::equal(form.get(CSRF_FIELD).unwrap_or_default(), expected) {
        return Ok(());
    }
    let why = "the form's CSRF token is missing or belongs to another sign-in; reload the page";
    Err(Failure::invalid_request(why).with_status(StatusCode::FORBIDDEN))
}
