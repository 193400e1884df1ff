//! The example provider by itself, so that what the demo wraps is a real provider.

use plain_provider::PlainProvider;

use crate::support::{Authorization, Browser, Client, Page, Port, Server, StandIn};

async fn start() -> (Client, Client, Server) {
    let port = Port::free();
    let mut provider = PlainProvider::new(port.url());
    for id in ["shop", "bank"] {
        let client = plain_provider::Client::confidential(id, StandIn::secret_of(id));
        provider = provider.client(client.redirect_uri(format!("https://{id}.example/callback")));
    }
    let server = port.serve_axum(provider.into_router().unwrap());
    let shop = Client::discover(&server.url, "shop").await;
    (shop, Client::discover(&server.url, "bank").await, server)
}

async fn sign_in(request: &Authorization) -> Page {
    let browser = Browser::new();
    let form = browser.get(request.url()).await.form();
    browser.submit(form.press("bob")).await
}

#[tokio::test]
async fn userinfo_follows_the_scope_and_a_refresh_token_works_once() {
    let (shop, bank, _server) = start().await;
    let request = shop.authorization().with("scope", "openid email");
    let tokens = shop.redeem(&request, &sign_in(&request).await).await;
    assert_eq!(bank.try_refresh(&tokens, None).await.status, 400);
    let wider = shop.try_refresh(&tokens, Some("openid profile")).await;
    assert_eq!(wider.refusal(), (400, "invalid_scope".into()));

    let refreshed = shop.refresh(&tokens).await;
    assert_eq!(
        shop.userinfo(refreshed.access_token()).await,
        serde_json::json!({"sub": "bob", "email": "bob@example.com"})
    );
    assert_eq!(shop.try_refresh(&tokens, None).await.status, 400);
}

#[tokio::test]
async fn a_code_needs_its_client_and_its_verifier() {
    let (shop, bank, _server) = start().await;
    let (request, other) = (shop.authorization(), shop.authorization());
    let impostor = Client {
        secret: "wrong".into(),
        ..shop.clone()
    };
    for (client, remembered, error) in [
        (&bank, &request, "invalid_grant"),
        (&shop, &other, "invalid_grant"),
        (&impostor, &request, "invalid_client"),
    ] {
        let reply = client
            .try_redeem(remembered, sign_in(&request).await.code())
            .await;
        assert_eq!(reply.refusal().1, error);
    }
}

#[tokio::test]
async fn only_a_registered_redirect_uri_hears_of_an_error() {
    let (shop, _, _server) = start().await;
    let silent = shop.authorization().with("prompt", "none");
    assert_eq!(
        Browser::new().get(silent.url()).await.error(),
        "login_required"
    );

    let elsewhere = silent.with("redirect_uri", "https://elsewhere.example/");
    let page = Browser::new().get(elsewhere.url()).await;
    assert!(page.status == 400 && !page.reached_client());
}
