//! The layer's cookies in one browser, and the pending requests behind them.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Response, header};

use super::callback::Callback;
use super::flow_cookie::{self, FlowCookie};
use super::pending::{Next, Pending, Stage};
use super::request::Request;
use super::{Logins, foreign_codes, hint};
use crate::jose::secret;
use crate::provider::config::{Config, Failure};
use crate::provider::grant::Grants;

/// How long a second click on the consent page's button gets the answer to the first.
const REPEATABLE: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Browser {
    /// The oldest first.
    pub(crate) flows: Vec<FlowCookie>,
    pub(crate) hint: Option<String>,
    /// The `Set-Cookie` lines to add to the answer.
    changes: HeaderMap,
}

impl Browser {
    pub(crate) fn new(cx: &Config, request: &HeaderMap) -> Self {
        Self {
            flows: FlowCookie::all(cx, request),
            hint: flow_cookie::read_secret(cx, request, hint::COOKIE),
            changes: HeaderMap::new(),
        }
    }

    pub(crate) fn flow(&self, id: &str) -> Option<&FlowCookie> {
        self.flows.iter().find(|flow| flow.id == id)
    }

    /// Whether it has this very cookie, and not merely one with the same id.
    pub(crate) fn has(&self, flow: &FlowCookie) -> bool {
        (self.flow(&flow.id)).is_some_and(|shown| secret::equal(&shown.secret, &flow.secret))
    }

    /// The pending request that this one repeats, if that still waits for the provider.
    pub(crate) async fn repeated(
        &self,
        cx: &Grants,
        request: &Request,
    ) -> Result<Option<Pending>, Failure> {
        for flow in self.flows_for(cx, &request.callback).iter().rev() {
            if let Some(earlier) = cx.store.get::<Pending>(&flow.secret).await?
                && matches!(earlier.stage(), Stage::Waiting)
                && request.repeats(&earlier.request)
            {
                return Ok(Some(earlier));
            }
        }
        Ok(None)
    }

    /// Saves a new pending request. If the browser has too many, the oldest gives way.
    pub(crate) async fn open(
        &mut self,
        cx: &Logins,
        flow: &FlowCookie,
        pending: &Pending,
    ) -> Result<(), Failure> {
        pending.put(cx, flow).await?;
        foreign_codes::guard(cx, pending);
        let excess = (self.flows.len() + 1).saturating_sub(cx.limits.pending_per_browser);
        for oldest in self.flows.drain(..excess).collect::<Vec<_>>() {
            self.close(cx, &oldest).await;
        }
        self.renew(cx, flow);
        self.flows.push(flow.clone());
        Ok(())
    }

    /// Gives the cookie the lifetime of a pending request that has just been saved.
    pub(crate) fn renew(&mut self, cx: &Config, flow: &FlowCookie) {
        flow.set(cx, &mut self.changes, cx.limits.pending_lifetime);
    }

    /// For a request that is not followed: its redirect must not be taken for an earlier one's.
    pub(crate) async fn close_all_for(&mut self, cx: &Grants, callback: &Callback) {
        for flow in self.flows_for(cx, callback) {
            let earlier = cx.store.get::<Pending>(&flow.secret).await.ok().flatten();
            if earlier.is_none_or(|it| it.needs_redirect() && !it.is_before_provider()) {
                self.close(cx, &flow).await;
            }
        }
    }

    pub(crate) async fn close(&mut self, cx: &Grants, flow: &FlowCookie) {
        self.flows.retain(|own| own.id != flow.id);
        flow.set(cx, &mut self.changes, Duration::ZERO);
        // Without its cookie the item is unreachable and will expire, so a failure is harmless.
        let _ = cx.store.discard::<Pending>(&flow.secret).await;
    }

    /// Ends the request if `next` is its answer to the client. Otherwise its cookie is renewed.
    pub(crate) async fn go_on(
        &mut self,
        cx: &Grants,
        flow: &FlowCookie,
        mut pending: Pending,
        next: &Next,
    ) {
        if let Next::Address(_) = next {
            return self.renew(cx, flow);
        }
        if pending.submission().is_none() {
            return self.close(cx, flow).await;
        }
        pending.answer_submission(next);
        pending.end();
        flow.set(cx, &mut self.changes, REPEATABLE);
        // All that is lost with it is the answer to a second click.
        let _ = cx.store.keep(&flow.secret, &pending, REPEATABLE).await;
    }

    /// The secret for this browser's hint, with its cookie set anew.
    pub(crate) fn renew_hint(&mut self, cx: &Config) -> String {
        let secret = self.hint.get_or_insert_with(secret::random);
        let lifetime = cx.consent_lifetime;
        flow_cookie::set_cookie(cx, &mut self.changes, hint::COOKIE, secret, lifetime);
        secret.clone()
    }

    pub(crate) fn set_cookies(&self, answer: &mut HeaderMap) {
        for line in self.changes.get_all(header::SET_COOKIE) {
            answer.append(header::SET_COOKIE, line.clone());
        }
    }

    /// An answer of the layer's own, with the cookies that have changed.
    pub(crate) fn answer(&self, mut response: Response<Bytes>) -> Response<Bytes> {
        self.set_cookies(response.headers_mut());
        response
    }

    fn flows_for(&self, cx: &Config, callback: &Callback) -> Vec<FlowCookie> {
        if self.flows.is_empty() {
            return Vec::new();
        }
        let stem = FlowCookie::stem(cx, &callback.redirect_uri, callback.state.as_deref());
        let own = self.flows.iter().filter(|flow| flow.id.starts_with(&stem));
        own.cloned().collect()
    }
}
