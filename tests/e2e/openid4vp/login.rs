//! What is asked, and what a good answer leads to.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;
use claimlayer::credential::Format;
use claimlayer::jose::{Keys, PublicKey};

use super::*;
use crate::support::{
    Alg, Habits, Logs, StandIn, TestKey, TestStore, Trials, get, header_of, http, released,
};

on_both!(
    a_presentation_reaches_the_handler_without_what_was_not_asked_for,
    the_request_is_signed_as_haip_demands_and_has_a_key_of_its_own,
    a_wallets_error_and_the_cancel_button_lead_to_a_page_with_a_way_on,
    a_second_device_may_answer_only_where_that_is_allowed,
    the_digital_credentials_api_binds_to_the_origin_and_the_browser,
);

async fn a_presentation_reaches_the_handler_without_what_was_not_asked_for(framework: Framework) {
    let shop = Shop::open(framework);
    let (_, request) = shop.begin().await;
    let everything = shop
        .wallet
        .bind(shop.wallet.credential(), &request, json!({}));
    let page = shop
        .come_back(&request.send(&request.token(everything)).await)
        .await;
    let shown = page.json();
    assert_eq!(
        shown["claims"],
        json!({"given_name": "Erika-Test", "birthdate": "1984-01-26"})
    );
    assert_eq!(shown["proof"], "presentation");

    let who = shop
        .browser
        .get(format!("{}/who", shop.site.url))
        .await
        .json();
    assert_eq!(who["issuer"], "https://self-issued.me/v2");
    assert_eq!(
        (&who["self_issued"], &who["claims"]),
        (&json!(true), &json!({}))
    );
    let key = PublicKey::from_jwk(&shop.wallet.key.public_jwk().to_string()).unwrap();
    assert_eq!(who["subject"], key.thumbprint());

    let logout = format!("{}/logout", shop.site.url);
    assert_eq!(
        shop.browser.post(logout, &Params::default()).await.status,
        200
    );
    shop.assert_logged_out().await;
}

#[tokio::test]
async fn verified_claims_in_a_credential_are_dropped_if_the_filter_names_other_claims() {
    let mut claims = person();
    claims["verified_claims"] = released(json!({"family_name": "Unasked"}));
    for (filter, expected) in [(pid(), "0"), (CredentialFilter::new(PID), "1")] {
        let (world, port) = (World::new(), Port::free());
        let login = world.login(&port.url(), world.signed()).build().unwrap();
        let count = async |it: claimlayer_axum::Presented<Value>| {
            it.credential().verified_elements().len().to_string()
        };
        let routes = axum::Router::new()
            .route("/presented", axum::routing::get(count))
            .layer(login.require(Requirements::new().presentation(filter)));
        let shop = Shop {
            site: port.serve_axum(routes),
            browser: Browser::with_clock(&world.clock),
            wallet: world.wallet(claims.clone(), json!({})),
            world,
        };
        let (_, request) = shop.begin().await;
        let everything = (shop.wallet).bind(shop.wallet.credential(), &request, json!({}));

        let reply = request.send(&request.token(everything)).await;

        assert_eq!(shop.come_back(&reply).await.body, expected);
    }
}

async fn the_request_is_signed_as_haip_demands_and_has_a_key_of_its_own(framework: Framework) {
    let needs = Requirements::new().presentation(pid());
    let shop = World::new().open(framework, needs, |world, url| {
        let settings = world.signed().verifier_info("registration_cert", "a.b.c");
        world.login(url, settings.trusted_authorities(&world.issuers.roots()))
    });
    let ((_, first), (_, second)) = (shop.begin().await, shop.begin().await);
    let (header, claims) = (header_of(first.object.as_ref().unwrap()), &first.claims);
    assert_eq!(
        header,
        json!({"alg": "ES256", "typ": "oauth-authz-req+jwt", "x5c": shop.world.own.x5c()})
    );
    let hash = BASE64.encode(digest(&SHA256, &shop.world.own.der()[0]));
    assert_eq!(claims["client_id"], format!("x509_hash:{hash}"));
    assert_eq!(claims["aud"], "https://self-issued.me/v2");
    assert_eq!(claims["response_mode"], "direct_post.jwt");
    assert_eq!(
        claims["verifier_info"],
        json!([{"format": "registration_cert", "data": "a.b.c"}])
    );
    assert_eq!(first.query()["trusted_authorities"][0]["type"], "aki");
    assert_eq!(first.query()["meta"], json!({"vct_values": [PID]}));
    assert_eq!(
        first.query()["claims"],
        json!([{"path": ["given_name"]}, {"path": ["birthdate"]}])
    );

    let metadata = &claims["client_metadata"];
    assert_eq!(
        metadata["encrypted_response_enc_values_supported"],
        json!(["A128GCM", "A256GCM"])
    );
    let key = &metadata["jwks"]["keys"][0];
    assert_eq!(
        (&key["alg"], &key["crv"], key.get("d")),
        (&json!("ECDH-ES"), &json!("P-256"), None)
    );
    assert_ne!(
        key["kid"],
        second.claims["client_metadata"]["jwks"]["keys"][0]["kid"]
    );
    assert_ne!(claims["nonce"], second.claims["nonce"]);
}

async fn a_wallets_error_and_the_cancel_button_lead_to_a_page_with_a_way_on(framework: Framework) {
    let shop = Shop::open(framework);
    for way in ["plain", "encrypted", "button"] {
        let (page, request) = shop.begin().await;
        let error = json!({"error": "access_denied", "state": request.claims["state"]});
        let end = match way {
            "plain" => {
                shop.come_back(&request.post(&Params::from_json(&error)).await)
                    .await
            }
            "encrypted" => shop.come_back(&request.send(&error).await).await,
            _ => shop.browser.submit(page.form()).await,
        };
        assert!(
            end.status == 403 && end.text().contains("Try again"),
            "{way}: {end:?}"
        );
        assert_eq!(
            request.send(&shop.good_response(&request)).await.status,
            400
        );
    }
}

async fn a_second_device_may_answer_only_where_that_is_allowed(framework: Framework) {
    let shop = Shop::open(framework);
    let (page, mut request) = shop.begin().await;
    assert!(!page.body.contains("<svg"));
    assert_eq!(get(step(&page, "qr_request")).await.status, 400);
    request.claims["response_uri"] = step(&page, "qr_response").into();
    assert_eq!(
        request.send(&shop.good_response(&request)).await.status,
        400
    );
    shop.browser.get(&page.url).await.wallet_link();

    let shop = World::new().open(
        framework,
        Requirements::new().presentation(pid()),
        |world, url| world.login(url, world.signed().dangerous_allow_cross_device()),
    );
    let page = shop.visit().await;
    assert!(page.body.contains("<svg"));
    let has_news = async || shop.browser.get(step(&page, "status")).await.json()["reload"] == true;
    assert!(!has_news().await);
    let request = WalletRequest::fetch(&step(&page, "qr_request")).await;
    assert_eq!(
        request.send(&shop.good_response(&request)).await.json(),
        json!({})
    );
    assert_eq!(Browser::new().get(&page.url).await.status, 400);
    assert!(has_news().await);
    assert_eq!(
        shop.browser.get(&page.url).await.json()["claims"]["given_name"],
        "Erika-Test"
    );
}

async fn the_digital_credentials_api_binds_to_the_origin_and_the_browser(framework: Framework) {
    let shop = Shop::open(framework);
    let origin = format!("origin:{}", shop.site.url);
    for binding in [json!({}), json!({"aud": origin})] {
        let page = shop.visit().await;
        assert_eq!(get(step(&page, "api_request")).await.status, 400);
        let call = shop
            .browser
            .step(http().get(step(&page, "api_request")))
            .await
            .json();
        assert_eq!(call["protocol"], "openid4vp-v1-signed");
        let claims = crate::support::payload_of(call["data"]["request"].as_str().unwrap());
        assert_eq!(claims["response_mode"], "dc_api.jwt");
        assert_eq!(claims["expected_origins"], json!([shop.site.url]));
        let request = WalletRequest {
            claims,
            object: None,
        };
        let form = request.encrypt(&request.token(shop.wallet.present(&request, binding.clone())));

        let address = step(&page, "api_response");
        assert_eq!(Browser::new().post(&address, &form).await.status, 400);
        let end = shop.browser.post(&address, &form).await;
        let expected = if binding == json!({}) {
            "wrong_audience"
        } else {
            "Erika-Test"
        };
        assert!(end.text().contains(expected), "{end:?}");
    }
}

#[tokio::test]
async fn alternatives_and_optional_claims_become_sets() {
    let over_18 = CredentialFilter::new("AgeCard").claim_value("over_18", true);
    let needs = Requirements::new()
        .presentation(pid().optional_claims(["nationalities"]))
        .presentation(CredentialFilter::new("eu.europa.ec.eudi.pid.1").claims(["birthdate"]))
        .and(Requirements::new().presentation(over_18.format(Format::JwtVc)));
    let shop = Shop::needing(Framework::Tower, needs);
    let (page, request) = shop.begin().await;
    let claim = |id, name| json!({"id": id, "path": [name]});
    let expected = json!({
        "credentials": [
            {"id": "credential-0-0", "format": "dc+sd-jwt", "meta": {"vct_values": [PID]},
             "claims": [claim("c0", "given_name"), claim("c1", "birthdate"), claim("c2", "nationalities")],
             "claim_sets": [["c0", "c1", "c2"], ["c0", "c1"]]},
            {"id": "credential-0-1", "format": "mso_mdoc", "meta": {"doctype_value": "eu.europa.ec.eudi.pid.1"},
             "claims": [{"path": ["eu.europa.ec.eudi.pid.1", "birth_date"]}]},
            {"id": "credential-1-0", "format": "jwt_vc_json", "meta": {"type_values": [["AgeCard"]]},
             "claims": [{"path": ["credentialSubject", "over_18"], "values": [true]}]},
        ],
        "credential_sets": [{"options": [["credential-0-0"], ["credential-0-1"]]}, {"options": [["credential-1-0"]]}],
    });
    assert_eq!(request.claims["dcql_query"], expected);
    let reply = request.send(&shop.good_response(&request)).await;
    shop.assert_refused(&page, &reply, "no credential of the type AgeCard")
        .await;
}

#[tokio::test]
async fn a_w3c_credential_answers_an_unsigned_request() {
    let [issuer, holder] = [(); 2].map(|()| {
        let mut key = TestKey::new(Alg::Es256);
        let did = format!("did:jwk:{}", BASE64.encode(key.public_jwk().to_string()));
        key.kid = Some(format!("{did}#0"));
        (did, key)
    });
    let wanted = CredentialFilter::new("AgeCard")
        .format(Format::JwtVc)
        .claims(["over_18"]);
    let shop = World::new().open(
        Framework::Tower,
        Requirements::new().presentation(wanted),
        |world, url| {
            let verifier = world.verifier().trust(&issuer.0).build().unwrap();
            world
                .login(url, Openid4vp::dangerous_unsigned())
                .verifier(verifier)
        },
    );
    let (_, request) = shop.begin().await;
    let claims = &request.claims;
    assert_eq!(
        claims["client_id"],
        format!("redirect_uri:{}", claims["response_uri"].as_str().unwrap())
    );
    let credential = issuer.1.sign(&json!({"iss": issuer.0, "vc": {
        "@context": ["https://www.w3.org/2018/credentials/v1"],
        "type": ["VerifiableCredential", "AgeCard"],
        "credentialSubject": {"id": holder.0, "over_18": true},
    }}));
    let presentation = holder.1.sign(&json!({
        "iss": holder.0, "aud": claims["client_id"], "nonce": claims["nonce"],
        "vp": {"type": ["VerifiablePresentation"], "verifiableCredential": [credential]},
    }));
    let page = shop
        .come_back(&request.send(&request.token(presentation)).await)
        .await;
    assert_eq!(page.json()["claims"], json!({"over_18": true}));
}

#[tokio::test]
async fn replicas_share_a_login_and_neither_the_store_nor_the_log_shows_a_claim() {
    let (world, logs) = (World::new(), Logs::capture());
    let (store, keys) = (
        TestStore::new(&world.clock),
        Keys::generate_for([]).unwrap(),
    );
    let login = |world: &World, url: &str| {
        (world.login(url, world.signed()).store(store.clone())).keys(keys.clone())
    };
    let needs = Requirements::new().presentation(pid());
    let shop = world.open(Framework::Tower, needs.clone(), login);
    let other = login(&shop.world, &shop.site.url)
        .build()
        .unwrap()
        .require(needs);
    let other = Guard::Login(other).serve(Framework::Actix, Port::free());

    let (_, mut request) = shop.begin().await;
    let at_other = request.claims["response_uri"]
        .as_str()
        .unwrap()
        .replace(&shop.site.url, &other.url);
    request.claims["response_uri"] = at_other.into();
    let page = shop
        .come_back(&request.send(&shop.good_response(&request)).await)
        .await;
    assert_eq!(page.json()["claims"]["birthdate"], "1984-01-26");
    for text in [store.written(), logs.text()] {
        assert!(!text.is_empty() && !text.contains("Erika") && !text.contains("1984-01-26"));
    }
}

#[tokio::test]
async fn a_login_finishes_whichever_call_to_the_store_fails() {
    let world = World::new();
    let store = TestStore::new(&world.clock);
    let shop = world.open(
        Framework::Tower,
        Requirements::new().presentation(pid()),
        |world, url| {
            let login = world.login(url, world.signed()).store(store.clone());
            login.keys(Keys::generate_for([]).unwrap())
        },
    );
    let mut trials = Trials::of(&store);
    while trials.remain().await {
        let browser = Browser::with_clock(&shop.world.clock);
        let presented = format!("{}/presented", shop.site.url);
        let request = WalletRequest::open(&browser.get(&presented).await).await;
        let form = request.encrypt(&shop.good_response(&request));
        let is_down = |reply: &Reply| reply.status == 503;

        trials.begin();
        let reply = (trials.step(request.post(&form), is_down, |_| request.post(&form))).await;
        let come_back = || browser.step(http().get(redirect_uri(&reply)));
        assert_eq!(
            trials
                .step(come_back(), is_down, |_| come_back())
                .await
                .status,
            303
        );
        trials.end();

        assert_eq!(
            browser.get(&presented).await.json()["claims"]["given_name"],
            "Erika-Test"
        );
        assert_eq!(request.post(&form).await.status, 400);
    }
}

#[tokio::test]
async fn a_session_ends_with_its_credential() {
    let shop = Shop::open(Framework::Tower);
    let wallet = shop
        .world
        .wallet(person(), json!({"exp": shop.world.clock.unix() + 600}));
    assert_eq!(
        shop.come_back(&wallet.answer(&shop.visit().await).await)
            .await
            .status,
        200
    );
    shop.world.clock.advance(900);
    shop.assert_logged_out().await;
}

#[tokio::test]
async fn beside_a_provider_the_wallet_is_offered_only_for_credentials() {
    for (needs, is_offered) in [
        (Requirements::new().presentation(pid()), true),
        (Requirements::new().claims(["given_name"]), false),
    ] {
        let world = World::new();
        let (op, _provider) = StandIn::start(Framework::Tower, Habits::default(), &world.clock);
        let shop = world.open(Framework::Tower, needs, |world, url| {
            op.register("shop", &format!("{url}/callback"));
            (world.login(url, world.signed()))
                .register(Registration::new(&op.issuer, "shop"))
                .verifier(world.verifier().trust(&op.issuer).build().unwrap())
        });
        let page = shop.visit().await;
        assert_eq!(page.text().contains("Log in with a wallet"), is_offered);
        assert_eq!(page.is_login_form(), !is_offered);
        if is_offered {
            let chosen = format!("{}?login_with=https://self-issued.me/v2", page.url);
            let reply = shop.wallet.answer(&shop.browser.get(chosen).await).await;
            assert_eq!(shop.come_back(&reply).await.status, 200);
        }
    }
    let page = Shop::needing(Framework::Tower, Requirements::new())
        .visit()
        .await;
    assert!(page.status == 500 && page.text().contains("Requirements::presentation"));
}

#[test]
fn each_mistake_in_the_settings_is_named() {
    let (world, url) = (World::new(), "https://shop.example");
    let by_name = || Openid4vp::x509_san_dns(world.own.certified_key());
    assert!(world.login(url, by_name()).build().is_ok());
    let alone = |it| Login::builder("https://shop.example/callback").register(it);
    let wallet = || Registration::openid4vp(world.signed());
    let shared = alone(wallet().redirect_uri("https://shop.example/callback"));
    for (login, cause) in [
        (
            world.login("https://other.example", by_name()),
            "other.example among its DNS names",
        ),
        (
            world.login(url, world.signed().verifier_info("jwt", 1)),
            "a string or an object",
        ),
        (alone(wallet()), "needs verifier()"),
        (alone(wallet().scopes(["email"])), "no scopes"),
        (
            shared
                .register(Registration::self_issued())
                .verifier(world.verifier().build().unwrap()),
            "for itself",
        ),
    ] {
        let error = login.build().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
