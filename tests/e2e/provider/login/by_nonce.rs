//! The token endpoint finds a request by the nonce in the ID token.

use super::*;

on_both! {
    async fn a_granted_client_gets_its_claims_however_the_login_ends(framework) {
        for (ending, mode) in [(Ending::Script, "query"), (Ending::SeeOther, "form_post"), (Ending::Accepted, "fragment")] {
            let site = Wrapped::with_habits(framework, Habits { ending, ..Habits::default() }).await;
            let (browser, request) = (site.browser(), site.shop.asks_for(&["given_name"]).with("response_mode", mode));

            let mut page = browser.log_in(request.url(), "alice").await;
            if mode == "form_post" {
                page = browser.submit(page.form()).await;
            }

            let tokens = site.shop.redeem(&request, &page).await;
            assert_released(&site.shop, &tokens, alices_name()).await;
            assert_released(&site.shop, &site.shop.refresh(&tokens).await, alices_name()).await;
            assert_eq!(last_authorization(&site, "shop").get("response_mode"), Some(mode));
            assert!(browser.cookies(&site.op.issuer).0.iter().all(|(name, _)| name == "session"));
        }
    }

    async fn a_granted_login_may_be_finished_in_another_browser(framework) {
        let site = Wrapped::with_habits(framework, Habits { returns: 2, ..out_of_sight() }).await;
        let request = site.shop.asks_for(&["given_name"]);
        let login = site.browser().get(request.url()).await;

        let callback = site.browser().log_in(&login.url, "alice").await;

        assert_released(&site.shop, &site.shop.redeem(&request, &callback).await, alices_name()).await;
    }

    async fn repeating_a_request_leaves_the_first_working(framework) {
        let site = Wrapped::with_habits(framework, Habits { refuses_used_nonces: true, ..Habits::default() }).await;
        for client in [&site.shop, &site.bank] {
            let (browser, request) = (site.browser(), client.asks_for(&["given_name"]));
            let first = browser.get(request.url()).await;
            browser.get(request.url()).await;

            let mut page = browser.log_in_at(first, "alice").await;
            if client.id == "bank" {
                page = allow(&browser, &page).await;
            }

            assert_released(client, &client.redeem(&request, &page).await, alices_name()).await;
        }
    }

    async fn a_lost_request_gives_the_clients_own_nonce_and_nothing_added(framework) {
        for length in [1, 100, 101, 118, 119, 4096] {
            let site = Wrapped::with_habits(framework, out_of_sight()).await;
            let (browser, request) = (site.browser(), site.shop.asks_for(&["given_name"]).with("nonce", "n".repeat(length)));
            let login = browser.get(request.url()).await;
            assert!(last_authorization(&site, "shop").get("nonce").unwrap().len() <= 200);

            site.clock.advance(20 * 3600);
            let tokens = site.shop.redeem(&request, &browser.log_in_at(login, "alice").await).await;

            assert_nothing_released(&site.shop, &tokens).await;
            assert_reason(&site, "request_expired");
            let refreshed = site.shop.refresh(&tokens).await;
            assert!(!refreshed.claims.to_string().contains("cl_"));
        }
    }

    async fn a_client_that_sent_no_nonce_gets_none(framework) {
        let site = Wrapped::with_habits(framework, out_of_sight()).await;
        for seconds in [0, 7200] {
            let (browser, request) = (site.browser(), site.shop.asks_for(&["given_name"]).without("nonce"));
            let login = browser.get(request.url()).await;

            site.clock.advance(seconds);
            let tokens = site.shop.redeem(&request, &browser.log_in_at(login, "alice").await).await;

            assert_eq!(tokens.claims.get("nonce"), None);
            assert_eq!(tokens.claims.get("verified_claims").is_some(), seconds == 0);
        }
    }

    async fn a_client_that_is_delisted_in_mid_login_gets_its_own_nonce(framework) {
        let site = Wrapped::with_habits(framework, out_of_sight()).await;
        let request = site.shop.asks_for(&["given_name"]);
        let callback = site.browser().log_in(request.url(), "alice").await;
        let replica = site.replica(framework, claimlayer::provider::Provider::builder(&site.op.issuer).keys(layer_keys()));

        let shop = replica.client(&site.shop);
        let tokens = shop.redeem(&request, &callback).await;

        assert_nothing_released(&shop, &tokens).await;
        assert_reason(&site, "not_allowed");
    }

    async fn the_nonce_opens_nothing_for_another_client_or_redirect_uri(framework) {
        let (site, _) = remembering(framework, out_of_sight(), |it| it.client("kiosk", policy(Consent::Granted))).await;
        let kiosk = site.client("kiosk").await;
        site.op.register("kiosk", &site.shop.redirect_uri);
        site.op.register("shop", "https://shop.example/other");
        site.browser().get(site.shop.asks_for(&["given_name"]).url()).await;
        let nonce = last_authorization(&site, "shop").get("nonce").unwrap().to_owned();

        for (client, redirect_uri) in [(&kiosk, &*site.shop.redirect_uri), (&site.shop, "https://shop.example/other")] {
            let request = client.authorization().with("nonce", &nonce).with("redirect_uri", redirect_uri);
            let callback = site.browser().log_in(request.url(), "alice").await;
            let tokens = client.accept(client.try_redeem(&request, callback.code()).await).await;

            assert_nothing_released(client, &tokens).await;
            assert_ne!(tokens.claims["nonce"], nonce);
        }
        assert_reason(&site, "another_request");
    }

    async fn a_refresh_never_finds_a_request_by_its_nonce(framework) {
        let site = Wrapped::with_habits(framework, out_of_sight()).await;
        let ordinary = site.log_in(&site.shop, &site.shop.authorization(), "alice").await;
        let waiting = site.shop.asks_for(&["given_name"]);
        site.browser().get(waiting.url()).await;
        let nonce = last_authorization(&site, "shop").get("nonce").unwrap().to_owned();
        site.op.change(|op| op.id_token_members = json!({"nonce": nonce}));

        let refreshed = site.shop.refresh(&ordinary).await;

        assert_nothing_released(&site.shop, &refreshed).await;
        assert_eq!(refreshed.claims["nonce"], waiting.param("nonce"));
    }

    async fn the_log_says_why_a_login_got_nothing(framework) {
        let mut other_framework = asking(&["given_name"]);
        other_framework["verification"]["trust_framework"] = json!({"value": "de_aml"});
        let mut guess = asking(&["given_name"]);
        guess["claims"]["given_name"] = json!({"value": "Somebody"});
        for (client, user, claims, reason) in [
            ("shop", "carol", asking(&["given_name"]), "no_record"),
            ("shop", "alice", other_framework, "no_match"),
            ("shop", "alice", guess, "no_match"),
            ("blog", "alice", asking(&["given_name"]), "not_allowed"),
            ("bank", "alice", asking(&["given_name"]), "no_consent"),
        ] {
            let site = Wrapped::with_habits(framework, out_of_sight()).await;
            let (client, earlier) = (site.client(client).await, site.logs.complaints().len());

            site.log_in(&client, &client.authorization().with("claims", in_both(claims)), user).await;

            let log = site.logs.complaints().split_off(earlier);
            assert!(log.contains(&format!("reason=\"{reason}\"")) && !log.contains(user), "{log}");
        }
    }

    async fn a_refusal_is_shown_where_the_provider_cannot_answer_prompt_none(framework) {
        let site = Wrapped::with_habits(framework, Habits { fails_on_prompt_none: true, ..Habits::default() }).await;

        let page = site.browser().get(site.shop.authorization().with("claims", in_both(json!({}))).url()).await;

        assert_eq!(page.status, 400);
        assert!(page.text().contains("/id_token/verified_claims/verification"), "{page:?}");
        assert!(site.logs.complaints().contains("/id_token/verified_claims/verification"));
    }

    async fn unlisted_clients_get_the_policy_for_all_but_never_on_the_operators_word(framework) {
        let for_all = ClientPolicy::new().verified_claims(["given_name"]);
        let (site, _) = remembering(framework, Habits::default(), |it| it.client("*", for_all).sign_in(own_client())).await;

        let tokens = consent(&site.browser(), &site.blog, &site.blog.asks_for(&["given_name", "birthdate"]), "alice").await;
        assert_released(&site.blog, &tokens, alices_name()).await;

        let own = site.client(OWN).await;
        let tokens = site.log_in(&own, &own.asks_for(&["given_name"]), "alice").await;
        assert_nothing_released(&own, &tokens).await;

        let granted = usual_provider(&site.op.issuer).client("*", policy(Consent::Granted));
        assert!(granted.build().unwrap_err().to_string().contains("can never be granted"));
    }
}
