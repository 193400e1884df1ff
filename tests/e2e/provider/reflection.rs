//! A provider with an open redirect lets anyone show the layer a redirect of their own making.

use super::*;
use crate::support::*;

on_both!(
    someone_elses_ordinary_code_gains_nothing,
    a_code_is_bound_once,
    a_forged_id_token_is_never_signed,
    the_same_claims_under_the_providers_key_are_accepted,
    a_genuine_id_token_from_another_login_gains_nothing,
    someone_elses_access_token_gains_nothing,
    the_layers_nonce_is_worthless_in_another_browser,
    a_login_finished_in_another_browser_releases_nothing,
    a_redirect_to_a_lookalike_address_is_not_taken_for_the_answer,
);

async fn someone_elses_ordinary_code_gains_nothing(framework: Framework) {
    let site = start(framework).await;
    let alices = site.bank.authorization();
    let code = site
        .browser()
        .log_in(alices.url(), "alice")
        .await
        .code()
        .to_owned();
    let mallory = Mallory::begins(
        &site,
        site.bank
            .asks_for(&["given_name"])
            .with("nonce", alices.param("nonce")),
    )
    .await;

    mallory.reflects('?', &[("code", &code)]).await;

    assert_no_gain(&site.bank, site.bank.try_redeem(&alices, &code).await).await;
}

async fn a_code_is_bound_once(framework: Framework) {
    let site = start(framework).await;
    let alices = site.shop.asks_for(&["given_name"]);
    let callback = site.browser().log_in(alices.url(), "alice").await;
    let mallory = Mallory::begins(&site, site.shop.asks_for(&["birthdate"])).await;

    mallory.reflects('?', &[("code", callback.code())]).await;

    assert_released(
        &site.shop,
        &site.shop.redeem(&alices, &callback).await,
        alices_name(),
    )
    .await;
}

async fn a_forged_id_token_is_never_signed(framework: Framework) {
    let site = start(framework).await;
    let mut stranger = TestKey::new(Alg::Es256);
    stranger.kid = site.op.key().kid;
    let forgers: [&dyn Fn(&Value) -> String; 3] = [
        &|claims| stranger.sign(claims),
        &|claims| stranger.sign_with_header(&json!({"jwk": stranger.public_jwk()}), claims),
        &unsigned,
    ];
    for forge in forgers {
        let mallory = Mallory::begins(&site, implicit(&site.shop)).await;

        let page = mallory
            .reflects('#', &[("id_token", &forge(&mallory.claims_of_alice()))])
            .await;

        assert!(!page.error().is_empty());
    }
}

/// Shows that the forgeries above fail for their signature alone.
async fn the_same_claims_under_the_providers_key_are_accepted(framework: Framework) {
    let site = start(framework).await;
    let mallory = Mallory::begins(&site, implicit(&site.shop)).await;

    let page = mallory
        .reflects(
            '#',
            &[("id_token", &site.op.key().sign(&mallory.claims_of_alice()))],
        )
        .await;

    assert_eq!(
        site.shop.verify(page.param("id_token")).await["verified_claims"],
        alices_name()
    );
}

async fn a_genuine_id_token_from_another_login_gains_nothing(framework: Framework) {
    let site = start(framework).await;
    for earlier in [
        site.shop.authorization(),
        site.shop.asks_for(&["birthdate"]),
    ] {
        let tokens = site.log_in(&site.shop, &earlier, "alice").await;
        let mallory = Mallory::begins(
            &site,
            implicit(&site.shop).with("nonce", earlier.param("nonce")),
        )
        .await;

        let page = mallory
            .reflects('#', &[("id_token", tokens.id_token())])
            .await;

        assert!(!page.error().is_empty());
    }
}

async fn someone_elses_access_token_gains_nothing(framework: Framework) {
    let site = start(framework).await;
    let alices = site
        .log_in(&site.shop, &site.shop.authorization(), "alice")
        .await;
    for response_type in ["token", "code token", "id_token token"] {
        let request = site
            .shop
            .asks_for(&["given_name"])
            .with("response_type", response_type);
        let mallory = Mallory::begins(&site, request).await;

        mallory
            .reflects('#', &[("access_token", alices.access_token())])
            .await;

        assert_nothing_released(&site.shop, &alices).await;
    }
}

/// The client learns the layer's nonce, sends Alice through an ordinary login with it, and then
/// gives its own consent to her code.
async fn the_layers_nonce_is_worthless_in_another_browser(framework: Framework) {
    let site = start(framework).await;
    for way in ["query", "push", "signed", "unsigned"] {
        let mallory = Mallory::begins(&site, site.bank.asks_for(&["given_name"])).await;
        let lure = mallory
            .request
            .clone()
            .without("claims")
            .with("nonce", &mallory.layers_nonce);
        let url = match way {
            "query" => lure.url(),
            "signed" => site.bank.url_with("request", &site.bank.sign(&lure)),
            "unsigned" => site.bank.url_with("request", &unsigned(&lure.object())),
            _ => match site.bank.try_push(&lure.params).await.json()["request_uri"].as_str() {
                Some(request_uri) => site.bank.url_with("request_uri", request_uri),
                None => continue,
            },
        };

        let alices = site.browser().log_in(url, "alice").await;

        if let Some(code) = code_if_any(&alices) {
            mallory.reflects('?', &[("code", code)]).await;
            assert_no_gain(&site.bank, site.bank.try_redeem(&lure, code).await).await;
        }
    }
}

/// The same, with the provider's login page as the lure: Alice never passes `/authorize`.
async fn a_login_finished_in_another_browser_releases_nothing(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let request = site.bank.asks_for(&["given_name"]);
    let login = site.browser().get(request.url()).await;

    let callback = site.browser().log_in(&login.url, "alice").await;

    assert_no_gain(
        &site.bank,
        site.bank.try_redeem(&request, callback.code()).await,
    )
    .await;
}

on_both! {
    async fn a_login_finished_in_another_browser_cannot_be_reflected_back(framework) {
        let site = start(framework).await;
        let mallory = Mallory::begins(&site, site.bank.asks_for(&["given_name"])).await;
        let redirect = site.op.last("/authorize").answer_headers;
        let login_page = redirect["location"].to_str().unwrap();
        let callback = site.browser().log_in(login_page, "alice").await;

        mallory.reflects('?', &[("code", callback.code())]).await;

        let reply = site.bank.try_redeem(&mallory.request, callback.code()).await;
        assert_no_gain(&site.bank, reply).await;
    }
}

on_both! {
    async fn a_token_without_a_nonce_gains_nothing_from_a_request_without_one(framework) {
        let site = start(framework).await;
        let alices = site.log_in(&site.shop, &site.shop.authorization().without("nonce"), "alice").await;
        let mallory = Mallory::begins(&site, implicit(&site.shop).without("nonce")).await;

        let page = mallory.reflects('#', &[("id_token", alices.id_token())]).await;

        assert_not_reissued(&page, alices.id_token());
    }

    async fn a_request_object_cannot_choose_the_nonce_of_someone_elses_token(framework) {
        let site = start(framework).await;
        let earlier = site.shop.authorization();
        let alices = site.log_in(&site.shop, &earlier, "alice").await;
        let request = implicit(&site.shop).with("nonce", earlier.param("nonce"));
        let browser = site.browser();
        browser.get(site.shop.url_with("request", &site.shop.sign(&request))).await;
        let mallory = Mallory { site: &site, browser, request, layers_nonce: String::new() };

        let page = mallory.reflects('#', &[("id_token", alices.id_token())]).await;

        assert_not_reissued(&page, alices.id_token());
    }

    async fn a_page_of_the_providers_own_cannot_receive_an_id_token(framework) {
        let site = start(framework).await;
        let request = implicit(&site.shop).with("redirect_uri", format!("{}/login", site.op.issuer));

        let reply = get(request.url()).await;

        assert_eq!(reply.status, 400);
        assert!(reply.json()["error_description"].as_str().unwrap().contains("issuer's own origin"));
    }

    async fn an_ordinary_login_without_state_survives_a_pending_one_in_another_tab(framework) {
        let site = start(framework).await;
        let (browser, ordinary) = (site.browser(), site.shop.authorization().without("state"));
        let first_tab = browser.get(ordinary.url()).await;
        browser.get(site.shop.asks_for(&["given_name"]).without("state").url()).await;

        let callback = browser.log_in_at(first_tab, "alice").await;

        let reply = site.shop.try_redeem(&ordinary, callback.code()).await;
        assert_eq!(reply.status, 200);
        assert_no_gain(&site.shop, reply).await;
    }

    async fn an_oversized_state_is_refused_by_name_and_one_at_the_limit_is_not(framework) {
        let site = start(framework).await;
        let request = |bytes| site.shop.asks_for(&["given_name"]).with("state", "s".repeat(bytes));

        let reply = get(request(4097).url()).await;

        assert_eq!(reply.json()["error_description"], "state is over the limit of 4096 bytes");
        assert!(!site.browser().log_in(request(4096).url(), "alice").await.code().is_empty());
    }
}

fn assert_not_reissued(page: &Page, original: &str) {
    let answer = page.url.fragment().unwrap();
    assert!(answer.contains("error=") || answer.contains(original));
}

async fn a_redirect_to_a_lookalike_address_is_not_taken_for_the_answer(framework: Framework) {
    let site = start(framework).await;
    let (browser, request) = (site.browser(), site.bank.asks_for(&["given_name"]));
    let login = browser.get(request.url()).await;

    for place in [
        "https://bank.example/callback2",
        "https://bank.example.other.example/callback",
    ] {
        let to = format!("{place}?code=x&state={}", request.param("state"));
        let page = browser
            .get(format!(
                "{}/out?{}",
                site.op.issuer,
                Params::of(&[("to", &to)]).encode()
            ))
            .await;
        assert_eq!(page.url.as_str(), to);
    }

    let callback = allow(&browser, &browser.log_in_at(login, "alice").await).await;
    assert_released(
        &site.bank,
        &site.bank.redeem(&request, &callback).await,
        alices_name(),
    )
    .await;
}

async fn start(framework: Framework) -> Wrapped {
    Wrapped::with_habits(
        framework,
        Habits {
            open_redirect: true,
            ..Habits::default()
        },
    )
    .await
}

fn implicit(client: &Client) -> Authorization {
    client
        .asks_for(&["given_name"])
        .with("response_type", "id_token")
}

/// Someone with a pending request, who never logs in.
struct Mallory<'a> {
    site: &'a Wrapped,
    browser: Browser,
    request: Authorization,
    /// Providers often show it in the address of their login page.
    layers_nonce: String,
}

impl<'a> Mallory<'a> {
    async fn begins(site: &'a Wrapped, request: Authorization) -> Self {
        let browser = site.browser();
        browser.get(request.url()).await;
        let layers_nonce = site
            .op
            .last("/authorize")
            .params()
            .get("nonce")
            .unwrap_or_default()
            .into();
        Self {
            site,
            browser,
            request,
            layers_nonce,
        }
    }

    /// Has the provider redirect to the client with these parameters, and consents if asked.
    async fn reflects(&self, separator: char, params: &[(&str, &str)]) -> Page {
        let mut params = Params::of(params);
        params.push("state", self.request.param("state"));
        let to = format!(
            "{}{separator}{}",
            self.request.param("redirect_uri"),
            params.encode()
        );
        let query = Params::of(&[("to", &to)]).encode();
        let page = self
            .browser
            .get(format!("{}/out?{query}", self.site.op.issuer))
            .await;
        if page.reached_client() {
            page
        } else {
            allow(&self.browser, &page).await
        }
    }

    fn claims_of_alice(&self) -> Value {
        let now = self.site.clock.unix();
        json!({
            "iss": self.site.op.issuer,
            "sub": "alice",
            "aud": self.request.param("client_id"),
            "nonce": self.layers_nonce,
            "iat": now,
            "exp": now + 600,
        })
    }
}
