//! The claims of a token or a UserInfo response, split into members in one pass.

use std::fmt;

use serde::de::value::MapDeserializer;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::VerifyError;
use crate::jose::{Audience, ClaimFault, Registered, Text};
use crate::json;

/// Borrows from the JSON text; a value is parsed only when asked for.
pub(super) struct Payload<'a>(Vec<(Text<'a>, &'a RawValue)>);

impl<'a> Payload<'a> {
    pub(super) fn parse(json: &'a [u8]) -> Result<Self, VerifyError> {
        let text = std::str::from_utf8(json).map_err(|_| malformed("they are not UTF-8"))?;
        let Self(mut members) =
            serde_json::from_str(text).map_err(|error| malformed(json::describe(&error)))?;
        // Two readers could take a repeated member differently (RFC 7519, section 4).
        members.sort_unstable_by(|(a, _), (b, _)| (a.len(), &**a).cmp(&(b.len(), &**b)));
        if members.array_windows().any(|[(a, _), (b, _)]| **a == **b) {
            return Err(malformed("a claim is repeated"));
        }
        Ok(Self(members))
    }

    pub(super) fn members(&self) -> impl Iterator<Item = (&str, &'a RawValue)> {
        self.0.iter().map(|(name, value)| (&**name, *value))
    }

    pub(super) fn get(&self, name: &str) -> Option<&'a RawValue> {
        (self.members()).find_map(|(own, value)| (own == name).then_some(value))
    }

    /// The member, if it is a string.
    pub(super) fn text(&self, name: &str) -> Option<Text<'a>> {
        Text::deserialize(self.get(name)?).ok()
    }

    /// The registered claims, in a form that outlives the text.
    pub(super) fn registered(&self) -> Result<Registered<'static>, VerifyError> {
        let members = self.members().filter(|(name, _)| is_protocol_claim(name));
        let read = Registered::deserialize(MapDeserializer::new(members)).map_err(|_| {
            malformed("iss, sub, aud, azp and nonce must be strings; exp, nbf and iat numbers")
        })?;
        let own = |text: Text<'_>| Text(text.0.into_owned().into());
        Ok(Registered {
            iss: read.iss.map(own),
            sub: read.sub.map(own),
            aud: read.aud.map(|audience| match audience {
                Audience::One(one) => Audience::One(own(one)),
                Audience::Many(many) => Audience::Many(many.into_iter().map(own).collect()),
            }),
            azp: read.azp.map(own),
            nonce: read.nonce.map(own),
            exp: read.exp,
            nbf: read.nbf,
            iat: read.iat,
        })
    }
}

/// The members that say which claims come from elsewhere, and from where.
pub(super) const SOURCE_MEMBERS: [&str; 3] =
    ["_claim_names", "_credential_types", "_claim_sources"];

/// Whether a claim is about the token or the login rather than the person.
pub(super) fn is_protocol_claim(name: &str) -> bool {
    matches!(name, "iss" | "sub" | "aud" | "azp" | "nonce" | "jti")
        || matches!(name, "client_id" | "scope" | "scp" | "cnf" | "sub_jwk")
        || matches!(name, "exp" | "nbf" | "iat" | "auth_time")
        || matches!(
            name,
            "acr" | "amr" | "sid" | "at_hash" | "c_hash" | "s_hash"
        )
}

/// The members as the text of one object.
pub(super) fn object<'a>(members: impl Iterator<Item = (&'a str, &'a RawValue)>) -> String {
    let mut text = String::with_capacity(512);
    text.push('{');
    for (index, (name, value)) in members.enumerate() {
        if index > 0 {
            text.push(',');
        }
        if name
            .bytes()
            .any(|byte| matches!(byte, ..b' ' | b'"' | b'\\'))
        {
            text.push_str(&json::to_string(name));
        } else {
            text.extend(["\"", name, "\""]);
        }
        text.extend([":", value.get()]);
    }
    text.push('}');
    text
}

fn malformed(cause: impl Into<String>) -> VerifyError {
    VerifyError::claim(ClaimFault::Malformed(cause.into()))
}

impl<'de> Deserialize<'de> for Payload<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Members;

        impl<'de> Visitor<'de> for Members {
            type Value = Payload<'de>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
                let mut members = Vec::with_capacity(24);
                while let Some(member) = map.next_entry()? {
                    members.push(member);
                }
                Ok(Payload(members))
            }
        }

        deserializer.deserialize_map(Members)
    }
}
