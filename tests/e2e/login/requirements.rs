//! Routes with different needs on one login. The stand-in sends the same claims whatever is asked.

use serde_json::json;

use super::site::{Scene, needs, verified};
use crate::support::Framework;

on_both!(
    the_requirements_write_the_request,
    an_answer_that_falls_short_is_a_403_that_names_the_cause,
    another_trust_framework_is_refused,
    a_session_that_is_enough_needs_no_new_login,
    a_step_up_keeps_what_earlier_logins_gave,
    a_step_up_as_someone_else_keeps_nothing,
    a_script_gets_401_before_a_step_up_and_403_after_a_failed_one,
    an_acr_that_the_provider_ignores_is_refused,
);

async fn the_requirements_write_the_request(framework: Framework) {
    let scene = Scene::start(framework).await;
    let page = scene.browser().log_in(scene.url("/name"), "alice").await;

    let sent = scene.op.last("/authorize").params();
    assert_eq!(
        sent.get("claims").unwrap(),
        needs("given_name").claims_parameter()
    );
    assert_eq!(page.json()["verified"], json!({"given_name": "Test"}));
}

async fn an_answer_that_falls_short_is_a_403_that_names_the_cause(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/plain"), "alice").await;

    // Each visit tries once more, since the person may have been verified in the meantime.
    for logins in [2, 3] {
        let page = browser.get(scene.url("/birth")).await;
        assert_eq!(page.status, 403);
        assert!(page.text().contains("/claims/birthdate"), "{}", page.body);
        assert_eq!(scene.op.received("/authorize").len(), logins);
    }
    scene.op_sends(verified("eidas", "birthdate"));
    assert_eq!(browser.get(scene.url("/birth")).await.status, 200);
}

async fn another_trust_framework_is_refused(framework: Framework) {
    let scene = Scene::start(framework).await;
    scene.op_sends(verified("de_aml", "given_name"));
    let page = scene.browser().log_in(scene.url("/name"), "alice").await;

    assert_eq!(page.status, 403);
    assert!(page.text().contains("trust_framework"), "{}", page.body);
}

async fn a_session_that_is_enough_needs_no_new_login(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/name"), "alice").await;

    assert_eq!(browser.get(scene.url("/plain")).await.status, 200);
    assert_eq!(scene.op.received("/authorize").len(), 1);
}

async fn a_step_up_keeps_what_earlier_logins_gave(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/name"), "alice").await;
    scene.op_sends(verified("eidas", "birthdate"));

    for (path, claim) in [("/birth", "birthdate"), ("/name", "given_name")] {
        let page = browser.get(scene.url(path)).await;
        assert_eq!(page.json()["verified"], json!({claim: "Test"}));
    }
    assert_eq!(scene.op.received("/authorize").len(), 2);
}

async fn a_step_up_as_someone_else_keeps_nothing(framework: Framework) {
    let scene = Scene::registered(framework, |it| it.parameter("prompt", "login")).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/name"), "alice").await;
    scene.op_sends(verified("eidas", "birthdate"));

    let page = browser.log_in(scene.url("/birth"), "bob").await;
    assert_eq!(page.json()["subject"], "bob");
    assert_eq!(scene.fetch(&browser, "/name").await.status, 401);
}

async fn a_script_gets_401_before_a_step_up_and_403_after_a_failed_one(framework: Framework) {
    let scene = Scene::start(framework).await;
    let browser = scene.browser();
    browser.log_in(scene.url("/plain"), "alice").await;
    let before = scene.fetch(&browser, "/birth").await;
    assert_eq!(before.refusal(), (401, "login_required".into()));

    browser.get(scene.url("/birth")).await;
    let after = scene.fetch(&browser, "/birth").await;
    assert_eq!(after.refusal(), (403, "requirements_unmet".into()));
    assert!(after.body.contains("/claims/birthdate"));
}

async fn an_acr_that_the_provider_ignores_is_refused(framework: Framework) {
    let scene = Scene::start(framework).await;
    let page = scene.browser().log_in(scene.url("/strong"), "alice").await;
    assert_eq!(page.status, 200);

    scene
        .op
        .change(|habits| habits.edit_id_token = Some(|token| token["acr"] = json!("weak")));
    let page = scene.browser().log_in(scene.url("/strong"), "alice").await;
    assert!(page.status == 403 && page.text().contains("acr"));
}
