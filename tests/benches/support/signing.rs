//! Keys and tokens made with aws-lc-rs alone, which is also the floor under every verifier.

use std::time::{SystemTime, UNIX_EPOCH};

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{self as lc, KeyPair, ParsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use claimlayer::jose::KeySet;
use serde_json::{Value, json};

pub(crate) enum Key {
    Es256(lc::EcdsaKeyPair),
    Rs256(lc::RsaKeyPair),
    EdDsa(lc::Ed25519KeyPair),
}

pub(crate) struct Token {
    pub(crate) text: String,
    signed: usize,
    signature: Vec<u8>,
}

impl Key {
    pub(crate) fn es256() -> Self {
        Self::Es256(lc::EcdsaKeyPair::generate(&lc::ECDSA_P256_SHA256_FIXED_SIGNING).unwrap())
    }

    pub(crate) fn rs256() -> Self {
        Self::Rs256(lc::RsaKeyPair::generate(KeySize::Rsa2048).unwrap())
    }

    pub(crate) fn eddsa() -> Self {
        Self::EdDsa(lc::Ed25519KeyPair::generate().unwrap())
    }

    pub(crate) fn alg(&self) -> &'static str {
        match self {
            Self::Es256(_) => "ES256",
            Self::Rs256(_) => "RS256",
            Self::EdDsa(_) => "EdDSA",
        }
    }

    pub(crate) fn jwk(&self) -> Value {
        let mut jwk = match self {
            Self::Es256(pair) => {
                let (x, y) = pair.public_key().as_ref()[1..].split_at(32);
                json!({"kty": "EC", "crv": "P-256", "x": encode(x), "y": encode(y)})
            }
            Self::Rs256(pair) => {
                let parts = lc::RsaPublicKeyComponents::<Vec<u8>>::from(pair.public_key());
                json!({"kty": "RSA", "n": encode(parts.n), "e": encode(parts.e)})
            }
            Self::EdDsa(pair) => {
                json!({"kty": "OKP", "crv": "Ed25519", "x": encode(pair.public_key())})
            }
        };
        jwk["kid"] = "test-key".into();
        jwk
    }

    pub(crate) fn key_set(&self) -> KeySet {
        KeySet::from_json(json!({"keys": [self.jwk()]}).to_string()).unwrap()
    }

    /// The public key, parsed ahead of any check.
    pub(crate) fn parsed(&self) -> ParsedPublicKey {
        match self {
            Self::Es256(it) => ParsedPublicKey::new(&lc::ECDSA_P256_SHA256_FIXED, it.public_key()),
            Self::Rs256(it) => {
                ParsedPublicKey::new(&lc::RSA_PKCS1_2048_8192_SHA256, it.public_key())
            }
            Self::EdDsa(it) => ParsedPublicKey::new(&lc::ED25519, it.public_key()),
        }
        .unwrap()
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Vec<u8> {
        let random = SystemRandom::new();
        match self {
            Self::Es256(pair) => pair.sign(&random, message).unwrap().as_ref().to_vec(),
            Self::EdDsa(pair) => pair.sign(message).as_ref().to_vec(),
            Self::Rs256(pair) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                (pair.sign(&lc::RSA_PKCS1_SHA256, &random, message, &mut signature)).unwrap();
                signature
            }
        }
    }

    pub(crate) fn token(&self, claims: &Value) -> Token {
        let header = json!({"alg": self.alg(), "typ": "JWT", "kid": "test-key"});
        self.token_with(&header, claims)
    }

    pub(crate) fn token_with(&self, header: &Value, claims: &Value) -> Token {
        let signed = [header, claims].map(|it| encode(it.to_string())).join(".");
        let signature = self.sign(signed.as_bytes());
        Token {
            text: format!("{signed}.{}", encode(&signature)),
            signed: signed.len(),
            signature,
        }
    }
}

impl Token {
    /// The signature check alone: nothing is decoded or parsed.
    pub(crate) fn check_signature(&self, key: &ParsedPublicKey) {
        let message = &self.text.as_bytes()[..self.signed];
        key.verify_sig(message, &self.signature).unwrap();
    }
}

pub(crate) fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub(crate) fn now() -> u64 {
    let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
    elapsed.unwrap().as_secs()
}
