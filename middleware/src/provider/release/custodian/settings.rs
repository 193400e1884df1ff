//! The custodian's configuration, and what discovery says of it.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use indexmap::IndexSet;

use super::Vault;
use crate::ConfigError;
#[cfg(feature = "json-ld")]
use crate::credential::Contexts;
use crate::credential::{Kind, SourceFormat};
use crate::json::Object;
use crate::provider::config::ClientPolicy;
use crate::provider::config::held_policy::Policy;
use crate::provider::release::Releases;
use crate::provider::release::sources::envelope;
use crate::provider::upstream::add_to_list;

/// A type of credential that the vault may hold.
///
/// The consent page comes before the person is known, so it names what is declared here. Nothing
/// else ever leaves.
#[derive(Clone, Debug)]
#[must_use]
pub struct HeldType {
    pub(crate) name: String,
    pub(crate) label: Option<String>,
    pub(super) iri: Option<String>,
    pub(super) claims: IndexSet<String>,
}

#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) vault: Option<Arc<dyn Vault>>,
    pub(crate) types: Vec<HeldType>,
    #[cfg(feature = "json-ld")]
    pub(crate) contexts: Arc<Contexts>,
}

impl HeldType {
    /// A type as credentials write it, in `type` or `vct`, and every claim that it may hold.
    pub fn new(
        name: impl Into<String>,
        claims: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            name: name.into(),
            label: None,
            iri: None,
            claims: claims.into_iter().map(Into::into).collect(),
        }
    }

    /// What the consent page calls it, in place of its name.
    pub fn label(mut self, label: impl Into<String>) -> Self {
        self.label = Some(label.into());
        self
    }

    /// The IRI that its JSON-LD context gives it, by which a client may ask for it too.
    pub fn iri(mut self, iri: impl Into<String>) -> Self {
        self.iri = Some(iri.into());
        self
    }

    pub(super) fn is_called(&self, name: &str) -> bool {
        self.name == name || self.iri.as_deref() == Some(name)
    }
}

impl Settings {
    /// The declared types that a client is allowed.
    pub(super) fn allowed<'a>(&'a self, policy: &'a Policy) -> impl Iterator<Item = &'a HeldType> {
        (self.types.iter()).filter(|held| policy.types.contains(&held.name))
    }

    pub(crate) fn check(&self, clients: &HashMap<String, ClientPolicy>) -> Result<(), ConfigError> {
        let mut names = BTreeSet::new();
        for held in &self.types {
            let fault = |cause: &str| {
                Err(ConfigError::new(format!(
                    "the held type {:?} {cause}",
                    held.name
                )))
            };
            if held.name.is_empty() || held.name == "VerifiableCredential" {
                return fault("must name one kind of credential");
            }
            if !(std::iter::once(&held.name).chain(&held.iri)).all(|name| names.insert(name)) {
                return fault("is declared twice, or shares its IRI with another");
            }
            if let Some(claim) = held.claims.iter().find(|it| envelope::is_reserved(it)) {
                return fault(&format!(
                    "lists {claim:?}, which is no claim about a person"
                ));
            }
        }
        for (id, policy) in clients {
            let fault = |cause: &str| Err(ConfigError::new(format!("client {id:?} {cause}")));
            let Policy { types, formats, .. } = &policy.custodian;
            let is_declared = |name: &&String| self.types.iter().any(|held| held.name == **name);
            if !types.is_empty() && self.vault.is_none() {
                return fault("is allowed held credentials, but there is no vault; call vault()");
            }
            if let Some(name) = types.iter().find(|name| !is_declared(name)) {
                return fault(&format!(
                    "is allowed the held type {name:?}, which is not declared; call held_type()"
                ));
            }
            if formats.contains(&SourceFormat::Jwt) {
                return fault("lists the format jwt, which is no credential's");
            }
            for label in formats.iter().filter(|it| it.labels(Kind::Presentation)) {
                if let Some(feature) = label.format().and_then(|it| it.profile().missing_feature) {
                    let name = label.as_str();
                    return fault(&format!(
                        "lists the format {name}, which needs the feature {feature}"
                    ));
                }
            }
        }
        Ok(())
    }
}

/// Adds to the discovery document. The specification names no metadata, so two members are ours.
pub(crate) fn advertise(cx: &Releases, document: &mut Object) {
    let mut policies: Vec<_> = cx
        .clients
        .iter()
        .filter(|(_, it)| !it.custodian.types.is_empty())
        .collect();
    if policies.is_empty() {
        return;
    }
    policies.sort_by_key(|(id, _)| *id);
    let policies = || policies.iter().map(|(_, policy)| &policy.custodian);
    let formats: IndexSet<_> = policies()
        .flat_map(|it| it.formats(Kind::Credential))
        .collect();
    let types: IndexSet<_> = (policies().flat_map(|policy| cx.custodian.allowed(policy)))
        .flat_map(|held| std::iter::once(&held.name).chain(&held.iri))
        .collect();
    document.set("claim_source_formats_supported", &Vec::from_iter(formats));
    document.set(
        "claim_source_credential_types_supported",
        &Vec::from_iter(types),
    );
    add_to_list(
        document,
        "claims_supported",
        &["sub"],
        Kind::ALL.map(Kind::member),
    );
}
