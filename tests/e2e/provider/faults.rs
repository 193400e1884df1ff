//! The store, the record source, the provider or the client hangs, breaks off or sends rubbish.

use std::future::pending;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::body::{Body, to_bytes};
use axum::extract::Request;
use axum::middleware::{Next, from_fn};
use claimlayer::assurance::Record;
use claimlayer::provider::{ProviderLimits, RecordSource};
use claimlayer::store::{Key, MemoryStore, Store};
use claimlayer::{BoxError, async_trait};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::*;
use crate::support::*;

on_both!(
    a_store_that_hangs_or_returns_rubbish_costs_no_refresh_token,
    a_record_source_that_hangs_costs_no_refresh_token,
    a_client_that_leaves_in_mid_body_has_not_spent_its_code,
    a_client_that_leaves_while_the_layer_waits_loses_nothing,
);

async fn a_store_that_hangs_or_returns_rubbish_costs_no_refresh_token(framework: Framework) {
    let faulty = Faulty::default();
    let site =
        Wrapped::configured(framework, Habits::default(), |it| it.store(faulty.clone())).await;
    let mut tokens = log_in(&site).await;
    for fault in [
        Fault::Hang,
        Fault::Rubbish(flip_a_bit),
        Fault::Rubbish(Vec::clear),
    ] {
        faulty.set(Some(fault));
        let (userinfo, refresh) = tokio::join!(
            site.shop.try_userinfo(tokens.access_token()),
            site.shop.try_refresh(&tokens, None)
        );
        assert_failed(&userinfo);
        assert_failed(&refresh);

        faulty.set(None);
        tokens = site.shop.refresh(&tokens).await;
        assert_released(&site.shop, &tokens, alices_name()).await;
    }
}

async fn a_record_source_that_hangs_costs_no_refresh_token(framework: Framework) {
    let faulty = Faulty::default();
    let limits = ProviderLimits::new().records_timeout(Duration::from_millis(50));
    let site = Wrapped::configured(framework, Habits::default(), |it| {
        it.records(faulty.clone()).limits(limits)
    })
    .await;
    let tokens = log_in(&site).await;

    faulty.set(Some(Fault::Hang));
    let refused = site.shop.try_refresh(&tokens, None).await;
    faulty.set(None);

    assert_eq!(refused.refusal(), (503, "temporarily_unavailable".into()));
    assert!(site.logs.complaints().contains("limit of 50ms"));
    assert_released(&site.shop, &site.shop.refresh(&tokens).await, alices_name()).await;
}

async fn a_client_that_leaves_in_mid_body_has_not_spent_its_code(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site.shop.asks_for(&["given_name"]);
    let callback = site.browser().log_in(request.url(), "alice").await;
    let form = format!("grant_type=authorization_code&code={}", callback.code());

    let mut connection = post_token(&site, &form, form.len() + 100).await;
    connection.shutdown().await.unwrap();
    let mut answer = Vec::new();
    let closed = timeout(Duration::from_secs(60), connection.read_to_end(&mut answer));
    closed
        .await
        .expect("the server kept the connection open")
        .ok();

    assert!(site.op.received("/token").is_empty());
    let tokens = site.shop.redeem(&request, &callback).await;
    assert_released(&site.shop, &tokens, alices_name()).await;
}

async fn a_client_that_leaves_while_the_layer_waits_loses_nothing(framework: Framework) {
    let faulty = Faulty::default();
    // actix lets the abandoned request run on, and the retry waits for its end.
    let limits = ProviderLimits::new().records_timeout(Duration::from_secs(1));
    let site = Wrapped::configured(framework, Habits::default(), |it| {
        it.records(faulty.clone()).limits(limits)
    })
    .await;
    let tokens = log_in(&site).await;
    let form = format!(
        "grant_type=refresh_token&refresh_token={}&client_id=shop&client_secret={}",
        tokens.refresh_token(),
        site.shop.secret
    );

    faulty.set(Some(Fault::Hang));
    let connection = post_token(&site, &form, form.len()).await;
    let hanging = timeout(Duration::from_secs(60), faulty.hanging.notified());
    hanging
        .await
        .expect("the request never reached the record source");
    drop(connection);
    faulty.set(None);

    assert_released(&site.shop, &site.shop.refresh(&tokens).await, alices_name()).await;
}

#[tokio::test]
async fn a_client_with_no_policy_does_not_wait_for_a_store_that_is_known_to_hang() {
    let faulty = Faulty::default();
    let site = Wrapped::configured(Framework::Tower, Habits::default(), |it| {
        it.store(faulty.clone())
    })
    .await;
    let tokens = site
        .log_in(&site.blog, &site.blog.authorization(), "alice")
        .await;
    faulty.set(Some(Fault::Hang));
    let time_out = async {
        faulty.hanging.notified().await;
        skip(Duration::from_secs(6)).await;
    };
    tokio::join!(site.blog.userinfo(tokens.access_token()), time_out);
    let token = Params::of(&[("token", tokens.access_token())]);
    faulty.read.lock().unwrap().clear();

    site.blog.userinfo(tokens.access_token()).await;
    let described = site.blog.post("introspection_endpoint", &token).await;

    assert_eq!(described.json()["active"], true);
    // The layer's own probe is all that may have gone to the store.
    assert!(
        faulty
            .read
            .lock()
            .unwrap()
            .iter()
            .all(|key| *key.id() == [0; 32])
    );
}

#[tokio::test]
async fn an_encrypted_answer_is_withheld_under_any_grant() {
    let (site, editing) = editing_answers(Habits::default()).await;
    let in_id_token = json!({"id_token": {"verified_claims": asking(&["given_name"])}});
    let request = site.shop.authorization().with("claims", in_id_token);
    let granted = site.log_in(&site.shop, &request, "alice").await;
    let ordinary = site
        .log_in(&site.blog, &site.blog.authorization(), "alice")
        .await;
    let encrypt: fn(&mut Vec<u8>) = |body| {
        let mut header = josekit::jwe::JweHeader::new();
        header.set_content_encryption("A256GCM");
        let key = josekit::jwe::Dir.encrypter_from_bytes([7; 32]).unwrap();
        *body = josekit::jwe::serialize_compact(body, &header, &key)
            .unwrap()
            .into();
    };

    for (tokens, status) in [(granted, 500), (ordinary, 200)] {
        *editing.lock().unwrap() = Some(("/userinfo", encrypt));
        assert_eq!(
            site.shop.try_userinfo(tokens.access_token()).await.status,
            status
        );
        *editing.lock().unwrap() = Some(("/introspect", encrypt));
        let token = Params::of(&[("token", tokens.access_token())]);
        assert_eq!(
            site.shop
                .post("introspection_endpoint", &token)
                .await
                .status,
            status
        );
    }
}

#[tokio::test]
async fn rubbish_from_the_provider_releases_nothing_and_service_resumes() {
    let rubbish: [fn(&mut Vec<u8>); 4] = [
        Vec::clear,
        |body| body.truncate(body.len() / 2),
        |body| *body = b"<h1>Welcome to the test gateway</h1>".into(),
        |body| *body = b"[null]".into(),
    ];
    for path in ["/jwks", "/token", "/userinfo"] {
        for edit in rubbish {
            let (site, editing) = editing_answers(Habits::default()).await;
            let request = site.shop.asks_for(&["given_name"]);
            let callback = site.browser().log_in(request.url(), "alice").await;

            *editing.lock().unwrap() = Some((path, edit));
            let mut reply = site.shop.try_redeem(&request, callback.code()).await;
            if path == "/userinfo" {
                let tokens = site.shop.accept(reply).await;
                reply = site.shop.try_userinfo(tokens.access_token()).await;
            }
            *editing.lock().unwrap() = None;

            assert_failed(&reply);
            assert_released(&site.shop, &log_in(&site).await, alices_name()).await;
        }
    }
}

/// Many clients read such JSON, so it must not get by for being unreadable.
#[tokio::test]
async fn the_providers_own_claims_do_not_pass_in_json_that_is_slightly_wrong() {
    let habits = Habits {
        own_verified_claims: Some(released(json!({"given_name": "Self-Declared"}))),
        ..Habits::default()
    };
    let (site, editing) = editing_answers(habits).await;
    let flaws: [fn(&mut Vec<u8>); 4] = [
        |body| drop(body.splice(..0, *b"\xef\xbb\xbf")),
        |body| drop(body.splice(1..1, *b"\"nickname\":\"Ren\xe9\",")),
        |body| drop(body.splice(1..1, *br#""\ud800":0,"#)),
        |body| drop(body.splice(1..1, *br#""score":NaN,"#)),
    ];
    let ordinary = site
        .log_in(&site.blog, &site.blog.authorization(), "alice")
        .await;
    for flaw in flaws {
        let request = site.blog.authorization();
        let callback = site.browser().log_in(request.url(), "alice").await;

        *editing.lock().unwrap() = Some(("/userinfo", flaw));
        let userinfo = site.blog.try_userinfo(ordinary.access_token()).await;
        *editing.lock().unwrap() = Some(("/token", flaw));
        let tokens = site.blog.try_redeem(&request, callback.code()).await;

        let original = site.op.last("/token").answer_json();
        assert!(!userinfo.body.contains("Self-Declared"), "{userinfo:?}");
        assert!(
            !tokens.body.contains(original["id_token"].as_str().unwrap()),
            "{tokens:?}"
        );
    }
}

async fn log_in(site: &Wrapped) -> Tokens {
    let request = site.shop.asks_for(&["given_name"]);
    site.log_in(&site.shop, &request, "alice").await
}

/// Sends a token request that announces `length` bytes, and does not wait for the answer.
async fn post_token(site: &Wrapped, form: &str, length: usize) -> TcpStream {
    let address = site.server.url.strip_prefix("http://").unwrap();
    let request = format!(
        "POST /token HTTP/1.1\r\nhost: {address}\r\ncontent-length: {length}\r\n\
         content-type: application/x-www-form-urlencoded\r\n\r\n{form}"
    );
    let mut connection = TcpStream::connect(address).await.unwrap();
    connection.write_all(request.as_bytes()).await.unwrap();
    connection
}

type Editing = Arc<Mutex<Option<(&'static str, fn(&mut Vec<u8>))>>>;

/// A provider whose answers at one path are edited before the layer sees them.
async fn editing_answers(habits: Habits) -> (Wrapped, Editing) {
    let editing = Editing::default();
    let current = editing.clone();
    let edit = from_fn(move |request: Request, next: Next| {
        let edit = (*current.lock().unwrap()).filter(|(path, _)| *path == request.uri().path());
        async move {
            let (mut head, body) = next.run(request).await.into_parts();
            let mut body = to_bytes(body, usize::MAX).await.unwrap().to_vec();
            edit.inspect(|(_, edit)| edit(&mut body));
            head.headers.remove("content-length");
            http::Response::from_parts(head, Body::from(body))
        }
    });
    let site = Wrapped::served_by(
        habits,
        |it| it,
        |port, op, provider| port.serve_axum(op.axum_routes().layer(edit).layer(provider.layer())),
    );
    (site.await, editing)
}

#[derive(Clone, Copy)]
enum Fault {
    Hang,
    Rubbish(fn(&mut Vec<u8>)),
}

#[allow(clippy::ptr_arg, reason = "it is one of several edits")]
fn flip_a_bit(value: &mut Vec<u8>) {
    let middle = value.len() / 2;
    value[middle] ^= 1;
}

/// A store and a record source whose reads can go wrong.
#[derive(Clone, Default)]
struct Faulty {
    fault: Arc<Mutex<Option<Fault>>>,
    hanging: Arc<Notify>,
    /// The keys that were read.
    read: Arc<Mutex<Vec<Key>>>,
    items: Arc<MemoryStore>,
}

impl Faulty {
    fn set(&self, fault: Option<Fault>) {
        *self.fault.lock().unwrap() = fault;
    }

    async fn suffer(&self, value: Option<&mut Vec<u8>>) {
        let fault = *self.fault.lock().unwrap();
        match (fault, value) {
            (Some(Fault::Hang), _) => {
                self.hanging.notify_one();
                pending().await
            }
            (Some(Fault::Rubbish(edit)), Some(value)) => edit(value),
            _ => {}
        }
    }
}

#[async_trait]
impl RecordSource for Faulty {
    async fn records(&self, _: &str) -> Result<Vec<Record>, BoxError> {
        self.suffer(None).await;
        Ok(vec![Record::from_value(record(
            "Alice-Test",
            "1990-01-02",
        ))?])
    }
}

#[async_trait]
impl Store for Faulty {
    async fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, BoxError> {
        self.read.lock().unwrap().push(*key);
        let mut value = self.items.get(key).await?;
        self.suffer(value.as_mut()).await;
        Ok(value)
    }

    async fn put(&self, key: &Key, value: &[u8], lifetime: Duration) -> Result<(), BoxError> {
        self.items.put(key, value, lifetime).await
    }

    async fn put_if(
        &self,
        key: &Key,
        expected: Option<&[u8]>,
        value: &[u8],
        lifetime: Duration,
    ) -> Result<bool, BoxError> {
        self.items.put_if(key, expected, value, lifetime).await
    }

    async fn take(&self, key: &Key) -> Result<Option<Vec<u8>>, BoxError> {
        self.items.take(key).await
    }

    fn is_durable(&self) -> bool {
        false
    }
}
