//! A record's JSON while it is checked. Unlike a `Value`, it borrows its texts and hashes no name.

use std::borrow::Cow;
use std::fmt;

use indexmap::IndexMap;
use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Serialize, Serializer};
use serde_json::{Number, Value};

use crate::json::reserved::{self, is_reserved};

/// Up to this many names are compared with one another, which is quicker than hashing them.
const FEW: usize = 16;

#[derive(Default)]
pub(crate) enum Json<'a> {
    #[default]
    Null,
    Bool(bool),
    Number(Number),
    String(Cow<'a, str>),
    Array(Vec<Self>),
    Object(Members<'a>),
}

/// In the order of the text. No name comes twice.
pub(crate) type Members<'a> = Vec<(Cow<'a, str>, Json<'a>)>;

/// Reads a [`Json`], and says what to do about a member that comes twice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Repeats {
    LastCounts,
    Refused,
}

impl Json<'_> {
    /// `Null` if there is no such member.
    pub(super) fn member(&self, name: &str) -> &Self {
        match self {
            Self::Object(members) => member(members, name),
            _ => &Self::Null,
        }
    }

    pub(super) fn items(&self) -> &[Self] {
        match self {
            Self::Array(items) => items,
            _ => &[],
        }
    }

    pub(super) fn as_str(&self) -> Option<&str> {
        match self {
            Self::String(text) => Some(text),
            _ => None,
        }
    }

    pub(super) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }
}

/// `Null` if there is no such member.
pub(super) fn member<'m, 'a>(members: &'m Members<'a>, name: &str) -> &'m Json<'a> {
    let found = members.iter().find(|(own, _)| own == name);
    found.map_or(&Json::Null, |(_, value)| value)
}

impl<'a> From<&'a Value> for Json<'a> {
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(value) => Self::Bool(*value),
            Value::Number(number) => Self::Number(number.clone()),
            Value::String(text) => Self::String(text.into()),
            Value::Array(items) => Self::Array(items.iter().map(Self::from).collect()),
            Value::Object(members) => {
                let members = members.iter().map(|(name, it)| (name.into(), it.into()));
                Self::Object(members.collect())
            }
        }
    }
}

impl Serialize for Json<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(value) => value.serialize(serializer),
            Self::Number(number) => number.serialize(serializer),
            Self::String(text) => text.serialize(serializer),
            Self::Array(items) => items.serialize(serializer),
            Self::Object(members) => {
                serializer.collect_map(members.iter().map(|(name, it)| (name, it)))
            }
        }
    }
}

impl<'de> DeserializeSeed<'de> for Repeats {
    type Value = Json<'de>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Json<'de>, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Repeats {
    type Value = Json<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Json<'de>, E> {
        Ok(Json::Null)
    }

    fn visit_none<E>(self) -> Result<Json<'de>, E> {
        Ok(Json::Null)
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<Json<'de>, D::Error> {
        self.deserialize(deserializer)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json<'de>, E> {
        Ok(Json::Bool(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json<'de>, E> {
        Ok(Json::Number(value.into()))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json<'de>, E> {
        Ok(Json::Number(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json<'de>, E> {
        Ok(Number::from_f64(value).map_or(Json::Null, Json::Number))
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Json<'de>, E> {
        Ok(Json::String(text.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Json<'de>, E> {
        Ok(Json::String(text.to_owned().into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Json<'de>, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(self)? {
            items.push(item);
        }
        Ok(Json::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Json<'de>, A::Error> {
        let (mut members, mut may_repeat) = (Members::with_capacity(8), false);
        while let Some(Name(name)) = access.next_key()? {
            if is_reserved(&name) {
                return Err(de::Error::custom(reserved::CAUSE));
            }
            may_repeat |= members.len() >= FEW || members.iter().any(|(own, _)| *own == name);
            members.push((name, access.next_value_seed(self)?));
        }
        if may_repeat {
            let count = members.len();
            members = IndexMap::<_, _>::from_iter(members).into_iter().collect();
            if members.len() < count && self == Self::Refused {
                return Err(de::Error::custom("a member is repeated"));
            }
        }
        Ok(Json::Object(members))
    }
}

#[derive(serde::Deserialize)]
#[serde(transparent)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str, repeats: Repeats) -> Option<String> {
        let json = repeats.deserialize(&mut serde_json::Deserializer::from_str(text));
        Some(serde_json::to_string(&json.ok()?).unwrap())
    }

    #[test]
    fn a_text_reads_as_it_does_into_a_value() {
        let many: String = (0..40).map(|n| format!(r#""m{n}": {n}, "#)).collect();
        for (text, has_repeat) in [
            (
                r#"{"\u0061": "\"é\"", "b": [1, -1, 1.50, 1e2, true, null, {}]}"#.to_owned(),
                false,
            ),
            (r#"{"a": 1, "b": 2, "\u0061": 3}"#.to_owned(), true),
            (format!(r#"[{{{many} "last": 0}}]"#), false),
            (format!(r#"[{{{many} "m30": 0}}]"#), true),
        ] {
            let expected = Some(serde_json::from_str::<Value>(&text).unwrap().to_string());
            assert_eq!(read(&text, Repeats::LastCounts), expected);
            assert_eq!(
                read(&text, Repeats::Refused),
                expected.filter(|_| !has_repeat)
            );
        }
        let reserved = r#"{"a": {"$serde_json::private::RawValue": "1"}}"#;
        assert_eq!(read(reserved, Repeats::LastCounts), None);
    }
}
