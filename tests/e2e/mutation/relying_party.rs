//! What a relying party reads: a login's callback and cookies, and the claims of a signed token.

use axum::Router;
use claimlayer::assurance::VerifiedClaims;
use claimlayer::fetch::FetchPolicy;
use claimlayer::relying_party::{IdTokenOptions, Login, Registration, Requirements, Verifier};
use serde_json::{Value, json};

use super::wire::Wire;
use super::{assert_telling, cases};
use crate::support::*;

#[tokio::test]
async fn a_damaged_request_in_a_login_causes_no_500_and_admits_nobody_else() {
    let (wire, clock, port) = (Wire::default(), TestClock::new(), Port::free());
    let habits = Habits {
        alg: Alg::Es256,
        ..Habits::default()
    };
    let (op, _op_server) = StandIn::start(Framework::Tower, habits, &clock);
    let callback = format!("{}/callback", port.url());
    op.register("shop", &callback);
    let verifier = (Verifier::builder().trust(&op.issuer).clock(clock.clone()))
        .fetch_policy(FetchPolicy::new().dangerous_allow_loopback());
    let shop =
        Registration::new(&op.issuer, "shop").client_secret_basic(StandIn::secret_of("shop"));
    let login = Login::builder(callback).verifier(verifier.build().unwrap());
    let login = login.register(shop).build().unwrap();
    let app = Router::new()
        .fallback(async |who: claimlayer_axum::Identity| format!("hello {}", who.subject()))
        .layer(login.require(Requirements::new()));
    let site = port.serve_axum(wire.damaging_requests(app));

    let mut admitted = 0;
    for (case, dice) in cases() {
        let (browser, user) = (Browser::with_clock(&clock), format!("person-{case}"));
        wire.arm(dice, 3);

        let page = browser
            .log_in(format!("{}/account?tab=1", site.url), &user)
            .await;

        let damaged = wire.finish().damaged;
        assert!(!page.reached_client(), "case {case}, {damaged}: {page:?}");
        assert_ne!(page.status, 500, "case {case}, {damaged}: {page:?}");
        if page.status == 200 {
            admitted += 1;
            assert_eq!(page.body, format!("hello {user}"), "case {case}, {damaged}");
        }
    }
    assert_telling(admitted);
}

/// The verifier reads an element's claims first and its evidence later. Both readings, and the one
/// that requirements use, must be those of the typed model.
#[tokio::test]
async fn a_damaged_element_reads_the_same_in_every_way() {
    let op = KeyServer::start();
    let verifier = op.verifier();
    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(["given_name"]);
    let whole = record("Alice-Test", "1990-01-02").to_string();
    let mut telling = 0;
    for (case, mut dice) in cases() {
        let sent: Value = dice.mutate_into(&whole, |it| serde_json::from_slice(&it).ok());
        let token = op.token(json!({"verified_claims": sent}));
        let expected = VerifiedClaims::from_value(sent.clone()).ok();
        let verify = |options| verifier.verify_id_token(&token, options);

        let identity = verify(IdTokenOptions::new()).await.unwrap();
        let claims = identity
            .verified::<Value>()
            .unwrap()
            .map(|it| it.into_claims());
        let content = identity.verified_elements().first().map(|it| it.content());
        let required = verify(IdTokenOptions::new().require(&needs)).await.ok();
        let required = required.map(|it| it.verified::<Value>().unwrap().unwrap().into_claims());

        let accepted = needs.accept(&Vec::from_iter(&expected), None, op.clock.time());
        let expected_claims = expected.as_ref().map(|it| it.claims().to_map().into());
        assert_eq!(claims, expected_claims, "case {case}: {sent}");
        assert_eq!(content, expected.as_ref(), "case {case}: {sent}");
        assert_eq!(
            required,
            accepted.ok().map(Value::from),
            "case {case}: {sent}"
        );
        telling += usize::from(expected.is_some());
    }
    assert_telling(telling);
}
