//! JSON that belongs to someone else and that we only add to.

pub(crate) mod reserved;
pub(crate) mod unambiguous;

use indexmap::IndexMap;
pub(crate) use reserved::refuse_reserved;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

/// A JSON object whose members keep their order and their exact text, large numbers included.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Object(IndexMap<String, Box<RawValue>>);

impl Object {
    pub(crate) fn parse(bytes: &[u8]) -> Option<Self> {
        serde_json::from_str(str::from_utf8(bytes).ok()?).ok()
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The member, if it is there and has the type.
    pub(crate) fn get<'a, T: Deserialize<'a>>(&'a self, name: &str) -> Option<T> {
        parse_text(self.0.get(name)?.get()).ok()
    }

    pub(crate) fn set(&mut self, name: &str, value: &(impl Serialize + ?Sized)) {
        // Only a map with keys that are not strings can fail here, and we serialise none.
        if let Ok(value) = serde_json::value::to_raw_value(value) {
            self.0.insert(name.to_owned(), value);
        }
    }

    pub(crate) fn remove(&mut self, name: &str) -> Option<Box<RawValue>> {
        self.0.shift_remove(name)
    }

    pub(crate) fn members(&self) -> impl Iterator<Item = (&str, &RawValue)> {
        self.0.iter().map(|(name, value)| (name.as_str(), &**value))
    }

    pub(crate) fn to_json(&self) -> String {
        to_string(self)
    }
}

/// Reads JSON from outside. Use it wherever `T` is, or holds, a `Value`: it refuses the member
/// names that would make a `Value` differ from its text.
pub fn parse<'a, T: Deserialize<'a>>(
    json: &'a (impl AsRef<[u8]> + ?Sized),
) -> serde_json::Result<T> {
    let json = json.as_ref();
    match str::from_utf8(json) {
        Ok(text) => parse_text(text),
        Err(_) => {
            refuse_reserved(&String::from_utf8_lossy(json))?;
            serde_json::from_slice(json)
        }
    }
}

fn parse_text<'a, T: Deserialize<'a>>(json: &'a str) -> serde_json::Result<T> {
    refuse_reserved(json)?;
    serde_json::from_str(json)
}

/// Serialises one of our own types, none of which can fail to serialise.
pub(crate) fn to_string(value: &(impl Serialize + ?Sized)) -> String {
    // Room for most tokens and items, since growing costs more than writing them.
    let mut bytes = Vec::with_capacity(1024);
    match serde_json::to_writer(&mut bytes, value) {
        Ok(()) => String::from_utf8(bytes).unwrap_or_default(),
        Err(_) => String::new(),
    }
}

/// Says what is wrong and where. serde's own message may quote a value, which must not be logged.
pub(crate) fn describe(error: &serde_json::Error) -> String {
    if error.is_data() && error.to_string().starts_with(reserved::CAUSE) {
        return reserved::CAUSE.to_owned();
    }
    let what = match error.classify() {
        serde_json::error::Category::Data => "a member is missing, repeated or of the wrong type",
        serde_json::error::Category::Eof => "the JSON ends early",
        _ => "the JSON is malformed",
    };
    format!("{what} at line {} column {}", error.line(), error.column())
}
