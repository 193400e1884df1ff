//! What real endpoints do, and how much is asked of them.

use std::sync::Arc;
use std::time::Duration;

use claimlayer::fetch::FetchPolicy;
use tokio::sync::Barrier;

use super::*;

#[tokio::test]
async fn an_endpoint_gets_its_own_token_or_none_and_may_end_with_a_newline() {
    let it = Parties::start();
    let endpoint = it.serve("/claims", 200, it.assertion(json!({})) + "\r\n");
    for token in [json!("test-token"), json!(null)] {
        let source = json!({"endpoint": endpoint, "access_token": token});
        assert_eq!(it.verdict(source).await, "valid");
    }
    assert_eq!(it.verdict(json!({"endpoint": endpoint})).await, "valid");
    assert_eq!(
        it.requests("/claims"),
        [Some("Bearer test-token".into()), None, None]
    );
}

#[tokio::test]
async fn an_error_answer_says_whether_to_try_again() {
    let it = Parties::start();
    for (status, expected) in [
        (401, "source_refused"),
        (404, "source_refused"),
        (429, "source_unreachable"),
        (500, "source_unreachable"),
    ] {
        let endpoint = it.serve("/claims", status, it.assertion(json!({})));
        assert_eq!(it.verdict(json!({"endpoint": endpoint})).await, expected);
    }
    let endpoint = it.serve("/claims", 200, it.assertion(json!({})));
    for source in [
        json!({"endpoint": "claims"}),
        json!({"endpoint": endpoint, "access_token": "a\r\nb: c"}),
    ] {
        assert_eq!(it.verdict(source).await, "malformed");
    }
}

#[tokio::test]
async fn a_silent_or_oversized_source_spoils_no_other() {
    let (it, silent) = (Parties::start(), Port::free());
    let policy = FetchPolicy::new()
        .dangerous_allow_loopback()
        .max_document_bytes(4096);
    let verifier = it
        .builder()
        .fetch_policy(policy.timeout(Duration::from_secs(3)));
    let padded = |length: usize| format!("{:length$}", it.assertion(json!({})));
    let token = it.op.token(naming(json!({
        "silent": {"endpoint": silent.url()},
        "large": {"endpoint": it.serve("/large", 200, padded(4097))},
        "fitting": {"endpoint": it.serve("/fitting", 200, padded(4096))},
    })));
    assert_eq!(
        outcomes(&verify(&verifier.build().unwrap(), &token).await),
        json!({"silent": "source_unreachable", "large": "too_large", "fitting": "valid"})
    );
}

#[tokio::test]
async fn sixteen_sources_are_fetched_at_once_and_seventeen_not_at_all() {
    let it = Parties::start();
    let (jwt, all_here) = (it.assertion(json!({})), Arc::new(Barrier::new(16)));
    let together = Port::free().serve_axum(axum::Router::new().fallback(async move || {
        all_here.wait().await;
        jwt
    }));
    let sources = |count, url: &str| -> Value {
        (0..count)
            .map(|n| (format!("s{n}"), json!({"endpoint": url})))
            .collect()
    };
    let outcomes = it.resolve(naming(sources(16, &together.url))).await;
    assert_eq!(
        Vec::from_iter(outcomes.as_object().unwrap().values()),
        ["valid"; 16]
    );

    let token = it
        .op
        .token(naming(sources(17, &it.serve("/claims", 200, ""))));
    let who = verify(&it.verifier(), &token).await;
    assert_eq!(
        super::outcomes(&who),
        json!({"_claim_sources": "too_many_sources"})
    );
    assert!(
        who.unresolved()[0].message().contains("limit of 16"),
        "{who:?}"
    );
    assert_eq!(it.requests("/claims").len(), 0);
}

#[tokio::test]
async fn a_sources_own_sources_are_not_followed() {
    let it = Parties::start();
    let inner =
        naming(json!({"inner": {"endpoint": it.serve("/inner", 200, it.assertion(json!({})))}}));
    let mut members = naming(json!({"outer": {"JWT": it.assertion(inner)}}));
    members["_claim_names"]["_claim_sources"] = json!("outer");
    let identity = verify(&it.verifier(), &it.op.token(members)).await;
    assert_eq!(outcomes(&identity), json!({"outer": "valid"}));
    assert_eq!(
        (it.requests("/inner").len(), identity.sourced_claims().len()),
        (0, 0)
    );
}

#[tokio::test]
async fn nothing_is_fetched_for_a_token_that_fails() {
    let it = Parties::start();
    let members = naming(json!({"a": {"endpoint": it.serve("/claims", 200, "")}}));
    let (verifier, mut expired) = (it.verifier(), members.clone());
    expired["exp"] = json!(1);
    assert_eq!(verdict(&verifier, &it.op.token(expired)).await, "expired");
    let forged = it.kyc.key.sign(&it.op.claims(members.clone()));
    assert_eq!(verdict(&verifier, &forged).await, "unknown_key");
    let (token, options) = (
        it.op.token(members),
        IdTokenOptions::new().nonce("test-nonce"),
    );
    assert!(verifier.verify_id_token(&token, options).await.is_err());
    assert_eq!(it.requests("/claims").len(), 0);
}

#[tokio::test]
async fn no_token_or_claim_reaches_a_log_or_a_debug_output() {
    let (logs, it) = (Logs::capture(), Parties::start());
    let secret =
        json!({"verified_claims": element("eidas", "Secret-name"), "email": "Secret-mail"});
    let mut members = naming(json!({
        "a": {"JWT": it.assertion(secret)},
        "b": {"endpoint": it.serve("/b", 401, "Secret-body") + "?Secret-query", "access_token": "Secret-token"},
    }));
    members["_claim_names"]["email"] = json!("a");
    let who = verify(&it.verifier(), &it.op.token(members)).await;
    let shown = format!(
        "{who:?} {:?} {:?} {:?} {}",
        who.unresolved(),
        who.sourced_claims(),
        who.verified_elements(),
        logs.text()
    );
    assert!(
        logs.text().contains("source_refused") && !shown.contains("Secret"),
        "{shown}"
    );
}
