//! From a chosen credential to a claim source, bound to the client and its nonce.

use super::choice::Choice;
use crate::credential::format::{Chosen, PresentError, Presenter};
use crate::provider::config::Failure;
use crate::provider::release::sources::{Body, Cleared, Occasion, Origin};

pub(super) async fn make(
    occasion: Occasion<'_>,
    choice: Choice<'_>,
) -> Result<Option<Cleared>, Failure> {
    let value = match sign(occasion, &choice).await {
        Ok(text) => choice.holding.format.to_json(&text),
        Err(PresentError::Signing(cause)) => {
            return Err(Failure::unavailable("the holder's signer", cause));
        }
        Err(PresentError::Unfit(cause)) => {
            tracing::warn!(%cause, "withheld a credential that no presentation can hold");
            return Ok(None);
        }
    };
    let body = Body::Credential {
        format: choice.format,
        value: value.map_err(|error| Failure::server_error(crate::json::describe(&error)))?,
    };
    let mut source = Cleared::new(Origin::Vault(choice.name), body);
    source.credential_type = choice.requested_type.map(str::to_owned);
    (choice.supplies.iter()).for_each(|name| source.note_plain(name));
    (source.disclosure.claims).extend(choice.shown.names().map(str::to_owned));
    Ok(Some(source))
}

async fn sign(occasion: Occasion<'_>, choice: &Choice<'_>) -> Result<String, PresentError> {
    let (holding, claims) = (choice.holding, &choice.supplies);
    let codec = holding.format.codec();
    let Some((holder, nonce)) = holding.holder.as_ref().zip(choice.nonce) else {
        return (codec.disclose(&holding.text, claims))
            .map_err(|it| PresentError::Unfit(it.into()));
    };
    let presenter = Presenter {
        did: &holder.did,
        key: &*holder.key,
        audience: &occasion.grant.client_id,
        nonce,
        now: occasion.cx.clock.now(),
        handover: Default::default(),
        #[cfg(feature = "json-ld")]
        suite: Some(occasion.policy.custodian.suite),
        #[cfg(feature = "json-ld")]
        contexts: &occasion.cx.custodian.contexts,
    };
    codec
        .present(&holding.text, Chosen::Claims(claims), &presenter)
        .await
}
