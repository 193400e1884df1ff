//! JSON that every parser reads alike (RFC 7493): no member twice, no number beyond a double.

use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess};
use serde_json::{Map, Value};

use super::LdpError;
use super::error::name;

/// Up to here every integer has a double of its own.
pub(super) const MAX_SAFE_INTEGER: u64 = (1 << 53) - 1;

pub(super) fn parse(text: &str) -> Result<Value, LdpError> {
    match serde_json::from_str(text) {
        Ok(Unique(value)) => Ok(value),
        // The visitor takes every type, so these messages are its own and quote no value.
        Err(error) if error.is_data() => Err(LdpError::Ambiguous(error.to_string())),
        Err(error) => Err(LdpError::Malformed(crate::json::describe(&error))),
    }
}

struct Unique(Value);

impl<'de> Deserialize<'de> for Unique {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor).map(Self)
    }
}

struct Visitor;

fn exact<E: de::Error>(is_exact: bool, number: impl Into<Value>) -> Result<Value, E> {
    is_exact
        .then(|| number.into())
        .ok_or_else(|| E::custom("a number is too large to be signed exactly"))
}

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Value, E> {
        exact(value <= MAX_SAFE_INTEGER, value)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Value, E> {
        exact(value.unsigned_abs() <= MAX_SAFE_INTEGER, value)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<Value, E> {
        exact(value.abs() <= MAX_SAFE_INTEGER as f64, value)
    }

    fn visit_str<E>(self, value: &str) -> Result<Value, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(Unique(item)) = access.next_element()? {
            items.push(item);
        }
        Ok(items.into())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut members = Map::new();
        while let Some(key) = access.next_key::<String>()? {
            // serde_json's `Value` would read what follows such a name as embedded JSON.
            if members.contains_key(&key) || key.starts_with("$serde_json::private") {
                let cause = format!("the member {} is repeated or reserved", name(&key));
                return Err(de::Error::custom(cause));
            }
            members.insert(key, access.next_value::<Unique>()?.0);
        }
        Ok(members.into())
    }
}
