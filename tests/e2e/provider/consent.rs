//! The layer's own consent page.

use claimlayer::BoxError;
use claimlayer::provider::{ClientPolicy, ConsentPage, ConsentPrompt};

use super::*;
use crate::support::*;

on_both!(
    the_page_says_who_asks_for_what_and_why,
    the_page_cannot_be_framed_or_cached_and_has_no_script,
    markup_in_a_purpose_or_a_name_stays_text,
    only_ticked_boxes_are_released,
    a_box_that_the_page_did_not_show_counts_for_nothing,
    a_request_for_no_claim_still_needs_consent,
    denial_gives_access_denied,
    prompt_none_gives_consent_required,
    a_decision_without_the_pages_own_fields_is_refused,
    a_link_cannot_decide,
    the_page_is_of_no_use_in_another_browser,
    the_page_can_be_reloaded_but_decides_once,
    consent_is_asked_again_at_the_next_login,
    the_page_can_be_replaced_and_still_cannot_be_framed,
);

async fn the_page_says_who_asks_for_what_and_why(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let mut wanted = asking_with_evidence(&["birthdate", "nationalities"]);
    wanted["claims"]["given_name"] = json!({"purpose": "To greet you"});
    let request = site.bank.authorization().with("claims", in_both(wanted));

    let page = site.browser().log_in(request.url(), "alice").await;

    assert!(page.text().contains("Test Bank") && page.text().contains("To greet you"));
    assert_eq!(
        page.form().choices(),
        ["@attachments", "@evidence", "birthdate", "given_name"]
    );
    assert_eq!(page.form().buttons.all("decision").len(), 2);
    assert!(!page.body.contains("Alice-Test"));
    assert_eq!(site.records.switch.calls(), 0);
}

async fn the_page_cannot_be_framed_or_cached_and_has_no_script(framework: Framework) {
    let site = Wrapped::start(framework).await;

    let page = site
        .browser()
        .log_in(site.bank.asks_for(&["given_name"]).url(), "alice")
        .await;

    assert!(
        page.header("content-security-policy")
            .unwrap()
            .contains("frame-ancestors 'none'")
    );
    assert!(page.header("cache-control").unwrap().contains("no-store"));
    assert!(
        page.header("content-type")
            .unwrap()
            .starts_with("text/html")
    );
    assert!(!page.body.contains("<script"));
}

async fn markup_in_a_purpose_or_a_name_stays_text(framework: Framework) {
    let (name, purpose) = ("<i>Tom & \"Co\"</i>", "</form><script>alert('x')</script>");
    let policy = ClientPolicy::new()
        .name(name)
        .verified_claims(["given_name"]);
    let site =
        Wrapped::configured(framework, Habits::default(), |b| b.client("blog", policy)).await;
    let mut wanted = asking(&["given_name#\"><u>"]);
    wanted["claims"]["given_name"] = json!({"purpose": purpose});
    let request = site.blog.authorization().with("claims", in_both(wanted));

    let page = site.browser().log_in(request.url(), "alice").await;

    assert!(page.text().contains(name) && page.text().contains(purpose));
    for markup in ["<i>", "<script", "<u>"] {
        assert!(!page.body.contains(markup), "{}", page.body);
    }
}

async fn only_ticked_boxes_are_released(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let claims = in_both(asking_with_evidence(&["given_name", "birthdate"]));
    let values = [
        "Alice-Test",
        "1990-01-02",
        "TEST-PASSPORT-1",
        "dGVzdCBzY2Fu",
    ];
    let cases = [
        ("given_name", [false, true, true, true]),
        ("birthdate", [true, false, true, true]),
        ("@attachments", [true, true, true, false]),
        // The request demands a document, so without evidence nothing matches it.
        ("@evidence", [false; 4]),
    ];
    for (unticked, expected) in cases {
        let (browser, request) = (
            site.browser(),
            site.bank.authorization().with("claims", &claims),
        );

        let form = browser.log_in(request.url(), "alice").await.form();
        let callback = browser
            .submit(form.tick_all().untick(unticked).press("allow"))
            .await;

        let tokens = site.bank.redeem(&request, &callback).await;
        for answer in [
            site.bank.userinfo(tokens.access_token()).await,
            tokens.claims,
        ] {
            assert_eq!(
                values.map(|value| answer.to_string().contains(value)),
                expected,
                "{unticked}"
            );
        }
    }
}

async fn a_box_that_the_page_did_not_show_counts_for_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let (browser, request) = (
        site.browser(),
        site.bank.asks_for(&["given_name", "nationalities"]),
    );

    let mut form = browser
        .log_in(request.url(), "alice")
        .await
        .form()
        .tick_all();
    for extra in ["nationalities", "birthdate", "@evidence"] {
        form.fields.push("claim", extra);
    }
    let callback = browser.submit(form.press("allow")).await;

    assert_released(
        &site.bank,
        &site.bank.redeem(&request, &callback).await,
        alices_name(),
    )
    .await;
}

async fn a_request_for_no_claim_still_needs_consent(framework: Framework) {
    let site = Wrapped::start(framework).await;

    let page = site
        .browser()
        .log_in(site.bank.asks_for(&[]).url(), "alice")
        .await;

    // That a person was verified, and under which framework, is itself personal.
    assert!(page.form().choices().is_empty());
}

async fn denial_gives_access_denied(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for response_type in ["code", "code id_token token"] {
        let request = site
            .bank
            .asks_for(&["given_name"])
            .with("response_type", response_type);
        let browser = site.browser();

        let form = browser.log_in(request.url(), "alice").await.form();
        let callback = browser.submit(form.tick_all().press("deny")).await;

        assert_eq!(callback.error(), "access_denied");
        assert_eq!(callback.param("state"), request.param("state"));
        assert_eq!(callback.param("iss"), site.op.issuer);
        assert_eq!(callback.url.query().is_some(), response_type == "code");
    }
}

async fn prompt_none_gives_consent_required(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let browser = site.browser();
    browser
        .log_in(site.blog.authorization().url(), "alice")
        .await;

    let asked = browser
        .get(
            site.bank
                .asks_for(&["given_name"])
                .with("prompt", "none")
                .url(),
        )
        .await;
    let request = site.shop.asks_for(&["given_name"]).with("prompt", "none");
    let granted = browser.get(request.url()).await;

    assert_eq!(asked.error(), "consent_required");
    assert_released(
        &site.shop,
        &site.shop.redeem(&request, &granted).await,
        alices_name(),
    )
    .await;
}

async fn a_decision_without_the_pages_own_fields_is_refused(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let (browser, request) = (site.browser(), site.bank.asks_for(&["given_name"]));
    let page = browser.log_in(request.url(), "alice").await;
    let others = site.browser().log_in(request.url(), "bob").await.form();

    let mut forgeries = vec![
        Form {
            fields: Params::default(),
            ..page.form()
        },
        others,
    ];
    for (name, _) in &page.form().fields.0 {
        forgeries.push(page.form().fill(name, "guessed"));
    }
    for forgery in forgeries {
        let answer = browser.submit(forgery.tick_all().press("allow")).await;
        assert!(
            !answer.reached_client() && (400..500).contains(&answer.status),
            "{answer:?}"
        );
    }

    let tokens = site
        .bank
        .redeem(&request, &allow(&browser, &page).await)
        .await;
    assert_released(&site.bank, &tokens, alices_name()).await;
}

async fn a_link_cannot_decide(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let browser = site.browser();
    let form = browser
        .log_in(site.bank.asks_for(&["given_name"]).url(), "alice")
        .await
        .form();
    let mut link = form.action.clone();
    link.query_pairs_mut()
        .extend_pairs(form.tick_all().press("allow").submission().0);

    assert!(!browser.get(link).await.reached_client());
}

async fn the_page_is_of_no_use_in_another_browser(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let page = site
        .browser()
        .log_in(site.bank.asks_for(&["given_name"]).url(), "alice")
        .await;

    for answer in [
        site.browser().get(&page.url).await,
        allow(&site.browser(), &page).await,
    ] {
        assert!(
            !answer.reached_client() && (400..500).contains(&answer.status),
            "{answer:?}"
        );
    }
}

async fn the_page_can_be_reloaded_but_decides_once(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let (browser, request) = (site.browser(), site.bank.asks_for(&["given_name"]));
    let page = browser.log_in(request.url(), "alice").await;
    let page = browser.get(&page.url).await;

    let denied = browser.submit(page.form().press("deny")).await;
    let second_thoughts = allow(&browser, &page).await;

    assert_eq!(denied.error(), "access_denied");
    assert_eq!(code_if_any(&second_thoughts), None);
}

async fn consent_is_asked_again_at_the_next_login(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let (browser, request) = (site.browser(), site.bank.asks_for(&["given_name"]));
    allow(&browser, &browser.log_in(request.url(), "alice").await)
        .await
        .code();

    let next = browser.get(request.url()).await;

    assert_eq!(next.form().choices(), ["given_name"]);
}

async fn the_page_can_be_replaced_and_still_cannot_be_framed(framework: Framework) {
    let site = Wrapped::configured(framework, Habits::default(), |b| b.consent_page(OwnPage)).await;
    let (browser, request) = (site.browser(), site.bank.asks_for(&["given_name"]));

    let page = browser.log_in(request.url(), "alice").await;
    let tokens = site
        .bank
        .redeem(&request, &allow(&browser, &page).await)
        .await;

    assert!(page.body.starts_with("Our page for bank"));
    let policies = format!(
        "{:?}",
        Vec::from_iter(page.headers.get_all("content-security-policy"))
    );
    assert!(policies.contains("img-src 'self'") && policies.contains("frame-ancestors 'none'"));
    assert_released(&site.bank, &tokens, alices_name()).await;
}

struct OwnPage;

impl ConsentPage for OwnPage {
    fn render(&self, prompt: &ConsentPrompt) -> Result<String, BoxError> {
        let (client, action) = (prompt.client_id(), prompt.action());
        let mut html = format!("Our page for {client}<form method=post action='{action}'>");
        for (name, value) in prompt.hidden_fields() {
            html += &format!("<input type=hidden name={name} value='{value}'>");
        }
        for item in prompt.items() {
            html += &format!("<input type=checkbox name=claim value='{}'>", item.value());
        }
        Ok(html + "<button name=decision value=allow>Yes</button></form>")
    }

    fn content_security_policy(&self) -> &str {
        "img-src 'self'"
    }
}
