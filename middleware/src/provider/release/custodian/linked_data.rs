//! The custodian's work on JSON-LD, which is kept off the request's thread.

use tokio::task::spawn_blocking;

use super::holding::{Holder, Holding};
use crate::BoxError;
use crate::credential::format::ldp_vc::data_integrity::Secured;
use crate::jose::Algorithm;
use crate::provider::release::Releases;

/// Adds the IRIs of a JSON-LD credential's types, and finds out whether it can be presented.
pub(super) async fn expand(cx: &Releases, mut holding: Holding) -> Holding {
    if !holding.format.is_json_ld() {
        return holding;
    }
    let (text, contexts) = (holding.text.clone(), cx.custodian.contexts.clone());
    let parsed = spawn_blocking(move || Secured::parse(&text, &contexts)).await;
    let signs = |holder: &Holder| holder.key.public_key().fits(Algorithm::EdDSA);
    let obstacle = match parsed.map_err(BoxError::from).and_then(|it| Ok(it?)) {
        Ok(secured) => {
            holding.types.extend(secured.type_iris);
            (!holding.holder.as_ref().is_none_or(signs))
                .then(|| "its holder's key is not Ed25519".into())
        }
        Err(cause) => Some(cause),
    };
    if let Some(cause) = obstacle {
        tracing::warn!(%cause, "a JSON-LD credential in the vault cannot be presented");
        holding.holder = None;
    }
    holding
}
