//! The revocation endpoint.

use std::sync::Arc;

use http::request;

use crate::adapter::Step;
use crate::provider::config::Failure;
use crate::provider::issuance::{self, Issuing};
use crate::provider::tokens::access_token::{Place, swap};
use crate::provider::tokens::undelivered;
use crate::provider::upstream::message::Form;
use crate::web;

/// The revocation endpoint (RFC 7009), where only the token needs the layer.
pub(crate) async fn intercept(
    cx: &Arc<Issuing>,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    let token = swap(cx, head, &mut form, Place::Parameter).await?;
    if let Some(token) = token
        && issuance::revoke_own_token(cx, &token).await?
    {
        return Ok(Step::Answer(web::response::empty(http::StatusCode::OK)));
    }
    undelivered::follow_in_revocation(cx, &mut form.params).await;
    form.pass_on(head)
}
