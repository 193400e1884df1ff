//! Whether another party's source may be passed on. It cannot be trimmed, so it goes whole or not
//! at all.

use std::time::SystemTime;

use serde_json::{Map, Value, json};
use url::Url;

use super::assertion::TYPE;
use super::source::{ClaimSource, Content, RemoteSource};
use super::{Body, Cleared, Origin, envelope, look_ahead};
use crate::assurance::{Allowance, Record, Release, VerifiedClaimsRequest};
use crate::credential::request::WantedClaim;
use crate::jose::{Jws, Registered};
use crate::json::unambiguous::{self, Numbers};
use crate::provider::config::LEEWAY;
use crate::web;

/// What is requested, allowed and consented to, for one answer.
pub(super) struct Terms<'a> {
    pub(super) client_id: &'a str,
    pub(super) verified: Option<(&'a VerifiedClaimsRequest, &'a Allowance)>,
    pub(super) plain: Vec<&'a WantedClaim>,
    pub(super) now: SystemTime,
}

pub(super) enum Withheld {
    /// It holds more than this client is to get, which is an everyday matter.
    HoldsMore,
    /// No client could use it.
    Unfit(&'static str),
}

impl Terms<'_> {
    pub(super) fn vet(&self, source: ClaimSource) -> Result<Cleared, Withheld> {
        let origin = Origin::Party(source.name);
        let cleared = match source.content {
            Content::Signed(jwt) => self.vet_signed(origin, jwt),
            Content::Remote(remote) => self.vet_remote(origin, remote),
        }?;
        match cleared.look_ahead.is_none() && cleared.plain.is_empty() {
            true => Err(Withheld::Unfit("it holds no claim")),
            false => Ok(cleared),
        }
    }

    /// The signature is the client's to check, since only the client knows whom it trusts.
    fn vet_signed(&self, origin: Origin, jwt: String) -> Result<Cleared, Withheld> {
        let mut claims = self.open(&jwt)?;
        claims.retain(|name, _| !envelope::is_of_jwt(name));
        let mut cleared = Cleared::new(origin, Body::Assertion(jwt));
        match claims.remove("verified_claims") {
            Some(Value::Array(elements)) => self.cover_verified(&elements, &mut cleared)?,
            Some(element) => self.cover_verified(&[element], &mut cleared)?,
            None => {}
        }
        for (name, value) in &claims {
            self.cover_plain(name, Some(value), &mut cleared)?;
        }
        Ok(cleared)
    }

    fn vet_remote(&self, origin: Origin, remote: RemoteSource) -> Result<Cleared, Withheld> {
        if !Url::parse(&remote.endpoint).is_ok_and(|url| web::is_secure(&url)) {
            return Err(Withheld::Unfit("its endpoint is not an https URL"));
        }
        let body = Body::Endpoint {
            format: None,
            endpoint: remote.endpoint,
            access_token: remote.access_token,
        };
        let mut cleared = Cleared::new(origin, body);
        // The values are unknown. An empty text meets no useful constraint, so those fail closed.
        let elements: Vec<_> = (remote.verified.iter())
            .map(|(verification, names)| {
                let claims: Value = names.iter().map(|name| (name, "")).collect();
                json!({"verification": verification, "claims": claims})
            })
            .collect();
        if !elements.is_empty() {
            self.cover_verified(&elements, &mut cleared)?;
        }
        for name in &remote.claims {
            self.cover_plain(name, None, &mut cleared)?;
        }
        Ok(cleared)
    }

    /// The payload of an assertion that this client could accept.
    fn open(&self, jwt: &str) -> Result<Map<String, Value>, Withheld> {
        const UNREADABLE: Withheld = Withheld::Unfit("it is not a signed JWT");
        let jws = Jws::parse(jwt).map_err(|_| UNREADABLE)?;
        let registered = Registered::parse(jws.payload()).map_err(|_| UNREADABLE)?;
        let claims = match unambiguous::parse(jws.payload(), Numbers::Any) {
            Ok(Value::Object(claims)) => claims,
            Err(error) if error.is_data() => {
                return Err(Withheld::Unfit(
                    "it has a repeated or reserved member, which could hide a value",
                ));
            }
            _ => return Err(UNREADABLE),
        };
        let is_blank = |text: Option<&str>| text.is_none_or(str::is_empty);
        let problem = if is_blank(registered.iss.as_deref()) {
            "it has no iss"
        } else if registered.check_times(self.now, LEEWAY).is_err() {
            "it has expired or is not valid yet"
        } else if !claims.contains_key("verified_claims") {
            let is_for_others = (registered.aud).is_some_and(|aud| !aud.contains(self.client_id));
            return (!is_for_others)
                .then_some(claims)
                .ok_or(Withheld::HoldsMore);
        } else if !jws.header.has_type(TYPE) || is_blank(registered.sub.as_deref()) {
            "verified claims need a sub, and the typ provided-claims+jwt"
        } else if claims.contains_key("exp") || claims.contains_key("aud") {
            "verified claims must come without exp and aud"
        } else {
            return Ok(claims);
        };
        Err(Withheld::Unfit(problem))
    }

    /// An element is covered if the filter would release exactly that element.
    fn cover_verified(&self, held: &[Value], cleared: &mut Cleared) -> Result<(), Withheld> {
        const MALFORMED: Withheld = Withheld::Unfit("its verified_claims is empty or malformed");
        let (request, allowance) = self.verified.ok_or(Withheld::HoldsMore)?;
        if held.is_empty() {
            return Err(MALFORMED);
        }
        for element in held {
            if Record::has_wrong_date(element.clone()) {
                return Err(Withheld::Unfit("it holds an ambiguous or impossible date"));
            }
            let record = [Record::received(element.clone()).map_err(|_| MALFORMED)?];
            let released = (request.filter(&record, allowance, self.now))
                .filter(|released| elements(released).contains(element))
                .ok_or(Withheld::HoldsMore)?;
            cleared.note_release(&released);
        }
        cleared.look_ahead = Some(look_ahead::describe(held));
        Ok(())
    }

    fn cover_plain(
        &self,
        name: &str,
        value: Option<&Value>,
        cleared: &mut Cleared,
    ) -> Result<(), Withheld> {
        let accepts = |claim: &WantedClaim| claim.values.is_none() || claim.accepts(value);
        if !(self.plain.iter()).any(|claim| claim.name == name && accepts(claim)) {
            return Err(Withheld::HoldsMore);
        }
        cleared.note_plain(name);
        Ok(())
    }
}

impl Withheld {
    pub(super) fn log(&self, source: &str) {
        match self {
            Self::HoldsMore => tracing::info!(
                source,
                "withheld a claim source that holds more than is requested, allowed and consented to"
            ),
            Self::Unfit(cause) => {
                tracing::warn!(source, cause, "withheld an unusable claim source")
            }
        }
    }
}

/// The elements of a `verified_claims`, whether it is one object or an array.
pub(crate) fn elements(released: &Release<'_>) -> Vec<Value> {
    match serde_json::to_value(released) {
        Ok(Value::Array(elements)) => elements,
        other => other.into_iter().collect(),
    }
}
