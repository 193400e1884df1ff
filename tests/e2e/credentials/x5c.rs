//! The `x5c` header: chains that are malformed, altered or costly to search.

use super::certificates::{ISSUER, finding, for_pids, pid, pid_with_chain};
use super::*;
use crate::support::Authority;

#[tokio::test]
async fn each_flaw_of_x5c_has_its_word() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let verifier = office.trusting(for_pids(root.roots()));
    let branch = root.intermediate("Test branch");
    let signer = branch.issue(ISSUER);
    let [leaf, above] = <[String; 2]>::try_from(signer.x5c()).unwrap();
    for (x5c, expected) in [
        (json!([leaf, above, root.issued().x5c()[0]]), "valid"),
        (json!([leaf]), "untrusted_issuer"),
        (json!(null), "untrusted_issuer"),
        (json!(branch.issue(ISSUER).x5c()), "bad_signature"),
        (json!([above, leaf]), "invalid_certificate"),
        (json!([]), "invalid_certificate"),
        (json!([""]), "invalid_certificate"),
        (json!(["not base64"]), "invalid_certificate"),
        (json!([leaf[..200], above]), "invalid_certificate"),
        (json!(vec![&leaf; 9]), "invalid_certificate"),
        (
            json!([leaf, above, "AAAA".repeat(6000)]),
            "invalid_certificate",
        ),
        (json!(leaf), "malformed"),
    ] {
        let credential = pid_with_chain(&office, &signer, x5c.clone(), json!({}));
        assert_eq!(verdict(&verifier, &credential).await, expected, "{x5c}");
    }
}

#[tokio::test]
async fn no_changed_byte_of_a_certificate_passes() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let verifier = office.trusting(for_pids(root.roots()));
    let signer = root.issue(ISSUER);
    assert_eq!(
        verdict(&verifier, &pid(&office, &signer, json!({}))).await,
        "valid"
    );
    let der = signer.der().remove(0);
    for at in 0..der.len() {
        let mut changed = der.clone();
        changed[at] ^= 1 << (at % 8);
        let x5c = json!([base64::engine::general_purpose::STANDARD.encode(changed)]);
        let credential = pid_with_chain(&office, &signer, x5c, json!({}));
        assert_ne!(verdict(&verifier, &credential).await, "valid", "{at}");
    }
}

#[tokio::test]
async fn a_chain_of_many_authorities_with_one_name_is_not_searched() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let twice = root.intermediate("Twin").intermediate("Twin");
    let verifier = office.trusting(for_pids(root.roots()));
    for (signer, expected) in [
        (twice.issue(ISSUER), "valid"),
        (twice.intermediate("Twin").issue(ISSUER), "more than two"),
    ] {
        let found = finding(&verifier, &pid(&office, &signer, json!({}))).await;
        assert!(found.contains(expected), "{expected}: {found}");
    }
}
