//! Signing ID tokens, and recognising them when they come back as hints.

use josekit::{
    JoseError,
    jwk::Jwk,
    jws::{
        self, JwsHeader, RS256,
        alg::rsassa::{RsassaJwsSigner, RsassaJwsVerifier},
    },
};
use serde::{Deserialize, Serialize};

use crate::{SetupError, secrets, session::now, token::Grant};

const LIFETIME_SECONDS: u64 = 600;

pub(crate) struct IdTokens {
    issuer: String,
    public_key: Jwk,
    signer: RsassaJwsSigner,
    verifier: RsassaJwsVerifier,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Claims {
    iss: String,
    pub(crate) sub: String,
    pub(crate) aud: String,
    iat: u64,
    exp: u64,
    auth_time: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    nonce: Option<String>,
}

impl IdTokens {
    pub(crate) fn new(issuer: &str) -> Result<Self, JoseError> {
        let key_id = secrets::random();
        let mut private_key = Jwk::generate_rsa_key(2048)?;
        let mut public_key = private_key.to_public_key()?;
        for key in [&mut private_key, &mut public_key] {
            key.set_key_id(&key_id);
            key.set_algorithm("RS256");
            key.set_key_use("sig");
        }
        Ok(Self {
            issuer: issuer.to_owned(),
            signer: RS256.signer_from_jwk(&private_key)?,
            verifier: RS256.verifier_from_jwk(&public_key)?,
            public_key,
        })
    }

    pub(crate) fn public_key(&self) -> &Jwk {
        &self.public_key
    }

    pub(crate) fn sign(&self, grant: &Grant, nonce: Option<String>) -> Result<String, SetupError> {
        let claims = serde_json::to_vec(&Claims {
            iss: self.issuer.clone(),
            sub: grant.session.account.subject.to_owned(),
            aud: grant.client_id.clone(),
            iat: now(),
            exp: now() + LIFETIME_SECONDS,
            auth_time: grant.session.auth_time,
            nonce,
        })?;
        let mut header = JwsHeader::new();
        header.set_token_type("JWT");
        Ok(jws::serialize_compact(&claims, &header, &self.signer)?)
    }

    /// The claims of a token that this provider signed. A hint may have expired.
    pub(crate) fn read_hint(&self, token: &str) -> Option<Claims> {
        let (claims, _) = jws::deserialize_compact(token, &self.verifier).ok()?;
        serde_json::from_slice(&claims).ok()
    }
}
