use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self as lc, EcdsaKeyPair, Ed25519KeyPair, RsaKeyPair};
use josekit::jwk::KeyPair as _;
use josekit::jwk::alg::{ec, ed, rsa};

use super::public_key::Jwk;
use super::{Algorithm, KeyError, PublicKey};
use crate::{BoxError, json};

/// Something that signs. Implement it for a key that lives in a KMS or an HSM.
#[async_trait]
pub trait Signer: Send + Sync + 'static {
    /// The public half. Its [`algorithms`](PublicKey::algorithms) are the ones asked of `sign`.
    fn public_key(&self) -> &PublicKey;

    /// The signature as JWS encodes it: for ECDSA, `r` then `s` at fixed width, not DER.
    async fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, BoxError>;
}

/// A private key in this process's memory. Cheap to clone.
///
/// ```
/// use claimlayer::jose::{Algorithm, Signer, SigningKey};
///
/// let key = SigningKey::generate(Algorithm::ES256)?;
/// let read_back = SigningKey::from_jwk(&key.to_private_jwk())?;
/// assert_eq!(read_back.public_key(), key.public_key());
/// # Ok::<(), claimlayer::jose::KeyError>(())
/// ```
#[derive(Clone)]
pub struct SigningKey {
    public: PublicKey,
    pair: Arc<Pair>,
    private_jwk: Arc<str>,
}

enum Pair {
    Rsa(RsaKeyPair),
    Elliptic(EcdsaKeyPair),
    Edwards(Ed25519KeyPair),
}

impl SigningKey {
    /// Makes a key for one algorithm, with its thumbprint as `kid`. RSA keys have 2048 bits.
    pub fn generate(algorithm: Algorithm) -> Result<Self, KeyError> {
        use josekit::jwk::Jwk as Private;
        let mut jwk = match algorithm {
            Algorithm::ES256 => Private::generate_ec_key(ec::EcCurve::P256),
            Algorithm::ES384 => Private::generate_ec_key(ec::EcCurve::P384),
            Algorithm::ES512 => Private::generate_ec_key(ec::EcCurve::P521),
            Algorithm::ES256K => Private::generate_ec_key(ec::EcCurve::Secp256k1),
            Algorithm::EdDSA | Algorithm::Ed25519 => Private::generate_ed_key(ed::EdCurve::Ed25519),
            _ => Private::generate_rsa_key(2048),
        }
        .map_err(|error| {
            KeyError::new(format!("OpenSSL could not make a {algorithm} key: {error}"))
        })?;
        jwk.set_algorithm(algorithm.as_str());
        jwk.set_key_use("sig");
        let public = PublicKey::new(Jwk::parse(&json::to_string(&jwk))?)?;
        jwk.set_key_id(public.thumbprint());
        Self::from_jwk(&json::to_string(&jwk))
    }

    /// Reads a private JWK. One whose private and public members do not belong together is refused.
    pub fn from_jwk(json: &str) -> Result<Self, KeyError> {
        let public = PublicKey::new(Jwk::parse(json)?)?;
        let pair = Pair::read(json, &public)
            .ok_or_else(|| KeyError::new("the key's private members are missing or malformed"))?;
        // A wrong private half would otherwise show only as tokens that nobody can verify.
        let matches = public.algorithms().next().is_some_and(|alg| {
            pair.sign(alg, b"probe")
                .is_ok_and(|signature| public.verify(alg, b"probe", &signature))
        });
        if !matches {
            return Err(KeyError::new(
                "the key's private and public members do not belong together",
            ));
        }
        Ok(Self {
            public,
            pair: Arc::new(pair),
            private_jwk: json.into(),
        })
    }

    /// The private JWK. Keep it secret.
    pub fn to_private_jwk(&self) -> String {
        self.private_jwk.to_string()
    }
}

#[async_trait]
impl Signer for SigningKey {
    fn public_key(&self) -> &PublicKey {
        &self.public
    }

    async fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, BoxError> {
        if !self.public.fits(algorithm) {
            return Err(format!("the key cannot sign with {algorithm}").into());
        }
        // An RSA signature takes long enough to stall the other requests of this thread.
        if algorithm.is_rsa()
            && let Ok(runtime) = tokio::runtime::Handle::try_current()
        {
            let (pair, message) = (self.pair.clone(), message.to_vec());
            return runtime
                .spawn_blocking(move || pair.sign(algorithm, &message))
                .await?;
        }
        self.pair.sign(algorithm, message)
    }
}

#[async_trait]
impl<S: Signer + ?Sized> Signer for Arc<S> {
    fn public_key(&self) -> &PublicKey {
        (**self).public_key()
    }

    async fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, BoxError> {
        (**self).sign(algorithm, message).await
    }
}

impl Pair {
    fn read(json: &str, public: &PublicKey) -> Option<Self> {
        let jwk = josekit::jwk::Jwk::from_bytes(json).ok()?;
        let params = match public.algorithms().next()? {
            Algorithm::ES256 => &lc::ECDSA_P256_SHA256_FIXED_SIGNING,
            Algorithm::ES384 => &lc::ECDSA_P384_SHA384_FIXED_SIGNING,
            Algorithm::ES512 => &lc::ECDSA_P521_SHA512_FIXED_SIGNING,
            Algorithm::ES256K => &lc::ECDSA_P256K1_SHA256_FIXED_SIGNING,
            Algorithm::EdDSA | Algorithm::Ed25519 => {
                let der = ed::EdKeyPair::from_jwk(&jwk).ok()?.to_der_private_key();
                return Ed25519KeyPair::from_pkcs8(&der).ok().map(Self::Edwards);
            }
            _ => {
                let der = rsa::RsaKeyPair::from_jwk(&jwk).ok()?.to_der_private_key();
                return RsaKeyPair::from_pkcs8(&der).ok().map(Self::Rsa);
            }
        };
        let der = ec::EcKeyPair::from_jwk(&jwk).ok()?.to_der_private_key();
        EcdsaKeyPair::from_private_key_der(params, &der)
            .ok()
            .map(Self::Elliptic)
    }

    fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, BoxError> {
        let failed = |_| "signing failed";
        Ok(match self {
            Self::Edwards(pair) => pair.try_sign(message).map_err(failed)?.as_ref().to_vec(),
            Self::Elliptic(pair) => pair
                .sign(&SystemRandom::new(), message)
                .map_err(failed)?
                .as_ref()
                .to_vec(),
            Self::Rsa(pair) => {
                let padding = match algorithm {
                    Algorithm::RS384 => &lc::RSA_PKCS1_SHA384,
                    Algorithm::RS512 => &lc::RSA_PKCS1_SHA512,
                    Algorithm::PS256 => &lc::RSA_PSS_SHA256,
                    Algorithm::PS384 => &lc::RSA_PSS_SHA384,
                    Algorithm::PS512 => &lc::RSA_PSS_SHA512,
                    _ => &lc::RSA_PKCS1_SHA256,
                };
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(padding, &SystemRandom::new(), message, &mut signature)
                    .map_err(failed)?;
                signature
            }
        })
    }
}

impl fmt::Debug for SigningKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SigningKey")
            .field(&self.public.name())
            .finish()
    }
}
