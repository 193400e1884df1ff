//! The `[clients.ID]` tables.

use claimlayer::provider::{self, ClientPolicy, ProviderBuilder};
use serde::Deserialize;

use super::Config;
use crate::outcome::Stop;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Client {
    name: Option<String>,
    pub(super) verified_claims: Vec<String>,
    evidence: bool,
    attachments: bool,
    credentials: Vec<String>,
    consent: Consent,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Consent {
    #[default]
    Ask,
    Granted,
}

pub(super) fn apply(config: &Config, mut layer: ProviderBuilder) -> Result<ProviderBuilder, Stop> {
    for (id, client) in &config.clients {
        if config.claims.is_none() && !client.verified_claims.is_empty() {
            return Err(config.fault(
                format_args!("clients.{id}.verified_claims"),
                "there are no records to take them from; add [claims] with a file or a url",
            ));
        }
        layer = layer.client(id, client.policy());
    }
    Ok(layer)
}

impl Client {
    fn policy(&self) -> ClientPolicy {
        let mut policy = ClientPolicy::new()
            .verified_claims(&self.verified_claims)
            .credentials(&self.credentials)
            .evidence(self.evidence)
            .attachments(self.attachments)
            .consent(match self.consent {
                Consent::Ask => provider::Consent::Ask,
                Consent::Granted => provider::Consent::Granted,
            });
        if let Some(name) = &self.name {
            policy = policy.name(name);
        }
        policy
    }
}
