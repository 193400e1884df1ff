//! The authorization endpoint.

use std::sync::Arc;

use http::request;

use crate::adapter::Step;
use crate::provider::config::{Consent, Failure};
use crate::provider::grant::{LayerNonce, RequestKey, SavedRequest};
use crate::provider::login::browser::Browser;
use crate::provider::login::flow_cookie::FlowCookie;
use crate::provider::login::pending::{Asking, Pending, Stage, ended};
use crate::provider::login::plan::{self, Plan};
use crate::provider::login::request_object::{self, Carrier};
use crate::provider::login::sign_in::{self, Goal, OwnFlow};
use crate::provider::login::{Forwarded, Logins, RedirectInterceptor, hint, pushed, resume};
use crate::provider::upstream::message::Form;
use crate::web::{Params, response};

/// More of the layer's nonces than any provider puts into one request.
const MAX_NONCES: usize = 4;

/// Where a request goes from here.
enum Way {
    ToProvider(Forwarded),
    /// To the layer's own sign-in or its page.
    Detour(String),
}

struct Arrival<'a> {
    cx: &'a Logins,
    browser: &'a mut Browser,
    path: &'a str,
}

pub(crate) async fn intercept(
    cx: &Arc<Logins>,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    let mut interceptor = RedirectInterceptor::new(cx, head);
    request_object::decrypt(cx, &mut form.params).await;
    let mut arrival = Arrival {
        cx,
        browser: &mut interceptor.browser,
        path: head.uri.path(),
    };
    match arrival.route(&mut form).await? {
        Way::Detour(address) => {
            let redirect = response::redirect(&address);
            Ok(Step::Answer(interceptor.browser.answer(redirect)))
        }
        Way::ToProvider(forwarded) => {
            let own_id = cx.sign_in.as_ref().map(|it| &*it.client_id);
            interceptor.forwarded = Forwarded {
                is_own_sign_in: own_id.is_some() && own_id == form.params.get("client_id"),
                ..forwarded
            };
            let body = form.write(head)?;
            Ok(interceptor.forward(head, body))
        }
    }
}

impl Arrival<'_> {
    async fn route(&mut self, form: &mut Form) -> Result<Way, Failure> {
        let cx = self.cx;
        let carrier = Carrier::of(&form.params);
        // The provider is sending a browser through here again, in mid-login.
        let own_nonces = plan::own_nonces(cx, form, &carrier);
        if own_nonces.len() > MAX_NONCES {
            return Err(Failure::repeated("nonce"));
        }
        if !own_nonces.is_empty() {
            for nonce in &own_nonces {
                self.note_nonce(nonce).await?;
            }
            return Ok(Way::as_it_is());
        }

        let client_id = form.params.get("client_id").map(str::to_owned);
        let (plan, flow) = match form.params.get("request_uri") {
            Some(uri) if let Some(id) = uri.strip_prefix(resume::HANDLE) => {
                let flow = self.browser.flow(id).ok_or_else(ended)?;
                return expand(flow, Pending::load(cx, flow).await?, &mut form.params);
            }
            Some(uri) => pushed::claim(cx, &client_id.unwrap_or_default(), uri).await?,
            None => {
                let params = &mut form.params;
                let mut plan = Plan::make(cx, self.browser, params, carrier, client_id).await?;
                if let Plan::Ours { pending, .. } = &mut plan
                    && pending.asking() != Asking::Not
                {
                    pending.request.keep(cx, &form.authorization_params());
                }
                (plan, None)
            }
        };
        match (plan, flow) {
            (Plan::Ordinary(callback), _) => {
                if let Some(callback) = callback {
                    self.browser.close_all_for(cx, &callback).await;
                }
                Ok(Way::as_it_is())
            }
            (Plan::Claimed { flow, nonce }, _) => self.come_back(&flow, nonce.as_deref()).await,
            (Plan::Ours { pending, .. }, Some(flow)) => self.begin_pushed(*pending, flow).await,
            (Plan::Ours { secret, pending }, None) => {
                let is_followed = pending.needs_redirect() || cx.cooperative_host;
                let flow = (is_followed || pending.asking() == Asking::BySubject)
                    .then(|| FlowCookie::new(cx, &pending.request.callback, secret));
                self.begin(*pending, flow).await
            }
        }
    }

    /// Under our nonce, another browser's login could pass for the one that was consented to.
    async fn note_nonce(&self, text: &str) -> Result<(), Failure> {
        let (cx, flows) = (self.cx, &self.browser.flows);
        let Some(nonce) = LayerNonce::read(&cx.server_key, text) else {
            return Ok(());
        };
        if !nonce.leads_to_request() {
            let is_own = (flows.iter()).any(|flow| nonce.is_tag_of(&cx.server_key, &flow.secret));
            return if is_own { Ok(()) } else { Err(ended()) };
        }
        let key = RequestKey::new(&cx.server_key, "", text);
        let Some(id) = key.find(cx).await?.and_then(|saved| saved.flow) else {
            return Ok(());
        };
        // An id shows in addresses, so the cookie counts only if its secret opens that request.
        let pending = match self.browser.flow(&id) {
            Some(flow) => cx.store.get::<Pending>(&flow.secret).await?,
            None => None,
        };
        if pending.is_none_or(|it| it.request.nonces.provider.as_deref() != Some(text)) {
            let seen_elsewhere = |saved| SavedRequest {
                seen_elsewhere: true,
                ..saved
            };
            key.amend(cx, seen_elsewhere).await?;
        }
        Ok(())
    }

    /// A `request_uri` comes for the second time.
    async fn come_back(&self, id: &str, nonce: Option<&str>) -> Result<Way, Failure> {
        let cx = self.cx;
        if let Some(flow) = self.browser.flow(id)
            && let Some(pending) = cx.store.get::<Pending>(&flow.secret).await?
        {
            if pending.is_before_provider() {
                return Ok(Way::Detour(flow.page(cx)));
            }
            if let Some(refusal) = pending.refusal() {
                return Ok(Way::refused(Some(refusal.clone())));
            }
        }
        if let Some(nonce) = nonce {
            self.note_nonce(nonce).await?;
        }
        Ok(Way::as_it_is())
    }

    /// The push was planned without a browser. This one may have a hint, or may be late.
    async fn begin_pushed(
        &mut self,
        mut pending: Pending,
        flow: FlowCookie,
    ) -> Result<Way, Failure> {
        let (cx, request) = (self.cx, &pending.request);
        let now = cx.unix_now();
        let has_lapsed = request.push.as_ref().is_some_and(|it| it.expires_at < now);
        let is_spared = match cx.clients.get(&request.client_id) {
            Some(policy) => {
                hint::spares_asking(cx, self.browser.hint.as_deref(), policy, request).await?
            }
            None => false,
        };
        // The layer does not lengthen a `request_uri` that no browser has used in time.
        if is_spared || (has_lapsed && pending.asking() == Asking::BySubject) {
            pending.skip_asking();
        }
        self.begin(pending, Some(flow)).await
    }

    async fn begin(
        &mut self,
        mut pending: Pending,
        flow: Option<FlowCookie>,
    ) -> Result<Way, Failure> {
        let cx = self.cx;
        let policy = cx.clients.get(&pending.request.client_id);
        if policy.is_some_and(|it| it.consent == Consent::Remember) {
            let hint = match pending.asking() {
                Asking::Not => self.browser.hint.clone(),
                Asking::ByBrowser | Asking::BySubject => Some(self.browser.renew_hint(cx)),
            };
            pending.use_hint(hint);
        }
        let request = &pending.request;
        let is_by_subject = pending.asking() == Asking::BySubject;
        if is_by_subject && request.replay.is_none() {
            return Err(Failure::invalid_request(format_args!(
                "a request that waits for consent is over the limit of {} bytes",
                cx.limits.request_object
            )));
        }
        let saved = pending.save_request(cx, flow.as_ref()).await?;
        match &flow {
            Some(flow) if is_by_subject => {
                let passed_on = sign_in::take_parameters(cx, &mut pending.request);
                pending.begin_sign_in();
                self.browser.open(cx, flow, &pending).await?;
                let own = OwnFlow::new(Goal::Consent(flow.clone()));
                return Ok(Way::Detour(
                    own.begin(cx, &passed_on, Some(self.path)).await?,
                ));
            }
            Some(flow) => self.browser.open(cx, flow, &pending).await?,
            None => self.browser.close_all_for(cx, &request.callback).await,
        }
        Ok(Way::ToProvider(Forwarded {
            opened: flow,
            signed: saved.filter(|_| !pending.request.own_nonce),
            refusal: pending.refusal().cloned(),
            ..Forwarded::default()
        }))
    }
}

/// Puts a kept request in the place of its handle, where the browser does not see it.
fn expand(flow: &FlowCookie, pending: Pending, params: &mut Params) -> Result<Way, Failure> {
    if !matches!(pending.stage(), Stage::Waiting) {
        return Err(ended());
    }
    let kept = resume::expanded(&pending.request);
    let names = kept.names();
    let beside = params.iter().filter(|(name, _)| {
        // What else stands beside the handle may be a login form that posts to its own address.
        *name != "request_uri" && !names.contains(name)
    });
    *params = kept.iter().chain(beside).collect();
    Ok(Way::ToProvider(Forwarded {
        refusal: pending.refusal().cloned(),
        kept: Some(flow.clone()),
        ..Forwarded::default()
    }))
}

impl Way {
    fn as_it_is() -> Self {
        Self::refused(None)
    }

    fn refused(refusal: Option<Failure>) -> Self {
        Self::ToProvider(Forwarded {
            refusal,
            ..Forwarded::default()
        })
    }
}
