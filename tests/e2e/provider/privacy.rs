//! No token and no claim value is left in the log or the store.

use super::*;
use crate::support::*;

on_both!(
    neither_log_nor_store_shows_a_token_or_a_value,
    one_kind_of_secret_never_opens_another,
);

async fn neither_log_nor_store_shows_a_token_or_a_value(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let mut wanted = asking_with_evidence(&["family_name", "birthdate"]);
    wanted["claims"]["given_name"] = json!({"value": "Alice-Test"});
    let request = site.bank.authorization().with("claims", in_both(wanted));
    let (browser, request) = (
        site.browser(),
        request.with("response_type", "code id_token token"),
    );

    let consent = browser
        .log_in(site.bank.push(&request.params).await, "alice")
        .await;
    let cookies = browser.cookies(&consent.url);
    let callback = allow(&browser, &consent).await;
    let first = site.bank.redeem(&request, &callback).await;
    let original = site.op.last("/token").answer_json();
    let second = site.bank.refresh(&first).await;
    site.bank.userinfo(second.access_token()).await;
    // Failures are what gets logged, and a parser's message would quote this value.
    site.op
        .change(|op| op.edit_id_token = Some(|claims| claims["exp"] = json!("Alice-Test")));
    assert_failed(&site.bank.try_refresh(&second, None).await);
    site.records.switch.off();
    assert_failed(&site.bank.try_userinfo(second.access_token()).await);

    let layers_nonce = site
        .op
        .last("/par")
        .params()
        .get("nonce")
        .unwrap()
        .to_owned();
    let mut secrets = vec![
        "Alice-Test",
        "Example-Test",
        "1990-01-02",
        "TEST-PASSPORT-1",
        "dGVzdCBzY2Fu",
    ];
    secrets.extend(["code", "access_token", "id_token"].map(|name| callback.param(name)));
    secrets.extend([
        original["id_token"].as_str().unwrap(),
        &site.bank.secret,
        &layers_nonce,
    ]);
    secrets.extend(cookies.0.iter().map(|(_, value)| value.as_str()));
    for tokens in [&first, &second] {
        secrets.extend([
            tokens.access_token(),
            tokens.refresh_token(),
            tokens.id_token(),
        ]);
    }
    let (log, store) = (site.logs.text(), site.store.written());
    assert!(!site.logs.complaints().is_empty() && !store.is_empty());
    for secret in secrets {
        // The end of a token is its signature; its start is a header that all tokens share.
        let secret = &secret[secret.len().saturating_sub(24)..];
        assert!(!log.contains(secret), "the log shows {secret}");
        assert!(!store.contains(secret), "the store shows {secret}");
    }
    assert!(!store.contains("alice") && !store.contains("given_name"));
}

async fn one_kind_of_secret_never_opens_another(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site.shop.asks_for(&["given_name"]);
    let callback = site.browser().log_in(request.url(), "alice").await;
    let granted = site.log_in(&site.shop, &request, "alice").await;

    // A refresh with a grant asks the record source first, which shows whether one was found.
    site.records.switch.off();

    for secret in [callback.code(), granted.access_token(), granted.id_token()] {
        let tokens = Tokens {
            response: json!({"refresh_token": secret}),
            claims: Value::Null,
        };
        assert_eq!(
            site.shop.try_refresh(&tokens, None).await.refusal(),
            (400, "invalid_grant".into())
        );
    }
}
