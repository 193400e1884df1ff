//! From the page first asked for, to the provider, and back.

use super::site::{Scene, Shape};
use crate::support::{Framework, Params, get, http, send};

on_both!(
    a_login_returns_to_the_page_first_asked_for,
    one_layer_around_the_whole_application_is_enough,
    each_request_has_its_own_state_nonce_and_pkce_challenge,
    a_path_that_looks_like_a_host_is_no_open_redirect,
    a_login_returns_to_a_page_of_a_nested_router,
    tabs_finish_in_any_order,
    tabs_that_start_at_the_same_moment_both_finish,
    two_people_at_once_stay_apart,
    what_is_not_a_navigation_gets_401,
    a_cors_preflight_is_not_challenged,
    an_optional_route_serves_strangers_and_knows_people,
    a_provider_that_is_down_is_named_and_service_resumes,
);

async fn a_login_returns_to_the_page_first_asked_for(framework: Framework) {
    let scene = Scene::start(framework).await;
    let asked = scene.url("/plain?tab=a%20b&next=%2F%2Fx");
    let page = scene.browser().log_in(&asked, "alice").await;

    assert_eq!(page.url.as_str(), asked);
    assert_eq!(page.json()["subject"], "alice");
    assert_eq!(page.json()["issuer"], scene.op.issuer);
    assert_eq!(page.header("x-from-handler"), Some("kept"));
    assert_eq!(page.header("cache-control"), Some("max-age=7"));
}

async fn one_layer_around_the_whole_application_is_enough(framework: Framework) {
    let scene = Scene::shaped(framework, Shape::Whole).await;
    let browser = scene.browser();
    let page = browser.log_in(scene.url("/"), "alice").await;
    assert_eq!(page.json()["verified"]["given_name"], "Test");

    browser.post(scene.url("/logout"), &Params::default()).await;
    assert!(browser.get(scene.url("/")).await.is_login_form());
}

async fn each_request_has_its_own_state_nonce_and_pkce_challenge(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.get(scene.url("/plain")).await;
    browser.log_in(scene.url("/plain"), "alice").await;

    let requests = scene.op.received("/authorize");
    let (first, second) = (requests[0].params(), requests[1].params());
    for name in ["state", "nonce", "code_challenge"] {
        assert_eq!(first.get(name).unwrap().len(), 43, "{name}");
        assert_ne!(first.get(name), second.get(name), "{name}");
    }
    assert_eq!(second.get("code_challenge_method"), Some("S256"));
    assert_eq!(second.get("scope"), Some("openid"));
    assert_eq!(second.get("claims"), None);
    assert_eq!(scene.op.received("/userinfo").len(), 0);
}

async fn a_path_that_looks_like_a_host_is_no_open_redirect(framework: Framework) {
    let scene = Scene::shaped(framework, Shape::Whole).await;
    let asked = scene.url("//elsewhere.example/");
    let page = scene.browser().log_in(&asked, "alice").await;
    assert_eq!((page.url.as_str(), page.status), (asked.as_str(), 404));
}

async fn tabs_finish_in_any_order(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    let first = browser.get(scene.url("/plain?tab=1")).await;
    let second = browser.get(scene.url("/name?tab=2")).await;
    assert_eq!(browser.cookies(scene.url("/")).0.len(), 1);

    for (form, query) in [(second, "tab=2"), (first, "tab=1")] {
        let page = browser.log_in_at(form, "alice").await;
        assert_eq!((page.status, page.url.query()), (200, Some(query)));
    }
}

async fn tabs_that_start_at_the_same_moment_both_finish(framework: Framework) {
    let scene = Scene::start(framework).await;
    let (browser, url) = (scene.browser(), scene.url("/plain"));
    let starts = [get(&url).await, get(&url).await];
    for start in &starts {
        browser.set_cookie(&url, start.header("set-cookie").unwrap());
    }
    for start in &starts {
        let page = browser
            .log_in(start.header("location").unwrap(), "alice")
            .await;
        assert_eq!(page.json()["subject"], "alice");
    }
}

async fn two_people_at_once_stay_apart(framework: Framework) {
    let scene = Scene::start(framework).await;
    let (hers, his, url) = (scene.browser(), scene.browser(), scene.url("/plain"));
    tokio::join!(hers.log_in(&url, "alice"), his.log_in(&url, "bob"));

    assert_eq!(hers.get(&url).await.json()["subject"], "alice");
    assert_eq!(his.get(&url).await.json()["subject"], "bob");
}

async fn what_is_not_a_navigation_gets_401(framework: Framework) {
    let scene = Scene::start(framework).await;
    let url = scene.url("/plain");
    for request in [
        http().post(&url).header("sec-fetch-mode", "navigate"),
        http().delete(&url),
        http().get(&url).header("accept", "application/json"),
        http().get(&url).header("sec-fetch-mode", "cors"),
        http().get(&url).header("sec-fetch-mode", "no-cors"),
        http().get(&url).header("hx-request", "true"),
    ] {
        let reply = send(request).await;
        assert_eq!(reply.refusal(), (401, "login_required".into()));
        assert!(reply.header("www-authenticate").is_some());
        assert_eq!(reply.header("set-cookie"), None);
    }
    assert_eq!(scene.store.written(), "");
}

async fn a_cors_preflight_is_not_challenged(framework: Framework) {
    let scene = Scene::start(framework).await;
    let options = || http().request(http::Method::OPTIONS, scene.url("/plain"));
    let preflight = options()
        .header("origin", "https://app.example")
        .header("access-control-request-method", "POST");

    let reply = send(preflight).await;
    assert_eq!(reply.header("x-from-handler"), Some("kept"));
    assert!(reply.json()["subject"].is_null());
    assert_eq!(send(options()).await.status, 401);
}

async fn an_optional_route_serves_strangers_and_knows_people(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    assert!(browser.get(scene.url("/")).await.json()["subject"].is_null());
    assert_eq!(browser.get(scene.url("/no-such-page")).await.status, 404);
    assert_eq!(scene.store.switch.calls(), 0);

    browser.log_in(scene.url("/plain"), "alice").await;
    assert_eq!(browser.get(scene.url("/")).await.json()["subject"], "alice");
}

async fn a_provider_that_is_down_is_named_and_service_resumes(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    scene.op.change(|habits| habits.down = vec!["/token"]);
    let page = browser.log_in(scene.url("/plain"), "alice").await;
    assert_eq!(page.status, 503);
    assert!(page.text().contains("the token endpoint answered 503"));

    scene.op.change(|habits| habits.down.clear());
    assert_eq!(browser.get(scene.url("/plain")).await.status, 200);
}

async fn a_login_returns_to_a_page_of_a_nested_router(framework: Framework) {
    let scene = Scene::start(framework).await;
    let asked = scene.url("/nested/plain?a=1");
    let page = scene.browser().log_in(&asked, "alice").await;
    assert_eq!((page.url.as_str(), page.status), (asked.as_str(), 200));
}
