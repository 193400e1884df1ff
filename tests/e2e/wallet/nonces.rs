//! The ways in which issuers hand out nonces.

use claimlayer::provider::Dialect;

use super::offers::as_draft_13;
use super::*;

#[tokio::test]
async fn the_token_responses_nonce_saves_a_round_trip_and_is_used_once() {
    let issuer = Issuer::start().await;
    issuer
        .wire
        .edit("/token", |it| it["c_nonce_expires_in"] = json!("60"));
    let wallet = issuer.wallet();
    let mut access = issuer.redeem(&wallet, Offer::new("Identity")).await;
    for fetched in 0..2 {
        assert_alices(wallet.request(&mut access, "Identity").await);
        assert_eq!(issuer.wire.sent("/nonce").len(), fetched);
    }
    assert_eq!(issuer.wire.sent("/credential").len(), 2);
}

#[tokio::test]
async fn a_nonce_whose_lifetime_is_a_string_expires() {
    let issuer = Issuer::start().await;
    issuer
        .wire
        .edit("/token", |it| it["c_nonce_expires_in"] = json!("60"));
    let wallet = issuer.wallet();
    let mut access = issuer.redeem(&wallet, Offer::new("Identity")).await;
    issuer.site.clock.advance(60);
    assert_alices(wallet.request(&mut access, "Identity").await);
    assert_eq!(issuer.wire.sent("/nonce").len(), 1);
}

#[tokio::test]
async fn without_a_nonce_or_an_endpoint_for_one_the_wallet_primes() {
    let issuer = Issuer::start().await;
    issuer.wire.hide("/token", &["c_nonce"]);
    let newer = &["nonce_endpoint", "credential_configurations_supported"];
    issuer.wire.hide("/openid-credential-issuer", newer);
    let wallet = issuer.registered_wallet();
    let mut access = issuer.log_in_for(&wallet, "UserInfoCredential").await;
    granted(wallet.request(&mut access, "UserInfoCredential").await);
    let requests = issuer.wire.sent("/credential");
    let has_proof = requests.iter().map(|it| it.json()["proof"].is_object());
    assert_eq!(Vec::from_iter(has_proof), [false, true]);
}

#[tokio::test]
async fn a_refused_nonce_is_replaced_by_the_one_in_the_refusal() {
    for dialect in [
        Dialect::Ebsi,
        Dialect::Draft11,
        Dialect::Draft13,
        Dialect::V1,
    ] {
        let issuer = Issuer::start().await;
        if dialect != Dialect::V1 {
            as_draft_13(&issuer);
        }
        issuer
            .wire
            .edit("/token", |it| it["c_nonce"] = json!("stale"));
        let wallet = issuer.wallet();
        let mut access = issuer
            .redeem(&wallet, Offer::new("Diploma").dialect(dialect))
            .await;
        assert_alices(wallet.request(&mut access, "Diploma").await);
        assert_eq!(issuer.wire.sent("/credential").len(), 2);
    }
}

#[tokio::test]
async fn the_wallet_retries_only_once() {
    let issuer = Issuer::start().await;
    for endpoint in ["/token", "/credential", "/nonce"] {
        issuer
            .wire
            .edit(endpoint, |it| it["c_nonce"] = json!("stale"));
    }
    let wallet = issuer.wallet();
    let mut access = issuer.redeem(&wallet, Offer::new("Identity")).await;
    let error = failure(wallet.request(&mut access, "Identity").await);
    assert_eq!(error.code(), Some("invalid_nonce"));
    assert_eq!(issuer.wire.sent("/credential").len(), 2);
}

#[tokio::test]
async fn no_other_credential_is_asked_for_without_a_proof() {
    let issuer = Issuer::start().await;
    as_draft_13(&issuer);
    issuer.wire.hide("/token", &["c_nonce"]);

    issuer.credential(&issuer.wallet(), "Passport").await;

    let requests = issuer.wire.sent("/credential");
    let has_proof = requests.iter().map(|it| it.json()["proof"].is_object());
    assert_eq!(Vec::from_iter(has_proof), [true, true]);
}
