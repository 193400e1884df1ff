//! Default limits that several roles share: each admits its bound, and names itself one step
//! further. The provider layer's own are in `provider::limits`.

use std::time::Duration;

use bytes::Bytes;
use claimlayer::async_trait;
use claimlayer::credential::Format;
use claimlayer::fetch::{FetchError, HttpClient};
use claimlayer::provider::CredentialType;
use claimlayer::relying_party::{
    CredentialOptions, IdTokenOptions, Login, Registration, Requirements, Verifier,
};
use claimlayer::store::{Key, MemoryStore, Pool, Store};
use claimlayer_sql::SqlStore;
use serde_json::{Value, json};

use crate::support::*;

on_both!(
    a_claims_parameter_has_the_same_depth_and_elements_in_a_request_object,
    each_body_that_is_read_may_have_one_mebibyte,
    a_flood_of_pending_requests_displaces_its_own_kind_and_no_grant,
);

async fn a_claims_parameter_has_the_same_depth_and_elements_in_a_request_object(
    framework: Framework,
) {
    let site = Wrapped::start(framework).await;
    let deep = |levels: usize| {
        let mut claims = in_both(asking(&["given_name"]));
        claims["other"] = (1..levels).fold(Value::Null, |inner, _| json!({"a": inner}));
        claims
    };
    let many =
        |count| json!({"id_token": {"verified_claims": vec![asking(&["given_name"]); count]}});
    for (within, past, limit) in [
        (deep(32), deep(33), "limit of 32 levels"),
        (many(64), many(65), "limit of 64 elements"),
    ] {
        for in_object in [false, true] {
            let push = async |claims: &Value| {
                let request = site.shop.authorization().with("claims", claims);
                let object = Params::of(&[
                    ("client_id", "shop"),
                    ("request", &unsigned(&request.object())),
                ]);
                site.shop
                    .try_push(if in_object { &object } else { &request.params })
                    .await
            };

            let (accepted, refused) = (push(&within).await, push(&past).await);

            assert_eq!(accepted.status, 201, "{accepted:?}");
            assert_eq!(refused.refusal(), (400, "invalid_request".into()));
            assert!(refused.body.contains(limit), "{refused:?}");
        }
    }
}

async fn each_body_that_is_read_may_have_one_mebibyte(framework: Framework) {
    let site = Wrapped::configured(framework, Habits::default(), |it| {
        it.credential(CredentialType::new("Identity", Format::JwtVc).claims(["given_name"]))
            .dangerous_throwaway_status_lists()
    })
    .await;
    let (op, port) = (KeyServer::start(), Port::free());
    let callback = format!("{}/callback", port.url());
    let login = Login::builder(&callback).register(Registration::self_issued());
    let login = login.verifier(op.verifier()).build().unwrap();
    let _shop = Guard::Login(login.require(Requirements::new())).serve(framework, port);

    let endpoints = [
        "authorization_endpoint",
        "token_endpoint",
        "userinfo_endpoint",
        "introspection_endpoint",
        "revocation_endpoint",
        "end_session_endpoint",
        "credential_endpoint",
    ];
    for url in endpoints
        .map(|name| site.shop.endpoint(name))
        .into_iter()
        .chain([&*callback])
    {
        let post = |length: usize| {
            let request = http().post(url).bearer_auth("test");
            let form = request.header("content-type", "application/x-www-form-urlencoded");
            send(form.body(format!("a={}", "x".repeat(length - 2))))
        };

        let (read, refused) = (post(1 << 20).await, post((1 << 20) + 1).await);

        assert!(
            read.status != 413 && read.status < 500,
            "{url}: {}",
            read.status
        );
        assert_eq!(refused.status, 413, "{url}");
        assert!(refused.body.contains("1048576"), "{url}: {refused:?}");
    }
}

async fn a_flood_of_pending_requests_displaces_its_own_kind_and_no_grant(framework: Framework) {
    let store = MemoryStore::new().max_transient_bytes(16 << 10);
    let site = Wrapped::configured(framework, Habits::default(), |it| it.store(store)).await;
    // Each request that names a value is stored by itself.
    let mut claims = asking(&["given_name"]);
    claims["claims"]["given_name"] = json!({"value": "Alice-Test"});
    let asking = || {
        site.shop
            .authorization()
            .with("claims", in_both(claims.clone()))
    };
    let granted = site.log_in(&site.shop, &asking(), "alice").await;
    let slow = site.browser();
    let displaced = asking();
    let form = slow.get(displaced.url()).await;

    for _ in 0..40 {
        get(asking().url()).await;
    }

    let page = slow.log_in_at(form, "alice").await;
    let late = site.shop.redeem(&displaced, &page).await;
    assert_eq!(late.claims.get("verified_claims"), None);
    assert!(site.logs.complaints().contains("expired or was displaced"));
    let newcomer = site.log_in(&site.shop, &asking(), "alice").await;
    for tokens in [site.shop.refresh(&granted).await, newcomer] {
        let name = released(json!({"given_name": "Alice-Test"}));
        assert_eq!(tokens.claims["verified_claims"], name);
    }
}

#[tokio::test]
async fn transient_items_may_fill_32_mebibytes_of_memory_and_64_of_a_database() {
    let folder = tempfile::TempDir::new().unwrap();
    let url = format!("sqlite://{}", folder.path().join("test.db").display());
    let stores: [(Box<dyn Store>, u8); 2] = [
        (Box::new(MemoryStore::new()), 32),
        (Box::new(SqlStore::connect(&url).await.unwrap()), 64),
    ];
    // An item also counts for its place in the indexes, which is less than this leaves.
    let value = vec![0; (1 << 20) - 1024];
    let key = |number| Key::new(Pool::Transient, [number; 32]);
    for (store, mebibytes) in stores {
        for number in 0..=mebibytes {
            let lifetime = Duration::from_hours(u64::from(number) + 1);
            store.put(&key(number), &value, lifetime).await.unwrap();

            let first_is_left = store.get(&key(0)).await.unwrap().is_some();
            assert_eq!(first_is_left, number < mebibytes, "{number} of {mebibytes}");
        }
    }
}

#[tokio::test]
async fn a_token_or_a_credential_may_have_16_mebibytes() {
    const LIMIT: usize = 16 << 20;
    let op = KeyServer::start();
    let verifier = op.verifier();
    let vc = json!({
        "@context": ["https://www.w3.org/2018/credentials/v1"],
        "type": ["VerifiableCredential", "Identity"],
        "credentialSubject": {"given_name": "Test"},
    });
    for vc in [Value::Null, vc] {
        let padded = |length| op.token(json!({"vc": vc, "scan": "x".repeat(length)}));
        let verify = async |token: &str| match vc {
            Value::Null => verifier
                .verify_id_token(token, IdTokenOptions::new())
                .await
                .map(drop),
            _ => {
                let options = CredentialOptions::new().dangerous_allow_bearer();
                verifier.verify_credential(token, options).await.map(drop)
            }
        };
        // Three bytes more make four characters more.
        let mut within = padded((LIMIT - padded(0).len()) / 4 * 3);
        assert!((LIMIT - 3..=LIMIT).contains(&within.len()));
        verify(&within).await.unwrap();

        within += &"A".repeat(LIMIT + 1 - within.len());
        let error = verify(&within).await.unwrap_err();

        assert_eq!(error.kind().as_str(), "too_large");
        assert!(
            error.to_string().contains("limit of 16777216 bytes"),
            "{error}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_key_set_may_take_five_seconds() {
    let key = TestKey::new(Alg::Es256);
    let now = TestClock::new().unix();
    let token = key
        .sign(&json!({"iss": SLOW, "sub": "alice", "aud": "shop", "iat": now, "exp": now + 600}));
    let verify = async |millis| {
        let client = SlowKeys(key.public_jwk(), Duration::from_millis(millis));
        let verifier = Verifier::builder()
            .audience("shop")
            .trust(SLOW)
            .http_client(client);
        verifier
            .build()
            .unwrap()
            .verify_id_token(&token, IdTokenOptions::new())
            .await
    };

    verify(4990).await.unwrap();
    let error = verify(5010).await.unwrap_err();

    assert_eq!(error.kind().as_str(), "issuer_unreachable");
    assert!(error.to_string().contains("limit of 5s"), "{error}");
}

const SLOW: &str = "https://slow.example";

/// An issuer without a socket, so that its delay can pass on Tokio's paused clock.
struct SlowKeys(Value, Duration);

#[async_trait]
impl HttpClient for SlowKeys {
    async fn send(
        &self,
        request: http::Request<Bytes>,
        _: usize,
    ) -> Result<http::Response<Bytes>, FetchError> {
        let document = if request.uri().path() == "/keys" {
            tokio::time::sleep(self.1).await;
            json!({"keys": [self.0]})
        } else {
            json!({"issuer": SLOW, "jwks_uri": format!("{SLOW}/keys")})
        };
        Ok(http::Response::new(document.to_string().into()))
    }
}
