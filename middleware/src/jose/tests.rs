use josekit::jws::{self, JwsVerifier};
use serde_json::{Value, json};

use super::*;

async fn signed(key: &SigningKey, alg: Algorithm) -> String {
    Jws::sign(key, alg, Header::naming(key, None), br#"{"sub":"a"}"#)
        .await
        .unwrap()
}

fn published(keys: &Keys) -> KeySet {
    KeySet::from_json(keys.to_public_json()).unwrap()
}

#[tokio::test]
async fn openssl_verifies_what_each_algorithm_signs() {
    for alg in Algorithm::ALL
        .into_iter()
        .filter(|alg| *alg != Algorithm::Ed25519)
    {
        let key = SigningKey::generate(alg).unwrap();
        let token = signed(&key, alg).await;
        let jwk = josekit::jwk::Jwk::from_bytes(json!(key.public_key()).to_string()).unwrap();
        macro_rules! verifier {
            ($($name:ident),*) => {
                match alg {
                    $(Algorithm::$name => Box::new(jws::$name.verifier_from_jwk(&jwk).unwrap()) as Box<dyn JwsVerifier>,)*
                    _ => unreachable!(),
                }
            };
        }
        let verifier = verifier!(
            RS256, RS384, RS512, PS256, PS384, PS512, ES256, ES384, ES512, ES256K, EdDSA
        );
        let (payload, _) = jws::deserialize_compact(&token, &*verifier).unwrap();
        assert_eq!(payload, br#"{"sub":"a"}"#, "{alg}");
        assert_eq!(
            Jws::parse(&token).unwrap().verify_with(key.public_key()),
            Ok(())
        );
    }
}

#[test]
fn unsigned_symmetric_critical_and_encrypted_tokens_are_refused() {
    let token = |header: Value| format!("{}.e30.AA", base64url::encode(header.to_string()));
    let error = |token: &str| Jws::parse(token).err();
    assert_eq!(
        error(&token(json!({"alg": "nOnE"}))),
        Some(JwsError::Unsigned)
    );
    assert_eq!(
        error(&token(json!({"alg": "HS256"}))),
        Some(JwsError::UnsupportedAlgorithm)
    );
    assert_eq!(
        error(&token(json!({"alg": "ES256", "crit": ["b64"]}))),
        Some(JwsError::Critical)
    );
    assert_eq!(error("e30.a.b.c.d"), Some(JwsError::Encrypted));
}

#[tokio::test]
async fn a_key_limited_to_one_algorithm_verifies_no_other() {
    let mut jwk: Value = serde_json::from_str(
        &SigningKey::generate(Algorithm::RS256)
            .unwrap()
            .to_private_jwk(),
    )
    .unwrap();
    let limited = SigningKey::from_jwk(&jwk.to_string()).unwrap();
    jwk.as_object_mut().unwrap().remove("alg");
    let free = SigningKey::from_jwk(&jwk.to_string()).unwrap();
    let token = signed(&free, Algorithm::PS256).await;
    let token = Jws::parse(&token).unwrap();
    assert_eq!(token.verify_with(free.public_key()), Ok(()));
    assert_eq!(
        token.verify_with(limited.public_key()),
        Err(JwsError::UnknownKey)
    );
}

#[test]
fn the_thumbprint_covers_the_required_members_in_order() {
    let key = SigningKey::generate(Algorithm::ES256).unwrap();
    let jwk = json!(key.public_key());
    let text = format!(
        r#"{{"crv":"P-256","kty":"EC","x":{},"y":{}}}"#,
        jwk["x"], jwk["y"]
    );
    assert_eq!(key.public_key().thumbprint(), secret::sha256(text));
    assert!(PublicKey::from_jwk(&key.to_private_jwk()).is_err());
}

#[tokio::test]
async fn a_token_outlives_one_rotation_and_not_two() {
    let first = Keys::generate_for([Algorithm::ES256]).unwrap();
    let signer = first.signer(Algorithm::ES256).unwrap();
    let token = Jws::sign(
        signer,
        Algorithm::ES256,
        Header::naming(signer, None),
        b"{}",
    )
    .await
    .unwrap();
    let token = Jws::parse(&token).unwrap();

    let second = Keys::from_json(first.rotated().unwrap().to_private_json()).unwrap();
    assert_ne!(
        second.signer(Algorithm::ES256).unwrap().public_key(),
        signer.public_key()
    );
    assert_eq!(
        second.server_key().as_bytes(),
        first.server_key().as_bytes()
    );
    assert!(token.verify(&published(&second)).is_ok());
    assert_eq!(
        token.verify(&published(&second.rotated().unwrap())),
        Err(JwsError::UnknownKey)
    );
}

#[test]
fn a_bad_key_file_names_the_key_and_the_cause() {
    let [mut mixed, other] = [(); 2].map(|()| {
        serde_json::from_str::<Value>(
            &SigningKey::generate(Algorithm::EdDSA)
                .unwrap()
                .to_private_jwk(),
        )
        .unwrap()
    });
    let error = |keys: Value| {
        Keys::from_json(json!({"keys": keys}).to_string())
            .unwrap_err()
            .to_string()
    };
    assert!(error(json!([other])).contains("no server key"));
    mixed["d"] = other["d"].clone();
    assert_eq!(
        error(json!([other, mixed])),
        "/keys/1: the key's private and public members do not belong together"
    );
}
