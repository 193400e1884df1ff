//! Presentations, and answers as a self-issued provider.

use std::sync::{Arc, Mutex};

use axum::routing::post;
use claimlayer::credential::did::did_jwk;
use claimlayer::jose::{PublicKey, Signer};
use claimlayer::provider::PresentationDemand;
use claimlayer::relying_party::{Challenge, CredentialOptions, ErrorKind as Cause};
use claimlayer::wallet::Answer;
use url::Url;

use super::*;
use crate::support::{Alg, Params, Port, TestKey, payload_of};

const SHOP: &str = "https://shop.example/callback";

fn link(client_id: &str, wanted: Value, more: &[(&str, &str)]) -> String {
    let claims = json!({"id_token": {"verifiable_presentation": {"credential_types": [wanted]}}});
    let usual = [
        ("response_type", "id_token"),
        ("client_id", client_id),
        ("nonce", "n-1"),
        ("state", "s-1"),
        ("claims", &claims.to_string()),
    ];
    Url::parse_with_params("openid://", usual.iter().chain(more))
        .unwrap()
        .into()
}

#[tokio::test]
async fn a_presentation_in_each_format_is_good_for_one_audience_and_nonce() {
    let issuer = Issuer::start().await;
    let shop = issuer.trusting().build().unwrap();
    for algorithm in [Algorithm::EdDSA, Algorithm::ES256] {
        let wallet = Wallet::new(shop.clone(), SigningKey::generate(algorithm).unwrap());
        for name in TYPES {
            let held = issuer.credential(&wallet, name).await;
            let text = wallet
                .present(&held, &["given_name"], SHOP, "n-1")
                .await
                .unwrap();
            let is_json_ld = name == "Diploma" && algorithm == Algorithm::EdDSA;
            assert_eq!(text.starts_with('{'), is_json_ld);
            let verify = |audience, nonce| {
                shop.verify_presentation(
                    &text,
                    Challenge::new(audience, nonce),
                    CredentialOptions::new(),
                )
            };
            let presentation = verify(SHOP, "n-1").await.unwrap();
            let claims: Value = presentation.credentials()[0].claims().unwrap();
            assert_eq!(claims["given_name"], "Alice-Test");
            assert_eq!(claims["birthdate"].is_null(), name == "Identity");
            assert_eq!(
                verify(SHOP, "n-2").await.unwrap_err().kind(),
                Cause::WrongNonce
            );
            assert_eq!(
                verify("other", "n-1").await.unwrap_err().kind(),
                Cause::WrongAudience
            );
        }
    }
}

#[tokio::test]
async fn a_selection_names_every_claim_that_would_be_seen() {
    let issuer = Issuer::start().await;
    let wallet = issuer.wallet();
    let mut held = Vec::new();
    for name in TYPES {
        held.push(issuer.credential(&wallet, name).await);
    }
    let shown = |name: &str, given_name: Value| {
        let wanted = json!({"type": name, "claims": {"given_name": given_name}});
        let request = wallet.read_request(&link(SHOP, wanted, &[])).unwrap();
        let selection = request.select(&held).map_err(|error| error.kind())?;
        let mut names = Vec::from_iter(selection.disclosures().flat_map(|(_, names)| names));
        names.sort();
        Ok(names.join(" "))
    };
    let all = Ok("birthdate given_name".to_owned());
    assert_eq!(shown("Identity", json!(null)), Ok("given_name".into()));
    assert_eq!(shown("Passport", json!(null)), all);
    assert_eq!(shown("urn:claimlayer:vocabulary#Diploma", json!(null)), all);
    assert_eq!(
        shown("https://other.example#Diploma", json!(null)),
        Err(ErrorKind::NoMatch)
    );
    assert_eq!(
        shown("Identity", json!({"value": "Bob-Test"})),
        Err(ErrorKind::NoMatch)
    );
}

#[tokio::test]
async fn an_answer_goes_back_in_the_requested_mode() {
    let issuer = Issuer::start().await;
    let wallet = issuer.wallet();
    let held = [issuer.credential(&wallet, "Passport").await];
    let posted = Arc::new(Mutex::new(String::new()));
    let inbox = posted.clone();
    let receive = async move |form: String| {
        *inbox.lock().unwrap() = form;
        axum::Json(json!({"redirect_uri": "/next"}))
    };
    let shop = Port::free().serve_axum(axum::Router::new().route("/answers", post(receive)));
    let client_id = format!("{}/answers", shop.url);

    for mode in ["fragment", "form_post", "direct_post"] {
        let link = link(&client_id, json!("Passport"), &[("response_mode", mode)]);
        let request = wallet.read_request(&link).unwrap();
        let params = match (
            mode,
            wallet
                .answer(&request.select(&held).unwrap())
                .await
                .unwrap(),
        ) {
            ("fragment", Answer::Redirect(url)) => {
                Params::parse(url.strip_prefix(&format!("{client_id}#")).unwrap())
            }
            ("form_post", Answer::Form { action, fields, .. }) if action == client_id => {
                let url = Url::parse_with_params(&action, fields).unwrap();
                Params::parse(url.query().unwrap())
            }
            ("direct_post", Answer::Redirect(url)) if url == format!("{}/next", shop.url) => {
                Params::parse(&*posted.lock().unwrap())
            }
            _ => panic!("a wrong answer for {mode}"),
        };
        assert_eq!(params.get("state"), Some("s-1"));
        let claims = payload_of(params.get("id_token").unwrap());
        assert_eq!(
            (&claims["aud"], &claims["nonce"]),
            (&json!(client_id), &json!("n-1"))
        );
        assert_eq!(claims["sub"], held[0].key().thumbprint());
        assert_eq!(claims["_credential_types"], json!({"Passport": ["src1"]}));
        assert_eq!(claims["_claim_sources"]["src1"]["format"], "vp_jwt");
    }

    let request = wallet
        .read_request(&link(SHOP, json!("Passport"), &[]))
        .unwrap();
    let Answer::Redirect(url) = wallet.decline(&request).await.unwrap() else {
        panic!("not a redirect");
    };
    assert_eq!(url, format!("{SHOP}#error=access_denied&state=s-1"));
}

#[tokio::test]
async fn a_request_whose_answer_could_be_stolen_or_replayed_is_refused() {
    let wallet = Issuer::start().await.wallet();
    let wanted = || json!("Passport");
    for link in [
        link(
            SHOP,
            wanted(),
            &[("redirect_uri", "https://thief.example/")],
        ),
        link(SHOP, wanted(), &[("client_id", "https://thief.example/")]),
        link("http://shop.example/", wanted(), &[]),
        link("https://shop.example@thief.example/", wanted(), &[]),
        link("javascript:alert(1)", wanted(), &[]),
        link("https://shop.example\\@thief.example/", wanted(), &[]),
        link(
            "https://thief.example/\r\nhttps://shop.example",
            wanted(),
            &[],
        ),
        link("https://thief.example/\u{202e}", wanted(), &[]),
        link(SHOP, wanted(), &[]).replace("nonce=", "other="),
        link(SHOP, json!(7), &[]),
    ] {
        assert_eq!(
            failure(wallet.read_request(&link)).kind(),
            ErrorKind::BadLink,
            "{link}"
        );
    }
}

#[tokio::test]
async fn an_issuer_that_demands_a_credential_is_shown_one_in_any_format() {
    let school = Issuer::start().await;
    let demand = PresentationDemand::new(school.trusting().build().unwrap(), TYPES);
    let permit = CredentialType::new("Permit", Format::JwtVc)
        .claims(["given_name", "birthdate"])
        .demand_presentation(demand.matching(["given_name"]));
    let office = Issuer::with(Framework::Tower, Habits::default(), |it| {
        it.credential(permit)
    })
    .await;
    // The first nonce is refused, so the presentation must be made again with the proof.
    office
        .wire
        .edit("/token", |it| it["c_nonce"] = json!("stale"));
    let verifier = school
        .trusting()
        .trust(office.url())
        .http_client(office.wire.clone());
    let wallet = Wallet::new(verifier.build().unwrap(), new_key());
    let offer = wallet.discover(office.url()).await.unwrap();
    assert_eq!(Vec::from_iter(offer.demanded_types("Permit")), TYPES);
    assert_eq!(offer.demanded_types("Passport").count(), 0);

    for name in TYPES {
        let held = school.credential(&wallet, name).await;
        let mut access = office.redeem(&wallet, Offer::new("Permit")).await;
        assert_alices(
            wallet
                .request_showing(&mut access, "Permit", &held, &["given_name"])
                .await,
        );
        let unshown = failure(wallet.request(&mut access, "Permit").await);
        assert_eq!(unshown.code(), Some("presentation_required"));
    }
}

#[test]
fn a_json_ld_presentation_is_canonicalized_on_another_thread() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let issuer = runtime.block_on(Issuer::start());
    let wallet = issuer.wallet();
    let held = runtime.block_on(issuer.credential(&wallet, "Diploma"));

    let text = crate::slow_work::elsewhere(wallet.present(&held, &[], SHOP, "n-1"));

    let presentation: Value = text.unwrap().parse().unwrap();
    assert_eq!(presentation["proof"]["challenge"], "n-1");
}

#[test]
fn an_answer_goes_over_http_only_where_the_fetch_policy_allows_it() {
    let read = |policy: FetchPolicy| {
        let verifier = Verifier::builder()
            .trust("https://id.example")
            .fetch_policy(policy);
        let wallet = Wallet::new(verifier.build().unwrap(), new_key());
        wallet.read_request(&link("http://localhost:8080", json!("Passport"), &[]))
    };

    assert_eq!(failure(read(FetchPolicy::new())).kind(), ErrorKind::BadLink);
    assert!(read(FetchPolicy::new().dangerous_allow_loopback()).is_ok());
}

#[tokio::test]
async fn a_request_for_part_of_a_claim_is_not_answered_with_all_of_it() {
    let wallet = Issuer::start().await.wallet();
    let read = |claims: Value| {
        wallet.read_request(&link(
            SHOP,
            json!({"type": "Identity", "claims": claims}),
            &[],
        ))
    };
    for part in [
        json!({"verified_claims": {"claims": {"given_name": null}}}),
        json!({"address": {"country": null}}),
    ] {
        let error = failure(read(part));
        assert_eq!(error.kind(), ErrorKind::BadLink);
        assert!(
            error.to_string().contains("can only be had whole"),
            "{error}"
        );
    }
    assert!(read(json!({"address": {"essential": true, "value": {"country": "DE"}}})).is_ok());
}

#[tokio::test]
async fn an_expired_credential_gives_way_to_its_renewal() {
    let issuer = Issuer::start().await;
    let wallet = issuer.wallet();
    let old = issuer.credential(&wallet, "Passport").await;
    issuer.site.clock.advance(366 * 86_400);
    let held = [old, issuer.credential(&wallet, "Passport").await];

    let request = wallet
        .read_request(&link(SHOP, json!("Passport"), &[]))
        .unwrap();

    let selection = request.select(&held).unwrap();
    assert_eq!(
        selection.disclosures().next().unwrap().0.text(),
        held[1].text()
    );
}

#[tokio::test]
async fn a_selection_names_what_a_credential_says_beside_its_subject() {
    let (mut issuer, holder) = (TestKey::new(Alg::Es256), new_key());
    let issuer_did = did_jwk(&PublicKey::from_jwk(&issuer.public_jwk().to_string()).unwrap());
    let payload = json!({
        "iss": issuer_did,
        "sub": did_jwk(holder.public_key()),
        "email": "alice@example.com",
        "vc": {
            "type": ["VerifiableCredential", "Passport"],
            "credentialSubject": {"given_name": "Alice-Test"},
            "evidence": [{"documentNumber": "1"}],
        },
    });
    issuer.kid = Some(format!("{issuer_did}#0"));
    let text = issuer.sign_with_header(&json!({}), &payload);
    let wallet = Wallet::new(
        Verifier::builder().trust(issuer_did).build().unwrap(),
        holder,
    );
    let held = [wallet.import(&text).await.unwrap()];

    let request = wallet
        .read_request(&link(SHOP, json!("Passport"), &[]))
        .unwrap();

    let selection = request.select(&held).unwrap();
    let (_, names) = selection.disclosures().next().unwrap();
    assert_eq!(names, ["given_name", "email", "evidence"]);
}
