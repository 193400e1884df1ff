//! The end-session endpoint, where only `id_token_hint` needs the layer.

use http::request;

use crate::adapter::Step;
use crate::provider::config::Failure;
use crate::provider::grant::Grants;
use crate::provider::tokens::id_token;
use crate::provider::upstream::message::Form;

pub(crate) async fn intercept(
    cx: &Grants,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    id_token::restore_hint(cx, &mut form.params).await?;
    form.pass_on(head)
}
