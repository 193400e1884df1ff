//! A provider that we did not write: the oauth2-test-server crate, inside the provider layer.

use claimlayer::provider::{ClientPolicy, Consent};
use claimlayer::relying_party::{Login, Registration};
use oauth2_test_server::config::IssuerConfig;
use oauth2_test_server::router::build_router;
use oauth2_test_server::store::AppState;
use serde_json::json;

use super::site::{Shape, verifier};
use crate::support::{Browser, Framework, Port, TestClock, TestRecords, usual_provider};

on_both!(oauth2_test_server_logs_a_person_in_with_verified_claims);

async fn oauth2_test_server_logs_a_person_in_with_verified_claims(framework: Framework) {
    let (provider_port, site_port) = (Port::free(), Port::free());
    let (issuer, callback) = (provider_port.url(), format!("{}/callback", site_port.url()));
    let state = AppState::new(IssuerConfig {
        host: "127.0.0.1".into(),
        port: url::Url::parse(&issuer).unwrap().port().unwrap(),
        default_user_id: "alice".into(),
        ..IssuerConfig::default()
    });
    let metadata = json!({"redirect_uris": [callback], "scope": "openid"});
    let id = state.register_client(metadata).await.unwrap().client_id;
    let policy = ClientPolicy::new().verified_claims(["given_name", "family_name"]);
    let provider = usual_provider(&issuer)
        .records(TestRecords::new())
        .client(&id, policy.consent(Consent::Granted));
    let layer = provider.build().unwrap().layer();
    let _provider = provider_port.serve_axum(build_router(state).layer(layer));
    let login = Login::builder(callback)
        .register(Registration::new(&issuer, id))
        .verifier(verifier(&[&issuer], &TestClock::new()));
    let site = Shape::Routes.serve(framework, site_port, login.build().unwrap());

    for (path, claims) in [
        ("/name", json!({"given_name": "Alice-Test"})),
        ("/family", json!({"family_name": "Example-Test"})),
    ] {
        let page = Browser::new().get(format!("{}{path}", site.url)).await;
        assert_eq!(page.json()["verified"], claims);
    }
}
