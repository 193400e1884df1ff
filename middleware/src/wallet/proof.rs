//! Proofs that the wallet holds a key (OpenID4VCI 1.0, appendix F.1).

use serde_json::value::to_raw_value;
use serde_json::{Value, json};

use super::configuration::Configuration;
use super::{Access, ErrorKind, Wallet, WalletError};
use crate::credential::protocol::{Dialect, PROOF_TYPE};
use crate::credential::{Format, did, signing};
use crate::jose::{Algorithm, Header, Jws, Signer};

impl Wallet {
    pub(super) fn can_prove(&self, wanted: &Configuration) -> bool {
        self.keys()
            .any(|key| wanted.proof_algorithm(&**key).is_some())
    }

    /// One for each key that the issuer takes, up to its batch size.
    pub(super) async fn key_proofs(
        &self,
        access: &Access,
        wanted: &Configuration,
        nonce: Option<&str>,
    ) -> Result<Vec<String>, WalletError> {
        let mut proofs = Vec::new();
        for key in self.keys() {
            if proofs.len() < access.issuer.batch_size
                && let Some(algorithm) = wanted.proof_algorithm(&**key)
            {
                proofs.push(
                    self.key_proof(&**key, algorithm, access, wanted, nonce)
                        .await?,
                );
            }
        }
        if proofs.is_empty() {
            return Err(no_algorithm());
        }
        Ok(proofs)
    }

    async fn key_proof(
        &self,
        key: &dyn Signer,
        algorithm: Algorithm,
        access: &Access,
        wanted: &Configuration,
        nonce: Option<&str>,
    ) -> Result<String, WalletError> {
        let typ = match access.issuer.dialect {
            Dialect::Ebsi => "JWT",
            _ => PROOF_TYPE,
        };
        let mut header = with_key(key, typ);
        if let Some(holder) = holder_did(key, wanted) {
            header.kid = Some(did::method_id(&holder, key.public_key()));
            // Nothing else tells which key a natural person's did:ebsi was derived from.
            header.jwk = header.jwk.filter(|_| did::is_ebsi_natural_person(&holder));
        }
        let claims = json!({
            "iss": self.client.as_ref().map(|client| &client.id),
            "aud": access.issuer.id,
            "iat": self.now(),
            "nonce": nonce,
        });
        sign_with(key, algorithm, header, claims).await
    }
}

pub(super) fn no_algorithm() -> WalletError {
    ErrorKind::Unsupported.because("the issuer takes no proof in an algorithm of the wallet's keys")
}

/// The DID to be bound to, or `None` for the bare key.
fn holder_did(key: &dyn Signer, wanted: &Configuration) -> Option<String> {
    let key = key.public_key();
    let takes = |method: &str| wanted.bindings.iter().any(|own| own == method);
    // JSON-LD verifiers resolve did:key more often than did:jwk.
    let prefers_did = wanted.format().is_some_and(Format::is_json_ld);
    if !prefers_did && (takes("jwk") || wanted.bindings.is_empty()) {
        None
    } else if takes("did:key") || takes("did") || wanted.bindings.is_empty() {
        Some(did::did_key(key))
    } else if takes("did:jwk") {
        Some(did::did_jwk(key))
    } else {
        takes("did:ebsi").then(|| did::did_ebsi(key))
    }
}

/// A header that carries the public key.
pub(super) fn with_key(key: &dyn Signer, typ: &str) -> Header {
    Header {
        typ: Some(typ.to_owned()),
        jwk: to_raw_value(key.public_key()).ok(),
        ..Header::default()
    }
}

/// Signs the claims that are not null.
pub(super) async fn sign(
    key: &dyn Signer,
    header: Header,
    claims: Value,
) -> Result<String, WalletError> {
    let algorithm = signing::algorithm(key).map_err(WalletError::signing)?;
    sign_with(key, algorithm, header, claims).await
}

pub(super) async fn sign_with(
    key: &dyn Signer,
    algorithm: Algorithm,
    header: Header,
    mut claims: Value,
) -> Result<String, WalletError> {
    if let Value::Object(members) = &mut claims {
        members.retain(|_, value| !value.is_null());
    }
    let signed = Jws::sign(key, algorithm, header, claims.to_string().as_bytes()).await;
    signed.map_err(WalletError::signing)
}
