//! Asking whoever has the browser, while the provider's code is held.

use super::*;

on_both! {
    async fn a_double_click_gets_the_same_redirect_twice(framework) {
        for (has_sign_in, seconds, button) in [(false, 0, "allow"), (false, 90, "allow"), (false, 0, "deny"), (true, 0, "allow"), (true, 0, "deny")] {
            let (site, _) = remembering(framework, Habits::default(), |it| if has_sign_in { it.sign_in(own_client()) } else { it }).await;
            let (browser, request) = (site.browser(), site.bank.asks_for(&["given_name"]));
            let form = browser.log_in(request.url(), "alice").await.form().press(button);

            site.clock.advance(seconds);
            let (first, second) = tokio::join!(press_once(&browser, &form), press_once(&browser, &form));
            assert_eq!(first, second);
            assert_eq!(first, press_once(&browser, &form).await);

            let callback = browser.get(&first).await;
            assert_eq!(press_once(&browser, &form).await, callback.url.as_str());
            match button {
                "allow" => assert_released(&site.bank, &site.bank.redeem(&request, &callback).await, alices_name()).await,
                _ => assert_eq!(callback.error(), "access_denied"),
            }
        }
    }

    async fn a_second_submission_cannot_change_the_first(framework) {
        let site = Wrapped::start(framework).await;
        let browser = site.browser();
        let page = browser.log_in(site.bank.asks_for(&["given_name"]).url(), "alice").await;
        browser.submit(page.form().press("deny")).await.error();

        let again = allow(&browser, &page).await;

        assert!(!again.reached_client() && again.text().contains("has ended"), "{again:?}");
    }

    async fn a_slow_reader_gets_a_login_at_a_provider_that_refuses_a_used_nonce(framework) {
        let site = Wrapped::with_habits(framework, Habits { refuses_used_nonces: true, ..Habits::default() }).await;
        let request = site.bank.asks_for(&["given_name"]);
        for url in [request.url(), site.bank.url_with("request", &unsigned(&request.object()))] {
            let browser = site.browser();
            let page = browser.log_in(url, "alice").await;

            site.clock.advance(62);
            let callback = allow(&browser, &page).await;

            assert_released(&site.bank, &site.bank.redeem(&request, &callback).await, alices_name()).await;
        }
    }

    async fn a_route_in_the_redirect_uris_fragment_comes_back_unchanged(framework) {
        let site = Wrapped::start(framework).await;
        let redirect_uri = "https://bank.example/app#/orders/7";
        site.op.register("bank", redirect_uri);
        for (mode, button) in [("fragment", "allow"), ("query", "allow"), ("fragment", "deny")] {
            let request = site.bank.asks_for(&["given_name"]).with("redirect_uri", redirect_uri).with("response_mode", mode);
            let browser = site.browser();
            let page = browser.log_in(request.url(), "alice").await;

            let address = press_once(&browser, &page.form().press(button)).await;

            match button {
                "allow" => assert_eq!(address, site.op.last("/login").answer_headers["location"]),
                _ => assert!(address.starts_with(&format!("{redirect_uri}&error=access_denied&")), "{address}"),
            }
        }
    }

    /// Mallory sends Alice through the provider under Mallory's nonce, out of the layer's sight,
    /// and has an open redirect show Alice's code to the layer in Mallory's own browser.
    async fn no_decision_counts_once_the_nonce_has_come_from_another_browser(framework) {
        for forges_cookie in [false, true] {
            let site = Wrapped::with_habits(framework, Habits { open_redirect: true, ..out_of_sight() }).await;
            let (mallory, alice, request) = (site.browser(), site.browser(), site.bank.asks_for(&["given_name"]));
            mallory.get(request.url()).await;
            for (name, _) in mallory.cookies(&site.op.issuer).0.iter().filter(|_| forges_cookie) {
                alice.set_cookie(&site.op.issuer, &format!("{name}=guessed; Path=/"));
            }
            let alices = alice.log_in(as_the_provider_got_it(&site, &site.bank), "alice").await;

            let reflection = Params::of(&[("to", alices.url.as_str())]).encode();
            let page = mallory.get(format!("{}/out?{reflection}", site.op.issuer)).await;
            let tokens = site.bank.redeem(&request, &allow(&mallory, &page).await).await;

            assert_eq!(tokens.claims["sub"], "alice");
            assert_nothing_released(&site.bank, &tokens).await;
            assert!(site.logs.complaints().contains("another browser"));
        }
    }

    async fn a_login_that_ends_out_of_sight_succeeds_and_the_log_names_the_remedy(framework) {
        let site = Wrapped::with_habits(framework, out_of_sight()).await;

        let tokens = site.log_in(&site.bank, &site.bank.asks_for(&["given_name"]), "alice").await;

        assert_nothing_released(&site.bank, &tokens).await;
        assert!(site.logs.complaints().contains("set sign_in"));
    }

    /// Only the saved request knows whether its nonce has been in another browser.
    async fn no_decision_counts_once_its_request_is_displaced(framework) {
        let store = claimlayer::store::MemoryStore::new().max_transient_bytes(16 << 10);
        let site = Wrapped::configured(framework, Habits::default(), |it| it.store(store)).await;
        let (browser, request) = (site.browser(), site.bank.asks_for(&["given_name"]));
        let callback = allow(&browser, &browser.log_in(request.url(), "alice").await).await;

        // Each request that names a value is stored by itself.
        let mut claims = asking(&["given_name"]);
        claims["claims"]["given_name"] = json!({"value": "Somebody"});
        for _ in 0..40 {
            get(site.shop.authorization().with("claims", in_both(claims.clone())).url()).await;
        }

        assert_nothing_released(&site.bank, &site.bank.redeem(&request, &callback).await).await;
    }
}
