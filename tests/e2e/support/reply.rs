//! One HTTP exchange with a server of the test's own.

use std::io::Read;
use std::sync::LazyLock;
use std::time::Duration;

use http::HeaderMap;
use serde_json::Value;

#[derive(Clone, Debug, Default)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    /// Already inflated, if it came as gzip.
    pub(crate) body: String,
}

impl Reply {
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        match serde_json::from_str(&self.body) {
            Ok(json) => json,
            Err(_) => panic!("expected JSON: {self:?}"),
        }
    }

    /// The status and the OAuth `error` of the body.
    #[track_caller]
    pub(crate) fn refusal(&self) -> (u16, String) {
        (
            self.status,
            self.json()["error"].as_str().unwrap_or_default().into(),
        )
    }
}

/// A client that follows no redirect, and keeps no connection: those belong to one test's runtime.
pub(crate) fn http() -> &'static reqwest::Client {
    static CLIENT: LazyLock<reqwest::Client> = LazyLock::new(|| {
        reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .pool_max_idle_per_host(0)
            .timeout(Duration::from_secs(60))
            .build()
            .unwrap()
    });
    &CLIENT
}

pub(crate) async fn get(url: impl AsRef<str>) -> Reply {
    send(http().get(url.as_ref())).await
}

pub(crate) async fn send(request: reqwest::RequestBuilder) -> Reply {
    let request = request.header("accept-encoding", "gzip").build().unwrap();
    assert_eq!(
        request.url().host_str(),
        Some("127.0.0.1"),
        "tests stay on loopback"
    );
    let response = http().execute(request).await.unwrap();
    let (status, headers) = (response.status().as_u16(), response.headers().clone());
    let bytes = response.bytes().await.unwrap();
    let mut body = String::new();
    if headers
        .get("content-encoding")
        .is_some_and(|coding| coding == "gzip")
    {
        flate2::read::GzDecoder::new(&bytes[..])
            .read_to_string(&mut body)
            .unwrap();
    } else {
        body = String::from_utf8_lossy(&bytes).into_owned();
    }
    Reply {
        status,
        headers,
        body,
    }
}
