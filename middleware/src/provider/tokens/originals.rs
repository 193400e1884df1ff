//! Tokens that the layer signed again, on their way back to a provider that knows only its own.

use http::{HeaderMap, header};

use super::{access_token, id_token};
use crate::provider::config::Failure;
use crate::provider::grant::Grants;
use crate::web::{self, Params};

/// No grant takes more tokens than this, and each one costs a look into the store.
const MOST_TOKENS: usize = 8;

/// Puts the provider's original in the place of each such token: as `subject_token`, `actor_token`,
/// `assertion`, `id_token_hint` or any other parameter, and as a bearer token.
///
/// A token that the layer bound to a DPoP key stays as it is, since its original is bound to none.
pub(crate) async fn restore(
    cx: &Grants,
    headers: &mut HeaderMap,
    params: &mut Params,
) -> Result<(), Failure> {
    let is_candidate = |token: &&str| id_token::names_issuer(cx, token);
    let mut swaps = Vec::new();
    let values = params.iter().map(|(_, value)| value);
    let tokens: Vec<_> = values.filter(is_candidate).take(MOST_TOKENS).collect();
    for token in tokens {
        if let Some(original) = access_token::any_original(cx, token).await? {
            swaps.push((token, original));
        }
    }
    if !swaps.is_empty() {
        let restored = params.iter().map(|(name, value)| {
            let swap = swaps.iter().find(|(token, _)| *token == value);
            (name, swap.map_or(value, |(_, original)| original))
        });
        *params = restored.collect();
    }
    if let Some(token) = web::authorization(headers, "Bearer").filter(is_candidate)
        && let Some(original) = access_token::any_original(cx, token).await?
    {
        let value = web::sensitive(format!("Bearer {original}")).map_err(Failure::server_error)?;
        headers.insert(header::AUTHORIZATION, value);
    }
    Ok(())
}
