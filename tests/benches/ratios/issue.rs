//! A whole request for an SD-JWT VC, against verifying its proof and signing as many bytes.
//!
//! The layer is called directly. Each request has its own person, access token and nonce.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::convert::Infallible;
use std::hint::black_box;

use axum::body::{Body, to_bytes};
use bytes::Bytes;
use claimlayer::assurance::Record;
use claimlayer::credential::Format;
use claimlayer::jose::{Algorithm, Keys};
use claimlayer::provider::{CredentialType, MemoryRecords, Offer, Provider};
use http::{Request, Response};
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tower::{Layer, ServiceExt};
use url::Url;

use crate::support::person;
use crate::support::signing::{Key, Token, now};
use crate::support::timing::{medians, row, runtime};

const ROUNDS: usize = 1000;
const BATCH: usize = 4;
const GRANT: &str = "urn:ietf:params:oauth:grant-type:pre-authorized_code";

pub(crate) fn run() {
    let (runtime, holder, signer) = (runtime(), Key::es256(), Key::es256());
    let provider = runtime.block_on(provider());
    let prepare = |number| runtime.block_on(prepare(&provider, &holder, number));
    let (request, proof) = prepare(0);
    let issue = |request| runtime.block_on(call(&provider, request));
    let sample: Value = serde_json::from_slice(&issue(request)).unwrap();
    let credential = sample["credentials"][0]["credential"].as_str().unwrap();
    let (signed, holder_key) = (credential.rsplit_once('.').unwrap().0, holder.parsed());
    // The wallets' earlier steps take turns with the two sides, one round ahead of them.
    let waiting: RefCell<VecDeque<_>> = RefCell::new((1..=BATCH).map(|n| prepare(n).0).collect());
    let next = || waiting.borrow_mut().pop_front().unwrap();
    let [ours, bare, _] = medians(
        ROUNDS,
        BATCH,
        [
            &mut |_| drop(black_box(issue(next()))),
            &mut |_| {
                proof.check_signature(&holder_key);
                black_box(signer.sign(signed.as_bytes()));
            },
            &mut |n| waiting.borrow_mut().push_back(prepare(BATCH + 1 + n).0),
        ],
    );
    row("issue_es256", ours, bare, 1.5);
}

/// Of the wrapped provider, only its discovery document is needed.
async fn provider() -> Provider {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let issuer = format!("http://{}", listener.local_addr().unwrap());
    let metadata = json!({
        "issuer": issuer,
        "authorization_endpoint": format!("{issuer}/authorize"),
        "token_endpoint": format!("{issuer}/token"),
        "jwks_uri": format!("{issuer}/jwks"),
    });
    let app = axum::Router::new().fallback(axum::Json(metadata));
    tokio::spawn(axum::serve(listener, app).into_future());

    let record = Record::from_value(person::record()).unwrap();
    let records = (0..=(ROUNDS + 1) * BATCH).fold(MemoryRecords::new(), |records, number| {
        records.with(format!("person-{number}"), [record.clone()])
    });
    let claims = ["given_name", "family_name", "birthdate"];
    let builder = Provider::builder(issuer)
        .keys(Keys::generate_for([Algorithm::ES256, Algorithm::RS256]).unwrap())
        .records(records)
        .credential(CredentialType::new("Identity", Format::SdJwtVc).claims(claims))
        .dangerous_throwaway_status_lists();
    builder.build().unwrap()
}

/// Takes up an offer, as far as the credential request and the proof inside it.
async fn prepare(provider: &Provider, holder: &Key, number: usize) -> (Request<Body>, Token) {
    let offer = Offer::new("Identity").pre_authorized(format!("person-{number}"));
    let link = Url::parse(provider.offer(offer).await.unwrap().uri()).unwrap();
    let offer: Value = serde_json::from_str(&link.query_pairs().next().unwrap().1).unwrap();
    let code = offer["grants"][GRANT]["pre-authorized_code"]
        .as_str()
        .unwrap();
    let post = async |path, form: String| {
        let request =
            Request::post(path).header("content-type", "application/x-www-form-urlencoded");
        let answer = call(provider, request.body(form.into()).unwrap()).await;
        serde_json::from_slice::<Value>(&answer).unwrap()
    };
    let tokens = post(
        "/token",
        format!("grant_type={GRANT}&pre-authorized_code={code}"),
    )
    .await;
    let nonce = post("/claimlayer/nonce", String::new()).await;

    let proof = holder.token_with(
        &json!({"alg": "ES256", "typ": "openid4vci-proof+jwt", "jwk": holder.jwk()}),
        &json!({"aud": provider.issuer(), "iat": now(), "nonce": nonce["c_nonce"]}),
    );
    let body = json!({"credential_configuration_id": "Identity", "proofs": {"jwt": [proof.text]}});
    let request = Request::post("/claimlayer/credential")
        .header(
            "authorization",
            format!("Bearer {}", tokens["access_token"].as_str().unwrap()),
        )
        .header("content-type", "application/json");
    (request.body(body.to_string().into()).unwrap(), proof)
}

async fn call(provider: &Provider, request: Request<Body>) -> Bytes {
    let inner = tower::service_fn(async |_| -> Result<Response<Body>, Infallible> {
        panic!("the layer serves issuance by itself")
    });
    let answer = provider
        .layer()
        .layer(inner)
        .oneshot(request)
        .await
        .unwrap();
    assert_eq!(answer.status(), 200);
    to_bytes(answer.into_body(), usize::MAX).await.unwrap()
}
