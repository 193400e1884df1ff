//! The whole product: the login layer against the example provider inside the provider layer.

use claimlayer::assurance::Record;
use claimlayer::jose::{Algorithm, Keys};
use claimlayer::provider::{ClientPolicy, MemoryRecords, Provider};
use claimlayer::relying_party::{Login, Registration};
use plain_provider::{Client, PlainProvider};
use serde_json::json;

use super::site::{Shape, verifier};
use crate::support::{Browser, Framework, Page, Params, Port, Server, TestClock};

on_both!(
    a_handler_gets_what_the_person_consented_to,
    an_unticked_claim_is_a_403_and_the_person_can_think_again,
    a_denied_consent_is_a_403,
    a_public_client_logs_in,
    logout_ends_the_wrapped_providers_session,
);

/// It needs form-encoding before it can go into a Basic credential.
const SECRET: &str = "test: 100% +&=é";

struct Both {
    site: Server,
    _provider: Server,
    browser: Browser,
}

impl Both {
    fn start(framework: Framework, client_id: &str) -> Self {
        let (provider_port, site_port) = (Port::free(), Port::free());
        let (issuer, site) = (provider_port.url(), site_port.url());
        let callback = format!("{site}/callback");
        let existing = PlainProvider::new(&issuer)
            .client(Client::confidential("shop", SECRET).redirect_uri(&callback))
            .client(Client::public("app").redirect_uri(&callback));
        let record = Record::from_value(json!({
            "verification": {"trust_framework": "eidas"},
            "claims": {"given_name": "Alice", "family_name": "Example", "birthdate": "1990-01-31"},
        }));
        let policy = ClientPolicy::new().verified_claims(["given_name", "family_name"]);
        let provider = Provider::builder(&issuer)
            .keys(Keys::generate_for([Algorithm::RS256]).unwrap())
            .records(MemoryRecords::new().with("alice", vec![record.unwrap()]))
            .client(client_id, policy);
        let layer = provider.build().unwrap().layer();

        let mut registration = Registration::new(&issuer, client_id);
        if client_id == "shop" {
            registration = registration.client_secret_basic(SECRET);
        }
        let login = Login::builder(callback)
            .register(registration)
            .verifier(verifier(&[&issuer], &TestClock::new()));
        Self {
            site: Shape::Routes.serve(framework, site_port, login.build().unwrap()),
            _provider: provider_port.serve_axum(existing.into_router().unwrap().layer(layer)),
            browser: Browser::new(),
        }
    }

    /// Opens a page, and signs in as Alice if the provider asks.
    async fn open(&self, path: &str) -> Page {
        let page = self.browser.get(format!("{}{path}", self.site.url)).await;
        if !page.body.contains("Choose a test account") {
            return page;
        }
        self.browser.submit(page.form().press("alice")).await
    }

    async fn open_and_allow(&self, path: &str) -> Page {
        let consent = self.open(path).await.form();
        self.browser.submit(consent.tick_all().press("allow")).await
    }
}

async fn a_handler_gets_what_the_person_consented_to(framework: Framework) {
    let both = Both::start(framework, "shop");
    let in_id_token = both.open_and_allow("/name").await;
    assert_eq!(
        in_id_token.json()["verified"],
        json!({"given_name": "Alice"})
    );
    let in_userinfo = both.open_and_allow("/family").await;
    assert_eq!(
        in_userinfo.json()["verified"],
        json!({"family_name": "Example"})
    );
}

async fn an_unticked_claim_is_a_403_and_the_person_can_think_again(framework: Framework) {
    let both = Both::start(framework, "shop");
    let consent = both.open("/name").await.form().tick_all();
    let page = both
        .browser
        .submit(consent.untick("given_name").press("allow"))
        .await;
    assert!(page.status == 403 && page.text().contains("requirements_unmet"));

    assert_eq!(both.open_and_allow("/name").await.status, 200);
}

async fn a_denied_consent_is_a_403(framework: Framework) {
    let both = Both::start(framework, "shop");
    let consent = both.open("/name").await.form();
    let page = both.browser.submit(consent.press("deny")).await;
    assert!(page.status == 403 && page.text().contains("access_denied"));
}

async fn a_public_client_logs_in(framework: Framework) {
    let both = Both::start(framework, "app");
    assert_eq!(
        both.open_and_allow("/name").await.json()["subject"],
        "alice"
    );
}

async fn logout_ends_the_wrapped_providers_session(framework: Framework) {
    let both = Both::start(framework, "shop");
    both.open_and_allow("/name").await;
    let url = |path| format!("{}{path}", both.site.url);

    let page = both.browser.post(url("/logout"), &Params::default()).await;
    assert!(page.body.contains("Signed out"), "{page:?}");
    let page = both.browser.get(url("/plain")).await;
    assert!(page.body.contains("Choose a test account"));
}
