use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Parsed, non_empty_array};
use crate::assurance::{Pointer, RequestFault as Fault, canonical};

/// A claim of a requested type, in the notation of OpenID Connect Core, section 5.5.1.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct WantedClaim {
    pub(crate) name: String,
    pub(crate) essential: bool,
    /// What `value` and `values` together accept.
    pub(crate) values: Option<Vec<Value>>,
    /// The client's text.
    pub(crate) purpose: Option<String>,
}

impl WantedClaim {
    /// Whether a credential with this value for the claim, or with none, will do.
    pub(crate) fn accepts(&self, value: Option<&Value>) -> bool {
        match (value.filter(|value| !value.is_null()), &self.values) {
            (None, values) => !self.essential && values.is_none(),
            (Some(_), None) => true,
            (Some(value), Some(values)) => {
                let value = canonical(value);
                values.iter().any(|listed| canonical(listed) == value)
            }
        }
    }

    pub(super) fn to_json(&self) -> Value {
        let members = [
            self.essential.then(|| ("essential", json!(true))),
            self.values.as_deref().map(|values| match values {
                [only] => ("value", only.clone()),
                _ => ("values", json!(values)),
            }),
            self.purpose.as_ref().map(|text| ("purpose", json!(text))),
        ];
        match members {
            [None, None, None] => Value::Null,
            _ => members.into_iter().flatten().collect(),
        }
    }

    pub(crate) fn read(name: &str, json: &Value, at: &Pointer<'_>) -> Parsed<Self> {
        let mut claim = Self {
            name: name.to_owned(),
            ..Self::default()
        };
        let members = match json {
            Value::Null => return Ok(claim),
            Value::Object(members) => members,
            _ => return Err(Fault::BareValue.at(at)),
        };
        let must_be = |name: &str, expected| Fault::MustBe(expected).at(&at.member(name));
        // Other unknown members are ignored, but ignoring this would release more than was asked.
        let names_a_part = |(name, json): &(&String, &Value)| {
            !["essential", "purpose", "value", "values"].contains(&name.as_str())
                && (json.is_null() || json.is_object())
        };
        if let Some((part, _)) = members.iter().find(names_a_part) {
            return Err(must_be(
                part,
                "left out, since this claim can only be had whole",
            ));
        }
        if let Some(essential) = members.get("essential") {
            claim.essential =
                (essential.as_bool()).ok_or_else(|| must_be("essential", "a boolean"))?;
        }
        if let Some(purpose) = members.get("purpose") {
            let purpose = purpose
                .as_str()
                .ok_or_else(|| must_be("purpose", "a string"))?;
            claim.purpose = Some(purpose.to_owned());
        }
        claim.values = members.get("value").map(|value| vec![value.clone()]);
        if let Some(values) = members.get("values") {
            let values = non_empty_array(values, &at.member("values"))?.iter();
            let value = members.get("value").map(canonical);
            let agrees = |listed: &&Value| value.as_ref().is_none_or(|it| *it == canonical(listed));
            claim.values = Some(values.filter(agrees).cloned().collect());
        }
        Ok(claim)
    }
}

// A required value may be personal data.
impl fmt::Debug for WantedClaim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WantedClaim")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}
