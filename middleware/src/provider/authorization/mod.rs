//! The authorization endpoint, and following its request until the provider answers it.

mod callback;
mod granting;
mod host;
mod ordinary;
mod outcome;
mod pending;
mod plan;
mod pushed;
mod request_object;
mod sighting;
mod ticket;
mod watch;

use std::sync::Arc;

pub use host::{HostReport, PendingRequest, PendingRequests};
use http::request;
pub(super) use outcome::{Verdict, conclude, deliver};
pub(super) use pending::{Held, Pending, Rerun, Stage};
use plan::Plan;
pub(super) use pushed::intercept as intercept_pushed;
pub(super) use request_object::members as object_members;
pub(super) use sighting::Guarded;
pub(super) use ticket::{Ticket, may_hold_ticket};
pub(super) use watch::Watch;

use super::Context;
use super::failure::Failure;
use super::message::Form;
use crate::adapter::Step;
use request_object::Carrier;

pub(super) async fn intercept(
    cx: &Arc<Context>,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    let mut watch = Watch::new(cx, head);
    request_object::decrypt(cx, &mut form.params).await;
    let carrier = Carrier::of(&form.params);

    // The provider is sending the browser through here again, in mid-login.
    let own_nonces = plan::own_nonces(cx, &form, &carrier);
    if !own_nonces.is_empty() {
        // Under our nonce, another browser's login would pass for the one that was consented to.
        return match own_nonces.iter().all(|nonce| watch.holds_nonce(nonce)) {
            true => Ok(watch.forward(head, None)),
            false => Err(super::consent::ended()),
        };
    }

    let plan = match form.params.get("request_uri") {
        Some(request_uri) => pushed::claim(cx, request_uri, form.params.get("client_id")).await?,
        None => {
            let client_id = form.params.get("client_id").map(str::to_owned);
            let mut plan = Plan::make(cx, &mut form.params, carrier, client_id).await?;
            if let Plan::Ours { pending, .. } = &mut plan
                && pending.consented.is_none()
            {
                pending.keep_for_rerun(form.authorization_params());
            }
            plan
        }
    };
    let body = form.write(head)?;
    match plan {
        Plan::Ordinary(None) => {}
        Plan::Ordinary(Some(callback)) => watch.drop_ticket_for(&callback).await,
        Plan::Ours { secret, pending } => watch.open(secret, &pending).await?,
    }
    Ok(watch.forward(head, body))
}
