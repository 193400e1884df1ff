//! The credential endpoint.

use bytes::Bytes;
use http::Response;
use http::request::Parts;

use super::access::{Access, Origin};
use super::catalog::Selector;
use super::dialect::Delivery;
use super::encryption::{self, Envelope, ResponseEncryption};
use super::issue::{self, Issued, Order};
use super::proof::{self, Proven};
use super::refusal::{Problem, Refusal, invalid_token};
use super::request::{BATCH_SIZE, Body, CredentialRequest};
use super::securing::Encoding;
use super::source::PresentedByHolder;
use super::{CredentialType, Issuing, deferred, notification};
use crate::credential::Holder;
use crate::credential::protocol::Dialect;
use crate::provider::config::{Config, Failure};
use crate::provider::release::Releases;
use crate::provider::upstream::message::Form;

pub(super) async fn serve(
    cx: &Issuing,
    head: &Parts,
    form: &Form,
) -> Result<Response<Bytes>, Failure> {
    let access = Access::of(cx, head).await?;
    if matches!(access.origin, Origin::Offer { issues_until, .. } if issues_until <= cx.unix_now())
    {
        return Err(invalid_token(
            "the access token now serves only to collect what was deferred",
        ));
    }
    let body = match encryption::read(cx, head, form).await {
        Ok(body) => body,
        Err(refusal) => return Ok(Dialect::default().refuse(cx, refusal)),
    };
    let dialect = Dialect::of(&body);
    let answer = answer(cx, &access, dialect, &body).await;
    Ok(answer.unwrap_or_else(|refusal| dialect.refuse(cx, refusal)))
}

async fn answer(
    cx: &Issuing,
    access: &Access,
    dialect: Dialect,
    body: &Body,
) -> Result<Response<Bytes>, Refusal> {
    let envelope = Envelope::new(cx, ResponseEncryption::of(body)?)?;
    let request = dialect.wire().read(body)?;
    let format = request.format.as_deref();
    let kind = (cx.issuance.catalog).select(&request.selector, format, |it| access.covers(it))?;
    if matches!(request.selector, Selector::Identifier(_)) && !access.covers(kind) {
        return Err(Problem::UnknownIdentifier.because("the token response had no such identifier"));
    }
    let permit = access.permit(kind)?;
    check_count(kind, &request)?;
    let proven = proof::verify_all(cx, access, dialect, kind, &request.proofs).await?;
    check_holders(kind, &proven.holders)?;
    let presented = presented(cx, kind, body, &proven, &access.subject).await?;
    let mut holders = proven.holders;
    if kind.is_userinfo() {
        // Its specification knows no other DID method.
        holders = (holders.into_iter())
            .map(|holder| Holder::of_key(holder.key))
            .collect();
    }
    let order = Order {
        kind,
        encoding: Encoding::Of(kind.format),
        subject: &access.subject,
        client_id: access.client_id(),
        holders: &holders,
        claims: &permit.claims,
        context: permit.context.as_deref(),
        approved: permit.approved,
        epoch: access.epoch,
    };
    let filling = match kind.is_userinfo() {
        true => Some(access.userinfo(cx).await?),
        false => issue::fill(cx, &order, &presented).await?,
    };
    envelope.seal(match filling {
        Some(filling) => {
            let issued = issue::sign(cx, &order, filling).await?;
            deliver(cx, dialect, format, &order, &issued)
        }
        None => {
            let transaction = deferred::begin(cx, dialect, format, &order, &envelope).await?;
            dialect.put_off(cx, &transaction)
        }
    })
}

pub(super) fn deliver(
    cx: &Config,
    dialect: Dialect,
    requested_format: Option<&str>,
    order: &Order<'_>,
    issued: &[Issued],
) -> Response<Bytes> {
    let delivery = Delivery {
        kind: order.kind,
        requested_format,
        credentials: issued.iter().map(|it| &*it.credential).collect(),
        notification_id: notification::id(cx, order, issued),
    };
    dialect.deliver(cx, &delivery)
}

/// The presentation that the type demands, verified.
#[cfg_attr(not(feature = "relying-party"), allow(unused_variables))]
async fn presented(
    cx: &Releases,
    kind: &CredentialType,
    body: &Body,
    proven: &Proven,
    subject: &str,
) -> Result<PresentedByHolder, Refusal> {
    #[cfg(feature = "relying-party")]
    if let Some(demand) = &kind.demand {
        let text = demand.find(body)?;
        let (1, Some(nonce)) = (proven.nonces.len(), proven.nonces.first()) else {
            return Err(
                Problem::BadProof.because("beside a presentation, all proofs need the same nonce")
            );
        };
        let presentation = Some(demand.verify(cx, &text, &nonce.0, subject).await?);
        return Ok(PresentedByHolder {
            meets_demand: true,
            presentation,
        });
    }
    Ok(PresentedByHolder::default())
}

fn check_holders(kind: &CredentialType, holders: &[Holder]) -> Result<(), Refusal> {
    match kind.format.profile().key_limit {
        Some(limit) if !holders.iter().all(|holder| (limit.allows)(&holder.key)) => {
            let cause = format!("the key for {} must be {}", kind.format, limit.names);
            Err(Problem::BadProof.because(cause))
        }
        _ => Ok(()),
    }
}

fn check_count(kind: &CredentialType, request: &CredentialRequest) -> Result<(), Refusal> {
    const MISSING: &str = "the request needs a proof of the holder's key, signed over c_nonce";
    match request.proofs.len() {
        0 if kind.is_userinfo() => Err(Problem::Priming.because(MISSING)),
        0 => Err(Problem::BadProof.because(MISSING)),
        1..=BATCH_SIZE => Ok(()),
        _ => Err(Problem::Malformed.because(format!(
            "the request is over the limit of {BATCH_SIZE} proofs"
        ))),
    }
}
