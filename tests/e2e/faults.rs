//! One path of the provider hangs or sends rubbish, as each role meets it. The faults of the
//! provider layer's own store and records are in `provider::faults`.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use axum::response::IntoResponse;
use claimlayer::fetch::FetchPolicy;
use claimlayer::relying_party::{Login, Registration, Requirements, Verifier};
use futures_util::future::join_all;
use serde_json::json;

use crate::support::*;

const DISCOVERY: &str = "/.well-known/openid-configuration";
const RUBBISH: [Fault; 5] = [
    Fault::Answer(""),
    Fault::Answer("<h1>Welcome to the test gateway</h1>"),
    Fault::Answer("[null]"),
    Fault::Answer(r#"{"keys": [{"kty": "EC", "crv": "P-2"#),
    Fault::Answer(r#"{"keys": 7, "issuer": 7, "id_token": 7, "sub": 7}"#),
];

#[tokio::test]
async fn a_login_fails_on_rubbish_from_the_provider_and_the_next_succeeds() {
    for path in [DISCOVERY, "/jwks", "/token"] {
        for fault in RUBBISH {
            refused_login(path, fault).await;
        }
    }
}

#[tokio::test]
async fn a_login_gives_up_on_a_provider_that_hangs_and_the_next_succeeds() {
    let logins = [DISCOVERY, "/jwks", "/token"].map(|path| refused_login(path, Fault::Hang));
    for page in join_all(logins).await {
        assert!(page.text().contains("limit of 5s"), "{page:?}");
        assert_eq!(page.status, 503, "{page:?}");
    }
}

#[tokio::test]
async fn rubbish_in_place_of_a_key_set_does_not_displace_the_last_good_one() {
    for fault in RUBBISH {
        let (op, faults, clock, _server) = faulty_provider();
        let verifier = verifier_of(&op, &clock);
        let now = clock.unix();
        let claims = json!({"iss": op.issuer, "sub": "alice", "aud": "shop", "iat": now, "exp": now + 900_000});
        let (token, forged) = (
            op.key().sign(&claims),
            TestKey::new(Alg::Es256).sign(&claims),
        );
        assert_eq!(verdict(&verifier, &token).await, "valid");

        faults.set("/jwks", fault);

        // An unknown key makes the verifier fetch the set again.
        assert_ne!(verdict(&verifier, &forged).await, "valid");
        assert_eq!(verdict(&verifier, &token).await, "valid");
        clock.advance(200_000);
        assert_eq!(verdict(&verifier, &token).await, "issuer_unreachable");
    }
}

#[tokio::test]
async fn the_provider_layer_gives_up_on_a_key_set_that_hangs() {
    let faults = Faults::default();
    let site = Wrapped::served_by(
        Habits::default(),
        |it| it,
        |port, op, provider| {
            port.serve_axum(faults.in_front_of(op.axum_routes()).layer(provider.layer()))
        },
    )
    .await;
    let request = site.shop.asks_for(&["given_name"]);
    let callback = site.browser().log_in(request.url(), "alice").await;

    faults.set("/jwks", Fault::Hang);
    let refused = site.shop.try_redeem(&request, callback.code()).await;
    faults.end(&site.clock);

    assert_eq!(refused.refusal(), (503, "temporarily_unavailable".into()));
    assert!(site.logs.complaints().contains("limit of 5s"));
    let tokens = site.log_in(&site.shop, &request, "alice").await;
    assert_eq!(
        tokens.claims["verified_claims"]["claims"]["given_name"],
        "Alice-Test"
    );
}

/// Returns the page of the refusal.
async fn refused_login(path: &'static str, fault: Fault) -> Page {
    let port = Port::free();
    let (op, faults, clock, _server) = faulty_provider();
    let callback = format!("{}/callback", port.url());
    op.register("shop", &callback);
    let shop =
        Registration::new(&op.issuer, "shop").client_secret_basic(StandIn::secret_of("shop"));
    let login = Login::builder(callback).verifier(verifier_of(&op, &clock));
    let login = login.register(shop).build().unwrap();
    let site = Guard::Login(login.require(Requirements::new())).serve(Framework::Tower, port);
    let (browser, who) = (Browser::with_clock(&clock), format!("{}/who", site.url));

    faults.set(path, fault);
    let page = browser.log_in(&who, "alice").await;

    assert!(
        matches!(page.status, 502 | 503),
        "{path}, {fault:?}: {page:?}"
    );
    let script = http().get(&who).header("accept", "application/json");
    assert_eq!(browser.step(script).await.status, 401);
    faults.end(&clock);
    assert_eq!(
        browser.log_in(&who, "alice").await.json()["subject"],
        "alice"
    );
    page
}

fn faulty_provider() -> (StandIn, Faults, TestClock, Server) {
    let (port, faults, clock) = (Port::free(), Faults::default(), TestClock::new());
    let op = StandIn::new(&port.url(), Habits::default(), &clock);
    let server = port.serve_axum(faults.in_front_of(op.axum_routes()));
    (op, faults, clock, server)
}

fn verifier_of(op: &StandIn, clock: &TestClock) -> Verifier {
    let builder = Verifier::builder()
        .audience("shop")
        .trust(&op.issuer)
        .clock(clock.clone());
    builder
        .fetch_policy(FetchPolicy::new().dangerous_allow_loopback())
        .build()
        .unwrap()
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    Hang,
    /// With status 200.
    Answer(&'static str),
}

#[derive(Clone, Default)]
struct Faults(Arc<Mutex<Option<(&'static str, Fault)>>>);

impl Faults {
    fn set(&self, path: &'static str, fault: Fault) {
        *self.0.lock().unwrap() = Some((path, fault));
    }

    /// Also lets the pause after a failed fetch go by.
    fn end(&self, clock: &TestClock) {
        *self.0.lock().unwrap() = None;
        clock.advance(60);
    }

    fn in_front_of(&self, routes: Router) -> Router {
        let faults = self.clone();
        routes.layer(from_fn(move |request: Request, next: Next| {
            let fault =
                (*faults.0.lock().unwrap()).filter(|(path, _)| *path == request.uri().path());
            async move {
                match fault {
                    Some((_, Fault::Hang)) => std::future::pending().await,
                    Some((_, Fault::Answer(body))) => {
                        ([("content-type", "application/json")], body).into_response()
                    }
                    None => next.run(request).await,
                }
            }
        }))
    }
}
