//! Metadata, the merged key set, and keys that change.

use claimlayer::jose::{Algorithm, Keys};

use super::*;
use crate::support::*;

on_both!(
    metadata_gains_what_the_layer_supports_and_loses_nothing,
    the_key_set_holds_both_parties_public_keys,
    the_layers_keys_rotate_without_losing_a_grant,
    the_providers_keys_rotate_without_a_restart,
    the_provider_is_not_asked_for_metadata_at_every_login,
    the_providers_errors_are_not_dressed_up_as_documents,
    replicas_share_a_login_through_the_store,
);

async fn metadata_gains_what_the_layer_supports_and_loses_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let metadata = &site.shop.metadata;
    let lists =
        |name: &str, value: &str| metadata[name].as_array().unwrap().contains(&json!(value));

    assert_eq!(metadata["claims_parameter_supported"], true);
    assert_eq!(metadata["trust_frameworks_supported"], json!(["eidas"]));
    assert_eq!(metadata["evidence_supported"], json!(["document"]));
    assert_eq!(metadata["documents_supported"], json!(["passport"]));
    assert!(lists("claims_in_verified_claims_supported", "birthdate"));
    assert!(!lists(
        "claims_in_verified_claims_supported",
        "nationalities"
    ));
    assert!(lists("scopes_supported", "identity"));
    let original = site
        .op
        .last("/.well-known/openid-configuration")
        .answer_json();
    for (name, value) in original.as_object().unwrap() {
        match value.as_array() {
            Some(items) => assert!(items.iter().all(|item| lists(name, item.as_str().unwrap()))),
            None => assert_eq!(metadata[name], *value),
        }
    }
}

async fn the_key_set_holds_both_parties_public_keys(framework: Framework) {
    let site = Wrapped::start(framework).await;

    let key_set = site.shop.key_set().await;

    let keys = key_set["keys"].as_array().unwrap();
    let ours: Value = serde_json::from_str(&layer_keys().to_public_json()).unwrap();
    assert!(keys.contains(&site.op.key().public_jwk()));
    assert!(
        ours["keys"]
            .as_array()
            .unwrap()
            .iter()
            .all(|key| keys.contains(key))
    );
    assert!(
        keys.iter()
            .all(|key| key.get("d").or(key.get("k")).is_none())
    );
}

async fn the_layers_keys_rotate_without_losing_a_grant(framework: Framework) {
    let keys = Keys::generate_for([Algorithm::ES256]).unwrap();
    let site = Wrapped::configured(framework, Habits::default(), |b| b.keys(keys.clone())).await;
    let old = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;

    site.provider.set_keys(keys.rotated().unwrap()).unwrap();

    let new = site.shop.refresh(&old).await;
    assert_ne!(
        header_of(new.id_token())["kid"],
        header_of(old.id_token())["kid"]
    );
    assert_released(&site.shop, &new, alices_name()).await;
    assert_eq!(site.shop.verify(old.id_token()).await, old.claims);
    let logout = site.shop.endpoint("end_session_endpoint");
    assert_eq!(
        get(format!("{logout}?id_token_hint={}", old.id_token()))
            .await
            .status,
        200
    );
}

async fn the_providers_keys_rotate_without_a_restart(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site.shop.asks_for(&["given_name"]);
    site.log_in(&site.shop, &request, "alice").await;

    site.clock.advance(60);
    site.op.rotate_key();

    assert_released(
        &site.shop,
        &site.log_in(&site.shop, &request, "alice").await,
        alices_name(),
    )
    .await;
}

async fn the_provider_is_not_asked_for_metadata_at_every_login(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site.shop.asks_for(&["given_name"]);
    site.log_in(&site.shop, &request, "alice").await;
    let fetches =
        || ["/.well-known/openid-configuration", "/jwks"].map(|p| site.op.received(p).len());
    let before = fetches();

    let callback = site.browser().log_in(request.url(), "alice").await;
    assert_eq!(
        site.shop.try_redeem(&request, callback.code()).await.status,
        200
    );

    assert_eq!(fetches(), before);
}

async fn the_providers_errors_are_not_dressed_up_as_documents(framework: Framework) {
    let site = Wrapped::start(framework).await;
    site.shop.key_set().await;
    let paths = ["/jwks", "/.well-known/openid-configuration"];

    site.op.change(|op| op.down = paths.into());

    for path in paths {
        let reply = get(format!("{}{path}", site.op.issuer)).await;
        assert_eq!(
            (reply.status, reply.body.as_str()),
            (503, "Down for maintenance")
        );
    }
}

async fn replicas_share_a_login_through_the_store(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let replica = usual_provider(&site.op.issuer).records(site.records.clone());
    let replica = replica
        .store(site.store.clone())
        .clock(site.clock.clone())
        .build()
        .unwrap();
    let replica = serve_wrapped(framework, Port::free(), site.op.clone(), replica);
    let mut at_replica = site.shop.clone();
    at_replica.metadata["token_endpoint"] = json!(format!("{}/token", replica.url));

    let tokens = site
        .log_in(&at_replica, &site.shop.asks_for(&["given_name"]), "alice")
        .await;

    assert_released(&site.shop, &tokens, alices_name()).await;
}
