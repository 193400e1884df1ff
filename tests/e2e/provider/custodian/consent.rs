//! The page names all that will leave.

use super::*;

on_both!(
    a_whole_credential_has_all_its_claims_named_and_needs_them_all,
    a_selective_credential_leaves_with_the_ticked_claims,
    an_ordinary_claim_leaves_in_a_credential_only_if_that_is_ticked,
);

impl Custodian {
    /// The consent page, and what leaves if one of its boxes is unticked.
    async fn ask(&self, target: Value, unticked: Option<&str>) -> (Page, Option<Value>) {
        let (browser, request) = (self.site.browser(), self.request(target));
        let page = browser.log_in(request.url(), "alice").await;
        let form = unticked
            .into_iter()
            .fold(page.form().tick_all(), Form::untick);
        let callback = browser.submit(form.press("allow")).await;
        let tokens = self.app.redeem(&request, &callback).await;
        (page, self.shown(&request, &tokens.claims).await)
    }
}

async fn a_whole_credential_has_all_its_claims_named_and_needs_them_all(framework: Framework) {
    let it = Custodian::start(framework, policy(&[VpJwt]).consent(Consent::Ask)).await;
    let target = || {
        wanting(
            PRESENTATION,
            "Card",
            json!({"given_name": {"purpose": "To greet you"}}),
        )
    };

    let (page, shown) = it.ask(target(), None).await;

    assert_eq!(
        page.form().choices(),
        ["@credential:Card", "birthdate", "given_name"]
    );
    for words in ["Test Card", "First name, Date of birth", "To greet you"] {
        assert!(page.text().contains(words), "{words}");
    }
    assert_eq!(shown, Some(alices_card()));
    for unticked in ["birthdate", "@credential:Card"] {
        assert_eq!(it.ask(target(), Some(unticked)).await.1, None);
    }
}

async fn a_selective_credential_leaves_with_the_ticked_claims(framework: Framework) {
    let it = Custodian::start(framework, policy(&[SdJwt]).consent(Consent::Ask)).await;

    let (page, _) = it
        .ask(
            wanting(PRESENTATION, "Card", json!({"birthdate": null})),
            None,
        )
        .await;
    let (_, shown) = it
        .ask(
            wanting(PRESENTATION, "Card", whole_card()),
            Some("birthdate"),
        )
        .await;

    assert_eq!(page.form().choices(), ["@credential:Card", "birthdate"]);
    assert_eq!(shown, Some(json!({"given_name": "Alice-Test"})));
}

async fn an_ordinary_claim_leaves_in_a_credential_only_if_that_is_ticked(framework: Framework) {
    let policy = policy(&[])
        .source_claims(["birthdate"])
        .consent(Consent::Ask);
    let it = Custodian::start(framework, policy).await;

    let (page, shown) = it.ask(json!({"birthdate": null}), None).await;

    assert_eq!(page.form().choices(), ["@credential:Card", "birthdate"]);
    assert_eq!(shown, Some(json!({"birthdate": "1990-01-02"})));
    assert_eq!(
        it.ask(json!({"birthdate": null}), Some("@credential:Card"))
            .await
            .1,
        None
    );
}
