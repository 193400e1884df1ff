//! Claims in plain words.

use serde_json::{Map, Value};

/// One claim, as a page shows it.
pub(crate) struct Detail {
    pub(crate) label: String,
    pub(crate) value: String,
}

pub(crate) fn details<'a>(
    claims: impl IntoIterator<Item = (&'a String, &'a Value)>,
) -> Vec<Detail> {
    let mut claims = Vec::from_iter(claims);
    claims.sort_by_key(|(name, _)| LABELS.iter().position(|(known, _)| known == name));
    let detail = |(name, value): (&String, &Value)| Detail {
        label: label(name).to_owned(),
        value: text(value),
    };
    claims.into_iter().map(detail).collect()
}

/// In the order in which pages list them.
const LABELS: [(&str, &str); 7] = [
    ("given_name", "First name"),
    ("family_name", "Last name"),
    ("birthdate", "Date of birth"),
    ("nationalities", "Nationality"),
    ("address", "Home address"),
    ("place_of_birth", "Place of birth"),
    ("msisdn", "Mobile number"),
];

pub(crate) fn label(claim: &str) -> &str {
    let known = LABELS.iter().find(|(name, _)| *name == claim);
    known.map_or(claim, |(_, label)| label)
}

pub(crate) fn labels(claims: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let labels = claims.into_iter().map(|it| label(it.as_ref()).to_owned());
    Vec::from_iter(labels).join(", ")
}

pub(crate) fn text(value: &Value) -> String {
    let parts: Vec<_> = match value {
        Value::String(text) => return text.clone(),
        Value::Array(parts) => parts.iter().map(text).collect(),
        Value::Object(parts) => parts.values().map(text).collect(),
        other => return other.to_string(),
    };
    parts.join(", ")
}

/// A credential's claims, by name.
pub(crate) type Claims = Map<String, Value>;
