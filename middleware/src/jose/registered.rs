//! The claims that every kind of JWT shares, and their checks.

use std::borrow::Cow;
use std::fmt;
use std::ops::Deref;
use std::time::{Duration, SystemTime};

use serde::Deserialize;
use serde::de::{self, Deserializer, SeqAccess, Visitor};

use super::{Algorithm, base64url};
use crate::clock::since_epoch;
use crate::json;

/// Times may be fractional (RFC 7519, section 2).
#[derive(Default, Deserialize)]
pub(crate) struct Registered<'a> {
    #[serde(borrow)]
    pub(crate) iss: Option<Text<'a>>,
    #[serde(borrow)]
    pub(crate) sub: Option<Text<'a>>,
    #[serde(borrow)]
    pub(crate) aud: Option<Audience<'a>>,
    #[serde(borrow)]
    pub(crate) azp: Option<Text<'a>>,
    #[serde(borrow)]
    pub(crate) nonce: Option<Text<'a>>,
    pub(crate) exp: Option<f64>,
    pub(crate) nbf: Option<f64>,
    pub(crate) iat: Option<f64>,
}

/// A string that borrows from the payload unless it has escapes, also inside an `Option`.
#[derive(Deserialize)]
#[serde(transparent)]
pub(crate) struct Text<'a>(#[serde(borrow)] pub(crate) Cow<'a, str>);

/// `aud`, as a string or an array.
pub(crate) enum Audience<'a> {
    One(Text<'a>),
    Many(Vec<Text<'a>>),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ClaimFault {
    #[error("the token's claims cannot be read: {0}")]
    Malformed(String),
    #[error("the token has no {0}")]
    Missing(&'static str),
    #[error("the token has expired")]
    Expired,
    #[error("the token is not valid yet")]
    NotYetValid,
    #[error("the token comes from another issuer")]
    WrongIssuer,
    #[error("the token is meant for another audience")]
    WrongAudience,
}

impl<'a> Registered<'a> {
    pub(crate) fn parse(payload: &'a [u8]) -> Result<Self, ClaimFault> {
        serde_json::from_slice(payload)
            .map_err(|error| ClaimFault::Malformed(json::describe(&error)))
    }

    /// Checks `exp`, `nbf` and `iat`, each if present.
    pub(crate) fn check_times(&self, now: SystemTime, leeway: Duration) -> Result<(), ClaimFault> {
        let (now, leeway) = (since_epoch(now).as_secs_f64(), leeway.as_secs_f64());
        if self.exp.is_some_and(|exp| now - leeway >= exp) {
            return Err(ClaimFault::Expired);
        }
        if [self.nbf, self.iat]
            .into_iter()
            .flatten()
            .any(|start| start > now + leeway)
        {
            return Err(ClaimFault::NotYetValid);
        }
        Ok(())
    }

    /// OpenID Connect Core, section 3.1.3.7, apart from the nonce. Returns the subject.
    pub(crate) fn check_id_token(
        &self,
        issuer: &str,
        client_id: &str,
        now: SystemTime,
        leeway: Duration,
    ) -> Result<&str, ClaimFault> {
        let subject = self.check_id_token_of_any_party(issuer, client_id, now, leeway)?;
        let is_own = self.azp.as_deref().is_none_or(|azp| azp == client_id);
        is_own.then_some(subject).ok_or(ClaimFault::WrongAudience)
    }

    /// The same, for a caller that judges `azp` itself.
    pub(crate) fn check_id_token_of_any_party(
        &self,
        issuer: &str,
        client_id: &str,
        now: SystemTime,
        leeway: Duration,
    ) -> Result<&str, ClaimFault> {
        if self.iss.as_deref().ok_or(ClaimFault::Missing("iss"))? != issuer {
            return Err(ClaimFault::WrongIssuer);
        }
        self.check_token(client_id, now, leeway)
    }

    /// What ID tokens and access tokens share: an audience, an expiry and a subject, which it returns.
    #[inline]
    pub(crate) fn check_token(
        &self,
        audience: &str,
        now: SystemTime,
        leeway: Duration,
    ) -> Result<&str, ClaimFault> {
        self.check_audience(audience)?;
        self.exp.ok_or(ClaimFault::Missing("exp"))?;
        self.check_times(now, leeway)?;
        let subject = self.sub.as_deref().filter(|sub| !sub.is_empty());
        subject.ok_or(ClaimFault::Missing("sub"))
    }

    #[inline]
    pub(crate) fn check_audience(&self, audience: &str) -> Result<(), ClaimFault> {
        let named = self.aud.as_ref().ok_or(ClaimFault::Missing("aud"))?;
        (named.contains(audience).then_some(())).ok_or(ClaimFault::WrongAudience)
    }
}

/// The `at_hash` or `c_hash` of a value (OpenID Connect Core, section 3.3.2.11).
pub(crate) fn half_hash(alg: Algorithm, value: &str) -> String {
    let digest = aws_lc_rs::digest::digest(alg.digest(), value.as_bytes());
    let digest = digest.as_ref();
    base64url::encode(digest.split_at(digest.len() / 2).0)
}

impl Audience<'_> {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> {
        let all = match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Many(many) => many,
        };
        all.iter().map(Deref::deref)
    }

    pub(crate) fn contains(&self, audience: &str) -> bool {
        self.iter().any(|own| own == audience)
    }
}

impl Deref for Text<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

impl<'de: 'a, 'a> Deserialize<'de> for Audience<'a> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct OneOrMany;

        impl<'de> Visitor<'de> for OneOrMany {
            type Value = Audience<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a string or an array of strings")
            }

            fn visit_borrowed_str<E: de::Error>(self, text: &'de str) -> Result<Self::Value, E> {
                Ok(Audience::One(Text(text.into())))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
                Ok(Audience::One(Text(text.to_owned().into())))
            }

            fn visit_seq<A: SeqAccess<'de>>(self, seq: A) -> Result<Self::Value, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(seq)).map(Audience::Many)
            }
        }

        deserializer.deserialize_any(OneOrMany)
    }
}
