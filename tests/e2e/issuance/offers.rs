//! Offers, and the pre-authorized flow.

use std::time::Duration;

use claimlayer::credential::Format;
use claimlayer::provider::CredentialType;

use super::*;

on_both!(
    each_dialect_has_its_own_link,
    an_offer_by_reference_is_there_until_it_expires,
    a_code_survives_a_wrong_pin_and_works_once_even_in_a_race,
    a_burst_of_guesses_gets_three_attempts_and_locks_the_code,
    a_malformed_token_request_leaves_the_code_unspent,
    the_tokens_open_the_offered_credential_and_nothing_else,
    an_offer_can_wait_for_approval,
    a_person_with_no_fitting_record_gets_no_empty_credential,
    an_offer_that_cannot_work_is_not_made,
);

async fn each_dialect_has_its_own_link(framework: Framework) {
    let site = Issuer::start(framework).await;
    let in_dialect = |dialect| site.offer(for_alice().pin_digits(8).dialect(dialect));

    let ebsi = in_dialect(Dialect::Ebsi).await;
    assert!(ebsi.uri().starts_with("openid://initiate_issuance?"));
    let query = query_of(&ebsi);
    let shown = [
        "issuer",
        "credential_type",
        "manifest_id",
        "user_pin_required",
    ]
    .map(|name| query.get(name).unwrap());
    assert_eq!(shown, [&site.op.issuer, SCHEMA, "diploma-manifest", "true"]);

    let eleven = document_of(&in_dialect(Dialect::Draft11).await);
    assert_eq!(eleven["credentials"], json!(["Diploma"]));
    assert_eq!(eleven["grants"][PRE_AUTHORIZED]["user_pin_required"], true);

    let link = in_dialect(Dialect::V1).await;
    let offer = document_of(&link);
    assert_eq!(offer["credential_configuration_ids"], json!(["Diploma"]));
    assert_eq!(
        offer["grants"][PRE_AUTHORIZED]["tx_code"],
        json!({"input_mode": "numeric", "length": 8})
    );
    assert!(!link.uri().contains(link.pin().unwrap()) && !link.uri().contains("alice"));
    assert_eq!(link.redirect::<String>().headers()["location"], link.uri());
    assert!(link.qr_svg().unwrap().contains("<svg"));
}

async fn an_offer_by_reference_is_there_until_it_expires(framework: Framework) {
    let site = Issuer::start(framework).await;
    let query = query_of(&site.offer(for_alice().by_reference()).await);
    let address = query.get("credential_offer_uri").unwrap();

    let reply = get(address).await;
    assert_eq!(reply.json()["credential_issuer"], site.op.issuer);
    assert_eq!(reply.header("cache-control"), Some("no-store"));
    assert_eq!(get(format!("{address}x")).await.status, 404);
    site.clock.advance(600);
    assert_eq!(get(address).await.status, 404);
}

async fn a_code_survives_a_wrong_pin_and_works_once_even_in_a_race(framework: Framework) {
    let site = Issuer::start(framework).await;
    for offer in [for_alice().pin(), for_alice()] {
        let link = site.offer(offer).await;
        if link.pin().is_some() {
            assert_refused(&site.redeem(&link, None).await, 400, "invalid_request");
            assert_refused(&site.redeem(&link, Some("1")).await, 400, "invalid_grant");
        }

        let replies = race(|_| site.redeem(&link, link.pin())).await;

        assert_eq!(successes(&replies), 1);
        for reply in replies.iter().filter(|reply| reply.status != 200) {
            assert_refused(reply, 400, "invalid_grant");
        }
    }
    assert!(site.op.received("/token").is_empty());
}

async fn a_burst_of_guesses_gets_three_attempts_and_locks_the_code(framework: Framework) {
    let site = Issuer::start(framework).await;
    let link = site.offer(for_alice().pin()).await;
    let guesses: Vec<_> = (0..50).map(|guess| guess.to_string()).collect();

    let replies = race(|n| site.redeem(&link, Some(&guesses[n]))).await;

    let judged = replies
        .iter()
        .filter(|reply| reply.body.contains("the PIN is wrong"));
    assert_eq!(judged.count(), 3);
    assert_refused(&site.redeem(&link, link.pin()).await, 400, "invalid_grant");
}

async fn a_malformed_token_request_leaves_the_code_unspent(framework: Framework) {
    let site = Issuer::start(framework).await;
    let link = site
        .offer(for_alice().lifetime(Duration::from_secs(30)))
        .await;
    let (grant, code) = (
        ("grant_type", PRE_AUTHORIZED),
        ("pre-authorized_code", &*code_of(&link)),
    );

    for form in [
        &[grant][..],
        &[grant, code, code],
        &[grant, code, ("code", "1")],
        &[grant, code, ("tx_code", "1")],
    ] {
        assert_refused(
            &site.token_request(&Params::of(form)).await,
            400,
            "invalid_request",
        );
    }
    site.store.switch.off();
    assert_refused(
        &site.redeem(&link, None).await,
        503,
        "temporarily_unavailable",
    );
    site.store.switch.on();
    assert_eq!(site.redeem(&link, None).await.status, 200);

    let late = site
        .offer(for_alice().lifetime(Duration::from_secs(30)))
        .await;
    site.clock.advance(30);
    assert_refused(&site.redeem(&late, None).await, 400, "invalid_grant");
}

async fn the_tokens_open_the_offered_credential_and_nothing_else(framework: Framework) {
    let site = Issuer::start(framework).await;
    let link = site.offer(for_alice().pin().dialect(Dialect::Ebsi)).await;
    let form = Params::of(&[
        ("grant_type", "pre-authorised_code"),
        ("pre-authorised_code", &code_of(&link)),
        ("user_pin", link.pin().unwrap()),
        ("client_id", "shop"),
    ]);

    let reply = site.token_request(&form).await;

    let id_token = verify(&text(&reply, "id_token"), &site.shop.key_set().await).unwrap();
    assert_eq!(id_token["aud"], site.endpoint("credential_endpoint"));
    assert_eq!(id_token["sub"], "alice");
    let token = text(&reply, "access_token");
    assert_eq!(site.shop.try_userinfo(&token).await.status, 401);
    for other in ["Identity", "UserInfoCredential"] {
        assert_refused(
            &site.request(&token, other).await,
            403,
            "insufficient_scope",
        );
    }
    assert_eq!(
        claims_in(&credential_in(&site.request(&token, "Diploma").await)),
        alices_claims()
    );
    site.clock.advance(300);
    assert_refused(&site.request(&token, "Diploma").await, 401, "invalid_token");

    let kept = site.store.written() + &site.logs.text();
    for secret in [&token, &code_of(&link), "Alice-Test", "alice"] {
        assert!(!kept.contains(secret), "{secret}");
    }
}

async fn an_offer_can_wait_for_approval(framework: Framework) {
    let site = Issuer::start(framework).await;
    let waiting = |subject| {
        site.offer(
            Offer::new("Licence")
                .pre_authorized(subject)
                .manual_approval(),
        )
    };
    let (alices, bobs) = (waiting("alice").await, waiting("bob").await);

    let pending = site.redeem(&alices, None).await;
    assert_eq!(pending.status, 400);
    let expected =
        json!({"error": "authorization_pending", "authorization_pending": true, "interval": 5});
    assert_eq!(pending.json(), expected);
    assert_eq!(site.provider.approve("alice", "Licence").await.unwrap(), 1);
    assert_eq!(site.provider.decline("bob", "Licence").await.unwrap(), 1);

    assert_refused(&site.redeem(&bobs, None).await, 400, "access_denied");
    let token = text(&site.redeem(&alices, None).await, "access_token");
    credential_in(&site.request(&token, "Licence").await);
}

async fn a_person_with_no_fitting_record_gets_no_empty_credential(framework: Framework) {
    let under = |rules| {
        let kind = CredentialType::new(rules, Format::JwtVc).claims(["birthdate"]);
        kind.trust_frameworks([rules])
    };
    let site = Issuer::configured(framework, Habits::default(), |builder| {
        builder
            .credential(under("eidas"))
            .credential(under("de_aml"))
    })
    .await;

    for (credential, subject) in [("eidas", "carol"), ("de_aml", "alice")] {
        let reply = site
            .request(&site.token_for(credential, subject).await, credential)
            .await;
        assert_refused(&reply, 400, "credential_request_denied");
    }
    assert_eq!(
        claims_in(&site.issue("eidas", "alice").await),
        json!({"birthdate": "1990-01-02"})
    );
}

async fn an_offer_that_cannot_work_is_not_made(framework: Framework) {
    let site = Issuer::start(framework).await;
    for (offer, cause) in [
        (Offer::new("Passport"), "no credential type"),
        (
            Offer::new("UserInfoCredential").pre_authorized("alice"),
            "cannot be pre-authorized",
        ),
        (
            Offer::new("Diploma").pre_authorized(""),
            "must not be empty",
        ),
        (Offer::new("Diploma").pin(), "only a pre-authorized offer"),
        (
            Offer::new("Diploma").context("gold"),
            "must name its subject",
        ),
        (
            Offer::new("Identity").dialect(Dialect::Draft11),
            "no SD-JWT",
        ),
        (for_alice().pin_digits(9), "4 to 8 digits"),
        (for_alice().lifetime(Duration::MAX), "30 days"),
        (
            for_alice().by_reference().dialect(Dialect::Ebsi),
            "by reference",
        ),
    ] {
        let error = site.provider.offer(offer).await.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

fn for_alice() -> Offer {
    Offer::new("Diploma").pre_authorized("alice")
}
