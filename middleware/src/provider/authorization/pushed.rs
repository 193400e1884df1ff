//! Pushed authorization requests (RFC 9126), which meet their browser later.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use http::{HeaderMap, request};
use serde::{Deserialize, Serialize};

use super::plan::{self, Plan};
use super::request_object::{self, Carrier};
use crate::adapter::Step;
use crate::json::{self, Object};
use crate::provider::failure::Failure;
use crate::provider::message::{self, Form, Rewrite};
use crate::provider::{Context, dpop};
use crate::store::{Item, Pool};

/// The longest lifetime that RFC 9126, section 2.2, expects of a `request_uri`.
const LIFETIME: Duration = Duration::from_secs(600);

/// A plan under its client and the provider's `request_uri`.
#[derive(Serialize, Deserialize)]
struct Pushed(Plan);

impl Item for Pushed {
    const KIND: &'static str = "pushed request";
    const POOL: Pool = Pool::Transient;
}

struct Push {
    cx: Arc<Context>,
    client_id: String,
    plan: Plan,
}

pub(in crate::provider) async fn intercept(
    cx: &Arc<Context>,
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
    let client_id = form.claimed_clients(&head.headers).into_iter().next();
    let mut plan = Plan::make(cx, &mut form.params, carrier, client_id.clone()).await?;
    if let Plan::Ours { pending, .. } = &mut plan
        && pending.ask.asks_for_credentials(cx)
    {
        let token_in_redirect = pending.callback.expects("token");
        dpop::pin_pushed(cx, head, &mut pending.ask.dpop_jkt, token_in_redirect).await?;
    }
    let client_id = match &plan {
        Plan::Ours { pending, .. } => match &pending.refusal {
            Some(refusal) => return Err(refusal.clone()),
            None => Some(pending.client_id.clone()),
        },
        Plan::Ordinary(_) => client_id.filter(|id| cx.clients.contains_key(id)),
    };
    let body = form.write(head)?;
    Ok(match client_id {
        Some(client_id) => message::forward(
            head,
            body,
            cx.limits.document,
            Push {
                cx: cx.clone(),
                client_id,
                plan,
            },
        ),
        None => Step::Forward {
            body,
            exchange: None,
        },
    })
}

#[async_trait]
impl Rewrite for Push {
    async fn rewrite(self, _: &mut HeaderMap, body: &[u8]) -> Result<Option<Bytes>, Failure> {
        let answer = Object::parse(body).unwrap_or_default();
        let Some(request_uri) = answer.get::<String>("request_uri") else {
            return Ok(None);
        };
        let lifetime = LIFETIME.max(Duration::from_secs(
            answer.get("expires_in").unwrap_or_default(),
        ));
        let is_ours = matches!(self.plan, Plan::Ours { .. });
        match self
            .cx
            .store
            .put(
                &secret(&self.client_id, &request_uri),
                &Pushed(self.plan),
                lifetime,
            )
            .await
        {
            Err(error) if is_ours => Err(error.into()),
            _ => Ok(None),
        }
    }
}

/// Hands a pushed request to the first browser that brings its `request_uri`.
pub(super) async fn claim(
    cx: &Context,
    request_uri: &str,
    client_id: Option<&str>,
) -> Result<Plan, Failure> {
    let pushed = match client_id.filter(|id| cx.clients.contains_key(*id)) {
        Some(client_id) => cx.store.take(&secret(client_id, request_uri)).await?,
        None => None,
    };
    Ok(pushed.map_or(Plan::Ordinary(None), |Pushed(plan)| plan))
}

fn secret(client_id: &str, request_uri: &str) -> String {
    json::to_string(&[client_id, request_uri])
}
