//! Claims that share their verification needs, and the request element that asks for them.

use std::time::Duration;

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use super::EvidenceFilter;

#[derive(Clone, Default)]
pub(super) struct ClaimSet {
    pub(super) trust_frameworks: Choice,
    pub(super) assurance_levels: Choice,
    pub(super) max_age: Option<Duration>,
    pub(super) details: Vec<String>,
    pub(super) evidence: Vec<EvidenceFilter>,
    claims: IndexMap<String, Claim>,
}

#[derive(Clone, Default)]
pub(super) struct Claim {
    pub(super) required: bool,
    pub(super) values: Choice,
    pub(super) purpose: Option<String>,
}

impl ClaimSet {
    pub(super) fn claim(&mut self, name: impl Into<String>) -> &mut Claim {
        self.claims.entry(name.into()).or_default()
    }

    pub(super) fn to_json(&self) -> Value {
        let mut verification = ask_for(&self.details);
        verification.insert("trust_framework".into(), self.trust_frameworks.to_json());
        if self.assurance_levels.values().is_some() {
            verification.insert("assurance_level".into(), self.assurance_levels.to_json());
        }
        if let Some(age) = self.max_age {
            verification.insert("time".into(), json!({"max_age": age.as_secs()}));
        }
        if !self.evidence.is_empty() {
            let filters = self.evidence.iter().map(EvidenceFilter::to_json);
            verification.insert("evidence".into(), filters.collect());
        }
        let claims: Map<_, _> = self
            .claims
            .iter()
            .map(|(name, claim)| (name.clone(), claim.to_json()))
            .collect();
        // The request schema wants `null` rather than `{}`.
        json!({"verification": verification, "claims": (!claims.is_empty()).then_some(claims)})
    }
}

impl Claim {
    fn to_json(&self) -> Value {
        let mut request = self.values.to_json();
        request["essential"] = self.required.into();
        if let Some(purpose) = &self.purpose {
            request["purpose"] = purpose.as_str().into();
        }
        request
    }
}

/// The values that are accepted. An empty list accepts none, and is not the same as no list.
#[derive(Clone, Debug, Default)]
pub(super) struct Choice(Option<Vec<Value>>);

impl Choice {
    pub(super) fn allow(&mut self, values: impl IntoIterator<Item = impl Into<Value>>) {
        let accepted = self.0.get_or_insert_default();
        accepted.extend(values.into_iter().map(Into::into));
    }

    pub(super) fn allow_words(&mut self, words: impl IntoIterator<Item = impl Into<String>>) {
        self.allow(words.into_iter().map(Into::<String>::into));
    }

    pub(super) fn narrow(&mut self, other: &Self) {
        match (&mut self.0, &other.0) {
            (Some(values), Some(others)) => values.retain(|value| others.contains(value)),
            (None, _) => self.clone_from(other),
            (_, None) => {}
        }
    }

    pub(super) fn values(&self) -> Option<&[Value]> {
        self.0.as_deref()
    }

    /// `null` or an object.
    pub(super) fn to_json(&self) -> Value {
        match self.values() {
            None => Value::Null,
            Some([value]) => json!({"value": value}),
            Some(values) => json!({"values": values}),
        }
    }
}

/// The request for the members at these slash-separated paths.
pub(super) fn ask_for(paths: &[String]) -> Map<String, Value> {
    let mut request = Value::Null;
    for path in paths {
        // Indexing makes an object of `null`, and every value here is one or the other.
        path.split('/')
            .fold(&mut request, |parent, name| &mut parent[name]);
    }
    request
        .as_object_mut()
        .map(std::mem::take)
        .unwrap_or_default()
}
