//! The consent page: what a browser is shown, by the stage of its pending request.

use std::sync::Arc;

use bytes::Bytes;
use http::{Method, Response, request};

use super::decision::Decider;
use crate::jose::secret;
use crate::provider::config::Failure;
use crate::provider::grant::{RequestState, Terms, Unshown};
use crate::provider::login::browser::Browser;
use crate::provider::login::consent::{self, Preview};
use crate::provider::login::flow_cookie::{self, FlowCookie};
use crate::provider::login::pending::{Held, Next, Pending, Shown, Stage, ended};
use crate::provider::login::person::Person;
use crate::provider::login::sign_in::{self, Goal, OwnFlow};
#[cfg(feature = "openid4vp")]
use crate::provider::login::wallet::{Asked, Need};
use crate::provider::login::{Logins, RedirectInterceptor, hint, outcome, postponed, resume};
use crate::web::{Params, response};

struct Visit<'a> {
    cx: &'a Logins,
    head: &'a request::Parts,
    browser: Browser,
    flow: FlowCookie,
    /// The browser's languages.
    accepted: Vec<&'a str>,
}

pub(crate) async fn serve(
    cx: &Arc<Logins>,
    head: &request::Parts,
    params: &Params,
) -> Result<Response<Bytes>, Failure> {
    if let Some(sealed) = params.get(postponed::PARAMETER) {
        return RedirectInterceptor::resume(cx, head, sealed).await;
    }
    let browser = Browser::new(cx, &head.headers);
    let flow = browser.flow(params.get("request").unwrap_or_default());
    let mut visit = Visit {
        cx,
        head,
        flow: flow.ok_or_else(ended)?.clone(),
        browser,
        accepted: consent::accepted(&head.headers),
    };
    let response = match head.method {
        Method::GET => visit.show().await?,
        Method::POST => {
            let decider = Decider::new(cx, &visit.flow, &head.headers);
            let (pending, next) = decider.submit(params).await?;
            visit.go_on(pending, next).await?
        }
        _ => return Err(Failure::wrong_method("GET or POST")),
    };
    Ok(visit.browser.answer(response))
}

impl Visit<'_> {
    async fn show(&mut self) -> Result<Response<Bytes>, Failure> {
        let pending = Pending::load(self.cx, &self.flow).await?;
        match pending.stage().clone() {
            Stage::Waiting | Stage::Ended => Err(ended()),
            Stage::Ready(answer) => {
                let location = None;
                self.go_on(pending, Next::Client { answer, location }).await
            }
            Stage::Asking(held) => self.ask_browser(pending, held).await,
            Stage::SignedIn { subject, since } if sign_in::is_fresh(self.cx, since) => {
                self.ask_subject(pending, subject, since).await
            }
            // The layer keeps no session, so values are served only right after a sign-in.
            Stage::SigningIn
            | Stage::SignedIn { .. }
            | Stage::Presenting { .. }
            | Stage::Shown(_) => self.sign_in_again(pending).await,
        }
    }

    /// The person is not known, so the page shows names.
    async fn ask_browser(
        &mut self,
        mut pending: Pending,
        mut held: Held,
    ) -> Result<Response<Bytes>, Failure> {
        let (cx, headers) = (self.cx, &self.head.headers);
        if held.cookies.is_none() {
            let cookies = flow_cookie::provider_cookies(cx, headers);
            // Other cookies may mean another person, who has decided nothing.
            let decided = pending.take_rerun_decision();
            if let Some((consented, _)) = decided.filter(|(_, then)| *then == cookies) {
                // The time of the decision says whether a withdrawal came after it.
                let decision = pending.submission().and_then(|it| it.decision.clone());
                let request = &pending.request;
                let decision =
                    decision.unwrap_or_else(|| consent::decision(cx, request, consented));
                let verdict = Ok(Terms::Decided(decision));
                let next = outcome::release(cx, &mut pending, held, verdict).await;
                return self.go_on(pending, next).await;
            }
            held.cookies = Some(cookies);
            held.change_mark = flow_cookie::change_mark(cx, headers);
            pending.show_held(held);
            pending.put(cx, &self.flow).await?;
        }
        let preview = Preview {
            items: consent::items(cx, &pending.request, &self.accepted),
            ..Preview::default()
        };
        self.render(&pending, preview, self.flow.csrf_token(cx))
    }

    /// The page appears even if nothing matches. Otherwise a client could test a guessed `value`
    /// by whether it gets `access_denied`.
    async fn ask_subject(
        &mut self,
        mut pending: Pending,
        subject: String,
        #[cfg_attr(not(feature = "openid4vp"), expect(unused_variables))] since: u64,
    ) -> Result<Response<Bytes>, Failure> {
        pending.forget_others_wallet(&subject);
        let (cx, request) = (self.cx, &pending.request);
        if let Some(secret) = pending.hint() {
            hint::save(cx, secret, &subject).await?;
        }
        let Some(policy) = cx.clients.get(&request.client_id) else {
            return self.skip_page(pending).await;
        };
        let person = Person::new(cx, policy, request, &subject);
        #[cfg(feature = "openid4vp")]
        if let Some(source) = cx.wallet.as_ref().filter(|_| !pending.has_heard_wallet())
            && let Some(need) = Need::of_person(&person).await?
        {
            let asked = Asked {
                flow: self.flow.clone(),
                subject: subject.clone(),
            };
            let page = source.endpoint.begin(need.query(), &asked).await?;
            pending.ask_wallet(subject, since);
            return self.save_and_redirect(&pending, &page).await;
        }
        let presented = pending.presented_by(&subject);
        if let Some(decision) = consent::granted(cx, request) {
            if presented.is_none() {
                return self.skip_page(pending).await;
            }
            let address =
                resume::with_decision(cx, &self.flow, &mut pending, subject, decision).await?;
            return self.save_and_redirect(&pending, &address).await;
        }
        if presented.is_none()
            && (person.has_decided().await? || person.has_nothing_to_give().await?)
        {
            return self.skip_page(pending).await;
        }
        let records = person.whole_records().await?;
        let words = consent::words(cx, request, &self.accepted);
        let preview = Preview::of(cx, policy, &request.requested, records, presented, &words);
        let shown = Shown {
            boxes: (!preview.is_empty)
                .then(|| preview.items.iter().map(|it| it.value().into()).collect()),
            records: Unshown::digest(
                &cx.server_key,
                &presented.map_or_else(|| records.to_vec(), |it| it.records(cx)),
            ),
            csrf_token: secret::random(),
            subject: subject.clone(),
        };
        let csrf_token = shown.csrf_token.clone();
        pending.show_page(shown);
        let is_due = |stage: &Stage| matches!(stage, Stage::SignedIn { subject: now, .. } if *now == subject);
        let showing = Pending::update(cx, &self.flow, |now| {
            let is_first = now.is_some_and(|now| is_due(now.stage()));
            (is_first.then(|| pending.clone()), is_first)
        });
        match showing.await? {
            true => self.render(&pending, preview, csrf_token),
            false => self.sign_in_again(pending).await,
        }
    }

    async fn skip_page(&mut self, mut pending: Pending) -> Result<Response<Bytes>, Failure> {
        let (cx, flow) = (self.cx, &self.flow);
        let address = resume::with_state(cx, flow, &mut pending, RequestState::Open).await?;
        self.save_and_redirect(&pending, &address).await
    }

    async fn save_and_redirect(
        &mut self,
        pending: &Pending,
        address: &str,
    ) -> Result<Response<Bytes>, Failure> {
        pending.put(self.cx, &self.flow).await?;
        self.browser.renew(self.cx, &self.flow);
        Ok(response::redirect(address))
    }

    async fn sign_in_again(&self, mut pending: Pending) -> Result<Response<Bytes>, Failure> {
        let passed_on = sign_in::take_parameters(self.cx, &mut pending.request);
        let own = OwnFlow::new(Goal::Consent(self.flow.clone()));
        let address = own.begin(self.cx, &passed_on, None).await?;
        Ok(response::redirect(&address))
    }

    fn render(
        &self,
        pending: &Pending,
        preview: Preview,
        csrf_token: String,
    ) -> Result<Response<Bytes>, Failure> {
        let (cx, request) = (self.cx, &pending.request);
        let words = consent::words(cx, request, &self.accepted);
        consent::render(cx, request, preview, &words, self.flow.page(cx), csrf_token)
    }

    async fn go_on(&mut self, pending: Pending, next: Next) -> Result<Response<Bytes>, Failure> {
        let (cx, request) = (self.cx, &pending.request);
        let words = consent::words(cx, request, &self.accepted);
        let response = outcome::send(cx, request, &next, &words)?;
        self.browser.go_on(cx, &self.flow, pending, &next).await;
        Ok(response)
    }
}
