//! A key set signed with the key of its issuer's certificate (UserInfo VC, "Signed OpenID
//! Provider JWK Sets"), so that anyone may hand it to a verifier.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::value::RawValue;

use super::signing;
use crate::BoxError;
use crate::jose::{Header, Signer};
use crate::json::Object;

/// Signs the JWK Set `jwks`. `chain` is in DER and starts with the signer's certificate. Times are
/// seconds since 1970.
pub(crate) async fn sign(
    issuer: &str,
    jwks: &str,
    chain: &[impl AsRef<[u8]> + Sync],
    signer: &dyn Signer,
    issued_at: u64,
    expires_at: u64,
) -> Result<String, BoxError> {
    let header = Header {
        typ: Some("JWT".to_owned()),
        x5c: Some(chain.iter().map(|der| STANDARD.encode(der)).collect()),
        ..Header::default()
    };
    let mut payload = Object::default();
    payload.set("iss", issuer);
    payload.set("iat", &issued_at);
    payload.set("exp", &expires_at);
    payload.set("jwks", &RawValue::from_string(jwks.to_owned())?);
    signing::sign(signer, header, &payload.to_json()).await
}
