//! Several providers behind one redirect URI.

use claimlayer::relying_party::Registration;

use super::site::{Scene, Shape};
use crate::support::{Framework, Habits, Params, Server, StandIn, TestClock};

on_both!(
    the_person_chooses_a_provider,
    a_step_up_goes_to_the_sessions_provider,
    an_unlisted_issuer_cannot_be_chosen,
    a_code_from_one_provider_is_never_sent_to_another,
    a_provider_without_the_iss_parameter_cannot_share_a_redirect_uri,
    a_redirect_uri_of_its_own_stands_in_for_the_iss_parameter,
    one_provider_cannot_speak_for_another,
);

struct Two {
    scene: Scene,
    other: StandIn,
    _server: Server,
}

impl Two {
    async fn start(framework: Framework) -> Self {
        Self::answering_at(framework, "/callback").await
    }

    /// `path` is that of the other provider's redirect URI.
    async fn answering_at(framework: Framework, path: &str) -> Self {
        let (other, _server) = StandIn::start(framework, Habits::default(), &TestClock::new());
        let second = Registration::new(&other.issuer, "bank")
            .client_secret_basic(StandIn::secret_of("bank"))
            .name("<b>Other</b>");
        let scene = Scene::new(framework, Shape::Routes, &[&other.issuer], |site, first| {
            vec![first, second.redirect_uri(format!("{site}{path}"))]
        });
        other.register("bank", &scene.url(path));
        Self {
            scene,
            other,
            _server,
        }
    }

    fn choosing(&self, issuer: &str) -> String {
        let choice = Params::of(&[("login_with", issuer)]).encode();
        self.scene.url(&format!("/plain?a=1&{choice}"))
    }
}

async fn the_person_chooses_a_provider(framework: Framework) {
    let two = Two::start(framework).await;
    let choice = two.scene.browser().get(two.scene.url("/plain?a=1")).await;
    assert!(choice.text().contains("<b>Other</b>") && !choice.body.contains("<b>"));

    for issuer in [&two.scene.op.issuer, &two.other.issuer] {
        let link = two.choosing(issuer);
        assert!(choice.text().contains(&format!(r#"href="{link}""#)));
        let page = two.scene.browser().log_in(link, "alice").await;
        assert_eq!(page.json()["issuer"], *issuer);
        assert_eq!(page.url.query(), Some("a=1"));
    }
}

async fn a_step_up_goes_to_the_sessions_provider(framework: Framework) {
    let two = Two::start(framework).await;
    let browser = two.scene.browser();
    browser
        .log_in(two.choosing(&two.other.issuer), "alice")
        .await;

    let page = browser.get(two.scene.url("/strong")).await;
    assert_eq!(page.json()["issuer"], two.other.issuer);
}

async fn an_unlisted_issuer_cannot_be_chosen(framework: Framework) {
    let two = Two::start(framework).await;
    let unlisted = format!("{}/unlisted", two.other.issuer);
    let page = two.scene.browser().get(two.choosing(&unlisted)).await;
    assert!(page.status == 400 && page.text().contains("unknown_issuer"));
}

async fn a_code_from_one_provider_is_never_sent_to_another(framework: Framework) {
    let two = Two::start(framework).await;
    let browser = two.scene.browser();
    let tab = browser.stopping_at(&two.scene.url("/callback"));
    let page = tab.log_in(two.choosing(&two.other.issuer), "alice").await;
    let mut answer = page.params().clone();
    answer.set("iss", &two.scene.op.issuer);

    let reply = two.scene.deliver(&browser, &answer).await;
    assert_eq!(reply.refusal(), (400, "issuer_mismatch".into()));
    assert!(two.other.received("/token").is_empty() && two.scene.op.received("/token").is_empty());
}

async fn a_provider_without_the_iss_parameter_cannot_share_a_redirect_uri(framework: Framework) {
    let two = Two::start(framework).await;
    two.other.change(Scene::promise_no_iss);
    let page = two
        .scene
        .browser()
        .get(two.choosing(&two.other.issuer))
        .await;
    assert!(page.status == 500 && page.text().contains("Registration::redirect_uri"));
}

async fn one_provider_cannot_speak_for_another(framework: Framework) {
    let two = Two::start(framework).await;
    // The other provider hands out a token that the first one could have issued to us.
    let key = two.scene.op.key();
    two.other.change(|habits| {
        habits.signs_with = Some(key);
        habits.edit_id_token = Some(|token| {
            token["iss"] = token["sub"].clone();
            token["aud"] = "shop".into();
        });
    });
    let browser = two.scene.browser();
    let page = browser
        .log_in(two.choosing(&two.other.issuer), &two.scene.op.issuer)
        .await;

    assert_eq!(page.status, 502);
    assert_eq!(two.scene.subject_in(&browser).await, None);
}

async fn a_redirect_uri_of_its_own_stands_in_for_the_iss_parameter(framework: Framework) {
    let two = Two::answering_at(framework, "/other").await;
    two.other.change(Scene::promise_no_iss);
    let browser = two.scene.browser();
    for (path, status) in [("/callback", 400), ("/other", 200)] {
        let tab = browser.stopping_at(&two.scene.url("/other"));
        let page = tab.log_in(two.choosing(&two.other.issuer), "alice").await;
        let mut answer = page.params().clone();
        answer.remove("iss");
        let address = two.scene.url(&format!("{path}?{}", answer.encode()));
        assert_eq!(browser.get(address).await.status, status);
    }
    assert_eq!(two.other.received("/token").len(), 1);
}
