use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use aws_lc_rs::signature::{self as lc, ParsedPublicKey, RsaPublicKeyComponents};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::{Algorithm, KeyError, base64url, secret};
use crate::json;

/// A public key, parsed once for each algorithm that it may verify. Cheap to clone.
///
/// It serialises as a JWK. Two keys are equal when their key material is.
#[derive(Clone)]
pub struct PublicKey(Arc<Inner>);

struct Inner {
    jwk: Jwk,
    thumbprint: String,
    verifiers: Vec<(Algorithm, ParsedPublicKey)>,
}

/// The public members of a JWK. Those that a thumbprint covers are in RFC 7638's order.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Jwk {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) crv: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) e: Option<String>,
    pub(crate) kty: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) n: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) x: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) y: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) kid: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) alg: Option<String>,
    #[serde(rename = "use", skip_serializing_if = "Option::is_none")]
    pub(crate) usage: Option<String>,
    #[serde(skip_serializing)]
    pub(crate) key_ops: Option<Vec<String>>,
    /// Entra ID's member for whom a key may sign.
    #[serde(skip_serializing)]
    pub(crate) issuer: Option<Label>,
}

/// A member that is no standard's, so that a key is not refused for its type.
#[derive(Clone, Deserialize)]
#[serde(untagged)]
pub(crate) enum Label {
    Text(String),
    Other(serde::de::IgnoredAny),
}

impl Label {
    pub(crate) fn as_str(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            Self::Other(_) => None,
        }
    }
}

impl PublicKey {
    /// Reads a public JWK. One that holds a private key is refused.
    pub fn from_jwk(json: &str) -> Result<Self, KeyError> {
        let object = serde_json::from_str::<BTreeMap<String, IgnoredAny>>(json)
            .map_err(|_| KeyError::new("the key is not a JSON object"))?;
        if ["d", "p", "q", "dp", "dq", "qi", "k"]
            .iter()
            .any(|name| object.contains_key(*name))
        {
            return Err(KeyError::new("the JWK holds a private key"));
        }
        Self::new(Jwk::parse(json)?)
    }

    /// The key's `kid`, if it has one.
    pub fn id(&self) -> Option<&str> {
        self.0.jwk.kid.as_deref()
    }

    /// The SHA-256 thumbprint (RFC 7638), as base64url.
    pub fn thumbprint(&self) -> &str {
        &self.0.thumbprint
    }

    /// The algorithms that the key's type and its `alg` allow.
    pub fn algorithms(&self) -> impl Iterator<Item = Algorithm> {
        self.0.verifiers.iter().map(|(alg, _)| *alg)
    }

    pub(crate) fn new(jwk: Jwk) -> Result<Self, KeyError> {
        let other_use = jwk.usage.as_deref().is_some_and(|usage| usage != "sig");
        let other_ops = (jwk.key_ops.as_ref())
            .is_some_and(|ops| !ops.iter().any(|op| op == "verify" || op == "sign"));
        if other_use || other_ops {
            return Err(KeyError::new("the key is not meant for signatures"));
        }
        let only = jwk
            .alg
            .as_deref()
            .map(str::parse::<Algorithm>)
            .transpose()?;
        let (mut material, mut verifiers) = match jwk.kty.as_str() {
            "RSA" => rsa(&jwk)?,
            "EC" => elliptic(&jwk)?,
            "OKP" => edwards(&jwk)?,
            _ => return Err(KeyError::new("the key's kty is not RSA, EC or OKP")),
        };
        verifiers.retain(|(alg, _)| only.is_none_or(|only| only.same_as(*alg)));
        if verifiers.is_empty() {
            return Err(KeyError::new("the key's alg does not fit its type"));
        }
        material.kty = jwk.kty;
        let thumbprint = secret::sha256(json::to_string(&material));
        let jwk = Jwk {
            kid: jwk.kid,
            alg: jwk.alg,
            usage: jwk.usage,
            issuer: jwk.issuer,
            ..material
        };
        Ok(Self(Arc::new(Inner {
            jwk,
            thumbprint,
            verifiers,
        })))
    }

    pub(crate) fn jwk(&self) -> &Jwk {
        &self.0.jwk
    }

    /// The `kid` under which we publish the key and sign with it.
    pub(crate) fn name(&self) -> &str {
        self.id().unwrap_or(self.thumbprint())
    }

    /// Roughly the memory that it takes, which is far more than its JWK's.
    pub(crate) fn weight(&self) -> usize {
        let Inner { jwk, verifiers, .. } = &*self.0;
        let [kid, n, e] =
            [&jwk.kid, &jwk.n, &jwk.e].map(|text| text.as_ref().map_or(0, String::len));
        // Each verifier has its own copies of the numbers.
        let issuer = (jwk.issuer.as_ref().and_then(Label::as_str)).map_or(0, str::len);
        1024 + kid + issuer + verifiers.len() * (1024 + 4 * (n + e))
    }

    pub(crate) fn fits(&self, alg: Algorithm) -> bool {
        self.algorithms().any(|own| own.same_as(alg))
    }

    pub(crate) fn verify(&self, alg: Algorithm, message: &[u8], signature: &[u8]) -> bool {
        (self.0.verifiers.iter())
            .any(|(own, key)| own.same_as(alg) && key.verify_sig(message, signature).is_ok())
    }
}

impl Jwk {
    /// Reads the public members and ignores the rest.
    pub(crate) fn parse(json: &str) -> Result<Self, KeyError> {
        serde_json::from_str(json).map_err(|error| {
            KeyError::new(format!("the key is not a JWK: {}", json::describe(&error)))
        })
    }
}

/// The members beside `kty` that make up the key, spelled canonically, and its verifiers.
type Parsed = (Jwk, Vec<(Algorithm, ParsedPublicKey)>);

fn rsa(jwk: &Jwk) -> Result<Parsed, KeyError> {
    let (n, e) = (member(&jwk.n, "n")?, member(&jwk.e, "e")?);
    // Some libraries write a sign byte, against RFC 7518, section 6.3.1.1.
    let key = RsaPublicKeyComponents {
        n: unpadded(&n),
        e: unpadded(&e),
    };
    if !(256..=1024).contains(&key.n.len()) {
        return Err(KeyError::new("an RSA key must have 2048 to 8192 bits"));
    }
    let verifiers = [
        (Algorithm::RS256, &lc::RSA_PKCS1_2048_8192_SHA256),
        (Algorithm::RS384, &lc::RSA_PKCS1_2048_8192_SHA384),
        (Algorithm::RS512, &lc::RSA_PKCS1_2048_8192_SHA512),
        (Algorithm::PS256, &lc::RSA_PSS_2048_8192_SHA256),
        (Algorithm::PS384, &lc::RSA_PSS_2048_8192_SHA384),
        (Algorithm::PS512, &lc::RSA_PSS_2048_8192_SHA512),
    ]
    .into_iter()
    .map(|(alg, params)| Ok((alg, key.to_parsed_public_key(params).map_err(invalid)?)))
    .collect::<Result<_, KeyError>>()?;
    let material = Jwk {
        n: Some(base64url::encode(key.n)),
        e: Some(base64url::encode(key.e)),
        ..Jwk::default()
    };
    Ok((material, verifiers))
}

fn elliptic(jwk: &Jwk) -> Result<Parsed, KeyError> {
    let (alg, params, size) = match jwk.crv.as_deref() {
        Some("P-256") => (Algorithm::ES256, &lc::ECDSA_P256_SHA256_FIXED, 32),
        Some("P-384") => (Algorithm::ES384, &lc::ECDSA_P384_SHA384_FIXED, 48),
        Some("P-521") => (Algorithm::ES512, &lc::ECDSA_P521_SHA512_FIXED, 66),
        Some("secp256k1") => (Algorithm::ES256K, &lc::ECDSA_P256K1_SHA256_FIXED, 32),
        _ => {
            return Err(KeyError::new(
                "the key's crv is not P-256, P-384, P-521 or secp256k1",
            ));
        }
    };
    let (x, y) = (
        sized(&member(&jwk.x, "x")?, size)?,
        sized(&member(&jwk.y, "y")?, size)?,
    );
    let key = ParsedPublicKey::new(params, [&[4][..], &x, &y].concat()).map_err(invalid)?;
    let material = Jwk {
        crv: jwk.crv.clone(),
        x: Some(base64url::encode(x)),
        y: Some(base64url::encode(y)),
        ..Jwk::default()
    };
    Ok((material, vec![(alg, key)]))
}

fn edwards(jwk: &Jwk) -> Result<Parsed, KeyError> {
    let x = member(&jwk.x, "x")?;
    if jwk.crv.as_deref() != Some("Ed25519") || x.len() != 32 {
        return Err(KeyError::new(
            "an OKP key must be an Ed25519 key of 32 bytes",
        ));
    }
    let key = ParsedPublicKey::new(&lc::ED25519, &x).map_err(invalid)?;
    let material = Jwk {
        crv: jwk.crv.clone(),
        x: Some(base64url::encode(x)),
        ..Jwk::default()
    };
    Ok((material, vec![(Algorithm::EdDSA, key)]))
}

fn member(value: &Option<String>, name: &str) -> Result<Vec<u8>, KeyError> {
    (value.as_deref().and_then(base64url::decode_any))
        .ok_or_else(|| KeyError::new(format!("the key's {name} is missing or not base64url")))
}

fn unpadded(mut number: &[u8]) -> &[u8] {
    while let [0, rest @ ..] = number {
        number = rest;
    }
    number
}

/// A coordinate at its curve's width; some libraries drop or add leading zeros.
fn sized(number: &[u8], size: usize) -> Result<Vec<u8>, KeyError> {
    let digits = unpadded(number);
    let zeros = size.checked_sub(digits.len()).ok_or_else(|| invalid(()))?;
    Ok([&vec![0; zeros], digits].concat())
}

fn invalid<E>(_: E) -> KeyError {
    KeyError::new("the key's numbers do not make a valid key")
}

impl Serialize for PublicKey {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.jwk.serialize(serializer)
    }
}

impl PartialEq for PublicKey {
    fn eq(&self, other: &Self) -> bool {
        self.thumbprint() == other.thumbprint()
    }
}

impl Eq for PublicKey {}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PublicKey").field(&self.name()).finish()
    }
}
