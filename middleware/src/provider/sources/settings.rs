//! The configuration of claim sources, and what discovery says of it.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use super::ClaimSources;
use super::envelope::is_reserved;
use crate::ConfigError;
use crate::json::Object;
use crate::provider::{ClientPolicy, Context, ProviderBuilder, discovery};

/// How a signed source reaches a client.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery {
    /// Inside the ID token or the UserInfo response.
    #[default]
    Aggregated,
    /// From the layer's endpoint, with a short-lived token for that one source.
    Distributed,
}

impl Delivery {
    /// Its word in `claim_types_supported`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Aggregated => "aggregated",
            Self::Distributed => "distributed",
        }
    }
}

pub(in crate::provider) struct Settings {
    pub(in crate::provider) directory: Option<Arc<dyn ClaimSources>>,
    pub(super) token_lifetime: Duration,
}

/// One client's part.
#[derive(Clone, Debug, Default)]
pub(in crate::provider) struct Policy {
    pub(in crate::provider) claims: BTreeSet<String>,
    pub(in crate::provider) look_ahead: bool,
    pub(in crate::provider) own: bool,
    pub(super) delivery: Delivery,
}

impl ProviderBuilder {
    /// Where other parties' claims come from. They go beside the layer's own `verified_claims`.
    pub fn claim_sources(mut self, directory: impl ClaimSources) -> Self {
        self.sources.directory = Some(Arc::new(directory));
        self
    }

    /// How long the token for a source at the layer's endpoint lasts. The default is 5 minutes.
    pub fn source_token_lifetime(mut self, lifetime: Duration) -> Self {
        self.sources.token_lifetime = lifetime;
        self
    }
}

impl ClientPolicy {
    /// Allows these ordinary claims, such as `groups`, to come from a source when the client names
    /// them in its `claims` parameter and the provider does not answer them itself.
    pub fn source_claims(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        (self.sources.claims).extend(names.into_iter().map(Into::into));
        self
    }

    /// Sets how signed sources reach the client. The default is [`Delivery::Aggregated`].
    pub fn delivery(mut self, delivery: Delivery) -> Self {
        self.sources.delivery = delivery;
        self
    }

    /// Describes each source of verified claims in `_claim_names`, so that the client can skip
    /// those that it has no use for. Only clients that know Identity Assurance read this form.
    pub fn look_ahead(mut self, described: bool) -> Self {
        self.sources.look_ahead = described;
        self
    }

    /// Sends the layer's own verified claims as a signed source instead of inline. With
    /// [`Delivery::Distributed`], that keeps them, and large attachments, out of the ID token.
    pub fn own_claims_as_source(mut self, as_source: bool) -> Self {
        self.sources.own = as_source;
        self
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            directory: None,
            token_lifetime: Duration::from_secs(300),
        }
    }
}

impl Settings {
    pub(in crate::provider) fn check(
        &self,
        clients: &HashMap<String, ClientPolicy>,
        use_provider_records: bool,
    ) -> Result<(), ConfigError> {
        if self.token_lifetime.is_zero() {
            return Err(ConfigError::new(
                "source_token_lifetime must be more than zero",
            ));
        }
        for (id, policy) in clients {
            let fault = |cause: &str| Err(ConfigError::new(format!("client {id:?} {cause}")));
            let Policy { claims, own, .. } = &policy.sources;
            if let Some(name) = claims.iter().find(|name| is_reserved(name)) {
                return fault(&format!(
                    "lists {name:?} in source_claims, which no source may supply"
                ));
            }
            if !claims.is_empty() && self.directory.is_none() && policy.custodian.types.is_empty() {
                return fault(
                    "is allowed source_claims, but there are no sources; call claim_sources(), or allow it held credentials",
                );
            }
            if *own && use_provider_records {
                return fault(
                    "cannot have own_claims_as_source while the provider's verified_claims serve as records",
                );
            }
        }
        Ok(())
    }
}

/// Adds to the discovery document (OpenID Connect Discovery, section 3).
pub(in crate::provider) fn advertise(cx: &Context, document: &mut Object) {
    let policies = || cx.clients.values().map(|policy| &policy.sources);
    let has_custody = (cx.clients.values()).any(|policy| !policy.custodian.types.is_empty());
    if cx.sources.directory.is_none() && !has_custody && !policies().any(|policy| policy.own) {
        return;
    }
    let types = [Delivery::Aggregated, Delivery::Distributed].map(Delivery::as_str);
    discovery::add_to_list(document, "claim_types_supported", &["normal"], types);
    let claims: BTreeSet<_> = policies().flat_map(|policy| &policy.claims).collect();
    discovery::add_to_list(
        document,
        "claims_supported",
        &["sub"],
        claims.into_iter().map(String::as_str),
    );
    document.set("claims_parameter_supported", &true);
}
