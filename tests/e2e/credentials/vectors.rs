//! The signed examples of the specifications, through the whole verifier.

use std::time::{Duration, UNIX_EPOCH};

use base64::engine::general_purpose::STANDARD;
use claimlayer::relying_party::VerifierBuilder;

use super::*;
use crate::support::{header_of, payload_of};

fn read(path: &str) -> String {
    let folder = std::env::var("CLAIMLAYER_VECTORS").expect("CLAIMLAYER_VECTORS is set");
    std::fs::read_to_string(format!("{folder}/{path}")).unwrap()
}

/// Trusts the issuer of `token`, at the time when `timed` was issued.
fn at_its_time(token: &str, timed: &str, keys: Option<KeySet>) -> VerifierBuilder {
    let issuer = TrustedIssuer::new(payload_of(token)["iss"].as_str().unwrap());
    let now = UNIX_EPOCH + Duration::from_secs(payload_of(timed)["iat"].as_u64().unwrap());
    Verifier::builder()
        .clock(now)
        .trust(keys.into_iter().fold(issuer, TrustedIssuer::keys))
}

#[tokio::test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
async fn the_userinfo_examples_credential_verifies_and_its_key_set_does_not() {
    /// The example's issuer is never asked.
    struct Offline;

    #[claimlayer::async_trait]
    impl claimlayer::fetch::HttpClient for Offline {
        async fn send(
            &self,
            _: http::Request<bytes::Bytes>,
            _: usize,
        ) -> Result<http::Response<bytes::Bytes>, claimlayer::fetch::FetchError> {
            panic!("the verifier fetched something");
        }
    }

    let examples: Value = serde_json::from_str(&read("userinfo-vc.json")).unwrap();
    let [credential, proof, signed_keys] =
        ["credential", "proof", "signed_jwks"].map(|name| examples[name].as_str().unwrap());
    let verifier = at_its_time(credential, credential, Some(key_set(&examples["jwk"])))
        .build()
        .unwrap();
    let key = PublicKey::from_jwk(&examples["jwk"].to_string()).unwrap();
    let options = CredentialOptions::new()
        .holder_key(&key)
        .types(&["UserInfoCredential"]);
    let verified = verifier
        .verify_credential(credential, options)
        .await
        .unwrap();
    assert_eq!(verified.claims::<Value>().unwrap()["name"], "Jane Doe");
    assert_eq!(verdict(&verifier, proof).await, "wrong_type");

    // It fails even if its own certificate is taken as a root.
    let der = STANDARD
        .decode(header_of(signed_keys)["x5c"][0].as_str().unwrap())
        .unwrap();
    let root = format!(
        "-----BEGIN CERTIFICATE-----\n{}\n-----END CERTIFICATE-----\n",
        STANDARD.encode(der)
    );
    let verifier = at_its_time(credential, credential, None)
        .key_set_roots(root)
        .http_client(Offline)
        .build()
        .unwrap();
    let outcome = verifier.verify_credential(credential, bearer().signed_key_set(signed_keys));
    assert_eq!(word(outcome.await), "invalid_key_set");
}

#[tokio::test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
async fn the_sd_jwt_example_of_a_personal_id_verifies_with_its_key_binding() {
    let text: String = read("sd-jwt/arf-pid/sd_jwt_presentation.txt")
        .split_whitespace()
        .collect();
    let keys = KeySet::from_json(read("sd-jwt/issuer-jwks.json")).unwrap();
    let verifier = at_its_time(&text, text.rsplit('~').next().unwrap(), Some(keys))
        .build()
        .unwrap();
    let challenge = Challenge::new("https://verifier.example.org", "1234567890");
    let options = CredentialOptions::new().types(&["urn:eudi:pid:de:1"]);
    let presentation = verifier
        .verify_presentation(&text, challenge, options)
        .await
        .unwrap();
    let expected = json!({"age_equal_or_over": {"18": true}, "nationalities": ["DE"]});
    assert_eq!(
        presentation.claims::<Value>().unwrap().into_claims(),
        expected
    );
}
