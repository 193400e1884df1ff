//! Issuers that are named by certificate, and trusted through a root.

use std::io::Read;

use claimlayer::credential::Roots;
use flate2::Compression;
use flate2::read::ZlibEncoder;
use rcgen::{
    BasicConstraints, CertificateParams, GeneralSubtree, IsCa, KeyUsagePurpose, NameConstraints,
    date_time_ymd,
};

use super::sd_jwt::{binding, sd_jwt};
use super::*;
use crate::support::{Authority, Issued};

pub(super) const ISSUER: &str = "https://id.example/tenant";
const PID: &str = "urn:eudi:pid:1";

pub(super) fn pid(office: &Office, signer: &Issued, changes: Value) -> String {
    pid_with_chain(office, signer, json!(signer.x5c()), changes)
}

pub(super) fn pid_with_chain(
    office: &Office,
    signer: &Issued,
    x5c: Value,
    changes: Value,
) -> String {
    let claims = json!({"iss": ISSUER, "vct": PID, "given_name": "Test", "cnf": {"jwk": office.holder.key.public_jwk()}});
    let header = json!({"typ": "dc+sd-jwt", "x5c": x5c});
    signer.sign_with_header(&header, &changed(claims, changes)) + "~"
}

pub(super) fn for_pids(roots: Roots) -> TrustedIssuer {
    TrustedIssuer::certified_by(roots).credential_types([PID])
}

/// `valid`, or the error's word and its message.
pub(super) async fn finding(verifier: &Verifier, credential: &str) -> String {
    let outcome = verifier.verify_credential(credential, bearer()).await;
    outcome.map_or_else(
        |error| format!("{}: {error}", error.kind()),
        |_| "valid".into(),
    )
}

pub(super) fn ending_in(year: i32) -> impl Fn(&mut CertificateParams) {
    move |params| params.not_after = date_time_ymd(year, 1, 1)
}

#[tokio::test]
async fn a_chain_to_a_root_names_the_issuer_and_nothing_is_fetched() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let signer = root.intermediate("Test branch").issue(&office.issuer);
    let verifier = office.trusting(for_pids(root.roots()).claims(["given_name"]));

    let shown = pid(
        &office,
        &signer,
        json!({"iss": office.issuer, "title": "Dr"}),
    );
    let text = shown.clone() + &binding(&office, &office.holder, &shown, json!({}));
    let outcome = verifier.verify_presentation(&text, challenge(), CredentialOptions::new());
    let presentation = outcome.await.unwrap();

    let credential = &presentation.credentials()[0];
    assert_eq!(credential.issuer(), office.issuer);
    assert_eq!(
        credential.claims::<Value>().unwrap(),
        json!({"given_name": "Test"})
    );
    assert_eq!(office.requests("/"), 0);
}

#[tokio::test]
async fn an_iss_must_be_among_the_names_of_the_certificate() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let verifier = office.trusting(for_pids(root.roots()));
    let uri_alone = root.issue_with(ISSUER, |it| drop(it.subject_alt_names.remove(0)));
    for (signer, iss, expected) in [
        (&uri_alone, ISSUER, "valid"),
        (&uri_alone, "https://id.example/other", "untrusted_issuer"),
        (&root.issue("id.example"), ISSUER, "valid"),
        (
            &root.issue("ID.example"),
            "https://id.example:8443",
            "valid",
        ),
        (&root.issue("192.0.2.1"), "https://192.0.2.1", "valid"),
        (
            &root.issue("192.0.2.1"),
            "https://192.0.2.2",
            "untrusted_issuer",
        ),
        (&root.issue("other.example"), ISSUER, "untrusted_issuer"),
        (&root.issue("*.example"), ISSUER, "untrusted_issuer"),
        (&root.issue("example"), ISSUER, "untrusted_issuer"),
        (
            &root.issue("other.example"),
            "https://id.example@other.example",
            "untrusted_issuer",
        ),
        (
            &root.issue("id.example"),
            "did:web:id.example",
            "untrusted_issuer",
        ),
    ] {
        let credential = pid(&office, signer, json!({"iss": iss}));
        assert_eq!(verdict(&verifier, &credential).await, expected, "{iss}");
    }

    let unnamed = pid(&office, &root.issue("id.example"), json!({"iss": null}));
    let credential = verifier.verify_credential(&unnamed, bearer()).await;
    assert_eq!(credential.unwrap().issuer(), "CN=id.example,C=DE");
    assert_eq!(
        verdict(&office.verifier(), &unnamed).await,
        "untrusted_issuer"
    );
    let nameless = sd_jwt(&office, json!({"iss": null}), &[]);
    assert_eq!(verdict(&verifier, &nameless).await, "malformed");
}

#[tokio::test]
async fn an_authority_that_is_limited_to_a_domain_names_no_issuer_outside_it() {
    const STRANGER: &str = "https://other.example";
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let verifier = office.trusting(for_pids(root.roots()));
    let branch = root.intermediate_with("Test branch", |it| {
        it.name_constraints = Some(NameConstraints {
            permitted_subtrees: vec![GeneralSubtree::DnsName("id.example".into())],
            excluded_subtrees: Vec::new(),
        });
    });
    let uri_alone = branch.issue_with(STRANGER, |it| drop(it.subject_alt_names.remove(0)));
    for (signer, iss, expected) in [
        (branch.issue(ISSUER), ISSUER, "valid"),
        (branch.issue(STRANGER), STRANGER, "invalid_certificate"),
        (uri_alone, STRANGER, "untrusted_issuer"),
    ] {
        let credential = pid(&office, &signer, json!({"iss": iss}));
        assert_eq!(verdict(&verifier, &credential).await, expected, "{iss}");
    }
}

#[tokio::test]
async fn a_root_for_one_type_vouches_for_no_other_and_for_no_login() {
    let office = Office::open();
    let (state, theatre) = (Authority::new("Test state"), Authority::new("Test theatre"));
    let tickets = TrustedIssuer::certified_by(theatre.roots()).credential_types(["Ticket"]);
    let verifier = office
        .builder()
        .trust(for_pids(state.roots()))
        .trust(tickets);
    let verifier = verifier.audience("shop").build().unwrap();
    for (root, vct, expected) in [
        (&state, PID, "valid"),
        (&theatre, "Ticket", "valid"),
        (&theatre, PID, "untrusted_type"),
        (&state, "Ticket", "untrusted_type"),
        (&state, "Other", "untrusted_type"),
    ] {
        let credential = pid(&office, &root.issue(ISSUER), json!({"vct": vct}));
        assert_eq!(verdict(&verifier, &credential).await, expected, "{vct}");
    }

    let both = pid(
        &office,
        &theatre.issue(ISSUER),
        json!({"aka_vcts": ["Ticket"]}),
    );
    let as_ticket = verifier.verify_credential(&both, bearer()).await.unwrap();
    assert!(as_ticket.types().eq(["Ticket"]));
    let as_pid = verifier.verify_credential(&both, bearer().types(&[PID]));
    assert_eq!(word(as_pid.await), "wrong_credential_type");

    let now = office.clock.unix();
    let claims = json!({"iss": ISSUER, "sub": "alice", "aud": "shop", "iat": now, "exp": now + 60});
    let token = state.issue(ISSUER).sign("JWT", &claims).await;
    let login = verifier.verify_id_token(&token, Default::default());
    assert_eq!(word(login.await), "untrusted_issuer");
}

#[tokio::test]
async fn each_flaw_of_a_chain_is_refused_with_its_cause() {
    let office = Office::open();
    let root = Authority::new("Test root");
    let old_root = Authority::new_with("Test old root", ending_in(2021));
    let flat = Authority::new_with("Test flat root", |it| {
        it.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    });
    let pinned = Authority::new("Test stranger").issue("pinned.example");
    let roots = [
        root.pem(),
        old_root.pem(),
        flat.pem(),
        pinned.chain_pem.clone(),
    ];
    let verifier = office.trusting(for_pids(Roots::from_pem(roots.concat()).unwrap()));

    let used_for = |usage| move |it: &mut CertificateParams| it.key_usages = vec![usage];
    let under = |authority: Authority| authority.issue(ISSUER);
    let (unknown, invalid) = ("untrusted_issuer", "invalid_certificate");
    for (signer, word, cause) in [
        (
            under(Authority::new("Test stranger")),
            unknown,
            "trusted root",
        ),
        (under(Authority::new("Test root")), unknown, "trusted root"),
        (
            root.issue_with(ISSUER, ending_in(2021)),
            invalid,
            "has expired",
        ),
        (
            under(root.intermediate_with("Test branch", ending_in(2021))),
            invalid,
            "has expired",
        ),
        (under(old_root.clone()), invalid, "has expired"),
        (
            root.issue_with(ISSUER, |it| it.not_before = date_time_ymd(2089, 1, 1)),
            invalid,
            "not valid yet",
        ),
        (
            under(root.issue("other.example").as_authority()),
            invalid,
            "no authority",
        ),
        (under(pinned.as_authority()), invalid, "no authority"),
        (
            under(root.intermediate_with("Test branch", used_for(KeyUsagePurpose::CrlSign))),
            invalid,
            "no authority",
        ),
        (
            under(flat.intermediate("Test branch")),
            invalid,
            "longer than an authority allows",
        ),
        (
            root.issue_with(ISSUER, used_for(KeyUsagePurpose::KeyAgreement)),
            invalid,
            "not for signatures",
        ),
        (
            root.intermediate("Test branch").issued().clone(),
            invalid,
            "is an authority's",
        ),
        (root.issued().clone(), invalid, "not for signatures"),
    ] {
        let found = finding(&verifier, &pid(&office, &signer, json!({"iss": null}))).await;
        assert!(
            found.starts_with(word) && found.contains(cause),
            "{cause}: {found}"
        );
    }
    for signer in [under(flat), pinned] {
        let credential = pid(&office, &signer, json!({"iss": null}));
        assert_eq!(finding(&verifier, &credential).await, "valid");
    }
}

#[tokio::test]
async fn a_status_list_must_lead_to_the_roots_of_its_credential() {
    let office = Office::open();
    let (root, theatre) = (Authority::new("Test root"), Authority::new("Test theatre"));
    let (signer, service) = (root.issue(ISSUER), root.issue("https://status.example"));
    let mut lst = Vec::new();
    (ZlibEncoder::new(&[0b10][..], Compression::fast()).read_to_end(&mut lst)).unwrap();
    let list = |iss: Option<&str>| {
        let list = json!({"sub": office.url("/list"), "iat": office.clock.unix(), "status_list": {"bits": 1, "lst": encode(&lst)}});
        changed(list, json!({"iss": iss}))
    };
    let by = async |signer: &Issued, iss| signer.sign("statuslist+jwt", &list(iss)).await;
    let bare = signer.sign_with_header(&json!({"typ": "statuslist+jwt"}), &list(None));
    let (own, other) = (Some(ISSUER), Some("https://status.example"));
    for (published, iss, index, expected) in [
        (by(&signer, own).await, own, 0, "valid"),
        (by(&signer, own).await, own, 1, "revoked"),
        (by(&service, None).await, own, 1, "revoked"),
        (by(&service, other).await, None, 1, "revoked"),
        (by(&service, other).await, own, 0, "status_wrong_issuer"),
        (by(&service, own).await, own, 0, "status_wrong_issuer"),
        (
            by(&theatre.issue(ISSUER), own).await,
            own,
            0,
            "status_invalid",
        ),
        (
            by(&theatre.issue(ISSUER), None).await,
            own,
            0,
            "status_invalid",
        ),
        (bare, own, 0, "status_invalid"),
    ] {
        office.publish("/list", published);
        let tickets = TrustedIssuer::certified_by(theatre.roots()).credential_types(["Ticket"]);
        let verifier = office
            .builder()
            .trust(for_pids(root.roots()))
            .trust(tickets);
        let status = json!({"status_list": {"idx": index, "uri": office.url("/list")}});
        let credential = pid(&office, &signer, json!({"iss": iss, "status": status}));
        assert_eq!(
            verdict(&verifier.build().unwrap(), &credential).await,
            expected
        );
    }
}

#[tokio::test]
async fn an_issuer_that_is_listed_by_name_needs_its_own_keys_and_no_root() {
    let (office, root) = (Office::open(), Authority::new("Test root"));
    let stranger = Authority::new("Test stranger").issue(&office.issuer);
    let verifier = office.builder().trust(for_pids(root.roots()));
    let verifier = verifier.trust(&office.issuer).build().unwrap();
    let claims = json!({"iss": office.issuer, "vct": PID});
    let header = json!({"typ": "dc+sd-jwt", "x5c": stranger.x5c()});

    let own = office.key.sign_with_header(&header, &claims) + "~";
    assert_eq!(verdict(&verifier, &own).await, "valid");
    let forged = stranger.sign_with_header(&header, &claims) + "~";
    assert_eq!(verdict(&verifier, &forged).await, "bad_signature");
}
