//! What the wallet refuses to take from an issuer.

use claimlayer::provider::Dialect;
use claimlayer::relying_party::ErrorKind as Cause;

use super::*;

/// The wallet asks for a passport and is sent `text`.
async fn sent_instead(issuer: &Issuer, wallet: &Wallet, text: &str) -> ErrorKind {
    let mut access = issuer.redeem(wallet, Offer::new("Passport")).await;
    let credentials = json!([{"credential": text}]);
    issuer.wire.edit("/credential", move |it| {
        it["credentials"] = credentials.clone()
    });
    failure(wallet.request(&mut access, "Passport").await).kind()
}

#[tokio::test]
async fn a_credential_must_be_signed_for_our_key_and_of_the_requested_kind() {
    let issuer = Issuer::start().await;
    let wallet = issuer.wallet();
    let other_wallet = Wallet::new(issuer.trusting().build().unwrap(), new_key());
    let ours = issuer.credential(&wallet, "Passport").await;
    let theirs = issuer.credential(&other_wallet, "Passport").await;
    let identity = issuer.credential(&wallet, "Identity").await;
    let mut access = issuer
        .log_in_for(&issuer.registered_wallet(), "UserInfoCredential")
        .await;
    let userinfo = issuer
        .registered_wallet()
        .request(&mut access, "UserInfoCredential")
        .await;
    let userinfo = granted(userinfo).credentials()[0].clone();
    let (signed, _) = ours.text().rsplit_once('.').unwrap();
    let (_, signature) = theirs.text().rsplit_once('.').unwrap();

    for (text, cause) in [
        (&*format!("{signed}.{signature}"), Cause::BadSignature),
        (theirs.text(), Cause::WrongHolder),
        (identity.text(), Cause::WrongFormat),
        (userinfo.text(), Cause::WrongCredentialType),
        ("nonsense", Cause::Malformed),
    ] {
        assert_eq!(
            sent_instead(&issuer, &wallet, text).await,
            ErrorKind::BadCredential(cause)
        );
    }
}

#[tokio::test]
async fn a_credential_must_be_from_the_issuer_that_was_asked() {
    let (asked, other) = (Issuer::start().await, Issuer::start().await);
    let verifier = asked
        .trusting()
        .trust(other.url())
        .http_client(asked.wire.clone());
    let wallet = Wallet::new(verifier.build().unwrap(), new_key());
    let foreign = other.credential(&wallet, "Passport").await;
    let kind = sent_instead(&asked, &wallet, foreign.text()).await;
    assert_eq!(kind, ErrorKind::BadCredential(Cause::UntrustedIssuer));
}

#[tokio::test]
async fn a_credential_that_is_asked_for_by_schema_must_have_that_schema() {
    let issuer = Issuer::start().await;
    let wallet = issuer.wallet();
    let diploma = issuer.credential(&wallet, "Diploma").await;
    let mut access = issuer
        .redeem(&wallet, Offer::new("Passport").dialect(Dialect::Ebsi))
        .await;
    issuer.wire.edit("/credential", move |it| {
        it["credential"] = diploma.text().parse().unwrap()
    });
    let kind = failure(wallet.request(&mut access, SCHEMA).await).kind();
    assert_eq!(kind, ErrorKind::BadCredential(Cause::WrongCredentialType));
}

#[tokio::test]
async fn a_stored_credential_is_imported_until_it_is_revoked() {
    let issuer = Issuer::start().await;
    for name in TYPES {
        let held = issuer.credential(&issuer.wallet(), name).await;
        assert!(
            issuer
                .wallet()
                .import(held.text())
                .await
                .unwrap()
                .verified()
                .has_type(name)
        );
        issuer.site.provider.revoke_subject("alice").await.unwrap();
        let kind = failure(issuer.wallet().import(held.text()).await).kind();
        assert_eq!(kind, ErrorKind::BadCredential(Cause::Revoked));
    }
}

#[tokio::test]
async fn an_answer_of_any_shape_is_an_error_that_quotes_nothing() {
    let issuer = Issuer::start().await;
    let wallet = issuer.wallet();
    let mut access = issuer.redeem(&wallet, Offer::new("Identity")).await;
    for (status, body) in [
        (200, json!(null)),
        (200, json!({"credentials": "secret"})),
        (200, json!({"credentials": [{"credential": 1}]})),
        (
            200,
            json!({"credentials": [{"credential": "secret"}, {"credential": "secret"}]}),
        ),
        (202, json!({"transaction_id": ["secret"]})),
        (
            400,
            json!({"error": "a secret\n", "error_description": "secret"}),
        ),
        (503, json!("secret")),
    ] {
        issuer.wire.replace("/credential", move |_, response| {
            *response.status_mut() = status.try_into().unwrap();
            *response.body_mut() = body.clone();
        });
        let error = failure(wallet.request(&mut access, "Identity").await);
        assert!(
            !format!("{error} {error:?} {access:?}").contains("secret"),
            "{error}"
        );
    }
}

#[tokio::test]
async fn the_copies_of_a_batch_must_have_keys_of_their_own() {
    let issuer = Issuer::start().await;
    let wallet = issuer.wallet().batch_key(new_key());
    let mut access = issuer.redeem(&wallet, Offer::new("Identity")).await;
    issuer.wire.edit("/credential", |it| {
        it["credentials"][1] = it["credentials"][0].clone()
    });

    let error = failure(wallet.request(&mut access, "Identity").await);

    assert!(error.to_string().contains("to one key"), "{error}");
}
