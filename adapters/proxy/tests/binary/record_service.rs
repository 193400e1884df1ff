//! Records from an HTTP service.

use std::sync::{Arc, Mutex};

use axum::Router;
use axum::extract::Request;
use http::StatusCode;
use serde_json::json;

use crate::support::{Certificate, Deployment, Reserved, person};

/// What the service answers; with `None`, it never does.
type Answer = Arc<Mutex<Option<(u16, String)>>>;

fn service(answer: &Answer) -> Router {
    let answer = answer.clone();
    Router::new().fallback(async move |request: Request| {
        let expected = request.uri() == "/records/alice"
            && request.headers()["authorization"] == "Bearer test-service-token";
        let answer = answer.lock().unwrap().clone().filter(|_| expected);
        let Some((status, body)) = answer else {
            return std::future::pending().await;
        };
        (
            StatusCode::from_u16(status).unwrap(),
            [("location", "/records/alice")],
            body,
        )
    })
}

fn config(origin: &str, more: &str) -> String {
    format!(
        "limits.document_bytes = 10000
        discovery.trust_frameworks_supported = ['eidas']
        clients.shop = {{verified_claims = ['given_name'], consent = 'granted'}}
        [claims]
        url = '{origin}/records/{{sub}}'
        token = 'test-service-token'
        {more}"
    )
}

fn knowing_alice() -> Answer {
    Arc::new(Mutex::new(Some((
        200,
        json!([person("Alice-Test")]).to_string(),
    ))))
}

#[tokio::test]
async fn an_https_service_gives_records_and_404_means_none() {
    let (site, port, answer) = (Deployment::new(), Reserved::new(), knowing_alice());
    let certificate = Certificate::new();
    site.folder.write("ca.pem", &certificate.cert);
    let _service = port.serve_with(service(&answer), Some(&certificate));
    let config = config(&format!("https://{}", port.address), "ca = 'ca.pem'");
    let (_provider, _proxy) = (site.provider(), site.proxy(&config).await);

    let login = site.shop().log_in().await;
    assert_eq!(login.given_name().await, "Alice-Test");

    *answer.lock().unwrap() = Some((404, String::new()));
    assert_eq!(login.given_name().await, json!(null));
}

#[tokio::test]
async fn any_other_answer_is_an_outage_whose_cause_is_logged() {
    let (site, port, answer) = (Deployment::new(), Reserved::new(), knowing_alice());
    let running = port.serve(service(&answer));
    let config = config(&format!("http://{}", port.address), "timeout_seconds = 3");
    let (_provider, proxy) = (site.provider(), site.proxy(&config).await);
    let login = site.shop().log_in().await;
    let fails_with = async |cause: &str| {
        assert_eq!(
            login.userinfo().await.refusal(),
            (503, "temporarily_unavailable".into())
        );
        let log = proxy.log();
        assert!(log.lines().last().unwrap().contains(cause), "no {cause}");
    };

    for (next, cause) in [
        (Some((500, "Secret-Value".into())), "500"),
        (Some((401, String::new())), "check the token"),
        (Some((302, String::new())), "302"),
        (Some((200, "<p>Secret-Value".into())), "not valid JSON"),
        (Some((200, " ".repeat(10_001))), "document_bytes"),
        (None, "record source"),
    ] {
        *answer.lock().unwrap() = next;
        fails_with(cause).await;
    }
    drop(running);
    fails_with("refused").await;

    let _service = port.serve(service(&knowing_alice()));
    assert_eq!(login.given_name().await, "Alice-Test");
    for secret in ["Secret-Value", "alice", "test-service-token"] {
        assert!(!proxy.log().contains(secret), "{secret}");
    }
}

#[tokio::test]
async fn an_answer_may_have_16_mebibytes_and_a_bad_one_costs_no_refresh_token() {
    let (site, port, answer) = (Deployment::new(), Reserved::new(), knowing_alice());
    let _service = port.serve(service(&answer));
    let config = config(&format!("http://{}", port.address), "timeout_seconds = 60");
    let (_adjusted_limit, config) = config.split_once('\n').unwrap();
    let (_provider, proxy) = (site.provider(), site.proxy(config).await);
    let login = site.shop().log_in().await;
    let records = json!([person("Alice-Test")]).to_string();
    let padded = |length: usize| records.clone() + &" ".repeat(length - records.len());

    for bad in ["<p>".to_owned(), padded((16 << 20) + 1)] {
        *answer.lock().unwrap() = Some((200, bad));
        assert_eq!(
            login.refresh().await.refusal(),
            (503, "temporarily_unavailable".into())
        );
    }
    assert!(proxy.log().contains("16777216"));

    *answer.lock().unwrap() = Some((200, padded(16 << 20)));
    assert_eq!(login.given_name().await, "Alice-Test");
    *answer.lock().unwrap() = Some((200, records));
    assert_eq!(login.refresh().await.status, 200);
}
