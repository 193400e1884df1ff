//! A provider knows only its own signature, so a re-signed hint is swapped back.

use super::*;
use crate::support::*;

on_both!(
    logout_takes_a_re_signed_hint_by_get_and_post,
    a_hint_may_be_expired_refreshed_or_from_a_redirect,
    a_hint_that_is_not_ours_goes_on_unchanged,
    silent_renewal_takes_a_re_signed_hint,
);

async fn logout_takes_a_re_signed_hint_by_get_and_post(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let endpoint = site.shop.endpoint("end_session_endpoint");
    for by_post in [false, true] {
        let (browser, request) = (site.browser(), site.shop.asks_for(&["given_name"]));
        let tokens = site
            .shop
            .redeem(&request, &browser.log_in(request.url(), "alice").await)
            .await;
        let original = site.op.last("/token").answer_json()["id_token"].clone();
        let params = Params::of(&[
            ("id_token_hint", tokens.id_token()),
            ("post_logout_redirect_uri", "https://shop.example/bye"),
            ("state", "leaving"),
        ]);

        let page = if by_post {
            browser.post(endpoint, &params).await
        } else {
            browser.get(format!("{endpoint}?{}", params.encode())).await
        };

        assert_eq!(page.url.as_str(), "https://shop.example/bye?state=leaving");
        assert_eq!(
            site.op.last("/logout").params().get("id_token_hint"),
            original.as_str()
        );
        assert!(
            browser
                .get(site.blog.authorization().url())
                .await
                .is_login_form()
        );
    }
}

async fn a_hint_may_be_expired_refreshed_or_from_a_redirect(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site
        .shop
        .asks_for(&["given_name"])
        .with("response_type", "code id_token");
    let callback = site.browser().log_in(request.url(), "alice").await;
    let first = site.shop.redeem(&request, &callback).await;
    let second = site.shop.refresh(&first).await;

    site.clock.advance(24 * 3600);

    for hint in [
        callback.param("id_token"),
        first.id_token(),
        second.id_token(),
    ] {
        assert_eq!(log_out(&site, hint).await.body, "Logged out");
    }
}

async fn a_hint_that_is_not_ours_goes_on_unchanged(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let ordinary = site
        .log_in(&site.blog, &site.blog.authorization(), "alice")
        .await;
    let ours = site
        .log_in(&site.shop, &site.shop.asks_for(&["given_name"]), "alice")
        .await;
    let mut stranger = TestKey::new(Alg::Es256);
    stranger.kid = header_of(ours.id_token())["kid"].as_str().map(Into::into);
    let forged = stranger.sign(&ours.claims);

    for (hint, status) in [(ordinary.id_token(), 200), (&forged, 400), ("rubbish", 400)] {
        assert_eq!(log_out(&site, hint).await.status, status);
        assert_eq!(
            site.op.last("/logout").params().get("id_token_hint"),
            Some(hint)
        );
    }
}

async fn silent_renewal_takes_a_re_signed_hint(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let (browser, request) = (site.browser(), site.shop.asks_for(&["given_name"]));
    let tokens = site
        .shop
        .redeem(&request, &browser.log_in(request.url(), "alice").await)
        .await;

    for (renewal, expected) in [
        (request, alices_name()),
        (site.shop.authorization(), Value::Null),
    ] {
        let renewal = renewal
            .with("prompt", "none")
            .with("id_token_hint", tokens.id_token());
        for url in [renewal.url(), site.shop.push(&renewal.params).await] {
            let renewed = site.shop.redeem(&renewal, &browser.get(url).await).await;

            assert_released(&site.shop, &renewed, expected.clone()).await;
        }
    }
}

async fn log_out(site: &Wrapped, hint: &str) -> Reply {
    get(format!(
        "{}?id_token_hint={hint}",
        site.shop.endpoint("end_session_endpoint")
    ))
    .await
}
