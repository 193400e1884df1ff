//! Reading roots, and what they demand of a chain: its key usage, revocation lists and dates.

use claimlayer::credential::Roots;
use rcgen::ExtendedKeyUsagePurpose;

use super::certificates::{ISSUER, ending_in, finding, for_pids, pid};
use super::*;
use crate::support::Authority;

const MDOC_SIGNER: [u64; 6] = [1, 0, 18013, 5, 1, 2];

/// The start of a year, give or take a day.
fn year(number: u64) -> u64 {
    (number - 1970) * 31_557_600
}

#[test]
fn roots_are_read_as_people_save_them_and_mistakes_are_named() {
    let (one, two) = (Authority::new("Test one"), Authority::new("Test two"));
    let windows = |pem: String| format!("\u{feff}{}", pem.replace('\n', "\r\n"));
    for file in [
        windows(one.pem()) + &windows(two.pem()),
        format!("{}{}", one.pem().trim(), two.pem()),
        format!(
            "subject=one\n{}\n  {}",
            one.pem(),
            two.pem().replace('\n', "\n  ")
        ),
    ] {
        let roots = format!("{:?}", Roots::from_pem(file).unwrap());
        assert_eq!(roots, r#"Roots ["CN=Test one,C=DE", "CN=Test two,C=DE"]"#);
    }
    assert!(Roots::from_pem(one.der()).is_ok());

    let not_x509 = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----";
    for (outcome, cause) in [
        (Roots::from_pem(""), "one or more X.509 certificates"),
        (
            Roots::from_pem(&one.issued().key_pem),
            "one or more X.509 certificates",
        ),
        (Roots::from_pem(&one.pem()[..200]), "cut short"),
        (
            Roots::from_pem(one.pem() + not_x509),
            "certificate 2 is not valid",
        ),
        (one.roots().revocation_lists(one.pem()), "X.509 CRLs"),
        (
            one.roots().extended_key_usage("mdlDS"),
            "not an object identifier",
        ),
    ] {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[tokio::test]
async fn an_extended_key_usage_is_demanded_only_when_it_is_named() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let branch = root.intermediate("Test branch");
    let with = |usage| branch.issue_with(ISSUER, |it| it.extended_key_usages = vec![usage]);
    let demanding = root.roots().extended_key_usage("1.0.18013.5.1.2").unwrap();
    let [lax, strict] = [root.roots(), demanding].map(|roots| office.trusting(for_pids(roots)));
    for (signer, expected) in [
        (
            with(ExtendedKeyUsagePurpose::Other(MDOC_SIGNER.into())),
            "valid",
        ),
        (
            with(ExtendedKeyUsagePurpose::ServerAuth),
            "invalid_certificate",
        ),
        (
            with(ExtendedKeyUsagePurpose::Other(vec![2, 25, u64::MAX])),
            "invalid_certificate",
        ),
        (branch.issue(ISSUER), "invalid_certificate"),
    ] {
        let credential = pid(&office, &signer, json!({}));
        assert_eq!(verdict(&lax, &credential).await, "valid");
        assert_eq!(verdict(&strict, &credential).await, expected);
    }
}

#[tokio::test]
async fn revocation_lists_must_cover_the_whole_chain() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let branch = root.intermediate("Test branch");
    let signer = branch.issue(ISSUER);
    let credential = pid(&office, &signer, json!({}));
    let [of_root, of_branch] = [&root, &branch].map(|it| it.revocation_list(&[]));
    let forged = Authority::new("Test branch").revocation_list(&[]);
    for (lists, expected) in [
        ([of_root.clone(), of_branch.clone()], "valid"),
        (
            [of_root.clone(), branch.revocation_list(&[&signer])],
            "has been revoked",
        ),
        (
            [root.revocation_list(&[branch.issued()]), of_branch],
            "has been revoked",
        ),
        (
            [of_root.clone(), String::new()],
            "no revocation list covers",
        ),
        ([of_root, forged], "not signed by the authority"),
    ] {
        let roots = root.roots().revocation_lists(lists.concat()).unwrap();
        let found = finding(&office.trusting(for_pids(roots)), &credential).await;
        assert!(found.contains(expected), "{expected}: {found}");
    }
}

#[tokio::test]
async fn a_signer_that_is_listed_among_the_roots_can_still_be_revoked() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let signer = root.issue(ISSUER);
    let credential = pid(&office, &signer, json!({}));
    for (revoked, expected) in [(&[][..], "valid"), (&[&signer], "has been revoked")] {
        let roots = Roots::from_pem(&signer.chain_pem).unwrap();
        let roots = roots
            .revocation_lists(root.revocation_list(revoked))
            .unwrap();
        let found = finding(&office.trusting(for_pids(roots)), &credential).await;
        assert!(found.contains(expected), "{expected}: {found}");
    }
}

#[tokio::test]
async fn a_chain_that_was_seen_before_still_ends_with_each_of_its_dates() {
    let office = Office::open();
    let root = Authority::new("Test root");
    let short_root = Authority::new_with("Test root", ending_in(2080));
    let short_branch = root.intermediate_with("Test branch", ending_in(2080));
    let listed = root.roots().revocation_lists(root.revocation_list(&[]));
    for (roots, signer) in [
        (root.roots(), root.issue_with(ISSUER, ending_in(2080))),
        (root.roots(), short_branch.issue(ISSUER)),
        (short_root.roots(), short_root.issue(ISSUER)),
        (listed.unwrap(), root.issue(ISSUER)),
    ] {
        let verifier = office.trusting(for_pids(roots));
        let credential = pid(&office, &signer, json!({}));
        for (when, expected) in [
            (2079, "valid"),
            (2081, "invalid_certificate"),
            (2019, "invalid_certificate"),
            (2079, "valid"),
        ] {
            office.clock.set(year(when));
            assert_eq!(verdict(&verifier, &credential).await, expected, "{when}");
        }
    }
}
