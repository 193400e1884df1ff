//! What logins have in common is stored once, and each login still stands alone.

use claimlayer::store::Pool;

use super::*;

const DAY: u64 = 86_400;

async fn log_in(site: &Wrapped) -> Tokens {
    let request = site.shop.asks_for(&["given_name"]);
    site.log_in(&site.shop, &request, "alice").await
}

on_both! {
    async fn a_repeated_login_leaves_three_small_items_however_long_its_request(framework) {
        let site = Wrapped::start(framework).await;
        let mut claims = asking(&["given_name"]);
        claims["claims"]["given_name"] = json!({"purpose": "To greet you. ".repeat(20)});
        let request = || site.shop.authorization().with("claims", in_both(claims.clone()));
        site.log_in(&site.shop, &request(), "alice").await;
        let before = site.store.items().await;

        let tokens = site.log_in(&site.shop, &request(), "alice").await;

        assert_released(&site.shop, &tokens, alices_name()).await;
        let mut added = site.store.items().await;
        added.retain(|key, _| !before.contains_key(key));
        assert!(added.keys().all(|key| key.pool() == Pool::Kept));
        // The largest has the provider's RSA signature.
        let mut sizes = Vec::from_iter(added.into_values());
        sizes.sort_unstable();
        assert!(matches!(sizes[..], [..150, ..240, ..650]), "{sizes:?}");
    }

    async fn a_request_that_names_a_value_is_stored_only_under_its_own_secrets(framework) {
        let site = Wrapped::start(framework).await;
        let mut claims = asking(&["given_name"]);
        claims["claims"]["given_name"] = json!({"value": "Alice-Test"});
        let request = site.shop.authorization().with("claims", in_both(claims));

        let tokens = site.log_in(&site.shop, &request, "alice").await;

        assert_released(&site.shop, &tokens, alices_name()).await;
        assert!(!site.logs.text().contains("kind=\"shared"));
        log_in(&site).await;
        assert!(site.logs.text().contains("kind=\"shared"));
    }

    async fn a_request_expires_although_later_logins_make_the_same(framework) {
        let site = Wrapped::start(framework).await;
        let (browser, request) = (site.browser(), site.shop.asks_for(&["given_name"]));
        let login = browser.get(request.url()).await;

        site.clock.advance(7200);
        assert_released(&site.shop, &log_in(&site).await, alices_name()).await;
        let tokens = site.shop.redeem(&request, &browser.log_in_at(login, "alice").await).await;

        assert_nothing_released(&site.shop, &tokens).await;
        assert_reason(&site, "request_expired");
    }

    async fn a_request_and_a_grant_outlast_the_first_login_that_made_the_same(framework) {
        let site = Wrapped::start(framework).await;
        log_in(&site).await;
        site.clock.advance(3000);
        let (browser, request) = (site.browser(), site.shop.asks_for(&["given_name"]));
        let login = browser.get(request.url()).await;
        site.clock.advance(3000);
        let tokens = site.shop.redeem(&request, &browser.log_in_at(login, "alice").await).await;
        assert_released(&site.shop, &tokens, alices_name()).await;

        site.clock.advance(20 * DAY);
        let later = log_in(&site).await;
        site.clock.advance(29 * DAY);

        assert_released(&site.shop, &site.shop.refresh(&later).await, alices_name()).await;
    }

    async fn a_withdrawal_ends_an_earlier_request_and_not_the_same_one_made_later(framework) {
        let site = Wrapped::start(framework).await;
        let request = site.shop.asks_for(&["given_name"]);
        let callback = site.browser().log_in(request.url(), "alice").await;

        site.clock.advance(1);
        site.provider.withdraw_consent("alice", None).await.unwrap();

        assert_released(&site.shop, &log_in(&site).await, alices_name()).await;
        assert_nothing_released(&site.shop, &site.shop.redeem(&request, &callback).await).await;
    }

    async fn logins_work_a_second_after_the_store_has_lost_what_they_share(framework) {
        let site = Wrapped::start(framework).await;
        log_in(&site).await;
        let shared = site.store.items().await;
        let earlier = log_in(&site).await;

        for key in shared.keys() {
            claimlayer::store::Store::take(&site.store, key).await.unwrap();
        }
        site.clock.advance(1);

        let userinfo = site.shop.userinfo(earlier.access_token()).await;
        assert_eq!(userinfo.get("verified_claims"), None);
        assert_released(&site.shop, &log_in(&site).await, alices_name()).await;
        assert_released(&site.shop, &earlier, alices_name()).await;
    }
}
