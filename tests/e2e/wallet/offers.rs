//! Offers, the pre-authorized flow, and what follows any token.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use claimlayer::jose::Signer;
use claimlayer::provider::Dialect;
use claimlayer::wallet::NotificationEvent;

use super::*;

on_both!(each_format_is_delivered_for_a_pre_authorized_offer);

async fn each_format_is_delivered_for_a_pre_authorized_offer(framework: Framework) {
    let issuer = Issuer::with(framework, Habits::default(), |builder| builder).await;
    for algorithm in [Algorithm::EdDSA, Algorithm::ES256, Algorithm::ES256K] {
        let key = SigningKey::generate(algorithm).unwrap();
        let wallet = Wallet::new(issuer.trusting().build().unwrap(), key.clone());
        for name in TYPES {
            let held = issuer.credential(&wallet, name).await;
            assert!(held.verified().has_type(name));
            assert_eq!(held.verified().claims::<Value>().unwrap(), alices_claims());
            assert_eq!(held.key(), key.public_key());
        }
    }
}

#[tokio::test]
async fn the_wallet_answers_in_the_dialect_of_the_offer() {
    for (dialect, pin_parameter, member) in [
        (Dialect::Ebsi, "user_pin", "type"),
        (Dialect::Draft11, "user_pin", "format"),
        (Dialect::Draft13, "tx_code", "credential_definition"),
        (Dialect::V1, "tx_code", "proofs"),
    ] {
        let issuer = Issuer::start().await;
        if dialect == Dialect::Draft13 {
            as_draft_13(&issuer);
        }
        let wallet = issuer.wallet();
        for name in ["Passport", "Diploma"] {
            let offer = Offer::new(name)
                .pre_authorized("alice")
                .pin()
                .dialect(dialect);
            let link = issuer.site.provider.offer(offer).await.unwrap();
            let offer = wallet.read_offer(link.uri()).await.unwrap();
            assert!(offer.is_pre_authorized() && offer.needs_pin());
            let mut access = wallet.redeem(&offer, link.pin()).await.unwrap();
            let name = offer.credentials().next().unwrap();
            assert_alices(wallet.request(&mut access, name).await);
            assert_eq!(
                issuer.wire.last("/token").form().get(pin_parameter),
                link.pin()
            );
            assert!(issuer.wire.last("/credential").json().get(member).is_some());
        }
    }
}

pub(super) fn as_draft_13(issuer: &Issuer) {
    issuer.wire.hide(METADATA, &["nonce_endpoint"]);
    issuer.wire.edit(METADATA, |metadata| {
        let listed = metadata["credential_configurations_supported"].as_object_mut();
        let listed = listed.unwrap();
        listed["Identity"]["format"] = json!("vc+sd-jwt");
        (listed.values_mut()).for_each(|it| it["credential_metadata"] = Value::Null);
    });
}

#[tokio::test]
async fn an_offer_by_reference_is_fetched_from_an_issuer_with_a_path() {
    let habits = Habits {
        issuer_path: "/realms/test",
        ..Habits::default()
    };
    let issuer = Issuer::with(Framework::Tower, habits, |builder| builder).await;
    let wallet = issuer.wallet();
    let mut access = issuer
        .redeem(&wallet, Offer::new("Identity").by_reference())
        .await;
    assert_alices(wallet.request(&mut access, "Identity").await);
}

#[tokio::test]
async fn a_missing_or_wrong_pin_leaves_the_offer_open_and_a_right_one_uses_it_up() {
    let issuer = Issuer::start().await;
    let (wallet, offer) = (
        issuer.wallet(),
        Offer::new("Identity").pre_authorized("alice").pin(),
    );
    let link = issuer.site.provider.offer(offer).await.unwrap();
    let offer = wallet.read_offer(link.uri()).await.unwrap();

    assert_eq!(
        failure(wallet.redeem(&offer, None).await).kind(),
        ErrorKind::PinRequired
    );
    assert!(issuer.wire.sent("/token").is_empty());
    let wrong = failure(wallet.redeem(&offer, Some("0")).await);
    assert_eq!(
        (wrong.kind(), wrong.code()),
        (ErrorKind::Refused, Some("invalid_grant"))
    );
    assert!(wrong.description().unwrap().contains("PIN"));
    wallet.redeem(&offer, link.pin()).await.unwrap();
    assert_eq!(
        failure(wallet.redeem(&offer, link.pin()).await).code(),
        Some("invalid_grant")
    );
}

#[tokio::test]
async fn an_offer_is_pending_until_it_is_approved() {
    let issuer = Issuer::start().await;
    let (wallet, offer) = (
        issuer.wallet(),
        Offer::new("Identity").pre_authorized("alice"),
    );
    let offer = wallet
        .read_offer(&issuer.link(offer.manual_approval()).await)
        .await
        .unwrap();
    let pending = failure(wallet.redeem(&offer, None).await);
    assert_eq!(pending.kind(), ErrorKind::Pending(Duration::from_secs(5)));

    issuer
        .site
        .provider
        .approve("alice", "Identity")
        .await
        .unwrap();
    let mut access = wallet.redeem(&offer, None).await.unwrap();
    assert_alices(wallet.request(&mut access, "Identity").await);
}

#[tokio::test]
async fn a_deferred_credential_is_collected_by_acceptance_token_or_transaction_id() {
    for (dialect, by_transaction) in [
        (Dialect::Ebsi, false),
        (Dialect::Draft13, true),
        (Dialect::V1, true),
    ] {
        let issuer = Issuer::start().await;
        if dialect == Dialect::Draft13 {
            as_draft_13(&issuer);
        }
        let wallet = issuer.wallet();
        let mut access = issuer
            .redeem(&wallet, Offer::new("Licence").dialect(dialect))
            .await;
        let deferral = deferred(wallet.request(&mut access, "Licence").await);
        let deferral = deferred(wallet.collect(&mut access, &deferral).await);
        assert_eq!(
            issuer.wire.last("").body.contains("transaction_id"),
            by_transaction
        );

        issuer
            .site
            .provider
            .approve("alice", "Licence")
            .await
            .unwrap();
        let (mut access, deferral) = (stored(&access), stored(&deferral));
        assert_alices(issuer.wallet().collect(&mut access, &deferral).await);
        assert_eq!(
            failure(wallet.collect(&mut access, &deferral).await).kind(),
            ErrorKind::Refused
        );
    }
}

#[tokio::test]
async fn a_batch_has_a_copy_for_each_key_and_the_issuer_hears_of_it() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = heard.clone();
    let issuer = Issuer::with(Framework::Tower, Habits::default(), |builder| {
        builder.on_notification(move |it| {
            log.lock()
                .unwrap()
                .push((it.event(), it.credential_ids().len()));
        })
    });
    let issuer = issuer.await;
    let wallet = issuer.wallet().batch_key(new_key()).batch_key(new_key());
    let mut access = issuer.redeem(&wallet, Offer::new("Identity")).await;
    let issued = granted(wallet.request(&mut access, "Identity").await);
    let keys: HashSet<_> = issued
        .credentials()
        .iter()
        .map(|it| it.key().thumbprint())
        .collect();
    assert_eq!(keys.len(), 3);

    wallet
        .notify(&mut access, &issued, NotificationEvent::Accepted)
        .await
        .unwrap();
    assert_eq!(*heard.lock().unwrap(), [(NotificationEvent::Accepted, 3)]);

    issuer.wire.edit(METADATA, |it| {
        it["batch_credential_issuance"]["batch_size"] = json!(2)
    });
    let mut access = issuer.redeem(&wallet, Offer::new("Identity")).await;
    assert_eq!(
        granted(wallet.request(&mut access, "Identity").await)
            .credentials()
            .len(),
        2
    );
}

#[tokio::test]
async fn a_bad_or_strangers_link_sends_nothing() {
    let issuer = Issuer::start().await;
    let offer = |document: Value| format!("openid-credential-offer://?credential_offer={document}");
    for (link, kind) in [
        ("".into(), ErrorKind::BadLink),
        ("openid://initiate_issuance".into(), ErrorKind::BadLink),
        (
            format!("openid://initiate_issuance?issuer={}", issuer.url()),
            ErrorKind::BadLink,
        ),
        (
            format!("openid://?x={}", "a".repeat(1 << 20)),
            ErrorKind::BadLink,
        ),
        (
            "openid-credential-offer://?credential_offer={".into(),
            ErrorKind::BadLink,
        ),
        (offer(json!([1])), ErrorKind::BadLink),
        (
            offer(json!({"credential_issuer": format!("{}/other", issuer.url())})),
            ErrorKind::UntrustedIssuer,
        ),
        (
            format!("openid://discovery?issuer={}/other", issuer.url()),
            ErrorKind::UntrustedIssuer,
        ),
    ] {
        assert_eq!(
            failure(issuer.wallet().read_offer(&link).await).kind(),
            kind
        );
    }
    assert!(issuer.wire.sent("").is_empty());
}

#[tokio::test]
async fn an_offer_cannot_choose_the_server_that_gets_the_pin() {
    let issuer = Issuer::start().await;
    let offer = json!({
        "credential_issuer": issuer.url(),
        "credential_configuration_ids": ["Identity"],
        "grants": {"authorization_code": {"authorization_server": format!("{}/other", issuer.url())}},
    });
    let link = format!("openid-credential-offer://?credential_offer={offer}");
    assert_eq!(
        failure(issuer.wallet().read_offer(&link).await).kind(),
        ErrorKind::BadLink
    );
}

#[tokio::test]
async fn the_fetch_policy_guards_an_offers_address() {
    let issuer = Issuer::start().await;
    let strict = Verifier::builder()
        .trust("https://id.example")
        .http_client(issuer.wire.clone());
    let wallet = Wallet::new(strict.build().unwrap(), new_key());
    let link = issuer.link(Offer::new("Identity").by_reference()).await;
    assert!(
        failure(wallet.read_offer(&link).await)
            .to_string()
            .contains("refused")
    );
    assert!(issuer.wire.sent("").is_empty());
}

#[tokio::test]
async fn metadata_of_another_issuer_is_refused() {
    let issuer = Issuer::start().await;
    issuer.wire.edit(METADATA, |it| {
        it["credential_issuer"] = json!("https://other.example")
    });
    assert_eq!(
        failure(issuer.wallet().discover(issuer.url()).await).kind(),
        ErrorKind::BadResponse
    );
}
