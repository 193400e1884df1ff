//! Signed key sets, which let a credential be verified while its issuer is offline.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use base64::engine::general_purpose::STANDARD;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use super::office::DISCOVERY;
use super::*;

type Authority = CertifiedIssuer<'static, KeyPair>;

fn authority() -> Authority {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(
        rcgen::DnType::CommonName,
        crate::support::random("test-root"),
    );
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

fn rooted_in(root: &Authority, office: &Office) -> Verifier {
    let builder = office.builder().trust(&office.issuer);
    builder.key_set_roots(root.pem()).build().unwrap()
}

/// An office that has a host name, and whose discovery is down.
fn offline_office() -> Office {
    let mut office = Office::open();
    office.issuer = office.issuer.replace("127.0.0.1", "localhost");
    office.fail(DISCOVERY, 503);
    office
}

/// The office's keys, under a certificate for `host` that lasts until `year`.
fn signed_keys(office: &Office, root: &Authority, host: &str, year: i32, changes: Value) -> String {
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap();
    let mut params = CertificateParams::new([host.to_owned()]).unwrap();
    params.not_after = rcgen::date_time_ymd(year, 1, 1);
    let x5c = json!([STANDARD.encode(params.signed_by(&key, root).unwrap().der())]);
    let header = encode(json!({"alg": "ES256", "x5c": x5c}).to_string());
    let claims = json!({"iss": office.issuer, "exp": office.clock.unix() + 600, "jwks": {"keys": [office.key.public_jwk()]}});
    let signed = format!("{header}.{}", encode(changed(claims, changes).to_string()));
    let signer = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, &key.serialize_der());
    let signature = signer
        .unwrap()
        .sign(&SystemRandom::new(), signed.as_bytes());
    format!("{signed}.{}", encode(signature.unwrap()))
}

#[tokio::test]
async fn a_handed_over_key_set_serves_that_request_with_no_fetch() {
    let (office, root) = (offline_office(), authority());
    let verifier = rooted_in(&root, &office);
    let keys = signed_keys(&office, &root, "localhost", 3000, json!({}));
    let shown = office
        .holder
        .present(&[&office.credential(json!({}))], json!({}));

    let options = CredentialOptions::new().signed_key_set(&keys);
    assert_eq!(
        word(
            verifier
                .verify_presentation(&shown, challenge(), options)
                .await
        ),
        "valid"
    );
    assert_eq!(office.requests("/"), 0);
    assert_eq!(presented(&verifier, &shown).await, "issuer_unreachable");
}

#[tokio::test]
async fn a_key_set_needs_a_trusted_root_the_issuers_host_and_the_right_time() {
    let (office, root) = (offline_office(), authority());
    let verifier = rooted_in(&root, &office);
    let with = |changes| signed_keys(&office, &root, "localhost", 3000, changes);
    let (good, other) = (with(json!({})), with(json!({})));
    let spliced = format!(
        "{}.{}",
        good.rsplit_once('.').unwrap().0,
        other.rsplit_once('.').unwrap().1
    );
    let credential = office.credential(json!({}));
    for (keys, cause) in [
        (
            signed_keys(&office, &authority(), "localhost", 3000, json!({})),
            "trusted root",
        ),
        (
            signed_keys(&office, &root, "other.example", 3000, json!({})),
            "host name",
        ),
        (
            signed_keys(&office, &root, "localhost", 2001, json!({})),
            "a certificate has expired",
        ),
        (with(json!({"exp": 1})), "it has expired"),
        (with(json!({"exp": null})), "exp is missing"),
        (spliced, "not signed by its certificate's key"),
        (office.credential(json!({"jwks": {"keys": []}})), "no x5c"),
    ] {
        let outcome = verifier
            .verify_credential(&credential, bearer().signed_key_set(&keys))
            .await;
        let error = outcome.unwrap_err();
        assert_eq!(error.kind().as_str(), "invalid_key_set");
        assert!(error.to_string().contains(cause), "{error}");
    }

    let anothers = with(json!({"iss": "https://localhost/other-tenant"}));
    let outcome = verifier.verify_credential(&credential, bearer().signed_key_set(&anothers));
    assert_eq!(word(outcome.await), "issuer_unreachable");
    let rootless = office.verifier();
    assert_eq!(
        word(
            rootless
                .verify_credential(&credential, bearer().signed_key_set(&good))
                .await
        ),
        "invalid_key_set"
    );
    assert!(
        office
            .builder()
            .trust(&office.issuer)
            .key_set_roots("no PEM")
            .build()
            .is_err()
    );
}
