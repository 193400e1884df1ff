//! DPoP on credential grants, which the layer checks in the provider's place.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use claimlayer::credential::Format;
use claimlayer::provider::{ClientPolicy, Consent, CredentialType, Offer};
use serde_json::{Value, json};

use crate::support::*;

on_both! {
    async fn a_bound_token_works_with_its_proof_and_the_providers_never_leaves(framework) {
        let wallet = Wallet::start(framework).await;

        let tokens = wallet.tokens().await;

        let access_token = tokens["access_token"].as_str().unwrap();
        let at_provider = wallet.site.op.last("/token");
        assert_eq!(tokens["token_type"], "DPoP");
        assert!(!at_provider.headers.contains_key("dpop"));
        let id_token = tokens["id_token"].as_str().unwrap();
        let alg = header_of(id_token)["alg"].as_str().unwrap().to_owned();
        assert_eq!(wallet.client.verify(id_token).await["at_hash"], half_hash(&alg, access_token));
        assert_eq!(wallet.credential(&tokens).await.status, 200);
        let userinfo = wallet.client.endpoint("userinfo_endpoint");
        let proof = wallet.proof("GET", userinfo, Some(access_token));
        assert_eq!(send(bound(http().get(userinfo), access_token, &proof)).await.json()["sub"], "alice");
        let behind = wallet.site.op.last("/userinfo").headers["authorization"].to_str().unwrap().to_owned();
        assert!(!tokens.to_string().contains(behind.strip_prefix("Bearer ").unwrap()));
    }

    async fn a_bound_token_is_refused_without_a_good_proof(framework) {
        let wallet = Wallet::start(framework).await;
        let tokens = wallet.tokens().await;
        let token = tokens["access_token"].as_str().unwrap();
        for url in [wallet.client.endpoint("userinfo_endpoint"), wallet.client.endpoint("credential_endpoint")] {
            let call = |proof: String| send(bound(http().post(url), token, &proof));
            let changed = |name: &str, value: Value| {
                let mut claims = wallet.proof_claims("POST", url, Some(token));
                claims[name] = value;
                sign_proof(&wallet.key, &claims)
            };
            let (good, now) = (wallet.proof("POST", url, Some(token)), wallet.site.clock.unix());
            assert_ne!(call(good.clone()).await.status, 401);
            assert_ne!(call(changed("iat", json!(now - 290))).await.status, 401);

            for (proof, cause) in [
                (good, "used before"),
                (changed("htm", json!("GET")), "htm"),
                (changed("htu", json!(wallet.client.endpoint("token_endpoint"))), "htu"),
                (changed("htu", json!(url.replace("127.0.0.1", "other.example"))), "htu"),
                (changed("iat", json!(now - 310)), "iat"),
                (changed("iat", json!(now + 70)), "iat"),
                (changed("ath", json!(sha256("another token"))), "ath"),
                (changed("jti", Value::Null), "jti"),
                (sign_proof(&TestKey::new(Alg::Es256), &wallet.proof_claims("POST", url, Some(token))), "another key"),
                (wallet.key.sign_with_header(&json!({"jwk": wallet.key.public_jwk()}), &wallet.proof_claims("POST", url, Some(token))), "typ"),
                (TestKey::new(Alg::Es256).sign_with_header(&proof_header(&wallet.key), &wallet.proof_claims("POST", url, Some(token))), "signature"),
            ] {
                let reply = call(proof).await;
                assert_eq!(reply.refusal(), (401, "invalid_dpop_proof".into()), "{cause}");
                assert!(reply.body.contains(cause), "{cause}: {}", reply.body);
                assert!(reply.header("www-authenticate").unwrap().starts_with("DPoP "));
            }
            let as_bearer = http().post(url).bearer_auth(token).header("dpop", wallet.proof("POST", url, Some(token)));
            assert_eq!(send(as_bearer).await.refusal(), (401, "invalid_token".into()));
            assert_eq!(send(http().post(url).header("authorization", format!("DPoP {token}"))).await.status, 401);
        }
    }

    async fn a_bound_refresh_token_needs_its_key_and_gives_bound_tokens(framework) {
        let wallet = Wallet::public(framework).await;
        let first = wallet.tokens().await;
        let form = Params::of(&[("grant_type", "refresh_token"), ("refresh_token", first["refresh_token"].as_str().unwrap())]);

        for key in [None, Some(&TestKey::new(Alg::Es256))] {
            assert_eq!(wallet.post("token_endpoint", &form, key).await.refusal(), (400, "invalid_dpop_proof".into()));
        }
        let second = wallet.post("token_endpoint", &form, Some(&wallet.key)).await.json();

        assert_eq!(second["token_type"], "DPoP");
        assert_ne!(second["refresh_token"], first["refresh_token"]);
        assert_eq!(wallet.credential(&second).await.status, 200);
    }

    async fn a_confidential_client_may_refresh_with_another_key(framework) {
        let mut wallet = Wallet::start(framework).await;
        let request = wallet.request().with("dpop_jkt", wallet.thumbprint());
        let callback = wallet.site.browser().log_in(request.url(), "alice").await;
        let first = wallet.redeem(&request, &callback, Some(&wallet.key)).await.json();
        wallet.key = TestKey::new(Alg::Es256);
        wallet.key.kid = None;

        let second = wallet.post("token_endpoint", &refresh_of(&first), Some(&wallet.key)).await.json();

        assert_eq!(second["token_type"], "DPoP");
        assert_eq!(wallet.credential(&second).await.status, 200);
        assert_eq!(wallet.credential(&first).await.status, 401);
        wallet.client.secret = "wrong".into();
        assert_eq!(wallet.post("token_endpoint", &refresh_of(&second), Some(&wallet.key)).await.status, 401);
    }

    async fn a_key_named_in_the_request_or_its_push_is_the_only_one_that_redeems(framework) {
        let wallet = Wallet::start(framework).await;
        for pushed in [false, true] {
            let request = wallet.request();
            let url = if pushed {
                let reply = wallet.post("pushed_authorization_request_endpoint", &request.params, Some(&wallet.key)).await;
                wallet.client.url_with("request_uri", reply.json()["request_uri"].as_str().unwrap())
            } else {
                request.clone().with("dpop_jkt", wallet.thumbprint()).url()
            };
            let callback = wallet.site.browser().log_in(url, "alice").await;
            assert_eq!(wallet.site.op.last("/authorize").params().get("dpop_jkt"), None);

            for key in [None, Some(&TestKey::new(Alg::Es256))] {
                assert_eq!(wallet.redeem(&request, &callback, key).await.refusal(), (400, "invalid_dpop_proof".into()));
            }
            assert_eq!(wallet.redeem(&request, &callback, Some(&wallet.key)).await.json()["token_type"], "DPoP");
        }
    }

    async fn a_pushed_request_that_is_lost_is_not_taken_for_the_same_one_without_its_key(framework) {
        let wallet = Wallet::start(framework).await;
        let request = wallet.request();
        let reply = wallet.post("pushed_authorization_request_endpoint", &request.params, Some(&wallet.key)).await;
        let url = wallet.client.url_with("request_uri", reply.json()["request_uri"].as_str().unwrap());
        let callback = wallet.site.browser().log_in(url, "alice").await;

        wallet.site.store.lose_everything().await;
        wallet.site.browser().get(wallet.request().url()).await;
        let answer = wallet.redeem(&request, &callback, None).await;

        assert_eq!(answer.status, 200);
        assert!(wallet.site.logs.complaints().contains("request_expired"));
    }

    async fn a_code_that_the_layer_has_not_seen_is_bound_too(framework) {
        let wallet = Wallet::start(framework).await;
        wallet.site.op.change(|op| op.ending = Ending::Script);
        let request = wallet.request().with("dpop_jkt", wallet.thumbprint()).without("code_challenge").without("code_challenge_method");
        let ordinary = request.clone().with("scope", "openid offline_access").without("dpop_jkt").with("nonce", "other");
        let redeem = async |request: &Authorization, key| {
            let callback = wallet.site.browser().log_in(request.url(), "alice").await;
            let form = [("grant_type", "authorization_code"), ("code", callback.code()), ("redirect_uri", &wallet.client.redirect_uri), ("resource", &wallet.site.op.issuer)];
            wallet.post("token_endpoint", &Params::of(&form), key).await
        };

        let other_key = TestKey::new(Alg::Es256);
        for key in [None, Some(&other_key)] {
            assert_eq!(redeem(&request, key).await.refusal(), (400, "invalid_dpop_proof".into()));
        }
        let tokens = redeem(&request, Some(&wallet.key)).await.json();
        assert_eq!(wallet.site.op.last("/token").params().get("resource"), None);
        assert_eq!(wallet.credential(&tokens).await.status, 200);

        // With no PKCE it cannot be told from the wallet's code in time, and must not go out unbound.
        let tokens = redeem(&ordinary, Some(&wallet.key)).await.json();
        assert_eq!(tokens["token_type"], "DPoP");
        assert_eq!(wallet.credential(&tokens).await.status, 403);
        let form = Params::of(&[("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())]);
        assert_eq!(wallet.post("token_endpoint", &form, Some(&wallet.key)).await.json()["token_type"], "DPoP");
    }

    async fn a_withdrawal_ends_a_grant_for_credentials(framework) {
        let wallet = Wallet::start(framework).await;
        let tokens = wallet.tokens().await;

        wallet.site.provider.withdraw_consent("alice", Some("wallet")).await.unwrap();

        assert_eq!(wallet.credential(&tokens).await.refusal(), (403, "insufficient_scope".into()));
    }

    async fn introspection_names_the_key_and_revocation_ends_the_token(framework) {
        let wallet = Wallet::start(framework).await;
        let tokens = wallet.tokens().await;
        let form = Params::of(&[("token", tokens["access_token"].as_str().unwrap())]);

        let described = wallet.client.post("introspection_endpoint", &form).await.json();
        wallet.client.post("revocation_endpoint", &form).await;

        assert_eq!((&described["active"], &described["cnf"]), (&json!(true), &json!({"jkt": wallet.thumbprint()})));
        assert_eq!(wallet.credential(&tokens).await.refusal(), (401, "invalid_token".into()));
    }

    async fn a_pre_authorized_token_is_bound_too(framework) {
        let wallet = Wallet::start(framework).await;
        let link = wallet.site.provider.offer(Offer::new("Identity").pre_authorized("alice")).await.unwrap();
        let offer: Value = serde_json::from_str(Params::parse(link.uri().split_once('?').unwrap().1).get("credential_offer").unwrap()).unwrap();
        let grant = "urn:ietf:params:oauth:grant-type:pre-authorized_code";
        let form = Params::of(&[("grant_type", grant), ("pre-authorized_code", offer["grants"][grant]["pre-authorized_code"].as_str().unwrap())]);

        let tokens = wallet.post("token_endpoint", &form, Some(&wallet.key)).await.json();

        let as_bearer = http().post(wallet.client.endpoint("credential_endpoint")).bearer_auth(tokens["access_token"].as_str().unwrap());
        assert_eq!(send(as_bearer).await.status, 401);
        assert_eq!(wallet.credential(&tokens).await.status, 200);
    }

    async fn a_token_from_the_redirect_gains_nothing_when_the_code_is_redeemed_with_a_proof(framework) {
        let wallet = Wallet::start(framework).await;
        let request = wallet.request().with("response_type", "code token");
        let callback = wallet.site.browser().log_in(request.url(), "alice").await;

        wallet.redeem(&request, &callback, Some(&wallet.key)).await;

        let url = wallet.client.endpoint("credential_endpoint");
        let reply = send(http().post(url).bearer_auth(callback.param("access_token"))).await;
        assert_eq!(reply.refusal(), (403, "insufficient_scope".into()));
    }

    async fn the_provider_gets_the_pin_of_a_client_that_is_allowed_no_credential(framework) {
        let wallet = Wallet::start(framework).await;
        let request = wallet.site.blog.authorization().with("scope", "openid Identity");

        wallet.site.browser().get(request.with("dpop_jkt", wallet.thumbprint()).url()).await;

        let seen = wallet.site.op.last("/authorize").params();
        assert_eq!(seen.get("dpop_jkt"), Some(&*wallet.thumbprint()));
    }

    async fn a_login_with_no_credential_leaves_dpop_to_the_provider(framework) {
        let wallet = Wallet::start(framework).await;
        let request = wallet.client.asks_for(&["given_name"]).with("dpop_jkt", wallet.thumbprint());
        let callback = wallet.site.browser().log_in(request.url(), "alice").await;

        wallet.redeem(&request, &callback, Some(&wallet.key)).await;

        assert!(wallet.site.op.last("/authorize").params().get("dpop_jkt").is_some());
        assert!(wallet.site.op.last("/token").headers.contains_key("dpop"));
    }
}

#[tokio::test]
async fn a_proof_works_once_whichever_call_to_the_store_stalls_or_fails() {
    let wallet = Wallet::start(Framework::Tower).await;
    let tokens = wallet.tokens().await;
    let (url, token) = (
        wallet.client.endpoint("userinfo_endpoint"),
        tokens["access_token"].as_str().unwrap(),
    );
    let mut trials = Trials::of(&wallet.site.store);
    while trials.remain().await {
        let proof = wallet.proof("GET", url, Some(token));
        let call = || send(bound(http().get(url), token, &proof));

        trials.survive(call).await;

        assert_eq!(call().await.refusal(), (401, "invalid_dpop_proof".into()));
    }
}

#[tokio::test]
async fn bound_tokens_are_delivered_whichever_call_to_the_store_stalls_or_fails() {
    let wallet = Wallet::public(Framework::Tower).await;
    let key = Some(&wallet.key);
    let mut trials = Trials::of(&wallet.site.store);
    while trials.remain().await {
        let request = wallet.request();
        let callback = wallet.site.browser().log_in(request.url(), "alice").await;
        let tokens = trials
            .survive(|| wallet.redeem(&request, &callback, key))
            .await;
        assert_eq!(wallet.credential(&tokens.json()).await.status, 200);
    }
    let (mut trials, mut tokens) = (Trials::of(&wallet.site.store), wallet.tokens().await);
    while trials.remain().await {
        let form = refresh_of(&tokens);
        tokens = (trials
            .survive(|| wallet.post("token_endpoint", &form, key))
            .await)
            .json();
        assert_eq!(wallet.credential(&tokens).await.status, 200);
    }
}

fn refresh_of(tokens: &Value) -> Params {
    let token = tokens["refresh_token"].as_str().unwrap();
    Params::of(&[("grant_type", "refresh_token"), ("refresh_token", token)])
}

struct Wallet {
    site: Wrapped,
    client: Client,
    key: TestKey,
}

impl Wallet {
    async fn start(framework: Framework) -> Self {
        let mut key = TestKey::new(Alg::Es256);
        key.kid = None;
        let policy = ClientPolicy::new()
            .credentials(["Identity"])
            .verified_claims(["given_name"])
            .consent(Consent::Granted);
        let site = Wrapped::configured(framework, Habits::default(), |builder| {
            let identity = CredentialType::new("Identity", Format::JwtVc).claims(["given_name"]);
            builder
                .credential(identity)
                .client("wallet", policy)
                .dangerous_throwaway_status_lists()
        })
        .await;
        Self {
            client: site.client("wallet").await,
            site,
            key,
        }
    }

    async fn public(framework: Framework) -> Self {
        let mut wallet = Self::start(framework).await;
        wallet.site.op.change(|op| op.public_client = "wallet");
        wallet.client.secret.clear();
        wallet
    }

    fn request(&self) -> Authorization {
        self.client
            .authorization()
            .with("scope", "openid offline_access Identity")
    }

    async fn tokens(&self) -> Value {
        let request = self.request();
        let callback = self.site.browser().log_in(request.url(), "alice").await;
        self.redeem(&request, &callback, Some(&self.key))
            .await
            .json()
    }

    async fn redeem(
        &self,
        request: &Authorization,
        callback: &Page,
        key: Option<&TestKey>,
    ) -> Reply {
        let form = Params::of(&[
            ("grant_type", "authorization_code"),
            ("code", callback.code()),
            ("redirect_uri", &self.client.redirect_uri),
            ("code_verifier", &request.verifier),
        ]);
        self.post("token_endpoint", &form, key).await
    }

    async fn post(&self, endpoint: &str, form: &Params, key: Option<&TestKey>) -> Reply {
        let url = self.client.endpoint(endpoint);
        let (mut request, mut form) = (http().post(url), form.clone());
        match self.client.secret.is_empty() {
            true => form.set("client_id", &self.client.id),
            false => request = request.basic_auth(&self.client.id, Some(&self.client.secret)),
        }
        if let Some(key) = key {
            request = request.header(
                "dpop",
                sign_proof(key, &self.proof_claims("POST", url, None)),
            );
        }
        send(
            request
                .header("content-type", "application/x-www-form-urlencoded")
                .body(form.encode()),
        )
        .await
    }

    async fn credential(&self, tokens: &Value) -> Reply {
        let (url, token) = (
            self.client.endpoint("credential_endpoint"),
            tokens["access_token"].as_str().unwrap(),
        );
        let header = json!({"typ": "openid4vci-proof+jwt", "jwk": self.key.public_jwk()});
        let claims = json!({"aud": self.site.op.issuer, "iat": self.site.clock.unix(), "nonce": tokens["c_nonce"], "ath": sha256(token)});
        let body = json!({"credential_configuration_id": "Identity", "proofs": {"jwt": [self.key.sign_with_header(&header, &claims)]}});
        let request = http()
            .post(url)
            .header("content-type", "application/json")
            .body(body.to_string());
        send(bound(request, token, &self.proof("POST", url, Some(token)))).await
    }

    fn proof(&self, method: &str, url: &str, token: Option<&str>) -> String {
        sign_proof(&self.key, &self.proof_claims(method, url, token))
    }

    fn proof_claims(&self, method: &str, url: &str, token: Option<&str>) -> Value {
        json!({"jti": random("jti"), "htm": method, "htu": url, "iat": self.site.clock.unix(), "ath": token.map(sha256)})
    }

    fn thumbprint(&self) -> String {
        let jwk = self.key.public_jwk();
        sha256(&json!({"crv": "P-256", "kty": "EC", "x": jwk["x"], "y": jwk["y"]}).to_string())
    }
}

fn proof_header(key: &TestKey) -> Value {
    json!({"typ": "dpop+jwt", "jwk": key.public_jwk()})
}

fn sign_proof(key: &TestKey, claims: &Value) -> String {
    key.sign_with_header(&proof_header(key), claims)
}

fn bound(request: reqwest::RequestBuilder, token: &str, proof: &str) -> reqwest::RequestBuilder {
    request
        .header("authorization", format!("DPoP {token}"))
        .header("dpop", proof)
}

fn sha256(text: &str) -> String {
    URL_SAFE_NO_PAD.encode(digest(&SHA256, text.as_bytes()))
}
