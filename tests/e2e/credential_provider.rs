//! OpenID Connect Credential Provider: a request object that the holder's key signs.

use claimlayer::credential::Format;
use claimlayer::credential::did::{did_jwk, did_key};
use claimlayer::jose::PublicKey;
use claimlayer::provider::{ClientPolicy, Consent, CredentialType};
use josekit::jwe::{self, JweEncrypter, JweHeader};
use josekit::jwk::Jwk;
use serde_json::{Value, json};

use crate::support::*;

on_both! {
    async fn the_token_response_holds_the_requested_claims_bound_to_sub_jwk(framework) {
        let holder = Holder::start(framework, Consent::Granted).await;

        let credential = holder.credential(&holder.url(&holder.object())).await;

        assert_eq!(credential["format"], "jwt");
        let claims = verify(credential["data"].as_str().unwrap(), &holder.client.key_set().await).unwrap();
        assert_eq!(claims["sub_jwk"]["x"], holder.key.public_jwk()["x"]);
        assert_eq!((&claims["given_name"], &claims["birthdate"]), (&json!("Alice-Test"), &json!("1990-01-02")));
        assert_eq!(claims.get("family_name"), None);
        let seen = holder.site.op.last("/authorize").params();
        assert_eq!([seen.get("scope"), seen.get("request"), seen.get("claims"), seen.get("sub_jwk")], [Some("openid"), None, None, None]);
    }

    async fn a_json_ld_credential_names_the_did_or_else_the_keys_did_jwk(framework) {
        let holder = Holder::start(framework, Consent::Granted).await;
        let key = PublicKey::from_jwk(&holder.key.public_jwk().to_string()).unwrap();
        for (did, expected) in [(Value::Null, did_jwk(&key)), (json!(did_key(&key)), did_key(&key))] {
            let object = holder.changed(&[("credential_format", json!("w3cvc-jsonld")), ("did", did)]);

            let credential = holder.credential(&holder.url(&object)).await;

            assert_eq!(credential["format"], "w3cvc-jsonld");
            assert_eq!(credential["data"]["credentialSubject"]["id"], expected);
            assert_eq!(credential["data"]["proof"]["proofPurpose"], "assertionMethod");
        }
    }

    async fn the_object_may_be_encrypted_to_a_published_key_or_pushed(framework) {
        let holder = Holder::start(framework, Consent::Granted).await;
        let signed = holder.key.sign(&holder.object());
        let published = holder.client.key_set().await;
        let mut urls = Vec::new();
        for key in published["keys"].as_array().unwrap().iter().filter(|key| key["use"] == "enc") {
            let jwk = Jwk::from_bytes(key.to_string()).unwrap();
            let encrypter: Box<dyn JweEncrypter> = match jwk.key_type() {
                "RSA" => Box::new(jwe::RSA_OAEP_256.encrypter_from_jwk(&jwk).unwrap()),
                _ => Box::new(jwe::ECDH_ES.encrypter_from_jwk(&jwk).unwrap()),
            };
            let mut header = JweHeader::new();
            header.set_content_encryption("A256GCM");
            urls.push(holder.url_of(&jwe::serialize_compact(signed.as_bytes(), &header, &*encrypter).unwrap()));
        }
        let pushed = holder.client.push(&Params::of(&[("scope", "openid_credential email openid"),
            ("request", &signed)])).await;
        urls.push(pushed);

        assert_eq!(urls.len(), 3);
        for url in urls {
            assert_eq!(payload_of(holder.credential(&url).await["data"].as_str().unwrap())["given_name"], "Alice-Test");
        }
    }

    async fn the_response_type_credential_answers_in_the_fragment_or_by_form(framework) {
        let holder = Holder::start(framework, Consent::Granted).await;
        for mode in ["fragment", "form_post"] {
            let object = holder.changed(&[("response_type", json!("credential")), ("response_mode", json!(mode)), ("nonce", Value::Null)]);
            let browser = holder.site.browser();

            let mut page = browser.log_in(holder.url(&object), "alice").await;
            if mode == "form_post" {
                page = browser.submit(page.form()).await;
            }

            let credential: Value = serde_json::from_str(page.param("credential")).unwrap();
            assert_eq!(payload_of(credential["data"].as_str().unwrap())["given_name"], "Alice-Test");
            assert_eq!((page.param("state"), page.params().get("id_token")), (holder.request.param("state"), None));
        }
    }

    async fn an_unticked_claim_and_one_with_another_value_stay_out(framework) {
        let holder = Holder::start(framework, Consent::Ask).await;
        let claims = json!({"credential": {"given_name": null, "birthdate": null, "family_name": {"value": "Other"}}});
        let browser = holder.site.browser();
        let page = browser.log_in(holder.url(&holder.changed(&[("claims", claims)])), "alice").await;

        let callback = browser.submit(page.form().tick_all().untick("birthdate").press("allow")).await;

        let tokens = holder.client.redeem(&holder.request, &callback).await;
        let claims = payload_of(tokens.response["credential"]["data"].as_str().unwrap());
        assert_eq!(["given_name", "birthdate", "family_name"].map(|name| claims.get(name).is_some()), [true, false, false]);
    }

    async fn each_fault_reaches_the_client_with_its_own_error(framework) {
        let holder = Holder::start(framework, Consent::Granted).await;
        let with = |name, value| holder.url(&holder.changed(&[(name, value)]));
        let stranger = TestKey::new(Alg::Es256);
        let strangers_did = did_key(&PublicKey::from_jwk(&stranger.public_jwk().to_string()).unwrap());
        for (url, error) in [
            (holder.request.clone().with("scope", "openid openid_credential").url(), "invalid_request_object"),
            (holder.url_of(&unsigned(&holder.object())), "invalid_request_object"),
            (holder.url_of(&stranger.sign(&holder.object())), "invalid_request_object"),
            (with("sub_jwk", Value::Null), "invalid_request_object"),
            (with("aud", json!("https://other.example")), "invalid_request_object"),
            (with("iss", json!("another-client")), "invalid_request_object"),
            (with("exp", json!(holder.site.clock.unix() - 120)), "invalid_request_object"),
            (with("did", json!("not a did")), "invalid_did"),
            (with("did", json!(7)), "invalid_did"),
            (with("did", json!("did:example:unknown")), "invalid_did"),
            (with("did", json!(strangers_did)), "invalid_did"),
            (with("credential_format", Value::Null), "invalid_request"),
            (with("credential_format", json!("mdoc")), "invalid_request"),
            (with("claims", json!({"credential": {"given_name": "Ann"}})), "invalid_request"),
            (with("claims", json!({"credential": {"shoe_size": null}})), "invalid_request"),
            (with("response_type", json!("id_token")), "unsupported_response_type"),
        ] {
            assert_eq!(holder.site.browser().get(&url).await.error(), error, "{url}");
        }
    }

    async fn a_client_with_no_policy_logs_in_and_gets_no_credential(framework) {
        let mut holder = Holder::start(framework, Consent::Granted).await;
        holder.client = Client::discover(&holder.site.op.issuer, "blog").await;
        holder.request = holder.client.authorization();

        assert_eq!(holder.credential(&holder.url(&holder.object())).await, Value::Null);
    }

    async fn the_metadata_and_the_link_announce_it(framework) {
        let holder = Holder::start(framework, Consent::Granted).await;
        let metadata = &holder.client.metadata;

        assert_eq!((&metadata["credential_supported"], &metadata["dids_supported"]), (&json!(true), &json!(true)));
        assert_eq!(metadata["credential_formats_supported"], json!(["w3cvc-jsonld", "jwt"]));
        assert_eq!(metadata["credential_claims_supported"], json!(["given_name", "family_name", "birthdate"]));
        assert_eq!(metadata["credential_name"], "Identity");
        assert_eq!(metadata["did_methods_supported"][1], "did:key:");
        let link = url::Url::parse(&holder.site.provider.discovery_link()).unwrap();
        assert_eq!((link.scheme(), link.host_str()), ("openid", Some("discovery")));
        assert_eq!(Params::parse(link.query().unwrap()).get("issuer"), Some(&*holder.site.op.issuer));
    }
}

struct Holder {
    site: Wrapped,
    client: Client,
    request: Authorization,
    key: TestKey,
}

impl Holder {
    async fn start(framework: Framework, consent: Consent) -> Self {
        let site = Wrapped::configured(framework, Habits::default(), |builder| {
            let identity = CredentialType::new("Identity", Format::SdJwtVc).claims([
                "given_name",
                "family_name",
                "birthdate",
            ]);
            let policy = ClientPolicy::new()
                .credentials(["UserInfoCredential", "Identity"])
                .consent(consent);
            builder
                .credential(identity)
                .client("wallet", policy)
                .dangerous_throwaway_status_lists()
        })
        .await;
        let client = site.client("wallet").await;
        Self {
            request: client.authorization(),
            client,
            site,
            key: TestKey::new(Alg::Es256K),
        }
    }

    fn object(&self) -> Value {
        let mut object = self.request.object();
        object["sub_jwk"] = self.key.public_jwk();
        object["credential_format"] = json!("jwt");
        object["claims"] =
            json!({"credential": {"given_name": {"essential": true}, "birthdate": null}});
        object
    }

    fn changed(&self, changes: &[(&str, Value)]) -> Value {
        let mut object = self.object();
        for (name, value) in changes {
            object[name] = value.clone();
        }
        object
    }

    fn url(&self, object: &Value) -> String {
        self.url_of(&self.key.sign(object))
    }

    /// As in the specification's example, `client_id` is inside the object only.
    fn url_of(&self, request: &str) -> String {
        let query = Params::of(&[("scope", "openid openid_credential"), ("request", request)]);
        format!(
            "{}?{}",
            self.client.endpoint("authorization_endpoint"),
            query.encode()
        )
    }

    async fn credential(&self, url: &str) -> Value {
        let callback = self.site.browser().log_in(url, "alice").await;
        self.client.redeem(&self.request, &callback).await.response["credential"].clone()
    }
}
