//! A provider that we did not write: the oauth2-test-server crate, unmodified.

use actix_web::{App, HttpRequest, web};
use axum::body::{Body, to_bytes};
use claimlayer::provider::ClientPolicy;
use oauth2_test_server::config::IssuerConfig;
use oauth2_test_server::router::build_router;
use oauth2_test_server::store::AppState;
use tower::ServiceExt;

use super::*;
use crate::support::*;

on_both!(
    oauth2_test_server_gains_verified_claims,
    oauth2_test_server_serves_ordinary_logins_as_before,
);

async fn oauth2_test_server_gains_verified_claims(framework: Framework) {
    let (client, _server) = start(framework).await;
    let browser = Browser::new();

    let request = client.asks_for(&["given_name", "birthdate"]);
    let form = browser.get(request.url()).await.form();
    let callback = browser
        .submit(form.tick_all().untick("birthdate").press("allow"))
        .await;
    let tokens = client.redeem(&request, &callback).await;
    assert_released(&client, &tokens, alices_name()).await;
    assert_eq!(tokens.claims["c_hash"], half_hash("RS256", callback.code()));

    // Its refresh gives no ID token.
    let refreshed = client.refresh(&client.refresh(&tokens).await).await;
    assert_eq!(
        client.userinfo(refreshed.access_token()).await["verified_claims"],
        alices_name()
    );

    let posted = client
        .authorization()
        .with("scope", "openid identity")
        .with("response_mode", "form_post");
    let page = allow(&browser, &browser.get(posted.url()).await).await;
    let tokens = client
        .redeem(&posted, &browser.submit(page.form()).await)
        .await;
    assert_released(&client, &tokens, alices_identity()).await;

    // It does not encode `state`, so this one reaches the client with a space for its plus.
    let unencoded = client.asks_for(&["given_name"]).with("state", "a+b/c==");
    let callback = allow(&browser, &browser.get(unencoded.url()).await).await;
    let tokens = client
        .accept(client.try_redeem(&unencoded, callback.code()).await)
        .await;
    assert_released(&client, &tokens, alices_name()).await;
}

async fn oauth2_test_server_serves_ordinary_logins_as_before(framework: Framework) {
    let (client, _server) = start(framework).await;
    let request = client.authorization();

    let tokens = client
        .redeem(&request, &Browser::new().get(request.url()).await)
        .await;

    assert_eq!(tokens.claims["sub"], "alice");
    assert_nothing_released(&client, &tokens).await;
}

async fn start(framework: Framework) -> (Client, Server) {
    Logs::capture();
    let port = Port::free();
    let issuer = port.url();
    let state = AppState::new(IssuerConfig {
        host: "127.0.0.1".into(),
        port: url::Url::parse(&issuer).unwrap().port().unwrap(),
        default_user_id: "alice".into(),
        ..IssuerConfig::default()
    });
    let redirect_uri = "https://app.example/callback";
    let metadata = json!({"redirect_uris": [redirect_uri], "scope": "openid"});
    let id = state.register_client(metadata).await.unwrap().client_id;
    let policy = ClientPolicy::new().verified_claims(["given_name", "birthdate"]);
    let provider = usual_provider(&issuer)
        .records(TestRecords::new())
        .client(&id, policy);
    let (provider, router) = (provider.build().unwrap(), build_router(state));
    let server = match framework {
        Framework::Tower => port.serve_axum(router.layer(provider.layer())),
        Framework::Actix => port.serve_actix(move || {
            App::new()
                .app_data(router.clone())
                .default_service(web::to(forward))
                .wrap(claimlayer_actix::provider(provider.clone()))
        }),
    };
    let client = Client::discover(&issuer, &id).await;
    (
        Client {
            redirect_uri: redirect_uri.into(),
            ..client
        },
        server,
    )
}

async fn forward(request: HttpRequest, body: web::Payload) -> actix_web::HttpResponse {
    let router = request.app_data::<axum::Router>().unwrap().clone();
    let request = from_actix(&request, body).await.map(Body::from);
    let (head, body) = router.oneshot(request).await.unwrap().into_parts();
    to_actix(http::Response::from_parts(
        head,
        to_bytes(body, usize::MAX).await.unwrap().to_vec(),
    ))
}
