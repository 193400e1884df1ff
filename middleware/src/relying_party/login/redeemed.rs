//! The provider's answer to a code, kept while an outage keeps the login from being finished. The
//! provider redeems a code once, so a reload of the callback goes on from here.
//!
//! Every callback looks here first. Nothing else tells a reload from a first attempt, and a provider
//! that sees a code twice may revoke its tokens (RFC 6749, section 4.1.2).

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Flow;
use super::authorization::Pending;
use crate::code_flow::Tokens;
use crate::json;
use crate::store::{Item, Pool, StoreError};

/// Longer, and the ID token may have expired.
const LIFETIME: Duration = Duration::from_secs(120);

#[derive(Serialize, Deserialize)]
struct Redeemed(Tokens);

impl Item for Redeemed {
    const KIND: &'static str = "login-redeemed";
    const POOL: Pool = Pool::Kept;
}

impl Flow {
    pub(super) async fn redeemed_before(
        &self,
        pending: &Pending,
        code: &str,
    ) -> Result<Option<Tokens>, StoreError> {
        let found = self.store.get(&secret(pending, code)).await?;
        Ok(found.map(|Redeemed(tokens)| tokens))
    }

    pub(super) async fn keep_for_reload(&self, pending: &Pending, code: &str, tokens: Tokens) {
        let (secret, redeemed) = (secret(pending, code), Redeemed(tokens));
        if let Err(cause) = self.store.keep(&secret, &redeemed, LIFETIME).await {
            tracing::warn!(%cause, "a login has lost its tokens, and must begin again");
        }
    }
}

fn secret(pending: &Pending, code: &str) -> String {
    json::to_string(&[&pending.code_verifier, code])
}
