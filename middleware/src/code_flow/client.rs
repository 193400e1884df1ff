//! A client of a provider, and how it authenticates (OpenID Connect Core, section 9).

use std::sync::Arc;
use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use http::Request;
use http::header::{ACCEPT, AUTHORIZATION, CONTENT_TYPE};
use serde::Serialize;
use url::form_urlencoded::byte_serialize;

use crate::clock::unix_seconds;
use crate::jose::{Algorithm, Header, Jws, Signer, secret};
use crate::web::{self, Params};
use crate::{BoxError, json};

const ASSERTION_TYPE: &str = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer";
const ASSERTION_SECONDS: u64 = 60;

#[derive(Clone)]
pub(crate) struct Client {
    pub(crate) issuer: String,
    pub(crate) id: String,
    pub(crate) auth: ClientAuth,
}

#[derive(Clone)]
pub(crate) enum ClientAuth {
    None,
    SecretBasic(String),
    SecretPost(String),
    PrivateKeyJwt(ClientKey, AssertionStyle),
}

/// What the client signs with.
#[derive(Clone)]
pub(crate) struct ClientKey {
    pub(crate) signer: Arc<dyn Signer>,
    pub(crate) algorithm: Algorithm,
}

/// The parts of a client assertion on which providers differ.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct AssertionStyle {
    pub(crate) audience: Option<String>,
    pub(crate) typ: Option<String>,
    /// The SHA-256 thumbprint of the key's certificate.
    pub(crate) thumbprint: Option<String>,
}

#[derive(Serialize)]
struct Assertion<'a> {
    iss: &'a str,
    sub: &'a str,
    aud: &'a str,
    jti: String,
    iat: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    nbf: Option<u64>,
    exp: u64,
}

impl ClientAuth {
    pub(crate) fn has_empty_secret(&self) -> bool {
        matches!(self, Self::SecretBasic(secret) | Self::SecretPost(secret) if secret.is_empty())
    }
}

impl Client {
    /// A POST of `form` with this client's credentials.
    pub(crate) async fn authenticated_post(
        &self,
        endpoint: &str,
        mut form: Params,
        now: SystemTime,
    ) -> Result<Request<Bytes>, BoxError> {
        let mut request = Request::post(endpoint)
            .header(CONTENT_TYPE, Params::MEDIA_TYPE)
            .header(ACCEPT, "application/json");
        match &self.auth {
            ClientAuth::SecretBasic(secret) => {
                request = request.header(AUTHORIZATION, web::sensitive(basic(&self.id, secret))?);
            }
            ClientAuth::None => form.set("client_id", &self.id),
            ClientAuth::SecretPost(secret) => {
                form.set("client_id", &self.id);
                form.set("client_secret", secret);
            }
            ClientAuth::PrivateKeyJwt(key, style) => {
                form.set("client_id", &self.id);
                form.set("client_assertion_type", ASSERTION_TYPE);
                form.set("client_assertion", self.assertion(key, style, now).await?);
            }
        }
        Ok(request.body(form.encode().into())?)
    }

    async fn assertion(
        &self,
        key: &ClientKey,
        style: &AssertionStyle,
        now: SystemTime,
    ) -> Result<String, BoxError> {
        let claims = json::to_string(&Assertion {
            iss: &self.id,
            sub: &self.id,
            // Not the endpoint's URL: one provider could name another's, and replay this there.
            aud: style.audience.as_ref().unwrap_or(&self.issuer),
            jti: secret::random(),
            iat: unix_seconds(now),
            // Entra ID, which finds the key by its thumbprint, lists this claim too.
            nbf: style.thumbprint.as_ref().map(|_| unix_seconds(now)),
            exp: unix_seconds(now).saturating_add(ASSERTION_SECONDS),
        });
        let header = Header {
            x5t_s256: style.thumbprint.clone(),
            ..Header::naming(&*key.signer, style.typ.as_deref())
        };
        Jws::sign(&*key.signer, key.algorithm, header, claims.as_bytes()).await
    }
}

/// RFC 6749, section 2.3.1: each half is form-encoded first.
fn basic(client_id: &str, secret: &str) -> String {
    let halves = [client_id, secret].map(|half| String::from_iter(byte_serialize(half.as_bytes())));
    format!("Basic {}", STANDARD.encode(halves.join(":")))
}
