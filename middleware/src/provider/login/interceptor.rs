//! Looks at the answers to a browser for the redirect that ends one of its pending requests.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use http::{HeaderValue, Method, Response, StatusCode, header, request, response};

use super::browser::Browser;
use super::flow_cookie::{self, FlowCookie};
use super::pending::{Next, Pending, Stage, ended};
use super::postponed::Postponed;
use super::{HostReport, Logins, PendingRequests, foreign_codes, ordinary, outcome, resume};
use crate::adapter::{Exchange, HX_REDIRECT, Read, Step};
use crate::provider::config::route::CALLBACK_PATH;
use crate::provider::config::{Failure, failure};
use crate::provider::grant::RequestKey;
use crate::provider::upstream::message;
use crate::web::{self, Params};

pub(crate) struct RedirectInterceptor {
    cx: Arc<Logins>,
    pub(crate) browser: Browser,
    pub(crate) forwarded: Forwarded,
    /// The person submitted something, such as a password.
    interactive: bool,
    wants_page: bool,
}

/// What has to be undone or told if the provider turns this very request down.
#[derive(Default)]
pub(crate) struct Forwarded {
    /// The cookie that it was given.
    pub(crate) opened: Option<FlowCookie>,
    /// A signed object was saved, whose signature only the provider can check.
    pub(crate) signed: Option<RequestKey>,
    /// The layer refuses it too.
    pub(crate) refusal: Option<Failure>,
    /// The cookie under which it was kept while the person was asked.
    pub(crate) kept: Option<FlowCookie>,
    pub(crate) is_own_sign_in: bool,
}

impl RedirectInterceptor {
    pub(crate) fn new(cx: &Arc<Logins>, head: &request::Parts) -> Self {
        Self {
            browser: Browser::new(cx, &head.headers),
            interactive: head.method != Method::GET,
            wants_page: failure::wants_page(&head.headers),
            ..Self::without_cookies(cx)
        }
    }

    pub(crate) fn without_cookies(cx: &Arc<Logins>) -> Self {
        Self {
            cx: cx.clone(),
            browser: Browser::default(),
            forwarded: Forwarded::default(),
            interactive: false,
            wants_page: true,
        }
    }

    pub(crate) fn forward(self, head: &mut request::Parts, body: Option<Bytes>) -> Step {
        let flows = &self.browser.flows;
        if !flows.is_empty() {
            head.extensions
                .insert(PendingRequests::new(self.cx.clone(), flows.clone()));
        }
        Step::Forward {
            body,
            exchange: Some(Box::new(self)),
        }
    }

    /// Where to send the browser if the provider broke down on a person's refusal, which the client
    /// should still hear of.
    async fn second_try(&self, status: StatusCode) -> Option<String> {
        let Forwarded { kept, refusal, .. } = &self.forwarded;
        let flow = (kept.as_ref()).filter(|_| refusal.is_some() && status.is_server_error())?;
        // Without it, the person is shown the refusal.
        resume::refuse_again(&self.cx, flow).await.ok()?
    }

    /// Acts on the provider's answer to an authorization request, if that is a refusal.
    async fn heed_refusal(
        &mut self,
        status: StatusCode,
        location: Option<&str>,
    ) -> Result<(), Failure> {
        let (cx, forwarded) = (&*self.cx, std::mem::take(&mut self.forwarded));
        let is_page = location.is_none() && (status.is_client_error() || status.is_server_error());
        let is_redirect = location.is_some_and(|location| {
            let mut pairs = location.split(['?', '&', '#']);
            pairs.any(|pair| pair.starts_with("error="))
        });
        if let Some(key) = forwarded.signed.filter(|_| is_page || is_redirect) {
            key.forget(cx).await?;
        }
        let callback = || cx.issuer.join(CALLBACK_PATH);
        if forwarded.is_own_sign_in
            && (is_page || (is_redirect && !location.is_some_and(|it| it.starts_with(&callback()))))
        {
            tracing::error!(
                status = status.as_u16(),
                "the provider refused the layer's own sign-in; register the client of sign_in there, with the redirect URI {}",
                callback()
            );
        }
        // A 400 tells of a fault in the request. Any other error page may be due to `prompt=none`.
        let is_bad = status == StatusCode::BAD_REQUEST;
        let refusal = forwarded.refusal.filter(|_| is_page && !is_bad);
        // No later redirect can be its answer.
        if let Some(flow) = &forwarded.opened
            && (is_bad || refusal.is_some())
        {
            self.browser.close(cx, flow).await;
        }
        refusal.map_or(Ok(()), Err)
    }

    /// Takes up a redirect that was [postponed](Postponed).
    pub(crate) async fn resume(
        cx: &Arc<Logins>,
        head: &request::Parts,
        sealed: &str,
    ) -> Result<Response<Bytes>, Failure> {
        let mut this = Self::new(cx, head);
        let postponed = Postponed::open(cx, sealed, &mut this.browser).ok_or_else(ended)?;
        this.interactive = postponed.interactive;
        let location = &postponed.location;
        let instead = match this.follow_pending(location, postponed.since, None).await? {
            Some(instead) => instead,
            None => this.follow_unmatched(Some(location), None).await?,
        };
        let address = instead.or_else(|| cx.issuer.url.join(location).ok().map(String::from));
        let redirect = web::response::redirect(&address.ok_or_else(ended)?);
        Ok(this.browser.answer(redirect))
    }

    /// Acts on the provider's answer. Returns where to send the browser instead.
    async fn follow(
        &mut self,
        location: Option<&str>,
        report: Option<HostReport>,
    ) -> Result<Option<String>, Failure> {
        let Some(location) = location else {
            return self.follow_unmatched(None, report).await;
        };
        let now = self.cx.unix_now();
        match self.follow_pending(location, now, report.as_ref()).await {
            Ok(Some(instead)) => Ok(instead),
            Ok(None) => self.follow_unmatched(Some(location), report).await,
            Err(failure) if report.is_none() => {
                let postponed = Postponed::new(&self.browser, location, now, self.interactive);
                postponed.address(&self.cx).map(Some).ok_or(failure)
            }
            Err(failure) => Err(failure),
        }
    }

    /// As [`follow`](Self::follow), or `None` if the redirect answers no pending request. It fails
    /// only if the store is down.
    async fn follow_pending(
        &mut self,
        location: &str,
        since: u64,
        report: Option<&HostReport>,
    ) -> Result<Option<Option<String>>, Failure> {
        let cx = self.cx.clone();
        let Some((flow, mut pending, answer)) = self.find(location).await? else {
            return Ok(None);
        };
        if let Some(report) = report.filter(|report| report.is_about(&cx, &flow)) {
            report.record_consent(&cx, &mut pending);
        }
        if self.interactive {
            // Someone else may have logged in.
            pending.take_rerun_decision();
        }
        let next = outcome::receive(&cx, &flow, &mut pending, answer, location, since).await?;
        let callback = &pending.request.callback;
        let instead = match &next {
            Next::Address(address) => Some(address.clone()),
            Next::Client { answer, .. } => {
                let as_it_is = callback.is_delivered_by(&cx.issuer.url, location, answer);
                (!as_it_is).then(|| callback.address(answer))
            }
        };
        self.browser.go_on(&cx, &flow, pending, &next).await;
        Ok(Some(instead))
    }

    /// For an answer that is no redirect to the client of a pending request.
    async fn follow_unmatched(
        &mut self,
        location: Option<&str>,
        report: Option<HostReport>,
    ) -> Result<Option<String>, Failure> {
        if let Some(report) = report
            && let Some(ended) = report.apply(&self.cx, &self.browser.flows).await?
        {
            self.browser.close(&self.cx, &ended).await;
        }
        let Some(location) = location else {
            return Ok(None);
        };
        foreign_codes::note(&self.cx, location).await;
        ordinary::clean_redirect(&self.cx, location).await
    }

    /// The newest request that waits for this answer, or else one whose held code it replaces.
    async fn find(&self, location: &str) -> Result<Option<(FlowCookie, Pending, Params)>, Failure> {
        let (base, flows) = (&self.cx.issuer.url, &self.browser.flows);
        let Some(url) = base.join(location).ok().filter(|_| !flows.is_empty()) else {
            return Ok(None);
        };
        let target = FlowCookie::target_of(&self.cx, &url);
        let mut holding = None;
        for flow in flows.iter().rev().filter(|it| it.id.starts_with(&target)) {
            let Some(pending) = self.cx.store.get::<Pending>(&flow.secret).await? else {
                continue;
            };
            let Some(answer) = pending.request.callback.answer_in(base, location) else {
                continue;
            };
            match pending.stage() {
                Stage::Waiting => return Ok(Some((flow.clone(), pending, answer))),
                Stage::Asking(_) if holding.is_none() && answer.get("error").is_none() => {
                    holding = Some((flow.clone(), pending, answer));
                }
                _ => {}
            }
        }
        Ok(holding)
    }
}

#[async_trait]
impl Exchange for RedirectInterceptor {
    async fn response(
        mut self: Box<Self>,
        head: &mut response::Parts,
        _: Option<&Read>,
    ) -> Option<Bytes> {
        if let Some(address) = self.second_try(head.status).await {
            return Some(message::replace(head, web::response::redirect(&address)));
        }
        let carriers = [header::LOCATION.as_str(), HX_REDIRECT];
        let location = carriers.iter().find_map(|name| head.headers.get(*name));
        let location = location.map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
        let location = location.as_deref();
        let outcome = match self.heed_refusal(head.status, location).await {
            Ok(()) => self.follow(location, head.extensions.remove()).await,
            Err(refusal) => Err(refusal),
        };
        if !self.browser.flows.is_empty() {
            flow_cookie::note_unseen_cookies(&self.cx, &mut head.headers);
        }
        self.browser.set_cookies(&mut head.headers);
        let as_header =
            |address: String| HeaderValue::try_from(address).map_err(Failure::server_error);
        let address = match outcome.transpose()?.and_then(as_header) {
            Ok(address) => address,
            Err(failure) => {
                return Some(message::replace(head, failure.to_response(self.wants_page)));
            }
        };
        // The status stays, since the provider's own script may be the one that reads it.
        for name in carriers {
            if let Some(value) = head.headers.get_mut(name) {
                value.clone_from(&address);
            }
        }
        head.headers.remove("refresh");
        head.headers
            .insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        // The body often repeats the address, code and all.
        Some(Bytes::new())
    }
}
