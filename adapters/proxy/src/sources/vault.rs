//! One person's credentials, each with its holder's key.

use claimlayer::jose::SigningKey;
use claimlayer::provider::{Vault, VaultCredential};
use claimlayer::{BoxError, async_trait};
use serde::Deserialize;
use serde_json::value::RawValue;

use super::Lookup;

#[derive(Clone, Deserialize)]
#[serde(try_from = "Entry")]
pub(crate) struct Held(VaultCredential);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    /// A token in a string, or a JSON-LD document.
    credential: Box<RawValue>,
    /// A private JWK.
    key: Option<Box<RawValue>>,
}

#[async_trait]
impl Vault for Lookup<Vec<Held>> {
    async fn credentials(&self, subject: &str) -> Result<Vec<VaultCredential>, BoxError> {
        let found = self.find(subject, None).await?;
        Ok(found.into_iter().map(|Held(held)| held).collect())
    }
}

impl TryFrom<Entry> for Held {
    type Error = String;

    fn try_from(entry: Entry) -> Result<Self, String> {
        let json = entry.credential.get();
        let held = match serde_json::from_str::<String>(json) {
            Ok(token) => VaultCredential::new(token.split_whitespace().collect::<String>()),
            Err(_) if json.starts_with('{') => VaultCredential::new(json),
            Err(_) => {
                return Err("credential must be a token in a string, or a JSON-LD object".into());
            }
        };
        let Some(key) = entry.key else {
            return Ok(Self(held));
        };
        let key = SigningKey::from_jwk(key.get()).map_err(|cause| format!("key: {cause}"))?;
        Ok(Self(held.holder_key(key)))
    }
}
