//! Sessions that keep their tokens.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use claimlayer::relying_party::{Registration, Requirements};
use futures_util::future::{join, join_all};

use super::replicas::Replicas;
use super::site::{shop_at, verifier};
use crate::support::{Framework, Habits, Port, Server, StandIn, TestClock, http, send};

on_both!(
    concurrent_requests_on_two_replicas_share_each_refresh,
    an_outage_loses_no_session_and_a_refused_refresh_ends_it,
    no_token_is_kept_unasked,
);

async fn logged_in(
    framework: Framework,
    change: fn(Registration) -> Registration,
) -> (Replicas, StandIn, TestClock, Server) {
    let clock = TestClock::new();
    let (op, server) = StandIn::start(Framework::Tower, Habits::default(), &clock);
    let site = logged_in_at(&op, &clock, framework, change).await;
    (site, op, clock, server)
}

async fn logged_in_at(
    op: &StandIn,
    clock: &TestClock,
    framework: Framework,
    change: fn(Registration) -> Registration,
) -> Replicas {
    let port = Port::free();
    op.register("shop", &format!("{}/callback", port.url()));
    let (shop, verifier) = (change(shop_at(op)), verifier(&[&op.issuer], clock));
    let site = Replicas::serve(
        framework,
        port,
        &shop,
        &verifier,
        clock,
        &Requirements::new(),
    );
    assert_eq!(
        site.browser.log_in(site.url("/who"), "alice").await.status,
        200
    );
    site
}

async fn concurrent_requests_on_two_replicas_share_each_refresh(framework: Framework) {
    let (site, op, clock, _server) = logged_in(framework, Registration::keep_tokens).await;
    for refreshes in 0..5 {
        // The last two answers bring no new refresh token.
        op.change(|op| op.keeps_refresh_tokens = refreshes >= 3);
        let token = site.token_of_a_crowd().await;
        assert_eq!(op.last("/token").answer_json()["access_token"], token);
        assert_eq!(op.received("/token").len(), 1 + refreshes);
        clock.advance(3600);
    }
}

#[tokio::test]
async fn the_requests_that_wait_on_one_replica_share_the_failure_of_its_refresh() {
    let (clock, port) = (TestClock::new(), Port::free());
    let op = StandIn::new(&port.url(), Habits::default(), &clock);
    let gate = Arc::new(tokio::sync::Mutex::new(()));
    let at_token_endpoint = gate.clone();
    let _server = port.serve_axum(op.axum_routes().layer(from_fn(
        move |request: Request, next: Next| {
            let gate = at_token_endpoint.clone();
            async move {
                if request.uri().path() == "/token" {
                    drop(gate.lock().await);
                }
                next.run(request).await
            }
        },
    )));
    let site = logged_in_at(&op, &clock, Framework::Tower, Registration::keep_tokens).await;
    clock.advance(3600);
    op.change(|op| op.down = vec!["/token"]);
    let (calls, store_calls) = (op.received("/token").len(), site.store.switch.calls());

    let closed = gate.lock().await;
    let crowd = join_all((0..20).map(|replica| site.ask(replica, "/who", "")));
    let open_when_all_wait = async {
        // Those who wait poll the store, and this is about ten rounds of that.
        while site.store.switch.calls() < store_calls + 600 {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        drop(closed);
    };
    let (replies, ()) = join(crowd, open_when_all_wait).await;

    for reply in replies {
        assert_eq!(reply.refusal(), (503, "temporarily_unavailable".into()));
    }
    assert_eq!(
        op.received("/token").len(),
        calls + 2,
        "one for each replica"
    );
    op.change(|op| op.down.clear());
    assert_eq!(site.ask(0, "/who", "").await.status, 200);
}

async fn an_outage_loses_no_session_and_a_refused_refresh_ends_it(framework: Framework) {
    let (site, op, clock, _server) = logged_in(framework, Registration::keep_tokens).await;
    clock.advance(3600);
    op.change(|op| op.down = vec!["/token"]);
    assert_eq!(
        site.ask(0, "/who", "").await.refusal(),
        (503, "temporarily_unavailable".into())
    );
    op.change(|op| op.down.clear());
    assert_eq!(site.ask(1, "/who", "").await.status, 200);

    let issued = op.last("/token").answer_json();
    let revoke = http()
        .post(format!("{}/revoke", op.issuer))
        .basic_auth("shop", Some(StandIn::secret_of("shop")));
    let revoke = revoke.header("content-type", "application/x-www-form-urlencoded");
    send(revoke.body(format!(
        "token={}",
        issued["refresh_token"].as_str().unwrap()
    )))
    .await;
    clock.advance(3600);
    let calls = op.received("/token").len();
    for replica in 0..2 {
        assert_eq!(
            site.ask(replica, "/who", "").await.refusal(),
            (401, "login_required".into())
        );
    }
    assert_eq!(op.received("/token").len(), calls + 1);
}

async fn no_token_is_kept_unasked(framework: Framework) {
    let (site, ..) = logged_in(framework, |shop| shop).await;
    let reply = site.ask(0, "/token", "").await;
    assert!(
        reply.status == 401 && reply.body.contains("keep_tokens"),
        "{reply:?}"
    );
}

#[tokio::test]
async fn a_token_is_refreshed_once_whichever_call_to_the_store_stalls_or_fails() {
    let (mut site, op, clock, _server) =
        logged_in(Framework::Tower, Registration::keep_tokens).await;
    let mut trials = crate::support::Trials::of(&site.store);
    while trials.remain().await {
        site.browser = crate::support::Browser::with_clock(&clock);
        site.browser.log_in(site.url("/who"), "alice").await;
        clock.advance(3600);
        let calls = op.received("/token").len();

        let reply = trials.survive(|| site.ask(0, "/token", "")).await;

        assert_eq!(
            reply.json()["secret"],
            op.last("/token").answer_json()["access_token"]
        );
        assert_eq!(op.received("/token").len(), calls + 1);
    }
}

#[tokio::test]
async fn a_refresh_that_is_refused_in_other_words_ends_the_login_and_an_error_does_not() {
    for (status, error, expected) in [
        (400, "invalid_request", 401),
        (401, "invalid_grant", 401),
        (401, "invalid_client", 502),
        (429, "slow_down", 503),
        (500, "server_error", 503),
    ] {
        let (site, op, clock, _server) =
            logged_in(Framework::Tower, Registration::keep_tokens).await;
        clock.advance(3600);
        op.change(|op| op.token_error = Some((status, error)));
        assert_eq!(site.ask(0, "/who", "").await.status, expected, "{error}");

        op.change(|op| op.token_error = None);
        assert_eq!(site.ask(0, "/who", "").await.status == 200, expected != 401);
    }
}
