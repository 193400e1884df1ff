//! Typed members out of a stranger's JSON, with errors that name the member and not its value.

use serde_json::{Map, Value};

use super::Fault;
use super::data_model::latest;
use crate::jose::PublicKey;
use crate::json;

/// A JSON object that is being taken apart. A member of the wrong type is an error, not absent.
pub(crate) struct Members(pub(crate) Map<String, Value>);

impl Members {
    pub(crate) fn parse(json: &[u8]) -> Result<Self, Fault> {
        let members = json::parse(json).map_err(|error| {
            Fault::malformed(format!(
                "expected a JSON object, but {}",
                json::describe(&error)
            ))
        });
        members.map(Self)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    pub(crate) fn take(&mut self, name: &str) -> Option<Value> {
        self.0.shift_remove(name).filter(|value| !value.is_null())
    }

    pub(crate) fn text(&mut self, name: &str) -> Result<Option<String>, Fault> {
        self.read(name, "a string", into_text)
    }

    pub(crate) fn number(&mut self, name: &str) -> Result<Option<f64>, Fault> {
        self.read(name, "a number", |value| value.as_f64())
    }

    pub(crate) fn object(&mut self, name: &str) -> Result<Option<Self>, Fault> {
        self.read(name, "an object", |value| match value {
            Value::Object(members) => Some(Self(members)),
            _ => None,
        })
    }

    /// One value or an array of them.
    pub(crate) fn list(&mut self, name: &str) -> Vec<Value> {
        match self.take(name) {
            Some(Value::Array(many)) => many,
            one => one.into_iter().collect(),
        }
    }

    pub(crate) fn texts(&mut self, name: &str) -> Result<Vec<String>, Fault> {
        let texts: Option<_> = self.list(name).into_iter().map(into_text).collect();
        texts.ok_or_else(|| must_be(name, "a string or an array of strings"))
    }

    /// A string, or an object's `id`. Inside a JWT the object may have none, as `iss` holds it.
    pub(crate) fn identifier(&mut self, name: &str) -> Result<Option<String>, Fault> {
        match self.0.get(name) {
            Some(Value::Object(_)) => {
                let id = self.object(name)?.map_or(Ok(None), |mut it| it.text("id"));
                id.map_err(|_| must_be(name, "an object whose id is a string"))
            }
            _ => self.read(name, "a string or an object", into_text),
        }
    }

    pub(crate) fn key(&mut self, name: &str) -> Result<Option<PublicKey>, Fault> {
        let key = self
            .take(name)
            .map(|jwk| PublicKey::from_jwk(&jwk.to_string()));
        // The cause may quote the key's `alg`.
        (key.transpose()).map_err(|_| must_be(name, "a public JWK that can verify signatures"))
    }

    /// When a JWT starts and stops being valid. One issued in the future is not valid yet.
    pub(crate) fn validity(&mut self) -> Result<(Option<f64>, Option<f64>), Fault> {
        let start = latest(self.number("nbf")?, self.number("iat")?);
        Ok((start, self.number("exp")?))
    }

    pub(crate) fn date(&mut self, name: &str) -> Result<Option<f64>, Fault> {
        self.read(name, "a date and time", |value| seconds(value.as_str()?))
    }

    fn read<T>(
        &mut self,
        name: &str,
        expected: &str,
        convert: impl FnOnce(Value) -> Option<T>,
    ) -> Result<Option<T>, Fault> {
        let converted = self.take(name).map(convert);
        (converted.map(|value| value.ok_or_else(|| must_be(name, expected)))).transpose()
    }
}

/// Seconds since 1970. A time without an offset is in UTC (data model 2.0, section 5.8).
pub(super) fn seconds(time: &str) -> Option<f64> {
    let time = (time.parse::<jiff::Timestamp>()).or_else(|_| format!("{time}Z").parse());
    Some(time.ok()?.as_duration().as_secs_f64())
}

pub(crate) fn one_or_many(value: &Value) -> &[Value] {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice)
}

fn into_text(value: Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text),
        _ => None,
    }
}

fn must_be(name: &str, expected: &str) -> Fault {
    Fault::malformed(format!("{name} must be {expected}"))
}

/// A member that the format demands.
pub(crate) fn required<T>(name: &str, value: Option<T>) -> Result<T, Fault> {
    value.ok_or_else(|| Fault::malformed(format!("{name} is missing")))
}
