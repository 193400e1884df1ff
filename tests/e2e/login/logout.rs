//! Ending the session, here and at the provider.

use serde_json::json;

use super::site::Scene;
use crate::support::{Browser, Framework, Params, http};

on_both!(
    logout_ends_the_session_here_and_at_the_provider,
    opening_the_logout_address_only_asks,
    another_origin_cannot_log_someone_out,
    a_provider_without_logout_still_ends_the_session_here,
    a_hint_too_long_for_an_address_goes_by_form,
);

async fn logged_in(scene: &Scene) -> Browser {
    let browser = scene.browser();
    browser.log_in(scene.url("/plain"), "alice").await;
    browser
}

async fn logout_ends_the_session_here_and_at_the_provider(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = logged_in(&scene).await;
    let cookie = scene.session_cookie(&browser);

    let page = browser.post(scene.url("/logout"), &Params::default()).await;
    assert_eq!(page.url.as_str(), scene.url("/"));
    assert_eq!(scene.subject_of(&cookie).await, None);
    assert!(browser.get(scene.url("/plain")).await.is_login_form());
    assert_eq!(
        scene.op.last("/logout").params().get("id_token_hint"),
        scene.op.last("/token").answer_json()["id_token"].as_str(),
    );
}

async fn opening_the_logout_address_only_asks(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = logged_in(&scene).await;

    let page = browser.get(scene.url("/logout")).await;
    assert!(scene.subject_in(&browser).await.is_some());
    browser.submit(page.form()).await;
    assert!(scene.subject_in(&browser).await.is_none());
}

async fn another_origin_cannot_log_someone_out(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = logged_in(&scene).await;
    let post = |name, value| browser.step(http().post(scene.url("/logout")).header(name, value));

    for (name, value) in [
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
        ("origin", "https://elsewhere.example"),
        ("origin", "null"),
    ] {
        let reply = post(name, value).await;
        assert_eq!(reply.refusal(), (403, "cross_origin_logout".into()));
        assert!(scene.subject_in(&browser).await.is_some());
    }
    assert_eq!(post("origin", &scene.site.url).await.status, 303);
    assert!(scene.subject_in(&browser).await.is_none());
}

async fn a_provider_without_logout_still_ends_the_session_here(framework: Framework) {
    let scene = Scene::start(framework).await;
    scene.op.change(|habits| {
        habits.edit_metadata = Some(|it| it["end_session_endpoint"] = json!(null));
    });
    let browser = logged_in(&scene).await;

    let page = browser.post(scene.url("/logout"), &Params::default()).await;
    assert_eq!(page.url.as_str(), scene.url("/"));
    assert!(page.json()["subject"].is_null());
}

async fn a_hint_too_long_for_an_address_goes_by_form(framework: Framework) {
    let scene = Scene::start(framework).await;
    scene.op.change(|habits| {
        habits.edit_id_token = Some(|token| token["scan"] = json!("A".repeat(100_000)));
    });
    let browser = logged_in(&scene).await;

    let page = browser.post(scene.url("/logout"), &Params::default()).await;
    assert!(scene.subject_in(&browser).await.is_none());
    browser.submit(page.form()).await;
    assert!(browser.get(scene.url("/plain")).await.is_login_form());
}
