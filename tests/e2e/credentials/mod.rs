//! Verifying credentials and presentations that were made without claimlayer.

mod as_sources;
mod certificates;
mod conditions;
mod dids;
mod jwt;
mod key_sets;
mod layer;
mod office;
mod presentations;
mod roots;
mod sd_jwt;
mod self_issued;
mod status;
mod vectors;
mod wallet_login;
mod x5c;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use claimlayer::jose::{KeySet, PublicKey};
use claimlayer::relying_party::{
    Challenge, CredentialOptions, HolderProof, TrustedIssuer, Verifier, VerifyError,
};
use office::Office;
use serde_json::{Value, json};

use crate::support::{Alg, TestKey};

const SHOP: &str = "https://shop.example";
const NONCE: &str = "test-nonce";

/// Someone known by a DID.
#[derive(Clone)]
struct Party {
    did: String,
    key: TestKey,
}

impl Party {
    /// Has a `did:jwk`.
    fn new() -> Self {
        let mut key = TestKey::new(Alg::Es256);
        let did = format!("did:jwk:{}", encode(key.public_jwk().to_string()));
        key.kid = Some(format!("{did}#0"));
        Self { did, key }
    }

    fn named(did: &str) -> Self {
        let party = Self {
            did: did.to_owned(),
            ..Self::new()
        };
        party.with_kid(Some(&format!("{did}#key")))
    }

    fn with_kid(&self, kid: Option<&str>) -> Self {
        let mut party = self.clone();
        party.key.kid = kid.map(str::to_owned);
        party
    }

    fn public_key(&self) -> PublicKey {
        PublicKey::from_jwk(&self.key.public_jwk().to_string()).unwrap()
    }

    fn presentation(&self, credentials: &[&str], changes: Value) -> Value {
        let vp = json!({"type": ["VerifiablePresentation"], "verifiableCredential": credentials});
        changed(
            json!({"iss": self.did, "aud": SHOP, "nonce": NONCE, "vp": vp}),
            changes,
        )
    }

    fn present(&self, credentials: &[&str], changes: Value) -> String {
        self.key.sign(&self.presentation(credentials, changes))
    }
}

/// A JSON merge patch: a null removes a member.
fn changed(mut value: Value, changes: Value) -> Value {
    let (Some(members), Value::Object(patch)) = (value.as_object_mut(), &changes) else {
        return changes;
    };
    for (name, change) in patch {
        let old = members.remove(name).unwrap_or_default();
        if !change.is_null() {
            members.insert(name.clone(), changed(old, change.clone()));
        }
    }
    value
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

fn key_set(jwk: &Value) -> KeySet {
    KeySet::from_json(json!({"keys": [jwk]}).to_string()).unwrap()
}

fn bearer() -> CredentialOptions<'static> {
    CredentialOptions::new().dangerous_allow_bearer()
}

fn challenge() -> Challenge<'static> {
    Challenge::new(SHOP, NONCE)
}

/// `valid`, or the error's word.
fn word<T>(outcome: Result<T, VerifyError>) -> &'static str {
    outcome.map_or_else(|error| error.kind().as_str(), |_| "valid")
}

/// The verdict on a credential, whoever sends it.
async fn verdict(verifier: &Verifier, credential: &str) -> &'static str {
    word(verifier.verify_credential(credential, bearer()).await)
}

/// The verdict on a presentation for [`SHOP`] and [`NONCE`].
async fn presented(verifier: &Verifier, text: &str) -> &'static str {
    word(
        verifier
            .verify_presentation(text, challenge(), CredentialOptions::new())
            .await,
    )
}
