//! Other people's test data, for the parts below the verifier.

use super::*;
use crate::credential::did::multikey;
use crate::credential::status_list::Statuses;
use crate::jose::KeySet;

fn folder() -> std::path::PathBuf {
    std::env::var_os("CLAIMLAYER_VECTORS")
        .expect("CLAIMLAYER_VECTORS is set")
        .into()
}

fn read(path: impl AsRef<std::path::Path>) -> String {
    std::fs::read_to_string(folder().join(path)).unwrap()
}

fn read_json(path: impl AsRef<std::path::Path>) -> Value {
    serde_json::from_str(&read(path)).unwrap()
}

#[test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
fn each_did_key_gives_its_key_and_that_key_gives_it() {
    let vectors = read_json("did-key.json");
    for (did, method) in vectors.as_object().unwrap() {
        let expected = match method["publicKeyBase58"].as_str() {
            Some(digits) => {
                multikey::decode_typed(method["type"].as_str().unwrap(), digits).unwrap()
            }
            None => PublicKey::from_jwk(&method["publicKeyJwk"].to_string()).unwrap(),
        };
        assert_eq!(did::did_key(&expected), *did);
        assert_eq!(dids::key_of(did), Ok(expected));
    }
    assert_eq!(vectors.as_object().unwrap().len(), 20);
}

#[test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
fn both_of_ebsis_dids_derive_from_their_key() {
    let vector = read_json("did-ebsi.json");
    let key = PublicKey::from_jwk(&vector["jwk"].to_string()).unwrap();
    assert_eq!(did::did_ebsi(&key), vector["did_ebsi_natural_person"]);
    assert_eq!(did::did_key_jcs(&key), vector["did_key_jwk_jcs_pub"]);
    assert_eq!(dids::key_of(&did::did_key_jcs(&key)), Ok(key));
}

#[test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
fn each_sd_jwt_discloses_what_the_reference_implementation_does() {
    let keys = KeySet::from_json(read("sd-jwt/issuer-jwks.json")).unwrap();
    let entries = std::fs::read_dir(folder().join("sd-jwt")).unwrap();
    let examples: Vec<_> = entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect();
    assert_eq!(examples.len(), 13);
    for example in examples {
        let text: String = read(example.join("sd_jwt_presentation.txt"))
            .split_whitespace()
            .collect();
        let token = sd_jwt::SdJwt::parse(&text).unwrap();
        token.jws.verify(&keys).unwrap();
        let disclosed = token.disclosed().unwrap();
        assert_eq!(
            json!(disclosed.claims),
            read_json(example.join("verified_contents.json")),
            "{example:?}"
        );
        if let Some(binding) = token.key_binding {
            let binding = sd_jwt::KeyBinding::parse(binding).unwrap();
            let holder = PublicKey::from_jwk(&disclosed.claims["cnf"]["jwk"].to_string()).unwrap();
            assert_eq!(binding.jws.verify_with(&holder), Ok(()));
            assert!(binding.covers(&token, disclosed.hash));
        }
    }
}

/// The expected statuses are those that the text of Token Status List gives for each example.
#[test]
#[ignore = "needs CLAIMLAYER_VECTORS"]
fn each_token_status_list_has_its_statuses() {
    let check = |name: &str, count: usize, expected: &[(u64, u8)]| {
        let text = read(format!(
            "token-status-list/status_list_encoding{name}_json.md"
        ));
        let json: String = text[text.find('{').unwrap()..].split_whitespace().collect();
        let list: Value = serde_json::from_str(&json).unwrap();
        let bits = list["bits"].as_u64().unwrap() as u8;
        let statuses = Statuses::from_lst(list["lst"].as_str().unwrap(), 1 << 20).unwrap();
        for (index, status) in expected {
            assert_eq!(
                statuses.get(*index, bits),
                Some(*status),
                "{name} at {index}"
            );
        }
        let all = (0..).map_while(|index| statuses.get(index, bits));
        assert_eq!(all.filter(|status| *status != 0).count(), count, "{name}");
    };
    check("", 9, &[(0, 1), (1, 0), (2, 0), (3, 1), (14, 0), (15, 1)]);
    check("2", 9, &[(0, 1), (1, 2), (2, 0), (3, 3), (9, 2)]);
    check(
        "1_long",
        11,
        &[(0, 1), (1993, 1), (25_460, 1), (1_000_345, 1)],
    );
    check("2_long", 11, &[(1993, 2), (159_495, 3), (1_000_345, 3)]);
    check("4", 15, &[(35_460, 3), (923_232, 8), (1_030_205, 15)]);
    check(
        "8",
        255,
        &[(233_478, 0), (52_451, 1), (879_796, 16), (488_197, 48)],
    );
}
