//! Malformed requests and configurations.

use claimlayer::assurance::Supported;
use claimlayer::provider::{ClientPolicy, Provider, ProviderLimits};

use super::*;
use crate::support::*;

on_both!(
    a_malformed_request_is_refused_at_once_with_its_pointer,
    a_malformed_signed_request_is_refused_after_the_login,
    a_refusal_comes_in_the_response_mode_that_was_asked_for,
    the_layer_never_redirects_on_its_own_word,
    a_malformed_push_is_a_plain_400,
    a_description_holds_only_the_characters_that_oauth_allows,
    a_repeated_parameter_is_refused,
    resource_may_be_repeated,
    a_request_past_a_limit_is_told_the_limit,
    a_body_past_the_limit_is_refused,
    rubbish_never_causes_a_server_error,
);

const POINTER: &str = "/id_token/verified_claims/claims/given_name";

fn malformed(client: &Client) -> Authorization {
    let mut wanted = asking(&[]);
    wanted["claims"]["given_name"] = json!("Ann");
    client
        .authorization()
        .with("claims", json!({"id_token": {"verified_claims": wanted}}))
}

async fn a_malformed_request_is_refused_at_once_with_its_pointer(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let (request, logged_in) = (malformed(&site.shop), site.browser());
    logged_in
        .log_in(site.blog.authorization().url(), "alice")
        .await;

    for browser in [site.browser(), logged_in] {
        for url in [
            request.url(),
            site.shop.url_with("request", &unsigned(&request.object())),
        ] {
            let callback = browser.get(url).await;

            assert_eq!(callback.error(), "invalid_request");
            assert!(callback.param("error_description").contains(POINTER));
            assert_eq!(callback.param("state"), request.param("state"));
        }
    }
}

async fn a_malformed_signed_request_is_refused_after_the_login(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let url = site
        .shop
        .url_with("request", &site.shop.sign(&malformed(&site.shop)));

    let callback = site.browser().log_in(url, "alice").await;

    assert_eq!(callback.error(), "invalid_request");
    assert!(callback.param("error_description").contains(POINTER));
}

async fn a_refusal_comes_in_the_response_mode_that_was_asked_for(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let browser = site.browser();

    let fragment = browser
        .get(
            malformed(&site.shop)
                .with("response_type", "id_token")
                .url(),
        )
        .await;
    let posted = browser
        .get(
            malformed(&site.shop)
                .with("response_mode", "form_post")
                .url(),
        )
        .await;

    assert_eq!(
        (fragment.error(), fragment.url.query()),
        ("invalid_request", None)
    );
    assert_eq!(
        browser.submit(posted.form()).await.error(),
        "invalid_request"
    );
}

async fn the_layer_never_redirects_on_its_own_word(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for request in [
        malformed(&site.shop),
        site.bank.asks_for(&["given_name"]).with("prompt", "none"),
    ] {
        for mode in ["query", "form_post"] {
            let request = request
                .clone()
                .with("redirect_uri", "https://other.example/");

            let page = site
                .browser()
                .get(request.with("response_mode", mode).url())
                .await;

            assert_eq!(
                (page.status, page.body.as_str()),
                (400, "Unregistered redirect_uri")
            );
        }
    }
}

async fn a_malformed_push_is_a_plain_400(framework: Framework) {
    let site = Wrapped::start(framework).await;

    let reply = site.shop.try_push(&malformed(&site.shop).params).await;

    assert_eq!(reply.refusal(), (400, "invalid_request".into()));
    assert!(
        reply.json()["error_description"]
            .as_str()
            .unwrap()
            .contains(POINTER)
    );
}

async fn a_description_holds_only_the_characters_that_oauth_allows(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let mut wanted = asking(&[]);
    wanted["claims"]["名\"\\\r\n"] = json!(1);

    let callback = site
        .browser()
        .get(
            site.shop
                .authorization()
                .with("claims", in_both(wanted))
                .url(),
        )
        .await;

    // RFC 6749, section 4.1.2.1.
    let allowed = |c| matches!(c, ' '..='~') && c != '"' && c != '\\';
    assert!(callback.param("error_description").chars().all(allowed));
}

async fn a_repeated_parameter_is_refused(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for name in [
        "claims",
        "scope",
        "state",
        "nonce",
        "client_id",
        "redirect_uri",
        "code_challenge",
    ] {
        let mut request = site.shop.asks_for(&["given_name"]);
        let value = request.param(name).to_owned();
        request.params.push(name, value);

        let page = site.browser().log_in(request.url(), "alice").await;
        let pushed = site.shop.try_push(&request.params).await;

        assert_refused(&page, name);
        assert_eq!(pushed.refusal(), (400, "invalid_request".into()));
    }
}

async fn resource_may_be_repeated(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let mut request = site
        .shop
        .asks_for(&["given_name"])
        .with("resource", "https://api.example");
    request.params.push("resource", "https://api.example/v2");

    let tokens = site.log_in(&site.shop, &request, "alice").await;

    assert_released(&site.shop, &tokens, alices_name()).await;
    assert_eq!(site.op.last("/authorize").params().all("resource").len(), 2);
}

async fn a_request_past_a_limit_is_told_the_limit(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let mut long = asking(&[]);
    long["claims"]["given_name"] = json!({"value": "x".repeat(65 * 1024)});
    let mut deep = asking(&[]);
    deep["claims"]["address"] = (0..40).fold(Value::Null, |inner, _| json!({"a": inner}));
    let many = json!(vec![asking(&["given_name"]); 65]);

    for (wanted, limits) in [
        (long, ["65536", "64 KiB"]),
        (deep, ["32"; 2]),
        (many, ["64"; 2]),
    ] {
        let request = site
            .shop
            .authorization()
            .with("claims", json!({"id_token": {"verified_claims": wanted}}));

        let callback = site
            .browser()
            .post(&request.endpoint, &request.params)
            .await;

        assert_eq!(callback.error(), "invalid_request");
        let description = callback.param("error_description");
        assert!(
            limits.iter().any(|limit| description.contains(limit)),
            "{description}"
        );
    }
}

async fn a_body_past_the_limit_is_refused(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site
        .shop
        .asks_for(&["given_name"])
        .with("padding", "x".repeat(1024 * 1024));

    let reply = site.shop.try_push(&request.params).await;

    assert_eq!(reply.status, 413);
    assert!(
        reply.body.contains("1048576") || reply.body.contains("1 MiB"),
        "{reply:?}"
    );
}

async fn rubbish_never_causes_a_server_error(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let browser = site.browser();
    let valid = site.shop.asks_for(&["given_name"]);
    browser.get(valid.url()).await;
    let cookies = browser.cookies(&valid.endpoint);
    let names = [
        "claims",
        "request",
        "request_uri",
        "redirect_uri",
        "response_type",
        "response_mode",
        "nonce",
        "state",
        "scope",
        "id_token_hint",
        "code",
        "client_id",
    ];
    for rubbish in ["", "%ff%00", "..", "e30.e30.", "%7B%22verified_claims"] {
        let cookie: Vec<_> = cookies
            .0
            .iter()
            .map(|(name, _)| format!("{name}={rubbish}"))
            .collect();
        let queries = names.map(|name| {
            format!(
                "{}&{name}={rubbish}",
                valid.clone().without(name).params.encode()
            )
        });
        for query in queries {
            for path in [
                "authorize",
                "par",
                "token",
                "userinfo",
                "logout",
                "claimlayer/consent",
            ] {
                let request = match path {
                    "authorize" | "logout" => {
                        http().get(format!("{}/{path}?{query}", site.op.issuer))
                    }
                    _ => http()
                        .post(format!("{}/{path}", site.op.issuer))
                        .body(query.clone()),
                };
                let request = request.header("content-type", "application/x-www-form-urlencoded");

                let reply = send(request.header("cookie", cookie.join("; "))).await;

                assert!(reply.status < 500, "{path}?{query}: {reply:?}");
            }
        }
    }
}

#[test]
fn a_bad_configuration_fails_in_build() {
    let issuer = "https://id.example";
    let policy = || ClientPolicy::new().verified_claims(["given_name"]);
    let bare = || {
        Provider::builder(issuer)
            .keys(layer_keys())
            .client("shop", policy())
    };
    let with_issuer = |issuer| usual_provider(issuer).records(TestRecords::new());
    let cases = [
        (with_issuer("id.example"), "issuer"),
        (with_issuer("http://id.example"), "https"),
        (with_issuer("https://id.example?tenant=1"), "issuer"),
        (with_issuer("https://id.example#top"), "issuer"),
        (with_issuer(issuer).back_channel("not a URL"), "back"),
        (
            with_issuer(issuer).code_lifetime(std::time::Duration::ZERO),
            "lifetime",
        ),
        (
            bare().supported(Supported::new().trust_frameworks(["eidas"])),
            "record",
        ),
        (
            with_issuer(issuer).limits(ProviderLimits::new().max_document_bytes(0)),
            "max_document_bytes",
        ),
        (
            with_issuer(issuer)
                .limits(ProviderLimits::new().pending_lifetime(std::time::Duration::ZERO)),
            "pending_lifetime",
        ),
        (bare().records(TestRecords::new()), "trust_frameworks"),
        (
            with_issuer(issuer).client("blog", policy().attachments(true)),
            "evidence",
        ),
    ];
    assert!(with_issuer(issuer).build().is_ok());
    for (builder, word) in cases {
        let message = builder.build().err().map(|error| error.to_string());
        assert!(
            message.as_ref().is_some_and(|text| text.contains(word)),
            "{word}: {message:?}"
        );
    }
}

/// When the parameter in doubt says where the client is, only a page can carry the refusal.
#[track_caller]
fn assert_refused(page: &Page, name: &str) {
    if page.reached_client() {
        assert_eq!(page.error(), "invalid_request");
        assert!(page.param("error_description").contains(name));
    } else {
        assert_eq!(page.status, 400);
        assert!(page.body.contains(name), "{page:?}");
    }
}
