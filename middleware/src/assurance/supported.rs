//! The lists that a provider advertises in its discovery document (section 8).

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Record, record::tree::Node};
use crate::ConfigError;

/// What a provider says that it supports, apart from the claims. It serialises as the members of
/// the discovery document, with empty lists left out.
///
/// ```
/// use claimlayer::assurance::Supported;
///
/// let supported = Supported::new().trust_frameworks(["eidas"]).evidence(["document"]);
/// assert!(supported.validate().is_err());
/// assert!(supported.documents(["passport"]).validate().is_ok());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Supported {
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    trust_frameworks_supported: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    evidence_supported: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    documents_supported: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    documents_methods_supported: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    documents_check_methods_supported: BTreeSet<String>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    electronic_records_supported: BTreeSet<String>,
}

macro_rules! lists {
    ($($(#[$doc:meta])* $method:ident => $field:ident,)*) => {
        $(
            $(#[$doc])*
            #[must_use]
            pub fn $method(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
                self.$field.extend(names.into_iter().map(Into::into));
                self
            }
        )*

        /// Takes each list that is empty here from `fallback`.
        #[must_use]
        pub fn or(self, fallback: Self) -> Self {
            Self { $($field: if self.$field.is_empty() { fallback.$field } else { self.$field },)* }
        }
    };
}

impl Supported {
    /// Empty lists.
    pub fn new() -> Self {
        Self::default()
    }

    /// Everything that occurs in these records.
    pub fn from_records<'a>(records: impl IntoIterator<Item = &'a Record>) -> Self {
        let mut supported = Self::new();
        for record in records {
            supported = supported.trust_frameworks([record.trust_framework()]);
            for evidence in entries(&record.tree().verification, "evidence") {
                supported = supported.with_evidence(evidence);
            }
        }
        supported
    }

    lists! {
        /// Adds to `trust_frameworks_supported`.
        trust_frameworks => trust_frameworks_supported,
        /// Adds types of evidence to `evidence_supported`.
        evidence => evidence_supported,
        /// Adds types of document to `documents_supported`.
        documents => documents_supported,
        /// Adds to `documents_methods_supported`.
        document_methods => documents_methods_supported,
        /// Adds to `documents_check_methods_supported`.
        check_methods => documents_check_methods_supported,
        /// Adds types of record to `electronic_records_supported`.
        electronic_records => electronic_records_supported,
    }

    /// Checks that the lists which section 8 requires are there.
    pub fn validate(&self) -> Result<(), ConfigError> {
        let uses = |kind| self.evidence_supported.contains(kind);
        let problem = if self.trust_frameworks_supported.is_empty() {
            "no trust framework is supported: list at least one with `Supported::trust_frameworks`"
        } else if uses("document") && self.documents_supported.is_empty() {
            "`document` evidence is supported: list its types with `Supported::documents`"
        } else if uses("electronic_record") && self.electronic_records_supported.is_empty() {
            "`electronic_record` evidence is supported: list its types with \
             `Supported::electronic_records`"
        } else if self.evidence_supported.is_empty()
            && !(self.documents_supported.is_empty()
                && self.electronic_records_supported.is_empty())
        {
            "documents or electronic records are supported: list their types of evidence with \
             `Supported::evidence`"
        } else {
            return Ok(());
        };
        Err(ConfigError::new(problem))
    }

    fn with_evidence(self, evidence: &Node) -> Self {
        let type_of = |name| {
            evidence
                .member(name)
                .and_then(|details| text(details, "type"))
        };
        let kind = text(evidence, "type");
        let checks = entries(evidence, "check_details").iter();
        match kind.as_deref() {
            Some("document" | "id_document") => self
                .documents(type_of("document_details").or_else(|| type_of("document")))
                .document_methods(text(evidence, "method"))
                .check_methods(checks.filter_map(|check| text(check, "check_method"))),
            Some("electronic_record") => self.electronic_records(type_of("record")),
            _ => self,
        }
        .evidence(kind)
    }
}

fn entries<'a>(structure: &'a Node, name: &str) -> &'a [Node] {
    structure.member(name).map_or(&[], Node::children)
}

fn text(structure: &Node, name: &str) -> Option<String> {
    serde_json::from_str(structure.member(name)?.leaf()?.json.get()).ok()
}
