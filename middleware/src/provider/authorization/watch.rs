//! Looks at the answers to a browser for the redirect that ends one of its pending requests.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, StatusCode, header, request, response};

use super::callback::Callback;
use super::outcome::{self, Next};
use super::pending::{Pending, Stage};
use super::ticket::{self, Ticket};
use super::{HostReport, PendingRequests};
use super::{ordinary, sighting};
use crate::adapter::{Exchange, HX_REDIRECT, Read, Step};
use crate::jose::secret;
use crate::provider::failure::{self, Failure};
use crate::provider::{Context, message};
use crate::web::Params;

pub(in crate::provider) struct Watch {
    cx: Arc<Context>,
    tickets: Vec<Ticket>,
    /// The `Set-Cookie` lines to add to the answer.
    cookies: HeaderMap,
    /// The person submitted something, such as a password.
    interactive: bool,
    wants_page: bool,
    /// The ticket that this very request was given.
    opened: Option<String>,
}

impl Watch {
    pub(in crate::provider) fn new(cx: &Arc<Context>, head: &request::Parts) -> Self {
        Self {
            tickets: Ticket::all(cx, &head.headers),
            interactive: head.method != Method::GET,
            wants_page: failure::wants_page(&head.headers),
            ..Self::without_tickets(cx)
        }
    }

    pub(in crate::provider) fn without_tickets(cx: &Arc<Context>) -> Self {
        Self {
            cx: cx.clone(),
            tickets: Vec::new(),
            cookies: HeaderMap::new(),
            interactive: false,
            wants_page: true,
            opened: None,
        }
    }

    pub(in crate::provider) fn forward(
        self,
        head: &mut request::Parts,
        body: Option<Bytes>,
    ) -> Step {
        if !self.tickets.is_empty() {
            head.extensions
                .insert(PendingRequests::new(self.cx.clone(), self.tickets.clone()));
        }
        Step::Forward {
            body,
            exchange: Some(Box::new(self)),
        }
    }

    pub(super) fn holds_nonce(&self, nonce: &str) -> bool {
        self.tickets
            .iter()
            .any(|ticket| secret::equal(ticket::nonce(&self.cx, &ticket.secret), nonce))
    }

    /// Saves a new pending request, in place of the one with the same callback or else the oldest.
    pub(super) async fn open(&mut self, secret: String, pending: &Pending) -> Result<(), Failure> {
        let (cx, callback) = (self.cx.clone(), &pending.callback);
        let ticket = Ticket {
            id: Ticket::id_for(&cx, &callback.redirect_uri, callback.state.as_deref()),
            secret,
        };
        cx.store
            .put(&ticket.secret, pending, cx.limits.pending_lifetime)
            .await?;
        sighting::guard(&cx, pending);
        self.opened = Some(ticket.id.clone());
        if let Some(replaced) = self.remove(&ticket.id) {
            self.forget(&replaced).await;
        }
        let excess = (self.tickets.len() + 1).saturating_sub(cx.limits.pending_per_browser);
        for oldest in self.tickets.drain(..excess).collect::<Vec<_>>() {
            self.close(&oldest).await;
        }
        ticket.set(&cx, &mut self.cookies);
        self.tickets.push(ticket);
        Ok(())
    }

    pub(super) async fn drop_ticket_for(&mut self, callback: &Callback) {
        if !self.tickets.is_empty()
            && let Some(ticket) = self.remove(&Ticket::id_for(
                &self.cx,
                &callback.redirect_uri,
                callback.state.as_deref(),
            ))
        {
            self.close(&ticket).await;
        }
    }

    fn remove(&mut self, id: &str) -> Option<Ticket> {
        let place = self.tickets.iter().position(|ticket| ticket.id == id)?;
        Some(self.tickets.remove(place))
    }

    async fn close(&mut self, ticket: &Ticket) {
        ticket.unset(&self.cx, &mut self.cookies);
        self.forget(ticket).await;
    }

    /// Without its cookie the item is unreachable and will expire, so a failure is harmless.
    async fn forget(&self, ticket: &Ticket) {
        let _ = self.cx.store.take::<Pending>(&ticket.secret).await;
    }

    /// Acts on the provider's answer. Returns where to send the browser instead.
    async fn follow(
        &mut self,
        location: Option<&str>,
        report: Option<HostReport>,
    ) -> Result<Option<String>, Failure> {
        let cx = self.cx.clone();
        let found = match location {
            Some(location) => self.find(location).await?,
            None => None,
        };
        let Some((ticket, mut pending, answer)) = found else {
            return self.follow_unmatched(location, report).await;
        };
        if let Some(report) =
            report.filter(|report| report.ticket_id(&cx).as_ref() == Some(&ticket.id))
        {
            report.record_consent(&cx, &mut pending);
        }
        if self.interactive
            && let Some(rerun) = &mut pending.rerun
        {
            rerun.decision = None;
        }
        let callback = pending.callback.clone();
        match outcome::receive(&cx, &ticket, pending, answer).await {
            Next::Page(address) => Ok(Some(address)),
            Next::Client(answer) => {
                self.close(&ticket).await;
                let as_it_is = location.is_some_and(|location| {
                    callback.is_delivered_by(&cx.issuer.url, location, &answer)
                });
                Ok((!as_it_is).then(|| callback.address(&answer)))
            }
        }
    }

    /// For an answer that is no redirect to the client of a pending request.
    async fn follow_unmatched(
        &mut self,
        location: Option<&str>,
        report: Option<HostReport>,
    ) -> Result<Option<String>, Failure> {
        if let Some(report) = report
            && let Some(ended) = report.apply(&self.cx, &self.tickets).await?
        {
            ended.unset(&self.cx, &mut self.cookies);
        }
        let Some(location) = location else {
            return Ok(None);
        };
        sighting::note(&self.cx, location).await;
        ordinary::clean_redirect(&self.cx, location).await
    }

    async fn find(&self, location: &str) -> Result<Option<(Ticket, Pending, Params)>, Failure> {
        let base = &self.cx.issuer.url;
        let Some(url) = base
            .join(location)
            .ok()
            .filter(|_| !self.tickets.is_empty())
        else {
            return Ok(None);
        };
        let target = Ticket::target_of(&self.cx, &url);
        for ticket in self
            .tickets
            .iter()
            .rev()
            .filter(|ticket| ticket.id.starts_with(&target))
        {
            let Some(pending) = self.cx.store.get::<Pending>(&ticket.secret).await? else {
                if ticket.is_for(&self.cx, &url) {
                    // The client would be given a token with our nonce, and could not say why it fails.
                    return Err(Failure::invalid_request(
                        "this sign-in took too long; go back to the site and start again",
                    ));
                }
                continue;
            };
            if !matches!(pending.stage, Stage::Ready(_))
                && let Some(answer) = pending.callback.answer_in(base, location)
            {
                return Ok(Some((ticket.clone(), pending, answer)));
            }
        }
        Ok(None)
    }
}

#[async_trait]
impl Exchange for Watch {
    async fn response(
        mut self: Box<Self>,
        head: &mut response::Parts,
        _: Option<&Read>,
    ) -> Option<Bytes> {
        // The provider turned the request down, so no later redirect can be its answer.
        if head.status == StatusCode::BAD_REQUEST
            && let Some(ticket) = self.opened.take().and_then(|id| self.remove(&id))
        {
            self.close(&ticket).await;
        }
        let carriers = [header::LOCATION.as_str(), HX_REDIRECT];
        let location = carriers.iter().find_map(|name| head.headers.get(*name));
        let location = location.map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
        let outcome = self
            .follow(location.as_deref(), head.extensions.remove())
            .await;
        if !self.tickets.is_empty() {
            Ticket::note_unseen_cookies(&self.cx, &mut head.headers);
        }
        for line in self.cookies.get_all(header::SET_COOKIE) {
            head.headers.append(header::SET_COOKIE, line.clone());
        }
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
