//! Nothing passes from one person, tab, client or login to another.

use futures_util::future::join_all;

use super::*;
use crate::support::*;

on_both!(
    people_who_log_in_at_once_get_their_own_claims,
    two_tabs_keep_their_own_requests_and_decisions,
    two_tabs_may_open_at_the_same_moment,
    an_ordinary_login_in_another_tab_gets_nothing,
    a_later_ordinary_login_in_the_same_browser_gets_nothing,
    a_client_that_shares_a_redirect_uri_inherits_nothing,
    a_code_redeemed_by_another_client_releases_nothing,
    an_unticked_claim_stays_out_after_refresh,
    a_constraint_cannot_probe_outside_the_allow_list,
    a_constraint_cannot_probe_evidence_that_was_unticked,
    a_second_token_beside_the_one_that_the_provider_checks_adds_nothing,
);

async fn people_who_log_in_at_once_get_their_own_claims(framework: Framework) {
    let site = &Wrapped::start(framework).await;
    let logins = (0..16).map(|n| async move {
        let (user, name) = (format!("user-{n}"), format!("Test-{n}"));
        site.records.set(&user, record(&name, "2000-01-01"));
        let claim = if n % 2 == 0 {
            "given_name"
        } else {
            "birthdate"
        };
        // The same state and nonce for all, so that only the browser tells them apart.
        let request = site
            .bank
            .asks_for(&[claim])
            .with("state", "same")
            .with("nonce", "same");
        let browser = site.browser();

        let callback = allow(&browser, &browser.log_in(request.url(), &user).await).await;

        let value = if n % 2 == 0 { &name } else { "2000-01-01" };
        let tokens = site.bank.redeem(&request, &callback).await;
        assert_released(&site.bank, &tokens, released(json!({claim: value}))).await;
    });
    join_all(logins).await;
}

async fn two_tabs_keep_their_own_requests_and_decisions(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let browser = site.browser();
    let first = site.bank.asks_for(&["given_name"]);
    let second = site.bank.asks_for(&["given_name", "birthdate"]);
    let logins = (
        browser.get(first.url()).await,
        browser.get(second.url()).await,
    );
    let second_consent = browser.log_in_at(logins.1, "alice").await.form();
    let first_consent = browser.log_in_at(logins.0, "alice").await;

    let second_back = browser
        .submit(
            second_consent
                .tick_all()
                .untick("given_name")
                .press("allow"),
        )
        .await;
    let first_back = allow(&browser, &first_consent).await;

    let birthdate = released(json!({"birthdate": "1990-01-02"}));
    assert_released(
        &site.bank,
        &site.bank.redeem(&first, &first_back).await,
        alices_name(),
    )
    .await;
    assert_released(
        &site.bank,
        &site.bank.redeem(&second, &second_back).await,
        birthdate,
    )
    .await;
}

/// As when a browser restores its tabs: neither request has the other's cookie yet.
async fn two_tabs_may_open_at_the_same_moment(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let browser = site.browser();
    let requests = [(); 2].map(|()| site.shop.asks_for(&["given_name"]));

    let logins = join_all(requests.iter().map(|request| browser.get(request.url()))).await;

    for (request, login) in requests.iter().zip(logins) {
        let tokens = site
            .shop
            .redeem(request, &browser.log_in_at(login, "alice").await)
            .await;
        assert_released(&site.shop, &tokens, alices_name()).await;
    }
}

async fn an_ordinary_login_in_another_tab_gets_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let (browser, ours, ordinary) = (
        site.browser(),
        site.shop.asks_for(&["given_name"]),
        site.shop.authorization(),
    );
    let waiting = browser.get(ours.url()).await;

    let plain = site
        .shop
        .redeem(&ordinary, &browser.log_in(ordinary.url(), "alice").await)
        .await;
    let verified = site
        .shop
        .redeem(&ours, &browser.log_in_at(waiting, "alice").await)
        .await;

    assert_nothing_released(&site.shop, &plain).await;
    assert_released(&site.shop, &verified, alices_name()).await;
}

async fn a_later_ordinary_login_in_the_same_browser_gets_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for (finished, pushed) in [(true, false), (false, false), (false, true)] {
        let (browser, earlier) = (site.browser(), site.shop.asks_for(&["given_name"]));
        let login = browser.get(earlier.url()).await;
        if finished {
            site.shop
                .redeem(&earlier, &browser.log_in_at(login, "alice").await)
                .await;
        }
        let later = earlier.without("claims");
        let url = if pushed {
            site.shop.push(&later.params).await
        } else {
            later.url()
        };

        let tokens = site
            .shop
            .redeem(&later, &browser.log_in(url, "alice").await)
            .await;

        assert_nothing_released(&site.shop, &tokens).await;
    }
}

async fn a_client_that_shares_a_redirect_uri_inherits_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    site.op.register("blog", &site.shop.redirect_uri);
    let (browser, shops) = (site.browser(), site.shop.asks_for(&["given_name"]));
    browser.get(shops.url()).await;
    let blogs = shops.without("claims").with("client_id", "blog");

    let tokens = site
        .blog
        .redeem(&blogs, &browser.log_in(blogs.url(), "alice").await)
        .await;

    assert_nothing_released(&site.blog, &tokens).await;
}

async fn a_code_redeemed_by_another_client_releases_nothing(framework: Framework) {
    for any_client_redeems in [false, true] {
        let site = Wrapped::with_habits(
            framework,
            Habits {
                any_client_redeems,
                ..Habits::default()
            },
        )
        .await;
        for thief in [&site.bank, &site.blog] {
            let request = site.shop.asks_for(&["given_name"]);
            let callback = site.browser().log_in(request.url(), "alice").await;

            assert_no_gain(thief, thief.try_redeem(&request, callback.code()).await).await;
        }
    }
}

async fn an_unticked_claim_stays_out_after_refresh(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let (browser, request) = (
        site.browser(),
        site.bank.authorization().with("scope", "openid identity"),
    );
    let form = browser.log_in(request.url(), "alice").await.form();
    let callback = browser
        .submit(form.tick_all().untick("birthdate").press("allow"))
        .await;
    let mut tokens = site.bank.redeem(&request, &callback).await;

    for scope in [None, Some("openid identity")] {
        tokens = site
            .bank
            .accept(site.bank.try_refresh(&tokens, scope).await)
            .await;

        assert_released(&site.bank, &tokens, alices_name()).await;
    }
}

async fn a_constraint_cannot_probe_outside_the_allow_list(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for guess in [json!(["UTO"]), json!(["XXX"])] {
        let mut probe = asking(&["given_name"]);
        probe["claims"]["nationalities"] = json!({"value": guess, "essential": true});
        let request = site.shop.authorization().with("claims", in_both(probe));

        assert_released(
            &site.shop,
            &site.log_in(&site.shop, &request, "alice").await,
            alices_name(),
        )
        .await;
    }
}

async fn a_constraint_cannot_probe_evidence_that_was_unticked(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for guess in ["TEST-PASSPORT-1", "TEST-PASSPORT-2"] {
        let mut probe = asking(&["given_name"]);
        probe["verification"]["evidence"] = json!([{
            "type": {"value": "document"},
            "document_details": {"document_number": {"value": guess}},
        }]);
        let (browser, request) = (
            site.browser(),
            site.bank.authorization().with("claims", in_both(probe)),
        );

        let form = browser.log_in(request.url(), "alice").await.form();
        let callback = browser
            .submit(form.tick_all().untick("@evidence").press("allow"))
            .await;

        assert_nothing_released(&site.bank, &site.bank.redeem(&request, &callback).await).await;
    }
}

async fn a_second_token_beside_the_one_that_the_provider_checks_adds_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let granted = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;
    let ordinary = site
        .log_in(&site.blog, &site.blog.authorization(), "alice")
        .await;
    site.shop
        .post(
            "revocation_endpoint",
            &Params::of(&[("token", granted.access_token())]),
        )
        .await;
    let (url, revoked) = (
        site.shop.endpoint("userinfo_endpoint"),
        granted.access_token(),
    );
    let form = http()
        .post(url)
        .header("content-type", "application/x-www-form-urlencoded");

    for request in [
        http()
            .get(format!("{url}?access_token={revoked}"))
            .bearer_auth(ordinary.access_token()),
        http()
            .get(url)
            .bearer_auth(ordinary.access_token())
            .bearer_auth(revoked),
        form.body(format!("access_token={revoked}"))
            .bearer_auth(ordinary.access_token()),
    ] {
        assert!(!send(request).await.body.contains("Alice-Test"));
    }
}
