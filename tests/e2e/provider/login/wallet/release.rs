//! When a wallet is asked, for what, and what the client then gets.

use super::*;

on_both!(
    the_wallet_is_asked_for_what_is_requested_and_allowed_and_the_person_decides,
    verified_claims_inside_a_credential_never_reach_the_client,
    a_client_that_asks_for_the_age_gets_no_date,
    records_that_answer_spare_the_wallet_and_are_never_merged_with_it,
    each_kind_counts_as_the_operator_says_and_only_under_its_own_roots,
    a_constraint_is_applied_by_the_filter_and_the_page_appears_regardless,
    a_person_or_a_wallet_that_declines_reaches_the_client_with_nothing,
    pushed_signed_and_hybrid_requests_get_the_claims_too,
    the_page_is_in_the_persons_language_and_keeps_the_clients_text_as_text,
);

async fn the_wallet_is_asked_for_what_is_requested_and_allowed_and_the_person_decides(
    framework: Framework,
) {
    let town = Town::start(framework).await;
    let request = town
        .club
        .asks_for(&["given_name", "birthdate", "address", "nationalities"]);
    let visit = town.visit(request, "carol").await;
    let asked = WalletRequest::open(&visit.page).await;
    assert_eq!(asked.asked(), ["address", "birthdate", "given_name"]);

    let everything = town
        .wallet
        .bind(town.wallet.credential(), &asked, json!({}));
    let reply = asked.send(&asked.token(everything)).await;
    let consent = visit.browser.get(way_back(&reply)).await;

    assert_eq!(consent.form().choices(), ["birthdate", "given_name"]);
    for (value, is_shown) in [
        ("Carol-Test", true),
        ("1984-01-26", true),
        ("Wallet-Test", false),
        ("UTO", false),
    ] {
        assert_eq!(consent.text().contains(value), is_shown, "{value}");
    }
    assert!(authorizations(&town.site, "club").is_empty());
    let callback = visit
        .browser
        .submit(consent.form().untick("birthdate").press("allow"))
        .await;
    let tokens = town.club.redeem(&visit.request, &callback).await;
    assert_released(&town.club, &tokens, carols_name()).await;
    assert_released(&town.club, &town.club.refresh(&tokens).await, carols_name()).await;
    for trace in [town.site.store.written(), town.site.logs.text()] {
        assert!(!trace.contains("Carol-Test") && !trace.contains("1984-01-26"));
    }
}

async fn verified_claims_inside_a_credential_never_reach_the_client(framework: Framework) {
    let town = Town::start(framework).await;
    let inner = released(json!({"given_name": "Inner-Test", "birthdate": "1970-01-01"}));
    let mut claims = person();
    claims["verified_claims"] = inner;
    let wallet = PidWallet::new(&town.signer, &town.site.clock, claims, json!({}));
    let shop = &town.site.shop;
    let request = shop.asks_for(&["given_name", "birthdate"]);
    let visit = town.visit(request, "carol").await;
    let asked = WalletRequest::open(&visit.page).await;

    let everything = wallet.bind(wallet.credential(), &asked, json!({}));
    let reply = asked.send(&asked.token(everything)).await;

    let callback = visit.browser.get(way_back(&reply)).await;
    let tokens = shop.redeem(&visit.request, &callback).await;
    let expected = released(json!({"given_name": "Carol-Test", "birthdate": "1984-01-26"}));
    assert_released(shop, &tokens, expected).await;
}

async fn a_client_that_asks_for_the_age_gets_no_date(framework: Framework) {
    let town = Town::start(framework).await;
    let visit = town
        .visit(town.bar.asks_for(&[ADULT, "birthdate"]), "carol")
        .await;
    assert_eq!(
        WalletRequest::open(&visit.page).await.asked(),
        ["birthdate"]
    );
    for words in ["Whether you are 18 or over", "The site does not get that"] {
        assert!(visit.page.text().contains(words), "{words}");
    }

    let tokens = town
        .bar
        .redeem(&visit.request, &visit.present(&town.wallet).await)
        .await;

    assert_released(&town.bar, &tokens, released(json!({ADULT: true}))).await;
}

async fn records_that_answer_spare_the_wallet_and_are_never_merged_with_it(framework: Framework) {
    let town = Town::start(framework).await;
    let (site, shop) = (&town.site, &town.site.shop);
    let in_part = json!({"verification": {"trust_framework": "eidas"}, "claims": {"given_name": "Recorded-Test"}});
    site.records.set("dave", in_part);

    let tokens = site
        .log_in(shop, &shop.asks_for(&["given_name", "birthdate"]), "dave")
        .await;
    assert_released(
        shop,
        &tokens,
        released(json!({"given_name": "Recorded-Test"})),
    )
    .await;

    let visit = town.visit(shop.asks_for(&["birthdate"]), "dave").await;
    let tokens = shop
        .redeem(&visit.request, &visit.present(&town.wallet).await)
        .await;
    site.records
        .set("dave", record("Recorded-Test", "1970-01-01"));
    assert_released(shop, &tokens, released(json!({"birthdate": "1984-01-26"}))).await;
}

async fn each_kind_counts_as_the_operator_says_and_only_under_its_own_roots(framework: Framework) {
    let banks = Authority::new("Banks");
    let town = Town::with(framework, Habits::default(), |it, issuers, _| {
        let card =
            AcceptedCredential::vct("BankCard", banks.roots(), "de_aml").claims(["given_name"]);
        it.wallet(protocol(), [pid(issuers), card])
    })
    .await;
    let (shop, bank) = (&town.site.shop, banks.issue("https://bank.example"));
    assert_eq!(
        shop.metadata["trust_frameworks_supported"],
        json!(["de_aml", "eidas"])
    );
    let under = |verification: Value| {
        let claims = json!({"given_name": null, "birthdate": null});
        shop.authorization().with(
            "claims",
            in_both(json!({"verification": verification, "claims": claims})),
        )
    };
    let holding =
        |signer, vct| PidWallet::new(signer, &town.site.clock, person(), json!({"vct": vct}));

    let visit = town
        .visit(
            under(
                json!({"trust_framework": null, "assurance_level": null, "time": {"max_age": 60}}),
            ),
            "carol",
        )
        .await;
    let query = WalletRequest::open(&visit.page).await.claims["dcql_query"].take();
    assert_eq!(
        query["credential_sets"][0]["options"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
    let tokens = shop
        .redeem(&visit.request, &visit.present(&town.wallet).await)
        .await;
    let verification = &tokens.claims["verified_claims"]["verification"];
    assert_eq!(
        (
            &verification["trust_framework"],
            &verification["assurance_level"]
        ),
        (&json!("eidas"), &json!("high"))
    );

    // Alice's records are under another framework, so they cannot answer.
    let visit = town
        .visit(
            under(json!({"trust_framework": {"value": "de_aml"}})),
            "alice",
        )
        .await;
    let tokens = shop
        .redeem(
            &visit.request,
            &visit.present(&holding(&bank, "BankCard")).await,
        )
        .await;
    let expected = json!({"verification": {"trust_framework": "de_aml"}, "claims": {"given_name": "Carol-Test"}});
    assert_released(shop, &tokens, expected).await;

    let visit = town.carol_at_shop().await;
    assert_eq!(holding(&bank, PID).answer(&visit.page).await.status, 400);

    for hopeless in [
        json!({"trust_framework": {"value": "uk_diatf"}}),
        json!({"trust_framework": null, "evidence": [{"type": {"value": "document"}}]}),
    ] {
        assert_nothing_released(
            shop,
            &town.site.log_in(shop, &under(hopeless), "carol").await,
        )
        .await;
    }
}

async fn a_constraint_is_applied_by_the_filter_and_the_page_appears_regardless(
    framework: Framework,
) {
    let town = Town::start(framework).await;
    let mut guess = asking(&[]);
    guess["claims"] = json!({"given_name": {"value": "Guess-Test"}});
    let visit = town
        .visit(
            town.club.authorization().with("claims", in_both(guess)),
            "carol",
        )
        .await;
    assert!(
        !WalletRequest::open(&visit.page)
            .await
            .claims
            .to_string()
            .contains("Guess-Test")
    );

    let consent = visit.present(&town.wallet).await;

    assert!(consent.form().choices().is_empty());
    let tokens = town
        .club
        .redeem(&visit.request, &allow(&visit.browser, &consent).await)
        .await;
    assert_nothing_released(&town.club, &tokens).await;
}

async fn a_person_or_a_wallet_that_declines_reaches_the_client_with_nothing(framework: Framework) {
    let town = Town::start(framework).await;
    for client in [&town.site.shop, &town.club] {
        for way in ["button", "plain error", "encrypted error"] {
            let visit = town.visit(client.asks_for(&["given_name"]), "carol").await;
            let asked = WalletRequest::open(&visit.page).await;
            town.site.clock.advance(120);

            let callback = match way {
                "button" => visit.go_on_without().await,
                "plain error" => {
                    let reply = asked.post(&Params::of(&[("error", "access_denied")])).await;
                    visit.browser.get(way_back(&reply)).await
                }
                _ => {
                    let reply = asked.send(&json!({"error": "access_denied"})).await;
                    visit.browser.get(way_back(&reply)).await
                }
            };

            assert_nothing_released(client, &client.redeem(&visit.request, &callback).await).await;
        }
    }
}

async fn pushed_signed_and_hybrid_requests_get_the_claims_too(framework: Framework) {
    let town = Town::with(framework, Habits::default(), |it, issuers, _| {
        it.wallet(protocol(), [pid(issuers)])
    })
    .await;
    for client in [&town.site.shop, &town.site.bank] {
        for way in ["pushed", "signed", "signed with no nonce", "hybrid"] {
            let request = match (client.asks_for(&["given_name"]), way) {
                (request, "signed with no nonce") => request.without("nonce"),
                (request, "hybrid") => request.with("response_type", "code id_token"),
                (request, _) => request,
            };
            let url = match way {
                "pushed" => client.push(&request.params).await,
                "hybrid" => request.url(),
                _ => client.url_with("request", &client.sign(&request)),
            };
            let browser = town.site.browser();
            let page = browser.log_in(url, "carol").await;

            let mut page = browser
                .get(way_back(&town.wallet.answer(&page).await))
                .await;
            if client.id == "bank" {
                page = allow(&browser, &page).await;
            }

            assert_released(client, &client.redeem(&request, &page).await, carols_name()).await;
        }
    }
}

async fn the_page_is_in_the_persons_language_and_keeps_the_clients_text_as_text(
    framework: Framework,
) {
    let town = Town::start(framework).await;
    let request = (town.club.asks_for(&["birthdate"]).with("ui_locales", "de"))
        .with("purpose", "<b>Bitte</b>");

    let page = town.visit(request, "carol").await.page;

    for words in [
        "lang=\"de\"",
        "Test Club",
        "Geburtsdatum",
        "Ohne Wallet fortfahren",
        "<b>Bitte</b>",
    ] {
        assert!(page.text().contains(words), "{words}");
    }
    assert!(!page.body.contains("<b>"));
    assert!(page.header("cache-control").unwrap().contains("no-store"));
    assert!(
        page.header("content-security-policy")
            .unwrap()
            .contains("frame-ancestors 'none'")
    );
}

#[tokio::test]
async fn a_national_type_may_answer_the_query_for_another_accepted_kind() {
    const NATIONAL: &str = "urn:eudi:pid:de:1";
    let town = Town::with(Framework::Tower, Habits::default(), |it, issuers, _| {
        it.wallet(
            protocol(),
            [
                pid(issuers),
                AcceptedCredential::vct(NATIONAL, issuers.roots(), "eidas"),
            ],
        )
    })
    .await;
    let wallet = PidWallet::new(
        &town.signer,
        &town.site.clock,
        person(),
        json!({"vct": NATIONAL}),
    );
    let (shop, visit) = (&town.site.shop, town.carol_at_shop().await);
    let asked = WalletRequest::open(&visit.page).await;

    let token = json!({"credential-0-0": [wallet.present(&asked, json!({}))]});
    let mut response = asked.token(String::new());
    response["vp_token"] = token;
    let callback = visit
        .browser
        .get(way_back(&asked.send(&response).await))
        .await;

    assert_released(
        shop,
        &shop.redeem(&visit.request, &callback).await,
        carols_name(),
    )
    .await;
}

#[tokio::test]
async fn two_kinds_of_one_type_name_their_roots_where_they_are_asked_for_different_claims() {
    let town = Town::with(Framework::Tower, Habits::default(), |it, issuers, _| {
        it.wallet(
            protocol(),
            [
                pid(&Authority::new("Others")).claims(["given_name"]),
                pid(issuers),
            ],
        )
    })
    .await;
    for (claims, is_named) in [
        (&["given_name"][..], false),
        (&["given_name", "birthdate"], true),
    ] {
        let visit = town.visit(town.site.shop.asks_for(claims), "carol").await;
        let query = WalletRequest::open(&visit.page).await.claims["dcql_query"].take();
        let [one, other] = [0, 1].map(|at| &query["credentials"][at]["trusted_authorities"]);
        assert_eq!(one != other, is_named, "{query}");
    }
}
