//! The layer signs nothing that it has not verified, and passes on no one else's verified claims.

use super::*;
use crate::support::*;

on_both!(
    an_id_token_that_fails_a_check_fails_the_request,
    an_id_token_under_an_unpublished_key_fails_the_request,
    an_encrypted_id_token_fails_the_request,
    an_id_token_for_several_audiences_is_accepted,
    userinfo_about_another_subject_gains_nothing,
    signed_userinfo_under_an_unpublished_key_is_not_signed_again,
    the_providers_own_verified_claims_are_removed_grant_or_no_grant,
    the_providers_own_verified_claims_are_removed_from_a_redirect,
    a_token_that_was_only_cleaned_still_works_as_a_hint,
    removing_a_claim_does_not_launder_a_bad_signature,
    the_operator_may_use_the_providers_verified_claims_as_a_record,
    a_record_with_no_trust_framework_is_skipped_and_logged,
    the_providers_own_pointer_to_verified_claims_is_removed,
);

async fn an_id_token_that_fails_a_check_fails_the_request(framework: Framework) {
    type Edit = fn(&mut Value);
    let flaws: [(&str, Edit); 8] = [
        ("iss", |claims| {
            claims["iss"] = json!("https://other.example")
        }),
        ("exp", |claims| {
            claims["exp"] = json!(claims["iat"].as_u64().unwrap() - 3600)
        }),
        ("exp", |claims| claims["exp"] = Value::Null),
        ("another client", |claims| claims["aud"] = json!("bank")),
        ("another client", |claims| {
            (claims["aud"], claims["azp"]) = (json!(["shop", "bank"]), json!("bank"))
        }),
        ("nonce", |claims| claims["nonce"] = json!("another")),
        ("nonce", |claims| claims["nonce"] = Value::Null),
        ("sub", |claims| claims["sub"] = Value::Null),
    ];
    for (cause, edit) in flaws {
        fails_with(
            framework,
            Habits {
                edit_id_token: Some(edit),
                ..Habits::default()
            },
            cause,
        )
        .await;
    }
}

async fn an_id_token_under_an_unpublished_key_fails_the_request(framework: Framework) {
    let habits = Habits {
        signs_with: Some(TestKey::new(Alg::Es256)),
        ..Habits::default()
    };
    fails_with(framework, habits, "key").await;
}

async fn an_encrypted_id_token_fails_the_request(framework: Framework) {
    fails_with(
        framework,
        Habits {
            encrypts_id_tokens: true,
            ..Habits::default()
        },
        "encrypt",
    )
    .await;
}

async fn an_id_token_for_several_audiences_is_accepted(framework: Framework) {
    let edit: fn(&mut Value) =
        |claims| (claims["aud"], claims["azp"]) = (json!(["shop", "api"]), json!("shop"));
    let site = Wrapped::with_habits(
        framework,
        Habits {
            edit_id_token: Some(edit),
            ..Habits::default()
        },
    )
    .await;

    let tokens = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;

    assert_released(&site.shop, &tokens, alices_name()).await;
}

async fn userinfo_about_another_subject_gains_nothing(framework: Framework) {
    let edit: fn(&mut Value) = |claims| claims["sub"] = json!("bob");
    for signs_userinfo in [false, true] {
        let habits = Habits {
            edit_userinfo: Some(edit),
            signs_userinfo,
            ..Habits::default()
        };
        let site = Wrapped::with_habits(framework, habits).await;
        let tokens = site
            .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
            .await;

        if site.shop.try_userinfo(tokens.access_token()).await.status == 200 {
            assert_eq!(
                site.shop
                    .userinfo(tokens.access_token())
                    .await
                    .get("verified_claims"),
                None
            );
        }
    }
}

async fn signed_userinfo_under_an_unpublished_key_is_not_signed_again(framework: Framework) {
    let site = Wrapped::with_habits(
        framework,
        Habits {
            signs_userinfo: true,
            ..Habits::default()
        },
    )
    .await;
    let tokens = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;

    site.op
        .change(|op| op.signs_with = Some(TestKey::new(Alg::Es256)));

    assert_failed(&site.shop.try_userinfo(tokens.access_token()).await);
}

async fn the_providers_own_verified_claims_are_removed_grant_or_no_grant(framework: Framework) {
    for (signs_userinfo, gzip) in [
        (false, Gzip::Never),
        (true, Gzip::Never),
        (false, Gzip::Always),
    ] {
        let site = Wrapped::with_habits(
            framework,
            Habits {
                signs_userinfo,
                gzip,
                ..self_edited()
            },
        )
        .await;
        let cases = [
            (
                &site.shop,
                site.shop.asks_for(&["given_name"]),
                "alice",
                alices_name(),
            ),
            (
                &site.shop,
                site.shop.asks_for(&["given_name"]),
                "carol",
                Value::Null,
            ),
            (&site.shop, site.shop.authorization(), "alice", Value::Null),
            (&site.blog, site.blog.authorization(), "alice", Value::Null),
        ];
        for (client, request, user, expected) in cases {
            let tokens = site.log_in(client, &request, user).await;

            assert_released(client, &tokens, expected.clone()).await;
            assert_released(client, &client.refresh(&tokens).await, expected).await;
        }
    }
}

async fn the_providers_own_verified_claims_are_removed_from_a_redirect(framework: Framework) {
    let site = Wrapped::with_habits(framework, self_edited()).await;
    let request = site.blog.authorization().with("response_type", "id_token");

    let callback = site.browser().log_in(request.url(), "alice").await;

    let claims = site.blog.verify(callback.param("id_token")).await;
    assert_eq!(claims.get("verified_claims"), None);
    assert_eq!(claims["nonce"], request.param("nonce"));
}

async fn a_token_that_was_only_cleaned_still_works_as_a_hint(framework: Framework) {
    let site = Wrapped::with_habits(framework, self_edited()).await;
    let tokens = site
        .log_in(&site.blog, &site.blog.authorization(), "alice")
        .await;

    let logout = site.blog.endpoint("end_session_endpoint");

    assert_eq!(
        get(format!("{logout}?id_token_hint={}", tokens.id_token()))
            .await
            .status,
        200
    );
}

async fn removing_a_claim_does_not_launder_a_bad_signature(framework: Framework) {
    let habits = Habits {
        signs_with: Some(TestKey::new(Alg::Es256)),
        ..self_edited()
    };
    let site = Wrapped::with_habits(framework, habits).await;
    let request = site.blog.authorization();
    let callback = site.browser().log_in(request.url(), "alice").await;

    assert_failed(&site.blog.try_redeem(&request, callback.code()).await);
}

async fn the_operator_may_use_the_providers_verified_claims_as_a_record(framework: Framework) {
    let site = Wrapped::configured(framework, self_edited(), |b| {
        b.dangerous_use_provider_verified_claims()
    })
    .await;

    let asked = site
        .log_in(
            &site.shop,
            &site.shop.asks_for(&["given_name", "nationalities"]),
            "carol",
        )
        .await;
    let unasked = site
        .log_in(&site.shop, &site.shop.authorization(), "carol")
        .await;

    assert_released(
        &site.shop,
        &asked,
        released(json!({"given_name": "Self-Edited"})),
    )
    .await;
    assert_nothing_released(&site.shop, &unasked).await;
}

async fn a_record_with_no_trust_framework_is_skipped_and_logged(framework: Framework) {
    let mut flawed = record("Self-Edited", "1900-01-01");
    flawed["verification"]["evidence"] = json!("not a list");
    let unusable = json!({"verification": {}, "claims": {"given_name": "Unverified-Test"}});
    let habits = Habits {
        own_verified_claims: Some(json!([unusable, flawed])),
        ..Habits::default()
    };
    let site = Wrapped::configured(framework, habits, |b| {
        b.dangerous_use_provider_verified_claims()
    })
    .await;

    let tokens = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "carol")
        .await;

    assert_released(
        &site.shop,
        &tokens,
        released(json!({"given_name": "Self-Edited"})),
    )
    .await;
    assert!(site.logs.complaints().contains("trust_framework"));
    assert!(!site.logs.text().contains("Unverified-Test"));
}

async fn the_providers_own_pointer_to_verified_claims_is_removed(framework: Framework) {
    let edit: fn(&mut Value) = |claims| {
        claims["_claim_names"] = json!({"verified_claims": "a", "groups": "b"});
        claims["_claim_sources"] = json!({"a": {"JWT": "a.a.a"}, "b": {"JWT": "b.b.b"}});
    };
    let habits = Habits {
        edit_id_token: Some(edit),
        edit_userinfo: Some(edit),
        ..Habits::default()
    };
    let site = Wrapped::with_habits(framework, habits).await;

    let tokens = site
        .log_in(&site.blog, &site.blog.authorization(), "alice")
        .await;

    for claims in [
        site.blog.userinfo(tokens.access_token()).await,
        tokens.claims,
    ] {
        assert_eq!(claims["_claim_names"], json!({"groups": "b"}));
    }
}

fn self_edited() -> Habits {
    Habits {
        own_verified_claims: Some(record("Self-Edited", "1900-01-01")),
        ..Habits::default()
    }
}

/// At the token endpoint and in a redirect, with the cause in the log.
async fn fails_with(framework: Framework, habits: Habits, cause: &str) {
    let site = Wrapped::with_habits(framework, habits).await;
    let logged_before = site.logs.complaints().len();
    let request = site.shop.asks_for(&["given_name"]);
    let callback = site.browser().log_in(request.url(), "alice").await;

    assert_failed(&site.shop.try_redeem(&request, callback.code()).await);

    assert!(
        site.logs.complaints()[logged_before..].contains(cause),
        "the log does not say {cause}"
    );
    let implicit = request.with("response_type", "id_token token");
    assert!(
        !site
            .browser()
            .log_in(implicit.url(), "alice")
            .await
            .error()
            .is_empty()
    );
}
