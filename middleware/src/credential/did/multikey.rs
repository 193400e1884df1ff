//! Public keys as a multicodec in base58btc (W3C Controlled Identifiers 1.0, section 2.2.2).

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa;
use aws_lc_rs::signature::{self as lc, ParsedPublicKey, RsaPublicKeyComponents};

use super::{MAX_LENGTH, material, public_jwk};
use crate::jose::{Jwk, PublicKey, base64url};
use crate::json;

/// Codecs, as varints.
const ED25519: &[u8] = &[0xed, 0x01];
const RSA: &[u8] = &[0x85, 0x24];
const JWK_JCS: &[u8] = &[0xd1, 0xd6, 0x03];

struct Curve {
    name: &'static str,
    codec: &'static [u8],
    size: usize,
    params: &'static lc::EcdsaVerificationAlgorithm,
}

static CURVES: [Curve; 4] = [
    Curve {
        name: "P-256",
        codec: &[0x80, 0x24],
        size: 32,
        params: &lc::ECDSA_P256_SHA256_FIXED,
    },
    Curve {
        name: "P-384",
        codec: &[0x81, 0x24],
        size: 48,
        params: &lc::ECDSA_P384_SHA384_FIXED,
    },
    Curve {
        name: "P-521",
        codec: &[0x82, 0x24],
        size: 66,
        params: &lc::ECDSA_P521_SHA512_FIXED,
    },
    Curve {
        name: "secp256k1",
        codec: &[0xe7, 0x01],
        size: 32,
        params: &lc::ECDSA_P256K1_SHA256_FIXED,
    },
];

/// The value of `publicKeyMultibase`, and the end of a `did:key`.
pub(crate) fn encode(key: &PublicKey) -> String {
    let jwk = key.jwk();
    let bytes = |member: &Option<String>| member.as_ref().and_then(base64url::decode);
    let encoded = || match jwk.kty.as_str() {
        "OKP" => Some([ED25519, &bytes(&jwk.x)?].concat()),
        "EC" => {
            let curve = curve(jwk.crv.as_deref()?)?;
            let sign = 2 + (bytes(&jwk.y)?.last()? & 1);
            Some([curve.codec, &[sign], &bytes(&jwk.x)?].concat())
        }
        _ => {
            let (n, e) = (bytes(&jwk.n)?, bytes(&jwk.e)?);
            let spki = RsaPublicKeyComponents { n, e }.as_der().ok()?;
            let pkcs1 = rsa::PublicKey::from_der(spki.as_ref()).ok()?;
            Some([RSA, pkcs1.as_ref()].concat())
        }
    };
    encoded().map_or_else(|| encode_jcs(key), |bytes| base58(&bytes))
}

pub(super) fn encode_jcs(key: &PublicKey) -> String {
    base58(&[JWK_JCS, json::to_string(&material(key)).as_bytes()].concat())
}

pub(crate) fn decode(multibase: &str) -> Option<PublicKey> {
    let bytes = from_base58(multibase)?;
    if let Some(x) = bytes.strip_prefix(ED25519) {
        edwards(x)
    } else if let Some(der) = bytes.strip_prefix(RSA) {
        from_rsa_der(der)
    } else if let Some(json) = bytes.strip_prefix(JWK_JCS) {
        public_jwk(json)
    } else {
        (CURVES.iter()).find_map(|curve| curve.key(bytes.strip_prefix(curve.codec)?))
    }
}

/// `publicKeyBase58`, which has no codec and takes its meaning from the method's type.
pub(crate) fn decode_typed(method_type: &str, base58: &str) -> Option<PublicKey> {
    let bytes = from_base58(&format!("z{base58}"))?;
    match method_type {
        "Ed25519VerificationKey2018" | "Ed25519VerificationKey2020" => edwards(&bytes),
        "EcdsaSecp256k1VerificationKey2019" => curve("secp256k1")?.key(&bytes),
        "P256Key2021" | "EcdsaSecp256r1VerificationKey2019" => curve("P-256")?.key(&bytes),
        _ => None,
    }
}

/// The key of a certificate, from its `SubjectPublicKeyInfo`.
pub(crate) fn from_spki(der: &[u8]) -> Option<PublicKey> {
    // RFC 8410, section 4: an Ed25519 key is 32 bytes after a fixed prefix.
    const EDWARDS: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";
    match der.strip_prefix(EDWARDS) {
        Some(x) => edwards(x),
        None => (CURVES.iter().find_map(|curve| curve.key(der))).or_else(|| from_rsa_der(der)),
    }
}

/// Multibase base58btc, with its prefix `z`.
pub(crate) fn base58(bytes: &[u8]) -> String {
    format!("z{}", bs58::encode(bytes).into_string())
}

pub(crate) fn from_base58(multibase: &str) -> Option<Vec<u8>> {
    let digits = multibase
        .strip_prefix('z')
        .filter(|digits| digits.len() <= MAX_LENGTH)?;
    bs58::decode(digits).into_vec().ok()
}

fn curve(name: &str) -> Option<&'static Curve> {
    CURVES.iter().find(|curve| curve.name == name)
}

impl Curve {
    /// AWS-LC decompresses the point, and writes both coordinates at the end of its DER.
    fn key(&self, point: &[u8]) -> Option<PublicKey> {
        let der = ParsedPublicKey::new(self.params, point)
            .ok()?
            .as_der()
            .ok()?;
        let mut coordinates = der.as_ref().rchunks_exact(self.size);
        let (y, x) = (coordinates.next()?, coordinates.next()?);
        on_curve("EC", self.name, x, Some(y))
    }
}

fn edwards(x: &[u8]) -> Option<PublicKey> {
    on_curve("OKP", "Ed25519", x, None)
}

fn on_curve(kty: &str, crv: &str, x: &[u8], y: Option<&[u8]>) -> Option<PublicKey> {
    let jwk = Jwk {
        kty: kty.to_owned(),
        crv: Some(crv.to_owned()),
        x: Some(base64url::encode(x)),
        y: y.map(base64url::encode),
        ..Jwk::default()
    };
    PublicKey::new(jwk).ok()
}

fn from_rsa_der(der: &[u8]) -> Option<PublicKey> {
    let key = RsaPublicKeyComponents::<Vec<u8>>::from(&rsa::PublicKey::from_der(der).ok()?);
    let (n, e) = (
        Some(base64url::encode(key.n)),
        Some(base64url::encode(key.e)),
    );
    PublicKey::new(Jwk {
        kty: "RSA".to_owned(),
        n,
        e,
        ..Jwk::default()
    })
    .ok()
}
