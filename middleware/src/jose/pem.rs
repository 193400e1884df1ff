//! Private keys in PEM, as they come with a certificate.

use aws_lc_rs::encoding::AsBigEndian;
use aws_lc_rs::signature::{Ed25519KeyPair, KeyPair};
use josekit::jwk::alg::ec::{EcCurve, EcKeyPair};
use josekit::jwk::alg::rsa::RsaKeyPair;
use rustls_pki_types::PrivateKeyDer;
use rustls_pki_types::pem::PemObject;
use serde_json::json;

use super::{KeyError, SigningKey, base64url};
use crate::json;

impl SigningKey {
    /// Reads the first unencrypted private key in PEM text: PKCS #8, PKCS #1 or SEC 1.
    pub fn from_pem(pem: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        let key = PrivateKeyDer::from_pem_slice(pem.as_ref())
            .map_err(|_| KeyError::new("expected an unencrypted PRIVATE KEY in PEM"))?;
        let der = key.secret_der();
        let curves = [
            EcCurve::P256,
            EcCurve::P384,
            EcCurve::P521,
            EcCurve::Secp256k1,
        ];
        let readings = [edwards(der), rsa(der)]
            .into_iter()
            .chain(curves.map(|curve| elliptic(der, curve)));
        (readings.flatten().find_map(|jwk| Self::from_jwk(&jwk).ok()))
            .ok_or_else(|| KeyError::new("the private key is not a usable RSA, EC or Ed25519 key"))
    }
}

/// Not by josekit, which cannot read the second version of PKCS #8.
fn edwards(der: &[u8]) -> Option<String> {
    let pair = Ed25519KeyPair::from_pkcs8(der).ok()?;
    let seed = pair.seed().ok()?.as_be_bytes().ok()?;
    let (x, d) = (
        base64url::encode(pair.public_key()),
        base64url::encode(seed.as_ref()),
    );
    Some(json!({"kty": "OKP", "crv": "Ed25519", "x": x, "d": d}).to_string())
}

fn rsa(der: &[u8]) -> Option<String> {
    let pair = RsaKeyPair::from_der(der).ok()?;
    Some(json::to_string(&pair.to_jwk_key_pair()))
}

fn elliptic(der: &[u8], curve: EcCurve) -> Option<String> {
    let pair = EcKeyPair::from_der(der, Some(curve)).ok()?;
    Some(json::to_string(&pair.to_jwk_key_pair()))
}
