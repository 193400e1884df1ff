//! An ID token of 1 KB: its signature, `iss`, `aud` and `exp`, and its verified claims as a struct.

use std::hint::black_box;

use claimlayer::relying_party::{IdTokenOptions, Requirements, TrustedIssuer, Verifier};
use futures_util::FutureExt;
use jsonwebtoken::{DecodingKey, Validation};
use serde::Deserialize;
use serde_json::json;

use crate::support::signing::{Key, Token, now};
use crate::support::timing::{medians, row};

const ISSUER: &str = "https://id.example";
const ROUNDS: usize = 900;
const BATCH: usize = 8;
/// Enough to fill the verifier's memory of tokens, as it is in service.
const WARM_UP: usize = 6000;

#[derive(Debug, PartialEq, Deserialize)]
struct Person {
    given_name: String,
    family_name: String,
    birthdate: String,
    nationalities: Vec<String>,
}

/// Each side checks each token once.
pub(crate) fn fresh(key: &Key, floor_target: f64) {
    let (ours, theirs, bare) = (Ours::new(key), Theirs::new(key), key.parsed());
    let tokens: Vec<_> = (0..WARM_UP + ROUNDS * BATCH)
        .map(|n| token(key, n))
        .collect();
    let (warm_up, tokens) = tokens.split_at(WARM_UP);
    for token in warm_up {
        assert_eq!(ours.read(token, None), theirs.read(token));
    }
    let [ours, theirs, bare] = medians(
        ROUNDS,
        BATCH,
        [
            &mut |n| drop(black_box(ours.read(&tokens[n], None))),
            &mut |n| drop(black_box(theirs.read(&tokens[n]))),
            &mut |n| tokens[n].check_signature(&bare),
        ],
    );
    let alg = key.alg().to_lowercase();
    row(&format!("verify_{alg}"), ours, theirs, 0.95);
    row(&format!("floor_{alg}"), ours, bare, floor_target);
}

/// Our side also holds the token to requirements, as a guarded route does on each request.
pub(crate) fn repeated(key: &Key) {
    let (ours, theirs, token) = (Ours::new(key), Theirs::new(key), token(key, 0));
    let needs = Requirements::new().trust_framework("eidas").claims([
        "given_name",
        "family_name",
        "birthdate",
        "nationalities",
    ]);
    assert_eq!(ours.read(&token, Some(&needs)), theirs.read(&token));
    let [ours, theirs] = medians(
        ROUNDS,
        2 * BATCH,
        [
            &mut |_| drop(black_box(ours.read(&token, Some(&needs)))),
            &mut |_| drop(black_box(theirs.read(&token))),
        ],
    );
    row("verify_repeat", ours, theirs, 0.05);
}

struct Ours(Verifier);

impl Ours {
    fn new(key: &Key) -> Self {
        let issuer = TrustedIssuer::new(ISSUER).keys(key.key_set());
        let builder = Verifier::builder().trust(issuer.trust_frameworks(["eidas"]));
        Self(builder.audience("shop").build().unwrap())
    }

    fn read(&self, token: &Token, needs: Option<&Requirements>) -> Person {
        let options = (needs.into_iter()).fold(IdTokenOptions::new(), IdTokenOptions::require);
        let verifying = self.0.verify_id_token(black_box(&token.text), options);
        let identity = verifying.now_or_never().unwrap().unwrap();
        black_box(identity.subject());
        identity.verified().unwrap().unwrap().into_claims()
    }
}

struct Theirs(DecodingKey, Validation);

impl Theirs {
    fn new(key: &Key) -> Self {
        let mut validation = Validation::new(key.alg().parse().unwrap());
        validation.set_issuer(&[ISSUER]);
        validation.set_audience(&["shop"]);
        validation.set_required_spec_claims(&["iss", "aud", "exp"]);
        let jwk = serde_json::from_value(key.jwk()).unwrap();
        Self(DecodingKey::from_jwk(&jwk).unwrap(), validation)
    }

    fn read(&self, token: &Token) -> Person {
        #[derive(Deserialize)]
        struct Claims {
            sub: String,
            verified_claims: Element,
        }
        #[derive(Deserialize)]
        struct Element {
            verification: Verification,
            claims: Person,
        }
        #[derive(Deserialize)]
        struct Verification {
            trust_framework: String,
        }

        let decoded = jsonwebtoken::decode::<Claims>(black_box(&token.text), &self.0, &self.1);
        let claims = decoded.unwrap().claims;
        black_box(claims.sub);
        assert_eq!(claims.verified_claims.verification.trust_framework, "eidas");
        claims.verified_claims.claims
    }
}

/// 1 KB with a signature of 64 bytes.
fn token(key: &Key, number: usize) -> Token {
    let token = key.token(&json!({
        "iss": ISSUER,
        "sub": format!("test-person-{number:020}"),
        "aud": "shop",
        "exp": now() + 3600,
        "iat": now(),
        "auth_time": now(),
        "nonce": format!("test-nonce-{number:032}"),
        "at_hash": "dGVzdC1hdC1oYXNoLTAwMQ",
        "email": "alice@example.com",
        "email_verified": true,
        "locale": "en-GB",
        "verified_claims": {
            "verification": {
                "trust_framework": "eidas",
                "assurance_level": "high",
                "time": "2024-05-06T07:08:09Z",
                "evidence": [{
                    "type": "document",
                    "document_details": {
                        "type": "passport",
                        "document_number": "TEST-0001",
                        "date_of_expiry": "2030-03-03",
                    },
                }],
            },
            "claims": {
                "given_name": "Alice-Test",
                "family_name": "Example-Test",
                "birthdate": "1990-01-02",
                "nationalities": ["UTO"],
            },
        },
    }));
    assert!(token.text.len() >= 1024, "{}", token.text.len());
    token
}
