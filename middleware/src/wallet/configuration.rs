//! The credentials that an issuer's metadata, or an offer, describes.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::issuer::texts;
use crate::credential::Format;
use crate::credential::protocol::{Dialect, USERINFO_SCOPE, USERINFO_TYPE};
use crate::jose::{Algorithm, Signer};

/// One credential that an issuer can be asked for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Configuration {
    pub(super) id: String,
    /// In the issuer's own spelling.
    pub(super) format: Option<String>,
    /// Empty if all we know is the id.
    pub(super) types: Vec<String>,
    pub(super) context: Value,
    pub(super) scope: Option<String>,
    pub(super) bindings: Vec<String>,
    /// Empty if the issuer names none.
    pub(super) proof_algorithms: Vec<String>,
    pub(super) is_manifest: bool,
    /// The types of which one must be presented with the request.
    pub(super) demands: Vec<String>,
}

impl Configuration {
    pub(super) fn all_in(metadata: &Value, dialect: Dialect) -> Vec<Self> {
        let mut members = [
            "credential_configurations_supported",
            "credentials_supported",
        ];
        if dialect.is_early() {
            members.reverse();
        }
        let mut all = match members.iter().find_map(|member| metadata.get(member)) {
            Some(Value::Object(by_id)) => (by_id.iter())
                .map(|(id, entry)| Self::read(Some(id), entry))
                .collect(),
            Some(Value::Array(entries)) => (entries.iter())
                .map(|entry| Self::read(entry["id"].as_str(), entry))
                .collect(),
            _ => Vec::new(),
        };
        let mut taken = HashSet::new();
        for configuration in &mut all {
            if dialect == Dialect::Draft11 && !taken.insert(configuration.id.clone()) {
                configuration.tell_apart();
            }
        }
        all
    }

    /// One that a draft 11 offer spells out. Anyone can write an offer, so it says only what the
    /// credential is, not what to ask of the person or show to the issuer.
    pub(super) fn offered(entry: &Value) -> Self {
        let described = Self::read(None, entry);
        Self {
            scope: described.implied_scope(),
            demands: Vec::new(),
            ..described
        }
    }

    /// In draft 11 a type stands in for a missing id, which is never sent, and formats may share it.
    pub(super) fn tell_apart(&mut self) {
        self.id = format!(
            "{} ({})",
            self.id,
            self.format.as_deref().unwrap_or_default()
        );
    }

    pub(super) fn format(&self) -> Option<Format> {
        self.format.as_deref()?.parse().ok()
    }

    pub(super) fn is_userinfo(&self) -> bool {
        self.id == USERINFO_TYPE || self.types.iter().any(|name| name == USERINFO_TYPE)
    }

    /// The key's first algorithm that the issuer takes (OpenID4VCI 1.0, appendix F.1).
    pub(super) fn proof_algorithm(&self, key: &dyn Signer) -> Option<Algorithm> {
        let listed = &self.proof_algorithms;
        let mut own = key.public_key().algorithms();
        own.find(|algorithm| listed.is_empty() || listed.contains(&algorithm.to_string()))
    }

    fn read(id: Option<&str>, entry: &Value) -> Self {
        // Draft 8 lists a credential's formats under it.
        let mut formats = entry["formats"].as_object().into_iter().flatten();
        let (format, entry) = match formats.find(|(name, _)| name.parse::<Format>().is_ok()) {
            Some((name, inner)) => (Some(name.as_str()), inner),
            None => (entry["format"].as_str(), entry),
        };
        let find = |names: &[&str]| {
            let mut places = [&entry["credential_definition"], entry].into_iter();
            let found = places.find_map(|place| names.iter().find_map(|name| place.get(name)));
            found.cloned().unwrap_or_default()
        };
        let members = Vec::from_iter(Format::type_members().chain(["type", "types"]));
        let types = texts(&find(&members));
        let id = id.or(types.last().map(String::as_str)).unwrap_or_default();
        let proofs = &entry["proof_types_supported"]["jwt"];
        let read = Self {
            id: id.to_owned(),
            format: format.map(str::to_owned),
            context: find(&["@context"]),
            scope: None,
            bindings: texts(&entry["cryptographic_binding_methods_supported"]),
            proof_algorithms: texts(&proofs["proof_signing_alg_values_supported"]),
            is_manifest: false,
            demands: texts(&entry["presentation_required"]["credential_types"]),
            types,
        };
        let scope = entry["scope"].as_str().map(str::to_owned);
        Self {
            scope: scope.or_else(|| read.implied_scope()),
            ..read
        }
    }

    fn implied_scope(&self) -> Option<String> {
        self.is_userinfo().then(|| USERINFO_SCOPE.to_owned())
    }
}
