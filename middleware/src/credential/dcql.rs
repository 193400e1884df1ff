//! The Digital Credentials Query Language (OpenID4VP 1.0, sections 6 and 7), as it is sent.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The value of `dcql_query`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Dcql {
    pub(crate) credentials: Vec<CredentialQuery>,
    /// Without any, every credential is required.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) credential_sets: Vec<CredentialSet>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct CredentialQuery {
    pub(crate) id: String,
    /// Text, since a query may offer formats that we do not know beside those that we do.
    pub(crate) format: String,
    #[serde(default)]
    pub(crate) meta: Meta,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) trusted_authorities: Vec<TrustedAuthorities>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) claims: Vec<ClaimQuery>,
    /// Combinations of claims by their ids, the preferred first. Without any, all are required.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) claim_sets: Vec<Vec<String>>,
}

/// The types that will do. Each format has one of these members (appendix B).
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Meta {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) vct_values: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) doctype_value: Option<String>,
    /// A credential must have every type of one list.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) type_values: Option<Vec<Vec<String>>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TrustedAuthorities {
    #[serde(rename = "type")]
    pub(crate) kind: String,
    pub(crate) values: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ClaimQuery {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) id: Option<String>,
    pub(crate) path: Path,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) values: Option<Vec<Value>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct CredentialSet {
    /// Combinations of credentials by their ids, the preferred first.
    pub(crate) options: Vec<Vec<String>>,
    /// True if absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) required: Option<bool>,
}

/// A claims path pointer.
pub(crate) type Path = Vec<Segment>;

/// One step of a claims path pointer.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "Value")]
pub(crate) enum Segment {
    Member(String),
    Index(usize),
    EachElement,
}

impl Meta {
    /// Every type that it names.
    pub(crate) fn types(&self) -> impl Iterator<Item = &String> {
        // It is taken apart so that a new member cannot be missed here.
        let Self {
            vct_values,
            doctype_value,
            type_values,
        } = self;
        let w3c = type_values.iter().flatten().flatten();
        vct_values.iter().flatten().chain(doctype_value).chain(w3c)
    }
}

/// The values that a claims path pointer selects (section 7.1.1).
pub(crate) fn select<'v>(claims: &'v Map<String, Value>, path: &[Segment]) -> Vec<&'v Value> {
    let [Segment::Member(name), rest @ ..] = path else {
        return Vec::new();
    };
    rest.iter()
        .fold(Vec::from_iter(claims.get(name)), |selected, segment| {
            let step = |value: &'v Value| match segment {
                Segment::Member(name) => Vec::from_iter(value.get(name)),
                Segment::Index(index) => Vec::from_iter(value.get(index)),
                Segment::EachElement => value.as_array().into_iter().flatten().collect(),
            };
            selected.into_iter().flat_map(step).collect()
        })
}

impl From<&str> for Segment {
    fn from(name: &str) -> Self {
        Self::Member(name.to_owned())
    }
}

impl TryFrom<Value> for Segment {
    type Error = &'static str;

    fn try_from(json: Value) -> Result<Self, Self::Error> {
        match json {
            Value::String(name) => Ok(Self::Member(name)),
            Value::Null => Ok(Self::EachElement),
            other => (other.as_u64())
                .and_then(|index| index.try_into().ok())
                .map(Self::Index)
                .ok_or("a path holds only names, indexes and null"),
        }
    }
}

impl From<Segment> for Value {
    fn from(segment: Segment) -> Self {
        match segment {
            Segment::Member(name) => name.into(),
            Segment::Index(index) => index.into(),
            Segment::EachElement => Self::Null,
        }
    }
}
