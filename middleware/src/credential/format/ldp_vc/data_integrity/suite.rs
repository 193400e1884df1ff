use std::fmt;
use std::str::FromStr;

use serde_json::Value;

use super::contexts::{CONTEXT_V2, DATA_INTEGRITY, ED25519_2018, ED25519_2020};
use crate::ConfigError;
use crate::credential::data_model::CONTEXT_V1;
use crate::credential::members::one_or_many;

/// How a JSON-LD document is signed. Each suite needs an Ed25519 key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Suite {
    /// The oldest, with a detached JWS.
    Ed25519Signature2018,
    /// The predecessor of `eddsa-rdfc-2022`.
    Ed25519Signature2020,
    /// `eddsa-rdfc-2022`, which signs the document's RDF.
    #[default]
    EddsaRdfc2022,
    /// `eddsa-jcs-2022`, which signs the JSON itself.
    EddsaJcs2022,
}

/// The version of the W3C's Verifiable Credentials Data Model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DataModel {
    /// 1.1, with `issuanceDate` and StatusList2021.
    #[default]
    V1_1,
    /// 2.0, with `validFrom` and Bitstring Status List.
    V2_0,
}

impl Suite {
    pub(crate) const ALL: [Self; 4] = [
        Self::Ed25519Signature2018,
        Self::Ed25519Signature2020,
        Self::EddsaRdfc2022,
        Self::EddsaJcs2022,
    ];

    /// Its name in a proof and in an issuer's metadata.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ed25519Signature2018 => "Ed25519Signature2018",
            Self::Ed25519Signature2020 => "Ed25519Signature2020",
            Self::EddsaRdfc2022 => "eddsa-rdfc-2022",
            Self::EddsaJcs2022 => "eddsa-jcs-2022",
        }
    }

    /// The suite of a document's proof. Its issuer's verifiers are sure to know that one.
    pub(crate) fn of_document(text: &str) -> Option<Self> {
        let document: Value = text.parse().ok()?;
        let proof = one_or_many(document.get("proof")?).first()?;
        super::secured::suite_of(proof.as_object()?).ok()
    }

    /// A proof's `type` and `cryptosuite`.
    pub(super) fn labels(self) -> (&'static str, Option<&'static str>) {
        match self {
            Self::Ed25519Signature2018 | Self::Ed25519Signature2020 => (self.as_str(), None),
            Self::EddsaRdfc2022 | Self::EddsaJcs2022 => ("DataIntegrityProof", Some(self.as_str())),
        }
    }

    /// The member of a proof that holds the signature.
    pub(super) fn signature_member(self) -> &'static str {
        match self {
            Self::Ed25519Signature2018 => "jws",
            _ => "proofValue",
        }
    }

    /// The contexts that define the data model's terms and the proof's.
    pub(crate) fn contexts(self, model: DataModel) -> Vec<&'static str> {
        let own = match (self, model) {
            (Self::Ed25519Signature2018, DataModel::V1_1) => None,
            (Self::Ed25519Signature2018, DataModel::V2_0) => Some(ED25519_2018),
            (Self::Ed25519Signature2020, _) => Some(ED25519_2020),
            (Self::EddsaRdfc2022 | Self::EddsaJcs2022, DataModel::V1_1) => Some(DATA_INTEGRITY),
            (Self::EddsaRdfc2022 | Self::EddsaJcs2022, DataModel::V2_0) => None,
        };
        std::iter::once(model.context()).chain(own).collect()
    }
}

impl DataModel {
    pub(super) const ALL: [Self; 2] = [Self::V1_1, Self::V2_0];

    /// `1.1` or `2.0`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::V1_1 => "1.1",
            Self::V2_0 => "2.0",
        }
    }

    pub(crate) fn context(self) -> &'static str {
        match self {
            Self::V1_1 => CONTEXT_V1,
            Self::V2_0 => CONTEXT_V2,
        }
    }

    /// The one that a document's first context names.
    pub(super) fn of(context: &Value) -> Option<Self> {
        let first = one_or_many(context).first()?;
        Self::ALL.into_iter().find(|model| first == model.context())
    }
}

impl FromStr for Suite {
    type Err = ConfigError;

    fn from_str(name: &str) -> Result<Self, ConfigError> {
        let found = Self::ALL.into_iter().find(|suite| suite.as_str() == name);
        found.ok_or_else(|| {
            let known = Self::ALL.map(Self::as_str).join(", ");
            ConfigError::new(format!("the suite {name:?} is unknown; use one of {known}"))
        })
    }
}

impl FromStr for DataModel {
    type Err = ConfigError;

    fn from_str(name: &str) -> Result<Self, ConfigError> {
        let found = Self::ALL.into_iter().find(|model| model.as_str() == name);
        found.ok_or_else(|| {
            ConfigError::new(format!(
                "the data model {name:?} is unknown; use 1.1 or 2.0"
            ))
        })
    }
}

impl fmt::Display for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Display for DataModel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
