//! Identity Assurance, section 6.2, step by step.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use claimlayer::fetch::{FetchError, HttpClient};
use claimlayer::jose::KeySet;
use claimlayer::relying_party::TrustedIssuer;

use super::parties::provided;
use super::*;

#[tokio::test]
async fn each_element_keeps_its_issuer_and_source() {
    let it = Parties::start();
    let two =
        it.assertion(json!({"verified_claims": [element("eidas", "B"), element("other", "C")]}));
    let mut members = naming(json!({
        "inside": {"JWT": it.assertion(json!({}))},
        "outside": {"endpoint": it.serve("/claims", 200, two)},
    }));
    members["verified_claims"] = element("own", "A");
    let identity = verify(&it.verifier(), &it.op.token(members)).await;

    let seen = identity.verified_elements().iter();
    let seen = Vec::from_iter(seen.map(|it| {
        (
            it.issuer(),
            it.source().clone(),
            it.content().trust_framework(),
        )
    }));
    let (op, kyc) = (it.op.issuer.as_str(), it.kyc.issuer.as_str());
    let outside = || Source::Distributed("outside".into());
    let inside = Source::Aggregated("inside".into());
    assert_eq!(
        seen,
        [
            (op, Source::IdToken, "own"),
            (kyc, inside, "eidas"),
            (kyc, outside(), "eidas"),
            (kyc, outside(), "other")
        ]
    );
    assert_eq!(identity.subject(), "alice");
    assert_eq!(
        identity.claims::<Value>().unwrap().get("_claim_sources"),
        None
    );
}

#[tokio::test]
async fn names_and_sources_must_both_be_there() {
    let it = Parties::start();
    let sources = json!({"a": {"JWT": it.assertion(json!({}))}});
    let only_sources = it.resolve(json!({"_claim_sources": sources})).await;
    assert_eq!(only_sources, json!({"a": "unnamed_source"}));
    let only_names = it
        .resolve(json!({"_claim_names": {"verified_claims": "a"}}))
        .await;
    assert_eq!(only_names, json!({"a": "missing_source"}));
}

#[tokio::test]
async fn verified_claims_count_only_from_a_source_that_is_named_for_them() {
    let it = Parties::start();
    let sources = json!({"a": {"JWT": it.assertion(json!({"email": "test@example.com"}))}});
    let token = it
        .op
        .token(json!({"_claim_names": {"email": "a"}, "_claim_sources": sources}));
    let identity = verify(&it.verifier(), &token).await;
    assert_eq!(
        identity.claims::<Value>().unwrap()["email"],
        "test@example.com"
    );
    assert_eq!(identity.verified_elements().len(), 0);
}

#[tokio::test]
async fn each_form_of_the_names_must_point_to_sources_that_exist() {
    let it = Parties::start();
    let sources = json!({"a": {"JWT": it.assertion(json!({}))}});
    let look = json!({"verification": {"trust_framework": null}, "claims": null});
    for (names, expected) in [
        (json!("a"), json!({"a": "valid"})),
        (
            json!("b"),
            json!({"a": "unnamed_source", "b": "missing_source"}),
        ),
        (
            json!(["a", "a", "b"]),
            json!({"a": "valid", "b": "missing_source"}),
        ),
        (
            json!({"a": look, "b": look}),
            json!({"a": "valid", "b": "missing_source"}),
        ),
        (json!(7), json!({"a": "unnamed_source"})),
    ] {
        let members =
            json!({"_claim_names": {"verified_claims": names}, "_claim_sources": sources});
        assert_eq!(it.resolve(members).await, expected, "{names}");
    }
}

#[tokio::test]
async fn a_look_ahead_must_be_written_as_a_request() {
    let it = Parties::start();
    let mut members = naming(json!({"a": {"JWT": it.assertion(json!({}))}}));
    members["_claim_names"]["verified_claims"] = json!({"a": element("eidas", "Test")});
    assert_eq!(it.resolve(members).await, json!({"a": "malformed"}));
}

#[tokio::test]
async fn the_sources_must_be_an_object_with_members() {
    let it = Parties::start();
    for (sources, expected) in [
        (json!({}), json!({"a": "missing_source"})),
        (
            json!(["a"]),
            json!({"a": "missing_source", "_claim_sources": "malformed"}),
        ),
        (
            json!({"a": it.assertion(json!({}))}),
            json!({"a": "malformed"}),
        ),
        (json!({"a": {}}), json!({"a": "malformed"})),
    ] {
        let members = json!({"_claim_names": {"verified_claims": "a"}, "_claim_sources": sources});
        assert_eq!(it.resolve(members).await, expected);
    }
}

#[tokio::test]
async fn a_source_that_nothing_names_is_not_even_fetched() {
    let it = Parties::start();
    let mut members = naming(json!({"a": {"JWT": it.assertion(json!({}))}}));
    members["_claim_sources"]["b"] =
        json!({"endpoint": it.serve("/b", 200, it.assertion(json!({})))});
    assert_eq!(
        it.resolve(members).await,
        json!({"a": "valid", "b": "unnamed_source"})
    );
    assert_eq!(it.requests("/b").len(), 0);
}

/// Gives one answer to everything, and opens no connection.
struct Canned(String, Arc<Mutex<Vec<String>>>);

#[claimlayer::async_trait]
impl HttpClient for Canned {
    async fn send(
        &self,
        request: http::Request<Bytes>,
        _: usize,
    ) -> Result<http::Response<Bytes>, FetchError> {
        self.1.lock().unwrap().push(request.uri().to_string());
        Ok(http::Response::new(self.0.clone().into()))
    }
}

#[tokio::test]
async fn an_endpoint_must_use_https() {
    let (it, asked) = (Parties::start(), Arc::default());
    let with_keys = |party: &KeyServer| {
        let keys = KeySet::from_json(json!({"keys": [party.key.public_jwk()]}).to_string());
        TrustedIssuer::new(&party.issuer).keys(keys.unwrap())
    };
    let verifier = (it
        .op
        .builder()
        .trust(with_keys(&it.op))
        .trust(with_keys(&it.kyc)))
    .http_client(Canned(it.assertion(json!({})), Arc::clone(&asked)));
    let token = it.op.token(naming(json!({
        "plain": {"endpoint": "http://kyc.example/claims"},
        "secure": {"endpoint": "https://kyc.example/claims"},
    })));
    let identity = verify(&verifier.build().unwrap(), &token).await;
    assert_eq!(
        outcomes(&identity),
        json!({"plain": "forbidden_address", "secure": "valid"})
    );
    assert_eq!(*asked.lock().unwrap(), ["https://kyc.example/claims"]);
}

#[tokio::test]
async fn the_content_must_be_a_signed_jwt() {
    let it = Parties::start();
    let claims = it.claims(json!({}));
    assert_eq!(it.verdict_on(&claims.to_string()).await, "unsigned");
    assert_eq!(it.verdict_on(&unsigned(&claims)).await, "unsigned");
    assert_eq!(
        it.verdict_on("<html>Please log in</html>").await,
        "malformed"
    );
    assert_eq!(it.verdict_on("").await, "malformed");
    assert_eq!(it.verdict(json!({"JWT": 7})).await, "malformed");
}

#[tokio::test]
async fn the_signature_must_be_that_of_the_issuer_that_it_names() {
    let it = Parties::start();
    let mut forger = TestKey::new(Alg::Es256);
    forger.kid.clone_from(&it.kyc.key.kid);
    let claims = it.claims(json!({}));
    assert_eq!(
        it.verdict_on(&provided(&forger, &claims)).await,
        "bad_signature"
    );
    assert_eq!(
        it.verdict_on(&provided(&it.op.key, &claims)).await,
        "unknown_key"
    );
}

#[tokio::test]
async fn an_unlisted_issuer_is_never_contacted() {
    let (it, stranger) = (Parties::start(), KeyServer::start());
    let jwt = provided(&stranger.key, &it.claims(json!({"iss": stranger.issuer})));
    assert_eq!(it.verdict_on(&jwt).await, "untrusted_issuer");
    assert_eq!(stranger.published().requests, 0);
}

#[tokio::test]
async fn iss_must_be_there() {
    let it = Parties::start();
    assert_eq!(
        it.verdict_on(&it.assertion(json!({"iss": null}))).await,
        "missing_claim"
    );
    assert_eq!(
        it.verdict_on(&it.assertion(json!({"iss": ""}))).await,
        "untrusted_issuer"
    );
}

#[tokio::test]
async fn sub_must_be_there() {
    let it = Parties::start();
    for sub in [json!(null), json!("")] {
        assert_eq!(
            it.verdict_on(&it.assertion(json!({"sub": sub}))).await,
            "missing_claim"
        );
    }
}

#[tokio::test]
async fn verified_claims_must_be_there() {
    let it = Parties::start();
    for (value, expected) in [
        (json!(null), "missing_claim"),
        (json!({}), "missing_claim"),
        (json!([]), "missing_claim"),
        (json!({"claims": {"given_name": "Test"}}), "malformed"),
    ] {
        let jwt = it.assertion(json!({"verified_claims": value, "email": "test@example.com"}));
        let mut members = naming(json!({"a": {"JWT": jwt}}));
        members["_claim_names"]["email"] = json!("a");
        assert_eq!(it.resolve(members).await, json!({"a": expected}), "{value}");
    }
}

#[tokio::test]
async fn exp_must_not_be_there() {
    let it = Parties::start();
    let jwt = it.assertion(json!({"exp": it.op.clock.unix() + 600}));
    assert_eq!(it.verdict_on(&jwt).await, "wrong_type");
}

#[tokio::test]
async fn aud_must_not_be_there() {
    let it = Parties::start();
    assert_eq!(
        it.verdict_on(&it.assertion(json!({"aud": "shop"}))).await,
        "wrong_type"
    );
}

#[tokio::test]
async fn typ_must_be_provided_claims() {
    let it = Parties::start();
    for (header, expected) in [
        (json!({}), "wrong_type"),
        (json!({"typ": "JWT"}), "wrong_type"),
        (json!({"typ": "application/Provided-Claims+JWT"}), "valid"),
    ] {
        let jwt = it.kyc.key.sign_with_header(&header, &it.claims(json!({})));
        assert_eq!(it.verdict_on(&jwt).await, expected, "{header}");
    }
}

#[tokio::test]
async fn a_source_is_believed_within_its_own_issuers_limits() {
    let it = Parties::start();
    let kyc = TrustedIssuer::new(&it.kyc.issuer)
        .trust_frameworks(["eidas"])
        .claims(["birthdate"]);
    let verifier = it
        .op
        .builder()
        .trust(&it.op.issuer)
        .trust(kyc)
        .build()
        .unwrap();
    let token = it.op.token(naming(json!({
        "a": {"JWT": it.assertion(json!({}))},
        "b": {"JWT": it.assertion(json!({"verified_claims": element("other", "Test")}))},
    })));
    let identity = verify(&verifier, &token).await;
    assert_eq!(
        outcomes(&identity),
        json!({"a": "valid", "b": "untrusted_issuer"})
    );
    assert_eq!(
        identity.verified::<Value>().unwrap().unwrap().claims(),
        &json!({})
    );
}

#[tokio::test]
async fn an_issuer_that_is_only_a_source_logs_nobody_in() {
    let it = Parties::start();
    assert_eq!(
        verdict(&it.verifier(), &it.kyc.token(json!({}))).await,
        "untrusted_issuer"
    );
}

#[tokio::test]
async fn a_remembered_token_loses_a_source_whose_key_is_withdrawn() {
    let it = Parties::start();
    let token = it
        .op
        .token(naming(json!({"a": {"JWT": it.assertion(json!({}))}})));
    let verifier = it.verifier();
    assert_eq!(outcomes(&verify(&verifier, &token).await)["a"], "valid");
    it.kyc.published().keys.clear();
    it.op.clock.advance(300);
    assert_eq!(
        outcomes(&verify(&verifier, &token).await)["a"],
        "unknown_key"
    );
}
