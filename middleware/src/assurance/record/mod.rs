//! A stored `{verification, claims}`, checked and prepared once so that filtering it is cheap.

#[cfg(feature = "relying-party")]
pub(super) mod conforming;
mod dates;
mod document;
pub(super) mod flaws;
pub(super) mod schema;
pub(super) mod tree;

use std::{fmt, sync::Arc};

use serde::de::DeserializeSeed;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::{VerifiedClaims, names::Pointer};
use document::{Json, Repeats};
pub use flaws::Flaw;
use flaws::Origin;
use tree::Tree;

/// One person's verified data under one trust framework. Cheap to clone.
///
/// Making a record does the work that does not depend on a request, so keep it where you can.
///
/// ```
/// use claimlayer::assurance::Record;
///
/// let record = Record::from_value(serde_json::json!({
///     "verification": {"trust_framework": "eidas"},
///     "claims": {"given_name": "Test", "birthdate": "03/04/1990"},
/// }))?;
/// // That could be in March or in April, so it is left out.
/// assert!(record.claim_names().eq(["given_name"]));
/// assert_eq!(record.flaws()[0].pointer(), "/claims/birthdate");
/// # Ok::<(), claimlayer::assurance::RecordError>(())
/// ```
#[derive(Clone)]
pub struct Record(Arc<Tree>);

impl Record {
    /// Reads one `{verification, claims}` object.
    ///
    /// Texts are trimmed, times are moved to UTC, and dates are written as `YYYY-MM-DD`. A flawed
    /// part, such as an ambiguous date or a member of the wrong type, is left out, logged by its
    /// JSON pointer and listed in [`flaws`](Self::flaws).
    ///
    /// # Errors
    ///
    /// When it is not an object or has no `verification.trust_framework`.
    pub fn from_value(json: Value) -> Result<Self, RecordError> {
        Self::read((&json).into(), Origin::Stored, &Pointer::Root)
    }

    /// Reads one record or an array of them, bare or under `verified_claims`. A record that cannot
    /// be read does not affect the others. `null` holds no record.
    pub fn list_from_value(json: Value) -> (Vec<Self>, Vec<RecordError>) {
        Self::read_list((&json).into())
    }

    /// The same from a text. `None` if it is no JSON, or has a member twice.
    #[doc(hidden)]
    pub fn list_from_text(text: &str) -> Option<(Vec<Self>, Vec<RecordError>)> {
        let mut reader = serde_json::Deserializer::from_str(text);
        let json = Repeats::Refused.deserialize(&mut reader).ok()?;
        reader.end().ok().map(|()| Self::read_list(json))
    }

    fn read_list(mut json: Json<'_>) -> (Vec<Self>, Vec<RecordError>) {
        let mut at = Pointer::Root;
        if let Json::Object(members) = &mut json
            && let Some((_, inner)) = members.iter_mut().find(|it| it.0 == "verified_claims")
        {
            (json, at) = (
                std::mem::take(inner),
                Pointer::Root.member("verified_claims"),
            );
        }
        let (mut records, mut errors) = (Vec::new(), Vec::new());
        let mut read = |json, at: &Pointer<'_>| match Self::read(json, Origin::Stored, at) {
            Ok(record) => records.push(record),
            Err(error) => errors.push(error),
        };
        match json {
            Json::Null => {}
            Json::Array(items) => {
                for (index, item) in items.into_iter().enumerate() {
                    read(item, &at.index(index));
                }
            }
            one => read(one, &at),
        }
        (records, errors)
    }

    /// The trust framework under which the claims were verified.
    pub fn trust_framework(&self) -> &str {
        &self.0.trust_framework
    }

    /// The names of the claims that the record holds, with language tags in lower case.
    pub fn claim_names(&self) -> impl Iterator<Item = &str> {
        self.0.claims.children().iter().map(|claim| &*claim.name)
    }

    /// The parts that were left out, or that rest on an assumption.
    pub fn flaws(&self) -> &[Flaw] {
        &self.0.flaws
    }

    /// Reads an element that another party signed. Its texts stay as they were sent.
    #[cfg(any(feature = "provider", feature = "relying-party"))]
    pub(crate) fn received(json: Value) -> Result<Self, RecordError> {
        Self::read((&json).into(), Origin::Received, &Pointer::Root)
    }

    /// Whether an element holds a date or a time that is ambiguous or impossible.
    #[cfg(feature = "provider")]
    pub(crate) fn has_wrong_date(json: Value) -> bool {
        flaws::conform(&mut (&json).into(), Origin::Stored, &Pointer::Root)
            .is_ok_and(|flaws| flaws.iter().any(Flaw::is_wrong_date))
    }

    /// The value of one claim.
    pub(crate) fn claim(&self, name: &str) -> Option<&serde_json::value::RawValue> {
        let claim = self.0.claims.member(&super::names::folded(name))?;
        Some(&claim.leaf()?.json)
    }

    /// Every name and value in it, in order, for telling whether it has changed.
    pub(crate) fn texts(&self) -> Vec<&str> {
        let (mut texts, mut nodes) = (Vec::new(), vec![&self.0.verification, &self.0.claims]);
        while let Some(node) = nodes.pop() {
            texts.extend([&*node.name, node.leaf().map_or("", |leaf| leaf.json.get())]);
            nodes.extend(node.children());
        }
        texts
    }

    pub(super) fn tree(&self) -> &Tree {
        &self.0
    }

    /// Copies the record first, if it is shared.
    #[cfg(feature = "provider")]
    pub(super) fn tree_mut(&mut self) -> &mut Tree {
        Arc::make_mut(&mut self.0)
    }

    fn read(mut json: Json<'_>, origin: Origin, at: &Pointer<'_>) -> Result<Self, RecordError> {
        let flaws = flaws::conform(&mut json, origin, at)?;
        flaws.iter().for_each(Flaw::log);
        Ok(Self(Arc::new(Tree::new(&json, origin, flaws))))
    }
}

impl TryFrom<&VerifiedClaims> for Record {
    type Error = RecordError;

    fn try_from(element: &VerifiedClaims) -> Result<Self, RecordError> {
        Self::from_value(element.to_value())
    }
}

impl TryFrom<VerifiedClaims> for Record {
    type Error = RecordError;

    fn try_from(element: VerifiedClaims) -> Result<Self, RecordError> {
        Self::try_from(&element)
    }
}

impl<'de> Deserialize<'de> for Record {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Repeats::LastCounts.deserialize(deserializer)?;
        Self::read(json, Origin::Stored, &Pointer::Root).map_err(serde::de::Error::custom)
    }
}

impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Record")
            .field("trust_framework", &self.trust_framework())
            .field("claims", &self.claim_names().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}

/// Why a `{verification, claims}` object cannot be used at all. It quotes no value.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unusable verified claims at \"{pointer}\": {problem}")]
pub struct RecordError {
    pointer: String,
    problem: &'static str,
}

impl RecordError {
    /// The JSON pointer of the fault, from the root of what was read.
    pub fn pointer(&self) -> &str {
        &self.pointer
    }

    pub(super) fn new(at: &Pointer<'_>, problem: &'static str) -> Self {
        Self {
            pointer: at.to_string(),
            problem,
        }
    }
}
