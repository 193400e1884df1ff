//! Logins through the proxy, at a provider that knows nothing of it.

use std::io::Write;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::response::Response;
use flate2::write::GzEncoder;
use serde_json::json;

use crate::support::{Certificate, Deployment, SHOP, get, header_of};

#[tokio::test]
async fn a_login_gets_what_is_both_requested_and_allowed() {
    let site = Deployment::new();
    let (_provider, _proxy) = (site.provider(), site.proxy(SHOP).await);

    let login = site.shop().log_in().await;

    let released = json!({
        "verification": {"trust_framework": "eidas"},
        "claims": {"given_name": "Alice-Test"},
    });
    assert_eq!(login.id_token().await.unwrap()["verified_claims"], released);
    assert_eq!(login.userinfo().await.json()["verified_claims"], released);
}

#[tokio::test]
async fn an_ordinary_login_keeps_the_providers_signature() {
    let site = Deployment::new();
    let (_provider, _proxy, shop) = (site.provider(), site.proxy(SHOP).await, site.shop());

    let login = shop.redeem(&shop.sign_in("scope", "openid").await).await;

    let theirs = get(format!("{}/jwks", site.upstream)).await.json();
    assert_eq!(
        header_of(login.token("id_token"))["kid"],
        theirs["keys"][0]["kid"]
    );
    assert_eq!(login.given_name().await, json!(null));
}

#[tokio::test]
async fn a_scope_asks_for_its_claims_and_the_page_shows_the_clients_name() {
    let site = Deployment::new();
    let config = r#"
        claims.file = "people.json"
        clients.shop = {name = "The Test Shop", verified_claims = ["birthdate", "family_name"]}
        scopes.age.verified_claims = ["birthdate"]
        scopes.surname.request = '''{"userinfo": {"verified_claims":
            {"verification": {"trust_framework": null}, "claims": {"family_name": null}}}}'''
    "#;
    let (_provider, _proxy, shop) = (site.provider(), site.proxy(config).await, site.shop());

    let consent = shop.sign_in("scope", "openid age surname").await;
    assert!(consent.text().contains("The Test Shop"));
    let login = shop.redeem(&shop.allow(&consent).await).await;

    let claims = &login.id_token().await.unwrap()["verified_claims"]["claims"];
    assert_eq!(claims, &json!({"birthdate": "1990-01-02"}));
    assert!(login.userinfo().await.body.contains("Example-Test"));
}

#[tokio::test]
async fn a_configured_limit_refuses_a_request() {
    let site = Deployment::new();
    let config = format!("limits.claims_bytes = 10\n{SHOP}");
    let (_provider, _proxy) = (site.provider(), site.proxy(&config).await);

    let callback = site
        .shop()
        .sign_in("claims", r#"{"id_token": {"verified_claims": {}}}"#)
        .await;

    assert_eq!(callback.error(), "invalid_request");
    assert!(callback.param("error_description").contains("10 bytes"));
}

#[tokio::test]
async fn an_issuer_may_have_a_path() {
    let mut site = Deployment::new();
    site.issuer.push_str("/realms/test");
    let _provider = site
        .private
        .serve(Router::new().nest("/realms/test", site.provider_routes()));
    let _proxy = site.proxy(SHOP).await;

    assert_eq!(site.shop().log_in().await.given_name().await, "Alice-Test");
    assert_eq!(
        site.folder.run("check --config claimlayer.toml").json(0)["ok"],
        true
    );
}

#[tokio::test]
async fn a_provider_may_compress_its_answers() {
    async fn gzip(response: Response) -> Response {
        let (mut head, body) = response.into_parts();
        let mut packed = GzEncoder::new(Vec::new(), flate2::Compression::fast());
        packed
            .write_all(&to_bytes(body, usize::MAX).await.unwrap())
            .unwrap();
        head.headers.remove("content-length");
        head.headers
            .insert("content-encoding", "gzip".parse().unwrap());
        Response::from_parts(head, Body::from(packed.finish().unwrap()))
    }
    let site = Deployment::new();
    let routes = site
        .provider_routes()
        .layer(axum::middleware::map_response(gzip));
    let (_provider, _proxy) = (site.private.serve(routes), site.proxy(SHOP).await);

    assert_eq!(site.shop().log_in().await.given_name().await, "Alice-Test");
}

#[tokio::test]
async fn an_https_upstream_is_trusted_by_its_ca_file_alone() {
    let (mut site, certificate) = (Deployment::new(), Certificate::new());
    site.upstream = site.upstream.replace("http:", "https:");
    let _provider = site
        .private
        .serve_with(site.provider_routes(), Some(&certificate));
    let config = format!("upstream_ca = 'ca.pem'\n{SHOP}");

    site.folder.write("ca.pem", Certificate::new().cert);
    let distrustful = site.proxy(&config).await;
    assert_eq!(site.discovery().await.status, 502);
    assert!(distrustful.log().contains("certificate"));
    drop(distrustful);

    site.folder.write("ca.pem", &certificate.cert);
    let _proxy = site.proxy(&config).await;
    assert_eq!(site.shop().log_in().await.given_name().await, "Alice-Test");
}

#[tokio::test]
async fn a_grant_survives_a_kill() {
    let site = Deployment::new();
    let (_provider, proxy) = (site.provider(), site.proxy(SHOP).await);
    let login = site.shop().log_in().await;

    drop(proxy);
    let _proxy = site.restart().await;

    assert_eq!(login.given_name().await, "Alice-Test");
    assert!(site.folder.path("claimlayer.db").exists());
}
