//! The end-session endpoint, where only `id_token_hint` needs the layer.

use http::request;

use super::failure::Failure;
use super::message::Form;
use super::{Context, id_token};
use crate::adapter::Step;

pub(super) async fn intercept(
    cx: &Context,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    id_token::restore_hint(cx, &mut form.params).await?;
    Ok(Step::Forward {
        body: form.write(head)?,
        exchange: None,
    })
}
