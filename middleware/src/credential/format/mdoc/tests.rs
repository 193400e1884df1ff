//! The reader on damaged input, from a fixed seed. `CLAIMLAYER_FUZZ_CASES` raises the number of cases.

use std::cell::Cell;

use proptest::prelude::any;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use serde_json::{Map, Value, json};

use super::cbor::{self, Item};
use super::*;
use crate::credential::status_list::{Bits, ListDraft, Position};
use crate::credential::{CertifiedKey, Draft, Holder};
use crate::jose::{Signer, SigningKey, base64url};
use crate::json::Object;

const PID: &str = "eu.europa.ec.eudi.pid.1";
const MDL: &str = "org.iso.18013.5.1.mDL";
const LIST: &str = "https://id.example/status/1";
const NOW: u64 = 1_700_000_000;
/// `[null, null, null]`
const TRANSCRIPT: &[u8] = &[0x83, 0xf6, 0xf6, 0xf6];

fn issuer() -> CertifiedKey {
    let key = rcgen::KeyPair::generate().unwrap();
    let params = rcgen::CertificateParams::new(["id.example".to_owned()]).unwrap();
    let signer = SigningKey::from_pem(key.serialize_pem()).unwrap();
    CertifiedKey::new(params.self_signed(&key).unwrap().pem(), signer).unwrap()
}

async fn issued(
    doctype: &str,
    claims: &Value,
    issuer: &CertifiedKey,
    device: &SigningKey,
) -> String {
    let draft = Draft {
        id: String::new(),
        issuer: String::new(),
        types: vec![doctype.into()],
        holder: Holder::of_key(device.public_key().clone()),
        claims: Object::parse(claims.to_string().as_bytes()).unwrap(),
        issued_at: NOW,
        expires_at: Some(NOW + 60),
        status: Some(Position {
            list: LIST.into(),
            index: 7,
        }),
        schema: None,
    };
    issue(&draft, issuer).await.unwrap()
}

async fn read_back(doctype: &str, claims: &Value) -> Value {
    let device = SigningKey::generate(Algorithm::ES256).unwrap();
    let text = issued(doctype, claims, &issuer(), &device).await;
    Unverified::parse(&text).unwrap().claims.into()
}

fn json_of(cbor: &[u8]) -> Result<Value, String> {
    (cbor::parse(cbor).and_then(|item| item.to_json())).map_err(|fault| fault.to_string())
}

#[test]
fn cbor_is_read_in_any_of_its_spellings() {
    let cases: [(&[u8], Value); 7] = [
        (b"\xb9\x00\x01\x78\x01a\x1a\0\0\0\x05", json!({"a": 5})),
        (b"\xbf\x01\x9f\xf5\xf7\xff\xff", json!({"1": [true, null]})),
        (b"\x82\xf9\xc4\x80\xf9\x00\x00", json!([-4.5, 0.0])),
        (b"\x82\xf9\x7c\x00\xfa\x3f\xc0\0\0", json!([null, 1.5])),
        (b"\xd9\x03\xec\x6a1990-01-02", json!("1990-01-02")),
        (b"\xd8\x18\x42\x38\x63", json!(-100)),
        (b"\x42\xfb\xff", json!("-_8")),
    ];
    for (cbor, expected) in cases {
        assert_eq!(json_of(cbor), Ok(expected));
    }
}

#[test]
fn bad_cbor_is_refused_with_its_cause() {
    let embedded = (0..40).fold(vec![0], |inner, _| {
        cbor::Writer::new().embedded(&inner).finish()
    });
    let many = [&[0x9f][..], &[0; 40_000], &[0xff]].concat();
    let cases: [(&[u8], &str); 15] = [
        (b"", "cut short"),
        (b"\x9b\xff\xff\xff\xff\xff\xff\xff\xff", "cut short"),
        (b"\x5b\xff\xff\xff\xff\xff\xff\xff\xff", "cut short"),
        (b"\xf9\x00", "cut short"),
        (b"\x00\x00", "further bytes"),
        (b"\x81\xff", "not valid CBOR"),
        (b"\x61\xff", "not valid CBOR"),
        (b"\xa2\x61a\x00\x78\x01a\x01", "same key twice"),
        (b"\xa2\x01\x00\x611\x01", "same name"),
        (b"\xa1\x74$serde_json::private\x00", "reserved"),
        (b"\xa1\x80\x00", "key must be"),
        (&[0x81; 100_000], "32 levels"),
        (&[0xc6; 100_000], "32 levels"),
        (&embedded, "32 levels"),
        (&many, "32,768 items"),
    ];
    for (cbor, cause) in cases {
        let fault = json_of(cbor).unwrap_err();
        assert!(fault.contains(cause), "{cause}: {fault}");
    }
}

#[test]
fn claims_and_elements_name_each_other() {
    let own = |element: &str| [PID.to_owned(), element.to_owned()];
    assert_eq!(names::elements(PID, &["birthdate"]), [own("birth_date")]);
    assert_eq!(names::elements(PID, &["given_name"]), [own("given_name")]);
    assert_eq!(
        names::elements(PID, &["address", "region"]),
        [own("resident_state")]
    );
    assert_eq!(
        names::elements(PID, &["place_of_birth", "country"]),
        [own("place_of_birth")]
    );
    assert_eq!(names::elements(PID, &["address"]).len(), 6);
    assert_eq!(
        names::elements(MDL, &["picture"]),
        [["org.iso.18013.5.1", "portrait"]]
    );
    assert_eq!(
        names::elements(MDL, &["org.example", "a"]),
        [["org.example", "a"]]
    );

    assert_eq!(
        names::claim_path(PID, PID, "resident_city"),
        ["address", "locality"]
    );
    assert_eq!(names::claim_path(PID, PID, "birthdate"), [PID, "birthdate"]);
    assert_eq!(
        names::claim_path(MDL, PID, "birth_date"),
        [PID, "birth_date"]
    );
}

#[tokio::test]
async fn a_claim_that_does_not_fit_its_element_is_left_out() {
    let claims = json!({
        "given_name": "Test",
        "birthdate": "1990",
        "picture": "https://id.example/alice.jpg",
        "sex": "female",
        "nationalities": [],
        "address": "1 Test Road",
        "middle_name": null,
    });
    for doctype in [PID, MDL] {
        assert_eq!(
            read_back(doctype, &claims).await,
            json!({"given_name": "Test"})
        );
    }
}

#[tokio::test]
async fn a_driving_licence_takes_what_it_has_elements_for() {
    let claims = json!({
        "nationalities": ["DE", "FR"],
        "place_of_birth": {"locality": "Testville", "country": "DE"},
        "address": {"street_address": "1 Test Road", "locality": "Testville"},
    });
    let expected = json!({
        "nationalities": ["DE"],
        "place_of_birth": {"locality": "Testville"},
        "address": {"formatted": "1 Test Road", "locality": "Testville"},
    });
    assert_eq!(read_back(MDL, &claims).await, expected);
    assert_eq!(read_back(PID, &claims).await, claims);
    assert_eq!(read_back("org.example.card", &claims).await, claims);
}

/// `parses` tells whether a mutant still parsed. Some must and some must not.
fn for_mutants(sample: &[u8], parses: impl Fn(&[u8]) -> bool) {
    let config = Config {
        cases: crate::fuzz::cases(2048),
        failure_persistence: None,
        ..Config::default()
    };
    let random = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let (whole, mut items) = (cbor::parse(sample).unwrap(), Vec::new());
    collect(&whole, &mut items);
    let counts = [Cell::new(0), Cell::new(0)];
    let outcome = TestRunner::new_with_rng(config, random).run(&any::<[usize; 3]>(), |dice| {
        let mutant = mutated(sample, &items, dice);
        counts[usize::from(parses(&mutant))].update(|count| count + 1);
        Ok(())
    });
    outcome.unwrap();
    assert!(counts.iter().all(|count| count.get() > 50), "{counts:?}");
}

fn collect<'a>(item: &Item<'a>, all: &mut Vec<&'a [u8]>) {
    all.push(item.raw);
    match &item.value {
        cbor::Value::Array(items) => items.iter().for_each(|item| collect(item, all)),
        cbor::Value::Map(map) => map
            .entries()
            .iter()
            .for_each(|(_, item)| collect(item, all)),
        cbor::Value::Tagged(_, item) | cbor::Value::Embedded(item) => collect(item, all),
        _ => {}
    }
}

/// Flips a bit, cuts bytes out, sets a byte to an item's head, or swaps one item for another.
fn mutated(sample: &[u8], items: &[&[u8]], [kind, place, with]: [usize; 3]) -> Vec<u8> {
    const HEADS: &[u8] =
        b"\x00\x1b\x3b\x40\x5b\x5f\x60\x7b\x80\x9b\x9f\xa0\xbb\xbf\xc0\xd8\xf6\xf9\xff";
    let (mut bytes, at) = (sample.to_vec(), place % sample.len());
    match kind % 4 {
        0 => bytes[at] ^= 1 << (with % 8),
        1 => bytes[at] = HEADS[with % HEADS.len()],
        2 => drop(bytes.drain(at..sample.len().min(at + [1, 7, sample.len()][with % 3]))),
        _ => {
            let (old, new) = (items[place % items.len()], items[with % items.len()]);
            let start = old.as_ptr().addr() - sample.as_ptr().addr();
            bytes.splice(start..start + old.len(), new.iter().copied());
        }
    }
    bytes
}

#[tokio::test]
async fn a_damaged_response_never_verifies_with_other_content() {
    let (issuer, device) = (issuer(), SigningKey::generate(Algorithm::ES256).unwrap());
    let claims = json!({
        "given_name": "Test",
        "birthdate": "1990-01-02",
        "nationalities": ["DE"],
        "address": {"locality": "Testville", "country": "DE"},
        "picture": "data:image/jpeg;base64,/9j/4A==",
    });
    let credential = issued(PID, &claims, &issuer, &device).await;
    let presenter = Presenter {
        did: "",
        key: &device,
        audience: "",
        nonce: "",
        now: std::time::UNIX_EPOCH,
        handover: Handover {
            transcript: Some(TRANSCRIPT),
            ..Handover::default()
        },
        #[cfg(feature = "json-ld")]
        suite: None,
        #[cfg(feature = "json-ld")]
        contexts: &Default::default(),
    };
    let names = Vec::from_iter(claims.as_object().unwrap().keys().map(String::as_str));
    let shown = present::present(&credential, Chosen::Claims(&names), &presenter).await;
    let original = Unverified::parse(&credential).unwrap();

    // A holder may leave elements out, so a mutant that verifies may have fewer claims.
    fn is_within(part: &Map<String, Value>, whole: &Value) -> bool {
        part.iter().all(|(name, value)| match value {
            Value::Object(members) => is_within(members, &whole[name]),
            _ => *value == whole[name],
        })
    }
    let verified = Cell::new(0);
    for_mutants(&base64url::decode(shown.unwrap()).unwrap(), |mutant| {
        let read = || {
            let encoded = Encoded::decode(&base64url::encode(mutant))?;
            let response = encoded.parse()?;
            let document = response.only_document()?;
            Ok::<_, Fault>((document.mdoc()?, document.device_signature(TRANSCRIPT)?))
        };
        let Ok((mdoc, device_signature)) = read() else {
            return false;
        };
        if mdoc.issuer_auth.is_by(issuer.leaf().key()) {
            let content = &mdoc.content;
            assert!(is_within(&content.claims, &claims));
            assert_eq!(
                (&content.key, &content.types),
                (&original.key, &original.types)
            );
            assert_eq!(
                (&content.status, content.expires_at),
                (&original.status, original.expires_at)
            );
            if device_signature.is_some_and(|it| it.is_by(device.public_key())) {
                verified.update(|count| count + 1);
            }
        }
        true
    });
    assert!(verified.get() > 0);
}

#[tokio::test]
async fn a_damaged_status_list_stays_within_its_limit() {
    let (issuer, bits) = (issuer(), Bits::new(4096));
    let draft = ListDraft {
        url: LIST,
        issuer: "",
        bits: &bits,
        issued_at: NOW,
        expires_at: NOW + 60,
        ttl: 30,
    };
    for_mutants(&sign_list(&draft, &issuer).await.unwrap(), |mutant| {
        read_list(mutant, 512).is_ok_and(|(list, signature)| {
            assert!(list.byte_count() <= 512);
            let is_signed = signature.is_by(issuer.leaf().key());
            assert!(!is_signed || list.expires_at == Some((NOW + 60) as f64));
            true
        })
    });
}
