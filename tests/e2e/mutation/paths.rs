//! However a router reads a path, the layer reads it as the same endpoint.

use std::convert::Infallible;

use axum::body::{Body, to_bytes};
use http::{Request, Response, Uri};
use serde_json::json;
use tower::{Layer, ServiceExt};
use url::Url;

use super::{assert_telling, cases};
use crate::support::*;

/// Real routers each do some of this: resolve dots, decode, drop `;parameters`, ignore case and
/// spare slashes.
fn means_userinfo(path: &str) -> bool {
    let url = Url::parse(&format!("http://id.example{path}")).unwrap();
    let decoded = Params::parse(format!("path={}", url.path().replace('&', "%26")));
    let segments = decoded.get("path").unwrap().split('/');
    let names = segments.map(|segment| segment.split(';').next().unwrap());
    let names: Vec<_> = names.filter(|name| !name.is_empty()).collect();
    matches!(names[..], [only] if only.eq_ignore_ascii_case("userinfo"))
}

#[tokio::test]
async fn no_spelling_of_a_path_gets_the_providers_own_claims_past_the_layer() {
    let site = Wrapped::start(Framework::Tower).await;
    // An HTTP client would tidy the path, so the layer is called directly.
    let layered = site
        .provider
        .layer()
        .layer(tower::service_fn(|_: Request<Body>| async {
            let answer = json!({"sub": "alice", "verified_claims": released(json!({}))});
            Ok::<_, Infallible>(Response::new(Body::from(answer.to_string())))
        }));
    let mut telling = 0;
    for (case, mut dice) in cases() {
        let start = dice.pick(&[
            "userinfo",
            "userinfo;a",
            "a/../userinfo/",
            "a//../../%75serinfo",
            "./userinfo/b/..",
            "userinfo//..",
        ]);
        let uri = dice.mutate_into(start, |path| Uri::try_from([b"/", &*path].concat()).ok());
        let request = Request::get(&uri).header("authorization", "Bearer test");

        let answer = layered
            .clone()
            .oneshot(request.body(Body::empty()).unwrap());
        let body = to_bytes(answer.await.unwrap().into_body(), usize::MAX).await;

        if means_userinfo(uri.path()) {
            telling += 1;
            let body = String::from_utf8(body.unwrap().to_vec()).unwrap();
            assert!(!body.contains("verified_claims"), "case {case}: {uri}");
        }
    }
    assert_telling(telling);
}
