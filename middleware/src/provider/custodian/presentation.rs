//! From a chosen credential to a claim source, bound to the client and its nonce.

use serde_json::value::{RawValue, to_raw_value};

use super::choice::Choice;
use crate::BoxError;
use crate::credential::{Format, jwt_vp, sd_jwt};
use crate::provider::failure::Failure;
use crate::provider::sources::{Body, Cleared, Occasion, Origin};

pub(super) async fn make(
    occasion: Occasion<'_>,
    choice: Choice<'_>,
) -> Result<Option<Cleared>, Failure> {
    let unavailable = |cause: BoxError| Failure::unavailable("the holder's signer", cause);
    let Some(text) = sign(occasion, &choice).await.map_err(unavailable)? else {
        return Ok(None);
    };
    let value = match choice.holding.format {
        Format::LdpVc => RawValue::from_string(text),
        _ => to_raw_value(&text),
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

async fn sign(occasion: Occasion<'_>, choice: &Choice<'_>) -> Result<Option<String>, BoxError> {
    let (text, claims) = (&choice.holding.text, &choice.supplies);
    let (audience, now) = (&occasion.grant.client_id, occasion.cx.clock.now());
    let binding = choice.holding.holder.as_ref().zip(choice.nonce);
    Ok(Some(match (choice.holding.format, binding) {
        (Format::SdJwtVc, None) => sd_jwt::disclose(text, claims)?,
        (_, None) => text.clone(),
        (Format::SdJwtVc, Some((holder, nonce))) => {
            sd_jwt::present(text, claims, &*holder.key, audience, nonce, now).await?
        }
        (Format::JwtVc, Some((holder, nonce))) => {
            jwt_vp::present(&[text], &holder.did, &*holder.key, audience, nonce, now).await?
        }
        #[cfg(feature = "json-ld")]
        (Format::LdpVc, Some((holder, nonce))) => {
            return super::linked_data::present(occasion, text, holder, nonce).await;
        }
        #[cfg(not(feature = "json-ld"))]
        (Format::LdpVc, Some(_)) => return Ok(None),
    }))
}
