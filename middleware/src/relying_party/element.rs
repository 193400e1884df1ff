use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

use super::{Source, TrustedIssuer};
use crate::assurance::{Claims, Record, Verification, VerifiedClaims, conform_claims};

/// One element of `verified_claims` whose issuer and signature have been checked. Cheap to clone.
#[derive(Clone)]
pub struct VerifiedElement(Arc<Inner>);

/// Most requests read only the claims, so the forms that hold the evidence are made on first use.
struct Inner {
    issuer: Arc<TrustedIssuer>,
    source: Source,
    trust_framework: String,
    /// Those that the issuer is trusted for, without the flawed ones.
    claims: Map<String, Value>,
    /// The element as it was sent, unless `content` was there from the start.
    sent: Option<Box<str>>,
    content: OnceLock<Box<VerifiedClaims>>,
    record: OnceLock<Option<Record>>,
}

impl VerifiedElement {
    /// Who vouches for it.
    pub fn issuer(&self) -> &str {
        &self.0.issuer.id
    }

    /// How it arrived.
    pub fn source(&self) -> &Source {
        &self.0.source
    }

    /// Its verification and its claims.
    pub fn content(&self) -> &VerifiedClaims {
        self.0.content.get_or_init(|| {
            let bare =
                |_| VerifiedClaims::new(Verification::new(&*self.0.trust_framework), Claims::new());
            Box::new(VerifiedClaims::from_value(self.to_json()).unwrap_or_else(bare))
        })
    }

    /// `content` is what [`TrustedIssuer::believe`] gave.
    pub(super) fn new(issuer: Arc<TrustedIssuer>, source: Source, content: VerifiedClaims) -> Self {
        Self(Arc::new(Inner {
            issuer,
            source,
            trust_framework: content.trust_framework().to_owned(),
            claims: content.claims().to_map(),
            sent: None,
            content: Box::new(content).into(),
            record: OnceLock::new(),
        }))
    }

    /// What `issuer` is believed for in the JSON of a `verified_claims` member.
    pub(super) fn read_all(
        issuer: &Arc<TrustedIssuer>,
        source: &Source,
        json: &str,
        into: &mut Vec<Self>,
    ) {
        let read = |json| Self::read(issuer, source, json);
        if json.starts_with('[') {
            let many: Vec<&RawValue> = serde_json::from_str(json).unwrap_or_default();
            into.extend(many.into_iter().map(RawValue::get).filter_map(read));
        } else if json != "null" {
            into.extend(read(json));
        }
    }

    pub(super) fn claims(&self) -> &Map<String, Value> {
        &self.0.claims
    }

    /// The form that requirements are checked against.
    pub(super) fn record(&self) -> Option<&Record> {
        let make = || Record::from_value(self.to_json()).ok();
        self.0.record.get_or_init(make).as_ref()
    }

    fn read(issuer: &Arc<TrustedIssuer>, source: &Source, json: &str) -> Option<Self> {
        let Some((trust_framework, mut claims)) = outline(json) else {
            let cause = "an element must be an object with one verification.trust_framework";
            tracing::warn!(issuer = issuer.id, cause, "ignored verified claims");
            return None;
        };
        if !issuer.is_trusted_for(&trust_framework) {
            return None;
        }
        issuer.limit_claims(&mut claims);
        Some(Self(Arc::new(Inner {
            issuer: issuer.clone(),
            source: source.clone(),
            trust_framework,
            claims: conform_claims(claims),
            sent: Some(json.into()),
            content: OnceLock::new(),
            record: OnceLock::new(),
        })))
    }

    fn to_json(&self) -> Value {
        let Some(sent) = &self.0.sent else {
            return self.content().to_value();
        };
        // JSON that no `Value` holds, such as the number 1e999, is a flaw of the verification.
        let bare = |_| json!({"verification": {"trust_framework": self.0.trust_framework}});
        let mut element = serde_json::from_str(sent).unwrap_or_else(bare);
        self.0.issuer.limit_derived_claims(&mut element);
        if let Value::Object(members) = &mut element {
            members.insert("claims".into(), self.0.claims.clone().into());
        }
        element
    }
}

/// An element's trust framework and its `claims`. The rest is only skipped over.
fn outline(json: &str) -> Option<(String, Value)> {
    #[derive(Deserialize)]
    struct Element {
        verification: FromObject<Framework>,
        #[serde(default)]
        claims: Value,
    }
    #[derive(Deserialize)]
    struct Framework {
        trust_framework: String,
    }

    let FromObject::<Element>(element) = serde_json::from_str(json).ok()?;
    let FromObject(Framework { trust_framework }) = element.verification;
    (!trust_framework.is_empty()).then_some((trust_framework, element.claims))
}

/// serde would also read a struct from an array.
struct FromObject<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for FromObject<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Members<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Members<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_map(Members(PhantomData)).map(Self)
    }
}

impl fmt::Debug for VerifiedElement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VerifiedElement")
            .field("issuer", &self.issuer())
            .field("source", self.source())
            .field("content", self.content())
            .finish()
    }
}
