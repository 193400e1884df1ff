//! The `claims` request parameter and the `verified_claims` requests in it (sections 5.3 to 5.6).

pub(super) mod element;
mod error;
mod limits;
mod syntax;

use std::{fmt, sync::Arc};

use indexmap::IndexMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::{allowance::Gate, names::Pointer};
use element::Element;
pub(crate) use error::Fault;
pub use error::RequestError;
pub use limits::RequestLimits;

/// The member of a `claims` parameter that holds the rules of Advanced Syntax for Claims.
pub(crate) const ADVANCED_SYNTAX: &str = "_asc";

/// The `verified_claims` requests of a whole `claims` parameter. Its other members are ignored,
/// except that a rule under `_asc` is refused, since none is applied.
///
/// ```
/// use claimlayer::assurance::ClaimsRequest;
///
/// let request = ClaimsRequest::from_json(r#"{"userinfo": {"verified_claims":
///     {"verification": {"trust_framework": null}, "claims": {"birthdate": null}}}}"#)?;
/// assert!(request.userinfo().is_some() && request.id_token().is_none());
///
/// let error = ClaimsRequest::from_json(r#"{"userinfo": {"verified_claims": {}}}"#).unwrap_err();
/// assert_eq!(error.pointer(), "/userinfo/verified_claims/verification");
/// # Ok::<(), claimlayer::assurance::RequestError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ClaimsRequest {
    id_token: Option<VerifiedClaimsRequest>,
    userinfo: Option<VerifiedClaimsRequest>,
}

impl ClaimsRequest {
    /// Parses the parameter's text, within the default limits.
    pub fn from_json(parameter: &str) -> Result<Self, RequestError> {
        Self::from_json_with(parameter, &RequestLimits::default())
    }

    /// Parses the parameter's text, within `limits`.
    pub fn from_json_with(parameter: &str, limits: &RequestLimits) -> Result<Self, RequestError> {
        Self::read(&limits.parse(parameter)?, limits)
    }

    /// Reads a parameter that is already JSON, as in a request object, within the default limits.
    pub fn from_value(parameter: &Value) -> Result<Self, RequestError> {
        Self::from_value_with(parameter, &RequestLimits::default())
    }

    /// Reads a parameter that is already JSON, within `limits`.
    pub fn from_value_with(
        parameter: &Value,
        limits: &RequestLimits,
    ) -> Result<Self, RequestError> {
        limits.admit(parameter)?;
        Self::read(parameter, limits)
    }

    /// What is asked for in the ID token.
    pub fn id_token(&self) -> Option<&VerifiedClaimsRequest> {
        self.id_token.as_ref()
    }

    /// What is asked for at the UserInfo endpoint.
    pub fn userinfo(&self) -> Option<&VerifiedClaimsRequest> {
        self.userinfo.as_ref()
    }

    fn read(parameter: &Value, limits: &RequestLimits) -> Result<Self, RequestError> {
        let targets = syntax::object(parameter, &Pointer::Root)?;
        if let Some(rules) = targets.get(ADVANCED_SYNTAX) {
            syntax::refuse_rules(rules, &Pointer::Root.member(ADVANCED_SYNTAX))?;
        }
        let read_target = |name| {
            let at = Pointer::Root.member(name);
            let Some(target) = targets.get(name).filter(|target| !target.is_null()) else {
                return Ok(None);
            };
            syntax::object(target, &at)?
                .get("verified_claims")
                .map(|json| {
                    VerifiedClaimsRequest::read(json, &at.member("verified_claims"), limits)
                })
                .transpose()
        };
        Ok(Self {
            id_token: read_target("id_token")?,
            userinfo: read_target("userinfo")?,
        })
    }
}

/// The value of `verified_claims` in a request: one element, or an array of them. Cheap to clone.
///
/// `Deserialize` is for requests that were accepted before and stored, so it checks the syntax but
/// not the size. Read a client's request with [`ClaimsRequest`].
#[derive(Clone)]
pub struct VerifiedClaimsRequest {
    pub(super) elements: Arc<[Arc<Element>]>,
    pub(super) is_array: bool,
}

impl VerifiedClaimsRequest {
    /// Reads a request, within the default limits.
    pub fn from_value(request: &Value) -> Result<Self, RequestError> {
        let limits = RequestLimits::default();
        limits.admit(request)?;
        Self::read(request, &Pointer::Root, &limits)
    }

    /// The claims that are asked for, in the request's order. A name that several elements share
    /// comes once, with the first purpose given, and is essential if any of them says so.
    pub fn claims(&self) -> impl Iterator<Item = RequestedClaim<'_>> {
        let mut claims = IndexMap::new();
        for element in self.elements.iter() {
            let mut asked: Vec<_> = element.claims.iter().collect();
            asked.sort_unstable_by_key(|claim| claim.position);
            for claim in asked {
                let name = &*claim.name;
                let merged = claims.entry(name).or_insert(RequestedClaim {
                    name,
                    purpose: None,
                    essential: false,
                });
                merged.purpose = merged.purpose.or(claim.purpose.as_deref());
                merged.essential |= claim.essential == Some(true);
            }
        }
        claims.into_values()
    }

    /// Whether it asks for evidence, or for `assurance_details`, which refers to evidence.
    pub fn asks_for_evidence(&self) -> bool {
        self.mentions(|name| Gate::of(name) == Gate::Evidence || name == "assurance_details")
    }

    /// Whether it asks for attachments.
    pub fn asks_for_attachments(&self) -> bool {
        self.mentions(|name| Gate::of(name) == Gate::Attachments)
    }

    /// A request, in array form, with the elements of both.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let elements = self
            .elements
            .iter()
            .chain(other.elements.iter())
            .cloned()
            .collect();
        Self {
            elements,
            is_array: true,
        }
    }

    /// Whether it names a value for anything but the kind of verification, as of a birth date or a
    /// document's number.
    #[cfg(feature = "provider")]
    pub(crate) fn names_personal_value(&self) -> bool {
        const KINDS: [&str; 6] = [
            "trust_framework",
            "assurance_level",
            "type",
            "check_method",
            "method",
            "signature_type",
        ];
        fn has_value(json: &Value, except: &[&str]) -> bool {
            match json {
                Value::Array(items) => items.iter().any(|item| has_value(item, except)),
                Value::Object(members) => members.iter().any(|(name, member)| match &**name {
                    "value" | "values" => true,
                    "claims" | "derived_claims" => has_value(member, &[]),
                    name => !except.contains(&name) && has_value(member, except),
                }),
                _ => false,
            }
        }
        self.sources().any(|source| has_value(source, &KINDS))
    }

    fn mentions(&self, wanted: fn(&str) -> bool) -> bool {
        self.elements
            .iter()
            .any(|element| element.verification.mentions(wanted))
    }

    fn read(json: &Value, at: &Pointer<'_>, limits: &RequestLimits) -> Result<Self, RequestError> {
        let elements = match json {
            Value::Object(_) => Arc::from([Arc::new(syntax::element(json, at)?)]),
            Value::Array(items) if !items.is_empty() => {
                limits.admit_elements(items.len(), at)?;
                let element = |(index, item)| syntax::element(item, &at.index(index)).map(Arc::new);
                items
                    .iter()
                    .enumerate()
                    .map(element)
                    .collect::<Result<_, _>>()?
            }
            _ => return Err(Fault::MustBe("an object or a non-empty array of objects").at(at)),
        };
        Ok(Self {
            elements,
            is_array: json.is_array(),
        })
    }

    fn sources(&self) -> impl Iterator<Item = &Value> {
        self.elements.iter().map(|element| &element.source)
    }
}

impl PartialEq for VerifiedClaimsRequest {
    fn eq(&self, other: &Self) -> bool {
        self.is_array == other.is_array && self.sources().eq(other.sources())
    }
}

impl Serialize for VerifiedClaimsRequest {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &*self.elements {
            [only] if !self.is_array => only.source.serialize(serializer),
            _ => serializer.collect_seq(self.sources()),
        }
    }
}

impl<'de> Deserialize<'de> for VerifiedClaimsRequest {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let unlimited = RequestLimits::default().max_elements(usize::MAX);
        Self::read(
            &crate::json::unambiguous::value(deserializer)?,
            &Pointer::Root,
            &unlimited,
        )
        .map_err(serde::de::Error::custom)
    }
}

// A constraint's value may be personal data, so only names are shown.
impl fmt::Debug for VerifiedClaimsRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VerifiedClaimsRequest")
            .field("elements", &self.elements.len())
            .field(
                "claims",
                &self.claims().map(|claim| claim.name).collect::<Vec<_>>(),
            )
            .finish_non_exhaustive()
    }
}

/// A claim that a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RequestedClaim<'a> {
    name: &'a str,
    purpose: Option<&'a str>,
    essential: bool,
}

impl<'a> RequestedClaim<'a> {
    /// Its name as the request spells it, with any language tag.
    pub fn name(&self) -> &'a str {
        self.name
    }

    /// Why the client says that it needs the claim. This is the client's text: escape it.
    pub fn purpose(&self) -> Option<&'a str> {
        self.purpose
    }

    /// Whether the client marked it essential. That does not change what is released.
    pub fn is_essential(&self) -> bool {
        self.essential
    }
}
