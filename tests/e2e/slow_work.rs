//! Slow work leaves the thread that serves other requests.

use std::pin::pin;
use std::sync::mpsc;

use claimlayer::jose::{Algorithm, Signer, SigningKey};
use claimlayer::relying_party::{CredentialOptions, Verifier};
use futures_util::FutureExt;
use serde_json::json;

#[track_caller]
pub(crate) fn elsewhere<T>(work: impl Future<Output = T>) -> T {
    let (output, waited) = without_blocking_threads(work);
    assert!(waited, "it ran in place");
    output
}

/// Occupies the only thread for blocking work, so that `work` can finish at once only by doing
/// all of it on the thread that polls it. Also says whether it had to wait for that thread.
pub(crate) fn without_blocking_threads<T>(work: impl Future<Output = T>) -> (T, bool) {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime
        .max_blocking_threads(1)
        .enable_all()
        .build()
        .unwrap();
    let (release, released) = mpsc::channel::<()>();
    runtime.spawn_blocking(move || released.recv());
    runtime.block_on(async {
        let mut work = pin!(work);
        for _ in 0..100 {
            if let Some(output) = work.as_mut().now_or_never() {
                drop(release);
                return (output, false);
            }
            tokio::task::yield_now().await;
        }
        drop(release);
        (work.await, true)
    })
}

#[test]
fn an_rsa_signature_is_made_on_another_thread() {
    let key = SigningKey::generate(Algorithm::RS256).unwrap();

    let signature = elsewhere(key.sign(Algorithm::RS256, b"message"));

    assert_eq!(signature.unwrap().len(), 256);
}

#[test]
fn a_json_ld_document_is_canonicalized_on_another_thread() {
    let issuer = "did:key:z6MkhaXgBZDvotDkL5257faiztiGiC2QtKLGpbnnEGta2doK";
    let verifier = Verifier::builder().trust(issuer).build().unwrap();
    let forged = json!({
        "@context": ["https://www.w3.org/ns/credentials/v2"],
        "type": ["VerifiableCredential"],
        "issuer": issuer,
        "credentialSubject": {"id": "did:example:alice", "name": "Alice-Test"},
        "proof": {
            "type": "DataIntegrityProof",
            "cryptosuite": "eddsa-rdfc-2022",
            "verificationMethod": format!("{issuer}#{}", &issuer["did:key:".len()..]),
            "proofPurpose": "assertionMethod",
            "proofValue": format!("z{}", "1".repeat(64)),
        },
    });
    let options = CredentialOptions::new().dangerous_allow_bearer();

    let outcome = elsewhere(verifier.verify_credential(&forged.to_string(), options));

    assert_eq!(outcome.unwrap_err().kind().as_str(), "bad_signature");
}
