//! The key file and its rotation.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use claimlayer::jose::{Algorithm, Keys};
use serde_json::{Value, json};

use crate::support::{Deployment, Login, Proxy, SHOP, eventually, get, header_of};

fn rotate(site: &Deployment, options: &str) -> Value {
    site.folder
        .run(&format!("keys rotate --config claimlayer.toml {options}"))
        .json(0)
}

fn kid(login: &Login) -> Value {
    header_of(login.token("id_token"))["kid"].take()
}

fn mode(site: &Deployment) -> u32 {
    site.folder
        .path("keys.json")
        .metadata()
        .unwrap()
        .permissions()
        .mode()
        & 0o777
}

async fn login_signed_by(site: &Deployment, key: &Value) -> Login {
    eventually(async || Some(site.shop().log_in().await).filter(|login| kid(login) == *key)).await
}

#[tokio::test]
async fn replicas_that_start_together_share_one_private_key_file() {
    let site = Deployment::new();
    std::fs::remove_file(site.folder.path("keys.json")).unwrap();
    let _provider = site.provider();
    site.configure(SHOP);
    let any_port = format!(
        "listen = '127.0.0.1:0'\n{}",
        site.folder
            .read("claimlayer.toml")
            .split_once('\n')
            .unwrap()
            .1
    );
    site.folder.write("claimlayer.toml", any_port);

    let replicas = [(); 3].map(|()| Proxy::spawn(&site.folder.path("claimlayer.toml")));

    let (mut published, mut creators) = (Vec::new(), 0);
    for replica in &replicas {
        let event = replica.event("listening").await;
        published.push(
            get(format!("http://{}/jwks", event["listen"].as_str().unwrap()))
                .await
                .json(),
        );
        creators += replica.log().matches("created the key file").count();
    }
    assert!(published.iter().all(|keys| *keys == published[0]));
    assert_eq!((creators, mode(&site)), (1, 0o600));
}

#[tokio::test]
async fn a_new_key_is_published_before_it_signs() {
    let site = Deployment::new();
    let (_provider, _proxy) = (site.provider(), site.proxy(SHOP).await);
    let before = site.shop().log_in().await;

    let waiting = rotate(&site, "")["added"][0].take();

    let is_published = async || {
        get(site.url("/jwks"))
            .await
            .body
            .contains(waiting.as_str().unwrap())
    };
    eventually(async || is_published().await.then_some(())).await;
    assert_eq!(kid(&site.shop().log_in().await), kid(&before));
    assert_eq!(mode(&site), 0o600);

    let sooner = rotate(&site, "--after 3");
    assert_eq!(sooner["removed"], json!([waiting]));
    let after = login_signed_by(&site, &sooner["added"][0]).await;
    assert!(after.id_token().await.is_ok() && before.id_token().await.is_ok());
    assert_eq!(before.given_name().await, "Alice-Test");
}

#[tokio::test]
async fn retired_keys_stay_until_they_are_dropped() {
    let site = Deployment::new();
    let (_provider, _proxy) = (site.provider(), site.proxy(SHOP).await);
    let first = site.shop().log_in().await;

    rotate(&site, "--after 0");
    let third = login_signed_by(&site, &rotate(&site, "--after 0")["added"][0]).await;
    assert!(first.id_token().await.is_ok());

    login_signed_by(
        &site,
        &rotate(&site, "--after 0 --drop-retired")["added"][0],
    )
    .await;
    assert!(first.id_token().await.is_err());
    assert!(third.id_token().await.is_ok());
}

#[tokio::test]
async fn a_key_file_with_another_server_key_is_ignored() {
    let site = Deployment::new();
    let (_provider, proxy) = (site.provider(), site.proxy(SHOP).await);
    let before = site.shop().log_in().await;

    let foreign = Keys::generate_for([Algorithm::ES256]).unwrap();
    site.folder.write("next.json", foreign.to_private_json());
    std::fs::rename(site.folder.path("next.json"), site.folder.path("keys.json")).unwrap();

    let event = proxy.event("the key file is invalid").await;
    assert!(
        event["cause"]
            .as_str()
            .unwrap()
            .contains("another server key")
    );
    assert_eq!(kid(&site.shop().log_in().await), kid(&before));
}

/// Each file has three generations of keys: the next, the one that signs, and a retired one.
#[tokio::test]
async fn the_key_file_of_every_release_still_serves_and_rotates() {
    let files: Vec<_> = fixtures().read_dir().unwrap().collect();
    assert!(!files.is_empty());
    for file in files {
        let (site, text) = (
            Deployment::new(),
            std::fs::read(file.unwrap().path()).unwrap(),
        );
        site.folder.write("keys.json", &text);
        let file: Value = serde_json::from_slice(&text).unwrap();
        let keys = file["keys"].as_array().unwrap().iter();
        let rsa: Vec<_> = keys
            .filter(|key| key["kty"] == "RSA")
            .map(|key| &key["kid"])
            .collect();
        let (_provider, _proxy) = (site.provider(), site.proxy(SHOP).await);

        let login = site.shop().log_in().await;

        assert!(login.id_token().await.is_ok());
        assert_eq!(kid(&login), *rsa[1]);
        let published = get(site.url("/jwks")).await.body;
        assert!(
            rsa.iter()
                .all(|kid| published.contains(kid.as_str().unwrap()))
        );
        assert_eq!(
            rotate(&site, "--drop-retired")["removed"],
            json!([rsa[0], rsa[2]])
        );
    }
}

/// See docs/storage.md.
#[test]
#[ignore = "writes tests/fixtures/keys/VERSION.json"]
fn write_fixture() {
    let site = Deployment::new();
    site.configure(SHOP);
    rotate(&site, "--after 0");
    rotate(&site, "--after 3000000000");
    let file = fixtures().join(concat!(env!("CARGO_PKG_VERSION"), ".json"));
    std::fs::write(file, site.folder.read("keys.json")).unwrap();
}

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/fixtures/keys")
}
