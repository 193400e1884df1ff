//! Of the formats, JSON-LD alone is slow enough to leave the request's thread.

use axum::body::Body;
use http::Request;
use tokio::runtime::Runtime;
use tower::ServiceExt;

use super::*;
use crate::slow_work::without_blocking_threads;

/// Calls the layer directly, since a server would answer on threads of its own.
fn leaves_the_thread(site: &Issuer, request: Request<Body>) -> bool {
    let routes = axum::Router::new().fallback(async || ());
    let layered = routes.layer(site.provider.layer());
    let (answer, waited) = without_blocking_threads(layered.oneshot(request));
    assert_eq!(answer.unwrap().status(), 200);
    waited
}

#[test]
fn a_json_ld_credential_is_canonicalized_on_another_thread() {
    let runtime = Runtime::new().unwrap();
    let site = runtime.block_on(Issuer::start(Framework::Tower));
    for (name, is_slow) in [("Diploma", false), ("Linked", true)] {
        let token = runtime.block_on(site.token_for(name, "alice"));
        let body = runtime.block_on(site.proof()).in_v1(name).to_string();
        let request = Request::post(site.endpoint("credential_endpoint"))
            .header("authorization", format!("Bearer {token}"))
            .header("content-type", "application/json");

        let request = request.body(body.into()).unwrap();

        assert_eq!(leaves_the_thread(&site, request), is_slow, "{name}");
    }
}

#[test]
fn a_json_ld_status_list_is_canonicalized_on_another_thread() {
    let runtime = Runtime::new().unwrap();
    let site = runtime.block_on(Issuer::start(Framework::Tower));
    let linked = runtime.block_on(site.issue("Linked", "alice"));
    let jwt = runtime.block_on(site.issue("Diploma", "alice"));
    for (credential, is_slow) in [
        (payload_of(&jwt)["vc"].take(), false),
        (linked.parse().unwrap(), true),
    ] {
        let list = &credential["credentialStatus"]["statusListCredential"];

        let request = Request::get(list.as_str().unwrap()).body(Body::empty());

        assert_eq!(leaves_the_thread(&site, request.unwrap()), is_slow);
    }
}
