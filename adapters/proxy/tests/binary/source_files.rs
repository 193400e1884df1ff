//! The files of claim sources, the vault and JSON-LD contexts, as people write them.

use serde_json::{Value, json};

use crate::support::{Alg, Deployment, SHOP, TestKey, as_saved};

const CONFIG: &str = "
sources.file = 'sources.json'
vault.file = 'vault.json'
held_types.Card.claims = ['given_name']
held_contexts.'https://vocabulary.example/v1' = 'terms.json'
";
const TERMS: &str = "{\n\"@context\": {\"Card\": \"urn:test:Card\"}\n}";

fn deployment() -> (Deployment, String) {
    let site = Deployment::new();
    for (name, text) in [
        ("sources.json", ""),
        ("vault.json", ""),
        ("terms.json", TERMS),
    ] {
        site.folder.write(name, text);
    }
    let policy =
        "source_claims = ['groups']\nheld_credentials = ['Card']\nheld_formats = ['vc_jwt']";
    (site, [CONFIG, SHOP, policy].concat())
}

#[tokio::test]
async fn they_are_read_however_they_were_saved_or_pasted() {
    let card = TestKey::new(Alg::Es256).sign(&json!({"iss": "https://club.example", "vc": {
        "@context": ["https://www.w3.org/2018/credentials/v1"],
        "type": ["VerifiableCredential", "Card"],
        "credentialSubject": {"given_name": "Alice-Test"},
    }}));
    let wrapped = format!("{}\n  {}", &card[..60], &card[60..]);
    let club = json!({"endpoint": "https://club.example/groups", "access_token": " test-token ", "claims": ["groups"]});
    let saved = |person: Value| as_saved(&format!("{:#}", json!({"alice": person})));
    let files = (saved(json!({"club": club})).into_iter())
        .zip(saved(json!([{"credential": wrapped}])))
        .zip(as_saved(TERMS));
    let wanted =
        json!({"groups": null, "verifiable_credential": {"credential_types": [{"type": "Card"}]}});

    for ((sources, vault), terms) in files {
        let (site, config) = deployment();
        for (name, bytes) in [
            ("sources.json", sources),
            ("vault.json", vault),
            ("terms.json", terms),
        ] {
            site.folder.write(name, bytes);
        }
        let (_provider, _proxy) = (site.provider(), site.proxy(&config).await);
        let shop = site.shop();

        let callback = shop
            .sign_in("claims", &json!({"userinfo": wanted}).to_string())
            .await;

        let sources = &shop.redeem(&callback).await.userinfo().await.json()["_claim_sources"];
        assert_eq!(sources["club"]["access_token"], "test-token");
        assert_eq!(sources["credential"]["value"], card);
    }
}

#[test]
fn a_mistake_is_named_at_its_line_in_the_file() {
    let no_token = r#"{"alice": {"club": {"endpoint": "https://club.example", "claims": ["groups"], "access_token": ""}}}"#;
    for (name, text, words) in [
        (
            "sources.json",
            "{\"bob\": {},\n\"alice\": {\n\"kyc\": {\"jwt\": 1}}}",
            ["line 3", "unknown key `jwt`"],
        ),
        (
            "sources.json",
            "{\"alice\": {},\n\"alice\": {}}",
            ["line 2", "listed twice"],
        ),
        ("sources.json", no_token, ["club", "access_token is empty"]),
        (
            "vault.json",
            "{\"alice\": [],\n\"alice\": []}",
            ["line 2", "listed twice"],
        ),
        (
            "vault.json",
            "{\"bob\": [],\n\"alice\": [{\"token\": 1}]}",
            ["line 2, column 18", "unknown key"],
        ),
        (
            "terms.json",
            "{\"@context\": {},\n}",
            ["line 2", "trailing comma"],
        ),
        ("terms.json", "// terms\n{}", ["line 1", "no comments"]),
    ] {
        let (site, config) = deployment();
        site.configure(&config);
        site.folder.write(name, text);

        let ran = site.folder.run("check --config claimlayer.toml");

        ran.assert_says(2, &[name, words[0], words[1]]);
        assert!(!ran.stderr.contains("alice"), "{ran:?}");
    }
}
