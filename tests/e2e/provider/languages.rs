//! The language of the consent page.

use claimlayer::provider::{Language, Provider, ProviderBuilder};

use super::*;
use crate::support::*;

on_both!(
    the_page_follows_ui_locales_then_the_browser,
    an_operators_words_come_first_and_stay_text,
    a_new_language_takes_what_it_lacks_from_the_default,
    the_page_that_posts_the_answer_keeps_the_language,
);

/// The consent page's HTML, for a request with these `ui_locales` from a browser that accepts these.
async fn shown(site: &Wrapped, ui_locales: &str, accept_language: &str) -> String {
    let browser = site.browser();
    let request = site.bank.asks_for(&["given_name", "birthdate"]);
    let request = request.with("ui_locales", ui_locales);
    let page = browser.log_in(request.url(), "alice").await;
    let client = reqwest::Client::builder().no_proxy().build().unwrap();
    let reload = client
        .get(page.url)
        .header("accept-language", accept_language);
    browser.step(reload).await.body
}

#[track_caller]
fn assert_has(html: &str, words: &[&str]) {
    for word in words {
        assert!(html.contains(word), "{word} is not in {html}");
    }
}

async fn the_page_follows_ui_locales_then_the_browser(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let english = [r#"lang="en""#, "Date of birth", "Do not share"];
    let german = [r#"lang="de""#, "Geburtsdatum", "Nicht teilen"];
    let french = [r#"lang="fr""#, "Date de naissance", "Ne pas partager"];

    for (ui_locales, accept_language, expected) in [
        ("ja DE-ch fr", "fr", german),
        ("en", "de", english),
        ("ja", "ja, de;q=0.5, fr-CA; q=0.8", french),
        ("", "de;q=0, *", english),
        ("\"><b>", "fr;q=NaN,;,de;q=", english),
    ] {
        assert_has(&shown(&site, ui_locales, accept_language).await, &expected);
    }
}

async fn an_operators_words_come_first_and_stay_text(framework: Framework) {
    let german = Language::new("de")
        .label("birthdate", "<b>Geburtstag")
        .sentence("heading", "Darf {client} das wissen?");
    let site = Wrapped::configured(framework, Habits::default(), |b| b.language(german)).await;

    let html = shown(&site, "de", "").await;

    assert_has(
        &html,
        &["Geburtstag", "Vorname", "Test Bank</bdi> das wissen?"],
    );
    assert!(!html.contains("<b>") && !html.contains("Geburtsdatum"));
    assert_has(&shown(&site, "en", "").await, &["Date of birth"]);
}

async fn a_new_language_takes_what_it_lacks_from_the_default(framework: Framework) {
    let arabic = Language::new("ar-MA").label("birthdate", "تاريخ الميلاد");
    let configure = |b: ProviderBuilder| b.language(arabic).default_language("fr");
    let site = Wrapped::configured(framework, Habits::default(), configure).await;

    let words = [r#"lang="ar-MA" dir="rtl""#, "تاريخ الميلاد", "Prénom"];
    assert_has(&shown(&site, "ar", "").await, &words);
    assert_has(&shown(&site, "ja", "").await, &[r#"lang="fr" dir="ltr""#]);
}

async fn the_page_that_posts_the_answer_keeps_the_language(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let browser = site.browser();
    let request = (site.bank.asks_for(&["given_name"]))
        .with("response_mode", "form_post")
        .with("ui_locales", "de");

    let page = allow(&browser, &browser.log_in(request.url(), "alice").await).await;

    assert_has(&page.body, &[r#"lang="de""#, "Weiter"]);
}

#[test]
fn a_slip_in_a_language_is_named_at_start_up() {
    let builder = || Provider::builder("https://id.example");
    let with = |language| builder().language(language);
    let dutch = || Language::new("nl");

    for (builder, cause) in [
        (with(Language::new("pt_BR")), "not a language tag"),
        (
            with(dutch().sentence("alow", "Delen")),
            "unknown sentence \"alow\"",
        ),
        (
            with(dutch().sentence("heading", "{klant} vraagt")),
            "{client}",
        ),
        (
            with(dutch().sentence("heading", "Iemand vraagt")),
            "{client}",
        ),
        (
            with(dutch().sentence("allow", "Delen {")),
            "same placeholder",
        ),
        (
            with(dutch().label("birthdate", " ")),
            "no text for \"birthdate\"",
        ),
        (builder().default_language("nl"), "default_language \"nl\""),
    ] {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
