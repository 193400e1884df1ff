//! The members of the W3C data model, 1.1 and 2.0, that JWTs and JSON-LD documents share.

use serde_json::{Map, Value};

use super::draft::HOLDER_MEMBERS;
use super::status_list::Reference;
use super::{Fault, Format, Unverified, did};
use crate::jose::PublicKey;
use crate::json;

pub(crate) const CONTEXT_V1: &str = "https://www.w3.org/2018/credentials/v1";

/// A JSON object that is being taken apart. A member of the wrong type is an error, not absent.
pub(crate) struct Members(pub(crate) Map<String, Value>);

/// Reads a credential. `issuer` is left empty if it names none, as inside a JWT.
pub(super) fn credential(mut vc: Members, format: Format) -> Result<Unverified, Fault> {
    let types = vc.texts("type")?;
    let has = |name: &str| types.iter().any(|own| own == name);
    if !has("VerifiableCredential") || has("VerifiablePresentation") {
        return Err(Fault::WrongKind(
            "expected a credential, but its type is not VerifiableCredential",
        ));
    }
    let mut subject = match <[Value; 1]>::try_from(vc.list("credentialSubject")) {
        Ok([Value::Object(subject)]) => Members(subject),
        Err(several) if !several.is_empty() => {
            return Err(Fault::Unsupported(
                "the credential is about several subjects, so it has no one holder",
            ));
        }
        _ => return Err(Fault::malformed("credentialSubject must be an object")),
    };
    let id = subject.text("id")?;
    // Beside a DID, a key is not the holder's by the issuer's word: it may be a mere attribute.
    let key = match id.as_deref().is_some_and(did::is_did) {
        true => None,
        false => (subject.key("jwk")?).or(subject.key("publicKey")?),
    };
    (subject.0).retain(|name, _| !HOLDER_MEMBERS.contains(&name.as_str()));
    let status = vc.list("credentialStatus").into_iter();
    Ok(Unverified {
        format,
        issuer: vc.identifier("issuer")?.unwrap_or_default(),
        id: vc.text("id")?,
        subject: id,
        key,
        claims: subject.0,
        not_before: latest(vc.date("issuanceDate")?, vc.date("validFrom")?),
        expires_at: earliest(vc.date("expirationDate")?, vc.date("validUntil")?),
        status: status
            .map(Reference::from_entry)
            .collect::<Result<_, _>>()?,
        types,
    })
}

/// An RFC 3339 time in UTC, to the second.
pub(crate) fn date_time(seconds: u64) -> String {
    let time = i64::try_from(seconds).ok();
    let time = time.and_then(|seconds| jiff::Timestamp::from_second(seconds).ok());
    format!("{:.0}", time.unwrap_or(jiff::Timestamp::MAX))
}

pub(super) fn earliest(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    a.into_iter().chain(b).reduce(f64::min)
}

pub(super) fn latest(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    a.into_iter().chain(b).reduce(f64::max)
}

impl Members {
    pub(crate) fn parse(json: &[u8]) -> Result<Self, Fault> {
        let members = serde_json::from_slice(json).map_err(|error| {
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

    /// A string, or an object's `id`.
    pub(crate) fn identifier(&mut self, name: &str) -> Result<Option<String>, Fault> {
        self.read(
            name,
            "a string or an object with an id",
            |value| match value {
                Value::Object(mut members) => members.remove("id").and_then(into_text),
                other => into_text(other),
            },
        )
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

    /// Seconds since 1970. A time without an offset is in UTC (data model 2.0, section 5.8).
    pub(crate) fn date(&mut self, name: &str) -> Result<Option<f64>, Fault> {
        self.read(name, "a date and time", |value| {
            let text = value.as_str()?;
            let time = (text.parse::<jiff::Timestamp>())
                .or_else(|_| format!("{text}Z").parse())
                .ok()?;
            Some(time.as_duration().as_secs_f64())
        })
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

/// The value of a JWT claim and its twin inside `vc` or `vp`, which must not differ.
pub(super) fn agreed(
    names: &str,
    outer: Option<String>,
    inner: Option<String>,
) -> Result<Option<String>, Fault> {
    match (outer, inner) {
        (Some(outer), Some(inner)) if outer != inner => {
            Err(Fault::malformed(format!("{names} differ")))
        }
        (outer, inner) => Ok(outer.or(inner)),
    }
}
