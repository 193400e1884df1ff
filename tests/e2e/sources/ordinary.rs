//! Sources of ordinary claims (OpenID Connect Core, section 5.6.2), JWTs or not.

use claimlayer::BoxError;
use claimlayer::relying_party::{SourceEntry, SourceResolver};
use serde_json::Map;

use super::*;

fn groups(it: &Parties, changes: Value) -> Value {
    let mut claims = it.claims(changes);
    claims["groups"] = json!(["staff"]);
    json!({"JWT": it.kyc.key.sign(&claims)})
}

fn for_groups(source: Value) -> Value {
    json!({"_claim_names": {"groups": "a"}, "_claim_sources": {"a": source}})
}

#[tokio::test]
async fn a_source_supplies_only_its_claims_and_replaces_none_of_the_tokens() {
    let it = Parties::start();
    let more =
        json!({"email": "theirs@example.com", "role": "admin", "acr": "strong", "scope": "all"});
    let names: Value = ["groups", "email", "sub", "iss", "acr", "scope"]
        .map(|it| (it, "a"))
        .into_iter()
        .collect();
    let members = json!({"email": "own@example.com", "_claim_names": names, "_claim_sources": {"a": groups(&it, more)}});
    let identity = verify(&it.verifier(), &it.op.token(members)).await;

    let expected = it
        .op
        .claims(json!({"email": "own@example.com", "groups": ["staff"]}));
    assert_eq!(identity.claims::<Value>().unwrap(), expected);
    let [sourced] = identity.sourced_claims() else {
        panic!("expected one source")
    };
    assert_eq!(
        (sourced.issuer(), sourced.source().name()),
        (&*it.kyc.issuer, Some("a"))
    );
    assert_eq!(
        sourced.claims::<Value>().unwrap(),
        json!({"groups": ["staff"], "email": "theirs@example.com"})
    );
}

#[tokio::test]
async fn exp_and_aud_are_checked_if_present_and_no_other_token_passes_as_a_source() {
    let it = Parties::start();
    let soon = it.op.clock.unix() as f64 + 0.5;
    for (changes, expected) in [
        (json!({"sub": null}), "valid"),
        (json!({"exp": soon, "aud": ["other", "shop"]}), "valid"),
        (json!({"exp": 1}), "expired"),
        (json!({"aud": "other"}), "wrong_audience"),
        (json!({"aud": "shop", "nonce": "test-nonce"}), "wrong_type"),
        (json!({"scp": "read"}), "wrong_type"),
        (json!({"vc": {}}), "wrong_format"),
    ] {
        let outcomes = it.resolve(for_groups(groups(&it, changes.clone()))).await;
        assert_eq!(outcomes["a"], expected, "{changes}");
    }
    let without = for_groups(json!({"JWT": it.assertion(json!({}))}));
    assert_eq!(it.resolve(without).await["a"], "missing_claim");
}

/// Reads the JSON at endpoints that end in `/directory`.
struct Directory;

#[claimlayer::async_trait]
impl SourceResolver for Directory {
    async fn resolve(
        &self,
        source: SourceEntry<'_>,
    ) -> Result<Option<Map<String, Value>>, BoxError> {
        if !source
            .endpoint()
            .is_some_and(|url| url.ends_with("/directory"))
        {
            return Ok(None);
        }
        assert_eq!(source.identity().subject(), "alice");
        Ok(Some(serde_json::from_slice(&source.fetch().await?)?))
    }
}

#[tokio::test]
async fn the_application_resolves_a_source_that_is_no_jwt() {
    let it = Parties::start();
    let verifier = it.builder().source_resolver(Directory).build().unwrap();
    let endpoint = it.serve(
        "/directory",
        200,
        json!({"groups": ["staff"], "role": "admin"}),
    );
    let members = for_groups(json!({"endpoint": endpoint, "access_token": "test-token"}));
    let identity = verify(&verifier, &it.op.token(members.clone())).await;
    assert_eq!(
        identity.claims::<Value>().unwrap(),
        it.op.claims(json!({"groups": ["staff"]}))
    );
    assert_eq!(identity.sourced_claims()[0].issuer(), it.op.issuer);
    assert_eq!(
        it.requests("/directory"),
        [Some("Bearer test-token".into())]
    );

    for (status, expected) in [(403, "source_refused"), (200, "source_unreachable")] {
        it.serve("/directory", status, "not JSON");
        assert_eq!(
            outcomes(&verify(&verifier, &it.op.token(members.clone())).await)["a"],
            expected
        );
    }
    let left_to_us = it.op.token(for_groups(groups(&it, json!({}))));
    assert_eq!(
        outcomes(&verify(&verifier, &left_to_us).await)["a"],
        "valid"
    );
}

#[tokio::test]
async fn the_application_cannot_make_verified_claims() {
    let it = Parties::start();
    let verifier = it.builder().source_resolver(Directory).build().unwrap();
    let endpoint = it.serve("/directory", 200, it.claims(json!({"groups": ["staff"]})));
    let mut members = naming(json!({"a": {"endpoint": endpoint}}));
    members["_claim_names"]["groups"] = json!("a");
    assert_eq!(
        outcomes(&verify(&verifier, &it.op.token(members)).await),
        json!({"a": "unsigned"})
    );
}
