//! The session and its cookie.

use claimlayer::relying_party::Login;

use super::site::{Scene, Shape, shop_at, verifier};
use crate::support::{Framework, Port, get, http, send};

on_both!(
    each_login_gets_a_new_session_id_and_ends_the_old_one,
    a_session_outlives_its_id_token_but_not_its_lifetime,
    a_step_up_does_not_prolong_an_earlier_login,
    cookies_are_http_only_and_lax,
    on_https_cookies_are_secure_and_bound_to_the_host,
    neither_store_nor_log_shows_a_secret_or_a_claim,
    a_store_that_is_down_gives_503_and_keeps_the_session,
);

const HOUR: u64 = 3600;

async fn each_login_gets_a_new_session_id_and_ends_the_old_one(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/plain"), "alice").await;
    let before = scene.session_cookie(&browser);
    assert_eq!(scene.subject_of(&before).await.as_deref(), Some("alice"));

    browser.get(scene.url("/strong")).await;
    assert_ne!(scene.session_cookie(&browser), before);
    assert_eq!(scene.subject_of(&before).await, None);
}

async fn a_session_outlives_its_id_token_but_not_its_lifetime(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/plain"), "alice").await;
    let cookie = scene.session_cookie(&browser);

    scene.clock.advance(8 * HOUR - 1);
    assert_eq!(scene.subject_of(&cookie).await.as_deref(), Some("alice"));
    scene.clock.advance(1);
    assert_eq!(scene.subject_of(&cookie).await, None);
}

async fn a_step_up_does_not_prolong_an_earlier_login(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/strong"), "alice").await;
    scene.op.change(|habits| habits.own_verified_claims = None);
    scene.clock.advance(7 * HOUR);
    browser.get(scene.url("/birth")).await;
    scene.clock.advance(2 * HOUR);

    assert_eq!(scene.fetch(&browser, "/plain").await.status, 200);
    assert_eq!(scene.fetch(&browser, "/strong").await.status, 401);
}

async fn cookies_are_http_only_and_lax(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    let answer = scene.answer_for(&browser, "alice").await;
    let begun = get(scene.url("/plain")).await;
    for reply in [begun, scene.deliver(&browser, &answer).await] {
        let cookie = reply.header("set-cookie").unwrap();
        assert!(
            cookie.contains("; HttpOnly; SameSite=Lax; Path=/;"),
            "{cookie}"
        );
        assert_eq!(reply.header("cache-control"), Some("no-store"));
    }
}

async fn on_https_cookies_are_secure_and_bound_to_the_host(framework: Framework) {
    let scene = Scene::start(framework).await;
    let login = Login::builder("https://shop.example/callback")
        .verifier(verifier(&[&scene.op.issuer], &scene.clock))
        .register(shop_at(&scene.op));
    let site = Shape::Routes.serve(framework, Port::free(), login.build().unwrap());

    let reply = send(http().get(format!("{}/plain", site.url))).await;
    let cookie = reply.header("set-cookie").unwrap();
    assert!(cookie.starts_with("__Host-") && cookie.contains("; Secure; Path=/;"));
}

async fn neither_store_nor_log_shows_a_secret_or_a_claim(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/name"), "alice").await;
    browser.get(scene.url("/birth")).await;

    let exchange = scene.op.last("/token");
    let (form, tokens) = (exchange.params(), exchange.answer_json());
    let cookie = scene.session_cookie(&browser);
    let (written, logged) = (scene.store.written(), scene.logs.text());
    assert!(!written.is_empty() && !logged.is_empty());
    for secret in [
        "alice",
        "Example-Test",
        cookie.split_once('=').unwrap().1,
        form.get("code").unwrap(),
        form.get("code_verifier").unwrap(),
        tokens["id_token"].as_str().unwrap(),
        tokens["access_token"].as_str().unwrap(),
    ] {
        assert!(
            !written.contains(secret) && !logged.contains(secret),
            "{secret}"
        );
    }
}

async fn a_store_that_is_down_gives_503_and_keeps_the_session(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/plain"), "alice").await;

    scene.store.switch.off();
    for path in ["/", "/plain"] {
        let reply = scene.fetch(&browser, path).await;
        assert_eq!(reply.refusal(), (503, "temporarily_unavailable".into()));
    }
    assert_eq!(get(scene.url("/")).await.status, 200);
    scene.store.switch.on();
    assert_eq!(scene.fetch(&browser, "/plain").await.status, 200);
}
