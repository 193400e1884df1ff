//! A stand-in for a provider that issues JWT access tokens (RFC 9068).

use std::time::UNIX_EPOCH;

use axum::{Json, Router, routing::get};
use claimlayer::BoxError;
use josekit::jws::alg::ecdsa::EcdsaJwsSigner;
use josekit::jws::{self, ES256, JwsHeader};
use serde_json::json;

use crate::{Port, record_of};

/// Publishes a key, and signs a token for whoever is named, with no login.
pub struct AuthorizationServer {
    issuer: String,
    signer: EcdsaJwsSigner,
}

impl AuthorizationServer {
    /// Serves its discovery document and its key.
    pub fn start() -> Result<Self, BoxError> {
        let (port, key) = (Port::free()?, ES256.generate_key_pair()?);
        let metadata = json!({"issuer": port.url(), "jwks_uri": format!("{}/jwks", port.url())});
        let keys = json!({"keys": [key.to_jwk_public_key().as_ref()]});
        let app = Router::new()
            .route("/.well-known/openid-configuration", get(Json(metadata)))
            .route("/jwks", get(Json(keys)));
        Ok(Self {
            issuer: port.serve(app)?,
            signer: ES256.signer_from_jwk(&key.to_jwk_key_pair())?,
        })
    }

    /// Its URL.
    pub fn issuer(&self) -> &str {
        &self.issuer
    }

    /// A token for `orders-api`, with the person's verified claims if they have any.
    pub fn access_token(&self, subject: &str, scope: &str) -> Result<String, BoxError> {
        let now = UNIX_EPOCH.elapsed()?.as_secs();
        let mut claims = json!({
            "iss": self.issuer, "sub": subject, "aud": "orders-api", "client_id": "shop",
            "scope": scope, "iat": now, "exp": now + 300,
        });
        if let Some(record) = record_of(subject) {
            claims["verified_claims"] = record;
        }
        let mut header = JwsHeader::new();
        header.set_token_type("at+jwt");
        let claims = claims.to_string();
        Ok(jws::serialize_compact(
            claims.as_bytes(),
            &header,
            &self.signer,
        )?)
    }
}
