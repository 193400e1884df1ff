//! The tables `[sources]`, `[vault]`, `[held_types.NAME]` and `[held_contexts]`.

use std::path::PathBuf;

use claimlayer::assurance::Supported;
use claimlayer::credential::Contexts;
use claimlayer::provider::{self, ProviderBuilder};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};

use super::{Config, Secret};
use crate::outcome::Stop;
use crate::records::{RecordService, UrlTemplate};
use crate::sources::{Held, Lookup, Sources};

/// Where `[sources]` or `[vault]` is looked up.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Location {
    file: Option<PathBuf>,
    url: Option<UrlTemplate>,
    token: Option<Secret>,
    token_file: Option<PathBuf>,
    ca: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct HeldType {
    claims: Vec<String>,
    label: Option<String>,
    iri: Option<String>,
}

pub(super) fn apply(config: &Config, mut layer: ProviderBuilder) -> Result<ProviderBuilder, Stop> {
    if let Some(location) = &config.sources {
        let relays_verified = (config.clients.values()).any(|it| !it.verified_claims.is_empty());
        if let Some(gap) = (config.discovery.gap(Supported::new()))
            .filter(|_| relays_verified && config.claims.is_none())
        {
            let cause = format!("the lists cannot be derived from [sources], and {gap}");
            return Err(config.fault("discovery", cause));
        }
        layer = layer.claim_sources(location.open::<Sources>(config, "sources")?);
    }
    if let Some(lifetime) = config.source_token_lifetime_seconds {
        layer = layer.source_token_lifetime(lifetime.into());
    }
    if let Some(location) = &config.vault {
        layer = layer.vault(location.open::<Vec<Held>>(config, "vault")?);
    }
    for (name, declared) in &config.held_types {
        layer = layer.held_type(declared.named(name));
    }
    let mut contexts = Contexts::new();
    for (url, file) in &config.held_contexts {
        let file = config.read("held_contexts", file)?;
        (file.json::<IgnoredAny>()).map_err(|cause| config.fault("held_contexts", cause))?;
        contexts = (contexts.with(url, file.text()))
            .map_err(|cause| config.fault("held_contexts", file.fault(cause)))?;
    }
    Ok(layer.vault_contexts(contexts))
}

impl Location {
    fn open<T>(&self, config: &Config, table: &'static str) -> Result<Lookup<T>, Stop>
    where
        T: DeserializeOwned + Clone + Default + Send + 'static,
    {
        let is_for_service = self.token.is_some() || self.token_file.is_some() || self.ca.is_some();
        let url = match (&self.file, &self.url) {
            (Some(_), None) if is_for_service => {
                return Err(config.fault(table, "token, token_file and ca go with url, not file"));
            }
            (Some(file), None) => return Lookup::open(table, &config.path(file)),
            (None, Some(url)) => url,
            _ => return Err(config.fault(table, "set either file or url")),
        };
        Ok(Lookup::Service(RecordService::new(
            config.http_client(url.is_https(), &format!("{table}.ca"), self.ca.as_deref())?,
            url.clone(),
            config.bearer_token(table, self.token.as_ref(), self.token_file.as_deref())?,
            config.lookup_timeout(),
            config.limits.document_bytes(),
        )))
    }
}

impl HeldType {
    fn named(&self, name: &str) -> provider::HeldType {
        let mut held = provider::HeldType::new(name, &self.claims);
        if let Some(label) = &self.label {
            held = held.label(label);
        }
        if let Some(iri) = &self.iri {
            held = held.iri(iri);
        }
        held
    }
}
