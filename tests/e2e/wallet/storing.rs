//! Flows that are put away and taken up later.

use claimlayer::provider::Dialect;
use claimlayer::wallet::{Authorization, CredentialAuthorization};

use super::*;

#[tokio::test]
async fn a_deferral_is_not_sent_to_another_issuer() {
    let (first, second) = (Issuer::start().await, Issuer::start().await);
    let licence = || Offer::new("Licence").dialect(Dialect::Ebsi);
    let mut access = first.redeem(&first.wallet(), licence()).await;
    let deferral = deferred(first.wallet().request(&mut access, "Licence").await);
    let mut other = second.redeem(&second.wallet(), licence()).await;
    assert_eq!(
        (deferral.issuer(), other.issuer()),
        (first.url(), second.url())
    );

    let error = failure(second.wallet().collect(&mut other, &deferral).await);

    assert_eq!(error.kind(), ErrorKind::Misconfigured);
    assert!(second.wire.sent("/credential_deferred").is_empty());
}

#[tokio::test]
async fn nothing_is_sent_to_an_issuer_that_is_no_longer_trusted() {
    let (former, current) = (Issuer::start().await, Issuer::start().await);
    let before = former.registered_wallet().scope("offline_access");
    let offer = before
        .discover(former.url())
        .await
        .unwrap()
        .only(&["Licence"]);
    let mut access = former.log_in(&before, &offer).await;
    let deferral = deferred(before.request(&mut access, "Licence").await);
    let login = before.authorize(&offer).await.unwrap();
    let callback = former.callback(login.url()).await;

    let now = current.registered_wallet();
    for error in [
        failure(now.authorize(&offer).await),
        failure(now.finish(&login, &callback).await),
        failure(now.refresh(&mut access).await),
        failure(now.request(&mut access, "Licence").await),
        failure(now.collect(&mut access, &deferral).await),
    ] {
        assert_eq!(error.kind(), ErrorKind::UntrustedIssuer);
    }
    assert!(current.wire.sent("").is_empty());
}

#[tokio::test]
async fn a_credential_that_an_outage_keeps_unchecked_is_not_lost() {
    let issuer = Issuer::start().await;
    let wallet = issuer.wallet();
    let mut access = issuer.redeem(&wallet, Offer::new("Passport")).await;
    for keys in [DISCOVERY, "/jwt-vc-issuer"] {
        issuer.wire.replace(keys, |_, response| {
            *response.status_mut() = http::StatusCode::SERVICE_UNAVAILABLE;
        });
    }
    let deferral = stored(&deferred(wallet.request(&mut access, "Passport").await));

    let later = Wallet::new(issuer.trusting().build().unwrap(), issuer.key.clone());

    assert_alices(later.collect(&mut access, &deferral).await);
}

/// Applications keep these, so later releases must read them. Add to this test; never change it.
#[test]
fn the_first_stored_forms_are_still_read() {
    let issuer = json!({
        "id": "https://id.example",
        "dialect": "1.0",
        "endpoints": {"credential_endpoint": "https://id.example/credential"},
        "batch_size": 1,
        "configurations": [{
            "id": "Identity", "format": "dc+sd-jwt", "types": ["Identity"], "context": null,
            "scope": "Identity", "bindings": ["jwk"], "proof_algorithms": ["ES256"],
            "is_manifest": false, "demands": [],
        }],
        "servers": [],
        "server": {"issuer": "https://id.example", "token_endpoint": "https://id.example/token"},
    });
    let access = json!({
        "issuer": issuer, "token": "t", "refresh_token": "r", "uses_dpop": true, "is_bound": true,
        "identifiers": {"Identity": ["one"]}, "nonce": ["n", 1_800_000_000],
    });
    let access: Access = serde_json::from_value(access).unwrap();
    assert!(access.is_dpop_bound() && access.datasets("Identity") == ["one"]);

    let url = "https://id.example/authorize";
    let login = json!({"url": url, "issuer": issuer, "state": "s", "code_verifier": "v", "uses_dpop": false});
    let for_claims = json!({"login": login, "format": "ldp_vc"});
    let for_claims: CredentialAuthorization = serde_json::from_value(for_claims).unwrap();
    let login: Authorization = serde_json::from_value(login).unwrap();
    assert_eq!((login.url(), for_claims.url()), (url, url));

    for ticket in [
        json!({"transaction_id": "t"}),
        json!({"acceptance_token": "t"}),
        json!({"unchecked": {"credentials": ["a.b.c"], "notification_id": "n"}}),
    ] {
        let deferral = json!({
            "issuer": "https://id.example", "credential": "Identity", "ticket": ticket, "interval_seconds": 7,
        });
        let deferral: Deferral = serde_json::from_value(deferral).unwrap();
        assert_eq!(deferral.interval().as_secs(), 7);
    }
}
