//! The endpoint for pushed authorization requests (RFC 9126).

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use http::{HeaderMap, header, request};

use crate::adapter::Step;
use crate::json::Object;
use crate::provider::config::Failure;
use crate::provider::issuance::{Issuing, WalletAttestation};
use crate::provider::login::browser::Browser;
use crate::provider::login::pending::{Asking, Pending};
use crate::provider::login::plan::{self, Plan};
use crate::provider::login::request::Push;
use crate::provider::login::request_object::{self, Carrier};
use crate::provider::login::{Logins, pushed};
use crate::provider::tokens::{dpop, lifetimes};
use crate::provider::upstream::message::{self, Form, Rewrite};
use crate::web::Params;

/// They authenticate the push, and are not kept.
const CREDENTIALS: [&str; 3] = ["client_secret", "client_assertion", "client_assertion_type"];

/// A push that waits for the provider's approval.
struct Pushing {
    cx: Arc<Logins>,
    client_id: String,
    plan: Plan,
}

pub(crate) async fn intercept(
    cx: &Arc<Logins>,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    request_object::decrypt(cx, &mut form.params).await;
    let carrier = Carrier::of(&form.params);
    if !plan::own_nonces(cx, &form, &carrier).is_empty() {
        return Err(Failure::invalid_request(
            "the nonce belongs to another request",
        ));
    }
    let clients = form.claimed_clients(&head.headers);
    let wallet = WalletAttestation::take(cx, head, &clients).await?;
    let client_id = clients.into_iter().next();
    let (browser, params) = (Browser::default(), &mut form.params);
    let mut plan = Plan::make(cx, &browser, params, carrier, client_id.clone()).await?;
    let client_id = match &mut plan {
        Plan::Ours { pending, .. } => {
            prepare(cx, head, params, pending).await?;
            wallet.admit(cx, &mut pending.request.requested)?;
            Some(pending.request.client_id.clone())
        }
        _ => client_id.filter(|id| cx.clients.contains_key(id)),
    };
    let Some(client_id) = client_id else {
        return form.pass_on(head);
    };
    let body = form.write(head)?;
    let pushing = Pushing {
        cx: cx.clone(),
        client_id,
        plan,
    };
    Ok(message::forward(head, body, cx.limits.document, pushing))
}

/// Keeps what the request needs if its `request_uri` lapses while the person reads.
async fn prepare(
    cx: &Issuing,
    head: &mut request::Parts,
    params: &Params,
    pending: &mut Pending,
) -> Result<(), Failure> {
    if let Some(refusal) = pending.refusal() {
        return Err(refusal.clone());
    }
    let asking = pending.asking();
    let request = &mut pending.request;
    if request.requested.asks_for_credentials(cx) {
        let token_in_redirect = request.callback.expects("token");
        dpop::pin_pushed(cx, head, &mut request.requested.dpop_jkt, token_in_redirect).await?;
    }
    if asking == Asking::Not {
        return Ok(());
    }
    let kept = params.iter().filter(|it| !CREDENTIALS.contains(&it.0));
    let kept = Params::from_iter(kept).with("client_id", &request.client_id);
    request.keep(cx, &kept);
    request.push = Some(Push {
        request_uri: None,
        expires_at: 0,
        is_public: !head.headers.contains_key(header::AUTHORIZATION)
            && CREDENTIALS.iter().all(|name| params.get(name).is_none()),
        dpop_jkt: dpop::key_of_proof(head),
    });
    Ok(())
}

#[async_trait]
impl Rewrite for Pushing {
    async fn rewrite(mut self, _: &mut HeaderMap, body: &[u8]) -> Result<Option<Bytes>, Failure> {
        let (cx, answer) = (&*self.cx, Object::parse(body).unwrap_or_default());
        let Some(request_uri) = answer.get::<String>("request_uri") else {
            return Ok(None);
        };
        let expires_in = lifetimes::seconds(&answer, "expires_in");
        let expires_in = expires_in.map_or(pushed::LIFETIME, Duration::from_secs);
        if let Plan::Ours { pending, .. } = &mut self.plan {
            if let Some(push) = &mut pending.request.push {
                push.request_uri = Some(request_uri.clone());
                push.expires_at = cx.end_of(expires_in);
            }
            if pending.asking() == Asking::Not && !pending.needs_redirect() && !cx.cooperative_host
            {
                // Its nonce will find it, so no browser has to claim it.
                pending.save_request(cx, None).await?;
                return Ok(None);
            }
        }
        let is_ours = matches!(self.plan, Plan::Ours { .. });
        let lifetime = expires_in.max(pushed::LIFETIME);
        match pushed::save(cx, &self.client_id, &request_uri, self.plan, lifetime).await {
            Err(error) if is_ours => Err(error.into()),
            _ => Ok(None),
        }
    }
}
