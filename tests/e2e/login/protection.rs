//! What a registration can ask of a provider, and what is refused when the provider falls short.

use std::time::Duration;

use axum::Json;
use axum::body::to_bytes;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use claimlayer::jose::{Algorithm, Keys, PublicKey, Signer, SigningKey};
use claimlayer::relying_party::{Login, Registration};
use claimlayer::{BoxError, async_trait};
use serde_json::{Value, json};
use tokio::sync::Barrier;

use super::site::{Scene, Shape, verifier};
use crate::support::{
    Alg, Browser, Framework, Habits, Params, Port, Reply, StandIn, TestClock, TestKey, get,
    header_of, http, payload_of, unsigned, verify,
};

on_both!(
    a_posted_answer_without_the_cookie_waits_for_its_browser,
    only_a_signed_answer_for_this_client_counts,
    the_public_keys_are_served_through_a_rotation,
);

type Change = fn(Registration) -> Registration;

fn keys() -> Keys {
    Keys::generate_for([Algorithm::ES256])
        .unwrap()
        .with_encryption_key("ECDH-ES+A256KW")
        .unwrap()
}

async fn log_in(scene: &Scene) -> Reply {
    let browser = scene.browser();
    scene
        .deliver(&browser, &scene.answer_for(&browser, "alice").await)
        .await
}

async fn a_posted_answer_without_the_cookie_waits_for_its_browser(framework: Framework) {
    let scene = Scene::registered(framework, Registration::form_post).await;
    let browser = scene.browser();
    let form = browser.log_in(scene.url("/plain"), "alice").await.form();
    // A browser sends no SameSite=Lax cookie with another site's POST.
    let post = http()
        .post(scene.url("/callback"))
        .body(form.submission().encode());
    let onward = scene.browser().step(post).await;
    let page = browser.get(onward.header("location").unwrap()).await;
    assert_eq!(page.json()["subject"], "alice");

    let browser = scene.browser();
    let form = browser.log_in(scene.url("/plain"), "bob").await.form();
    let in_query = scene.deliver(&browser, &form.submission()).await;
    assert_eq!(in_query.refusal(), (400, "invalid_callback".into()));
}

async fn only_a_signed_answer_for_this_client_counts(framework: Framework) {
    let scene = Scene::registered(framework, Registration::signed_responses).await;
    scene
        .op
        .change(|op| op.edit_metadata = Some(|it| it["response_modes_supported"] = json!(["jwt"])));
    let browser = scene.browser();
    let begin = async || {
        let request = browser
            .stopping_at(&scene.op.issuer)
            .get(scene.url("/plain"))
            .await;
        assert_eq!(request.param("response_mode"), "jwt");
        let exp = scene.clock.unix() + 60;
        json!({"iss": scene.op.issuer, "aud": "shop", "exp": exp, "state": request.param("state"), "error": "access_denied"})
    };
    let claims = begin().await;
    let with = |name: &str, value: Value| {
        let mut claims = claims.clone();
        claims[name] = value;
        scene.op.key().sign(&claims)
    };
    for (token, status, word) in [
        (with("aud", json!("bank")), 400, "wrong_audience"),
        (with("exp", json!(1)), 400, "expired"),
        (with("exp", Value::Null), 400, "missing_claim"),
        (
            with("iss", json!("https://other.example")),
            400,
            "untrusted_issuer",
        ),
        (TestKey::new(Alg::Es256).sign(&claims), 400, "unknown_key"),
        (unsigned(&claims), 400, "unsigned"),
        (scene.op.key().sign(&claims), 403, "access_denied"),
    ] {
        let reply = scene
            .deliver(&browser, &Params::of(&[("response", &token)]))
            .await;
        assert_eq!(reply.refusal(), (status, word.into()));
    }
    let state = begin().await["state"].take();
    let plain = Params::of(&[
        ("state", state.as_str().unwrap()),
        ("code", "c"),
        ("iss", &scene.op.issuer),
    ]);
    assert_eq!(
        scene.deliver(&browser, &plain).await.refusal(),
        (400, "unsigned".into())
    );
}

async fn the_public_keys_are_served_through_a_rotation(framework: Framework) {
    let (old, mut sets) = (keys(), Vec::new());
    for keys in [old.clone(), old.rotated().unwrap()] {
        let scene = Scene::registered(framework, |shop| shop.keys(keys).jwks_path("/jwks")).await;
        let reply = get(scene.url("/jwks")).await;
        assert!(!reply.body.contains(r#""d""#) && !reply.body.contains("oct"));
        sets.push(reply.json()["keys"].as_array().unwrap().clone());
    }
    let ([signing, encryption], [new_signing, earlier, new_encryption]) =
        (&sets[0][..], &sets[1][..])
    else {
        panic!("{sets:?}");
    };
    assert!(signing == earlier && signing != new_signing && encryption != new_encryption);
    assert_eq!(
        [&new_encryption["use"], &new_encryption["alg"]],
        ["enc", "ECDH-ES+A256KW"]
    );
}

#[tokio::test]
async fn an_id_token_for_the_previous_key_opens_until_the_next_rotation() {
    let holding = |keys: Keys| {
        Scene::registered(Framework::Tower, |shop| {
            shop.keys(keys).jwks_path("/jwks").encrypted_id_tokens()
        })
    };
    let old = keys();
    let before = holding(old.clone()).await;
    let published = get(before.url("/jwks")).await.json()["keys"][1].take();
    let to_the_old_key = |op: &mut Habits| {
        op.encrypts_id_tokens = true;
        op.encryption_key = Some(published.clone());
    };

    let rotated = old.rotated().unwrap();
    let scene = holding(rotated.clone()).await;
    scene.op.change(to_the_old_key);
    let page = scene.browser().log_in(scene.url("/plain"), "alice").await;
    assert_eq!(page.json()["subject"], "alice");

    let scene = holding(rotated.rotated().unwrap()).await;
    scene.op.change(to_the_old_key);
    assert_eq!(
        log_in(&scene).await.refusal(),
        (502, "undecryptable".into())
    );
}

/// A key that signs for two callers at a time, so that neither gets ahead of the other.
struct InStep(SigningKey, Barrier);

#[async_trait]
impl Signer for InStep {
    fn public_key(&self) -> &PublicKey {
        self.0.public_key()
    }

    async fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, BoxError> {
        tokio::time::timeout(Duration::from_secs(60), self.1.wait()).await?;
        self.0.sign(algorithm, message).await
    }
}

/// Makes the token endpoint demand a different nonce of each DPoP key.
async fn demand_a_nonce(request: Request, next: Next) -> Response {
    if request.uri().path() != "/token" {
        return next.run(request).await;
    }
    let proof = request.headers()["dpop"].to_str().unwrap();
    let nonce = header_of(proof)["jwk"]["x"].take();
    if payload_of(proof)["nonce"] != nonce {
        let headers = [("dpop-nonce", nonce.as_str().unwrap())];
        let error = Json(json!({"error": "use_dpop_nonce"}));
        return (StatusCode::BAD_REQUEST, headers, error).into_response();
    }
    let body = to_bytes(next.run(request).await.into_body(), usize::MAX).await;
    let mut tokens: Value = serde_json::from_slice(&body.unwrap()).unwrap();
    tokens["token_type"] = json!("DPoP");
    Json(tokens).into_response()
}

#[tokio::test]
async fn concurrent_logins_each_repeat_their_request_with_the_dpop_nonce_that_they_were_given() {
    let (clock, op_port, port) = (TestClock::new(), Port::free(), Port::free());
    let habits = Habits {
        public_client: "shop",
        edit_metadata: Some(|it| {
            it["token_endpoint_auth_methods_supported"] = json!(["private_key_jwt"]);
        }),
        ..Habits::default()
    };
    let op = StandIn::new(&op_port.url(), habits, &clock);
    let callback = format!("{}/callback", port.url());
    op.register("shop", &callback);
    let _op_server = op_port.serve_axum(op.axum_routes().layer(from_fn(demand_a_nonce)));
    // Each attempt signs a new assertion, so both nonces have arrived before either login retries.
    let key = SigningKey::generate(Algorithm::ES256).unwrap();
    let shop = Registration::new(&op.issuer, "shop").private_key_jwt(InStep(key, Barrier::new(2)));
    let login = Login::builder(callback)
        .verifier(verifier(&[&op.issuer], &clock))
        .register(shop.dpop());
    let site = Shape::Routes.serve(Framework::Tower, port, login.build().unwrap());
    let log_in_as = async |user: &str| {
        let browser = Browser::with_clock(&clock);
        let page = browser.log_in(format!("{}/plain", site.url), user).await;
        assert_eq!(page.status, 200, "{page:?}");
        assert_eq!(page.json()["subject"], user);
    };

    tokio::join!(log_in_as("alice"), log_in_as("bob"));
}

#[tokio::test]
async fn a_token_with_less_protection_than_was_set_is_refused() {
    type Case = (Change, fn(&mut Habits), u16, &'static str);
    let cases: [Case; 7] = [
        (
            |it| it.keys(keys()).encrypted_id_tokens(),
            |_| {},
            502,
            "not_encrypted",
        ),
        (
            |it| it.keys(keys()).encrypted_id_tokens(),
            |op| op.encrypts_id_tokens = true,
            502,
            "undecryptable",
        ),
        (
            |it| it.keys(keys()).userinfo().encrypted_userinfo(),
            |op| op.signs_userinfo = true,
            502,
            "not_encrypted",
        ),
        (
            |it| it.userinfo().signed_userinfo(),
            |_| {},
            502,
            "unsigned",
        ),
        (Registration::dpop, |_| {}, 502, "unbound_token"),
        (
            |it| it.max_age(Duration::from_secs(60)),
            |op| op.id_token_members = json!({"auth_time": 1}),
            403,
            "insufficient_authentication",
        ),
        (
            |it| it.max_age(Duration::from_secs(60)),
            |op| op.id_token_members = json!({"auth_time": null}),
            403,
            "insufficient_authentication",
        ),
    ];
    for (change, habit, status, word) in cases {
        let scene = Scene::registered(Framework::Tower, change).await;
        scene.op.change(habit);
        assert_eq!(log_in(&scene).await.refusal(), (status, word.into()));
    }
}

/// A FAPI 2.0 client whose provider takes its certificate on trust, and promises no `iss`.
async fn under_fapi2() -> Scene {
    let certified = rcgen::generate_simple_self_signed(["shop.test".to_owned()]).unwrap();
    let pem = certified.cert.pem() + &certified.signing_key.serialize_pem();
    let scene = Scene::registered(Framework::Tower, |shop| shop.fapi2().tls_client_auth(pem)).await;
    scene.op.change(|op| {
        op.public_client = "shop";
        op.edit_metadata = Some(|it| {
            it["token_endpoint_auth_methods_supported"] = json!(["tls_client_auth"]);
            it["tls_client_certificate_bound_access_tokens"] = json!(true);
            it["authorization_response_iss_parameter_supported"] = Value::Null;
        });
    });
    assert_eq!(log_in(&scene).await.status, 303);
    scene
}

#[tokio::test]
async fn fapi2_refuses_an_id_token_in_rs256() {
    let scene = under_fapi2().await;
    scene.op.change(|op| op.alg = Alg::Rs256);
    scene.op.rotate_key();

    let reply = log_in(&scene).await;
    assert_eq!(reply.refusal(), (502, "unsupported".into()));
    assert!(reply.body.contains("fapi2()"), "{reply:?}");
}

#[tokio::test]
async fn fapi2_refuses_a_callback_without_iss_even_if_none_was_promised() {
    let scene = under_fapi2().await;
    let browser = scene.browser();
    let mut answer = scene.answer_for(&browser, "alice").await;
    answer.remove("iss");

    let reply = scene.deliver(&browser, &answer).await;
    assert_eq!(reply.refusal(), (400, "issuer_mismatch".into()));
}

#[tokio::test]
async fn max_age_and_ordinary_claims_join_the_requirements() {
    let asking = |shop: Registration| {
        shop.max_age(Duration::ZERO)
            .id_token_claims(["txn"])
            .userinfo_claims(["email"])
    };
    let scene = Scene::registered(Framework::Tower, asking).await;
    let page = scene.browser().log_in(scene.url("/name"), "alice").await;
    assert_eq!(page.json()["email"], "alice@example.com");
    let request = scene.op.last("/authorize").params();
    let claims: Value = serde_json::from_str(request.get("claims").unwrap()).unwrap();
    assert_eq!(request.get("max_age"), Some("0"));
    assert_eq!(claims["userinfo"], json!({"email": null}));
    assert_eq!(claims["id_token"].get("txn"), Some(&Value::Null));
    assert!(claims["id_token"]["verified_claims"].is_object());
}

#[tokio::test]
async fn a_client_assertion_is_written_as_the_provider_wants_it() {
    use base64::Engine;

    let certified = rcgen::generate_simple_self_signed(["shop.test".to_owned()]).unwrap();
    let scene = Scene::registered(Framework::Tower, |shop| {
        shop.assertion_audience("https://id.test/token")
            .assertion_type("JWT")
            .assertion_certificate(format!("\u{feff}{}", certified.cert.pem()))
            .private_key_jwt(SigningKey::from_pem(certified.signing_key.serialize_pem()).unwrap())
            .jwks_path("/jwks")
    })
    .await;
    log_in(&scene).await;
    let form = scene.op.last("/token").params();
    let assertion = form.get("client_assertion").unwrap();
    let claims = verify(assertion, &get(scene.url("/jwks")).await.json()).unwrap();
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, certified.cert.der());
    assert_eq!(claims["aud"], "https://id.test/token");
    assert_eq!(header_of(assertion)["typ"], "JWT");
    assert_eq!(
        header_of(assertion)["x5t#S256"],
        base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(digest)
    );
}

#[tokio::test]
async fn a_setting_that_the_metadata_rules_out_is_named() {
    let key = || SigningKey::generate(Algorithm::ES256).unwrap();
    type Setting<'a> = &'a dyn Fn(Registration) -> Registration;
    type Edit = fn(&mut Value);
    let cases: [(Setting<'_>, Edit, &str); 8] = [
        (
            &|it| it.fapi2().private_key_jwt(key()),
            |it| it["pushed_authorization_request_endpoint"] = Value::Null,
            "sets fapi2()",
        ),
        (
            &Registration::dpop,
            |it| it["dpop_signing_alg_values_supported"] = json!(["PS256"]),
            "dpop()",
        ),
        (
            &|it| it.private_key_jwt(key()).keys(keys()),
            |_| {},
            "no private_key_jwt in",
        ),
        (
            &Registration::signed_responses,
            |_| {},
            "signed_responses()",
        ),
        (
            &Registration::form_post,
            |it| it["response_modes_supported"] = json!(["query"]),
            "form_post()",
        ),
        (
            &|it| it,
            |it| it["require_signed_request_object"] = json!(true),
            "signed_requests()",
        ),
        (
            &|it| it.keys(keys()).encrypted_id_tokens(),
            |it| it["id_token_encryption_alg_values_supported"] = json!(["RSA-OAEP"]),
            "encrypted_id_tokens()",
        ),
        (
            &|it| it.back_channel_logout("/ended"),
            |it| it["backchannel_logout_supported"] = json!(false),
            "back_channel_logout()",
        ),
    ];
    for (change, edit, setting) in cases {
        let scene = Scene::registered(Framework::Tower, change).await;
        scene.op.change(|op| op.edit_metadata = Some(edit));
        let reply = get(scene.url("/plain")).await;
        assert_eq!(reply.refusal(), (500, "misconfigured".into()), "{setting}");
        assert!(reply.body.contains(setting), "{reply:?}");
    }
}

#[test]
fn settings_that_cannot_work_fail_the_build() {
    let shop = || Registration::new("https://id.example", "shop");
    let [one, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["shop.test".to_owned()]).unwrap());
    for (registration, cause) in [
        (shop().fapi2(), "fapi2()"),
        (
            shop().fapi2().keys(keys()).client_secret_post("s"),
            "no secret",
        ),
        (
            shop()
                .fapi2()
                .keys(Keys::generate_for([Algorithm::ES384]).unwrap()),
            "PS256",
        ),
        (
            shop().keys(keys()).signing_algorithm(Algorithm::PS256),
            "signing_algorithm()",
        ),
        (shop().signed_requests(), "signed_requests()"),
        (shop().encrypted_id_tokens(), "with_encryption_key"),
        (shop().assertion_type("JWT"), "client assertion"),
        (
            shop().keys(keys()).assertion_certificate("x"),
            "assertion_certificate()",
        ),
        (shop().tls_client_auth(one.cert.pem()), "private key"),
        (
            shop().tls_client_auth(one.cert.pem() + &other.signing_key.serialize_pem()),
            "private key",
        ),
        (shop().jwks_path("/jwks"), "needs keys()"),
        (shop().keys(keys()).jwks_path("jwks"), "plain path"),
        (shop().back_channel_logout("/logout"), "must differ"),
        (
            shop().id_token_claims(["verified_claims"]),
            "ordinary claim",
        ),
    ] {
        let built = Login::builder("https://shop.example/callback")
            .register(registration)
            .build();
        let error = built.unwrap_err().to_string();
        assert!(error.contains(cause), "{error:?} should say {cause:?}");
    }
}
