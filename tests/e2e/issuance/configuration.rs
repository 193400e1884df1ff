//! Settings with which issuance cannot work are refused at the start.

use claimlayer::credential::Format;
use claimlayer::credential::did::{DidDocument, DidResolver};
use claimlayer::jose::{Algorithm, Keys, SigningKey};
use claimlayer::provider::{
    ClientPolicy, CredentialType, KeySetCertificate, Provider, ProviderBuilder,
};
use claimlayer::{BoxError, async_trait};
use rcgen::{CertificateParams, KeyPair};

use super::*;

#[test]
fn each_fault_is_named() {
    let kind = |name| CredentialType::new(name, Format::JwtVc).claims(["given_name"]);
    let allowing = |name| ClientPolicy::new().credentials([name]);
    let p256 = || Keys::generate_for([Algorithm::ES256]).unwrap();
    let bare = || Provider::builder("https://id.example").keys(p256());
    for (builder, cause) in [
        (
            bare().client("wallet", allowing("UserInfoCredential")),
            "durable store",
        ),
        (bare().credential(kind("Card")), "nothing to be filled from"),
        (trial().client("wallet", allowing("Card")), "not defined"),
        (
            trial().credential(kind("Card")).credential(kind("Card")),
            "defined twice",
        ),
        (trial().credential(kind("My card")), "one word"),
        (trial().credential(kind("email")), "belongs to the provider"),
        (
            trial().credential(kind("identity")),
            "also a credential type's",
        ),
        (
            trial().credential(CredentialType::new("Card", Format::JwtVc)),
            "no claims",
        ),
        (
            trial().credential(kind("Card").claims(["id"])),
            "claim named \"id\"",
        ),
        (
            trial().credential(kind("Card").schema("card")),
            "absolute URI",
        ),
        (
            trial()
                .credential(kind("A").schema(SCHEMA))
                .credential(kind("B").schema(SCHEMA)),
            "tell them apart",
        ),
        (
            trial().credential(CredentialType::userinfo().manual_approval()),
            "never deferred",
        ),
        (
            trial().keys(p256()).credential_algorithm(Algorithm::ES384),
            "no such key",
        ),
        (
            trial()
                .keys(p256())
                .credential(CredentialType::new("Card", Format::LdpVc).claims(["a"])),
            "Ed25519",
        ),
    ] {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.contains(cause), "{cause}: {error}");
    }
}

#[test]
fn a_key_sets_certificate_must_fit_its_key_and_the_issuer() {
    for alg in [
        &rcgen::PKCS_ECDSA_P256_SHA256,
        &rcgen::PKCS_ECDSA_P384_SHA384,
        &rcgen::PKCS_ED25519,
        &rcgen::PKCS_RSA_SHA256,
    ] {
        let key = KeyPair::generate_for(alg).unwrap();
        let chain = |host: &str| {
            CertificateParams::new([host.to_owned()])
                .unwrap()
                .self_signed(&key)
                .unwrap()
                .pem()
        };
        let signer = SigningKey::from_pem(key.serialize_pem().replace('\n', "\r\n")).unwrap();
        let build = |host| {
            trial()
                .signed_key_set(KeySetCertificate::new(chain(host), signer.clone()).unwrap())
                .build()
        };

        build("id.example").unwrap();
        assert!(
            build("other.example")
                .unwrap_err()
                .to_string()
                .contains("not for id.example")
        );
        let another_key = SigningKey::generate(Algorithm::ES256).unwrap();
        assert!(KeySetCertificate::new(chain("id.example"), another_key).is_err());
        assert!(KeySetCertificate::new("no certificate", signer).is_err());
    }
}

fn trial() -> ProviderBuilder {
    (usual_provider("https://id.example").records(TestRecords::new()))
        .dangerous_throwaway_status_lists()
}

struct Resolves(&'static [&'static str]);

#[async_trait]
impl DidResolver for Resolves {
    async fn resolve(&self, _: &str) -> Result<Option<DidDocument>, BoxError> {
        Ok(None)
    }

    fn methods(&self) -> Vec<String> {
        self.0.iter().map(ToString::to_string).collect()
    }
}

#[tokio::test]
async fn the_metadata_lists_a_resolvers_methods() {
    let site = Issuer::configured(Framework::Tower, Habits::default(), |builder| {
        builder.did_resolver(Resolves(&["ebsi", "ion"]))
    })
    .await;

    assert_eq!(
        site.wallet.metadata["did_methods_supported"],
        json!(["did:jwk:", "did:key:", "did:web:", "did:ebsi:", "did:ion:"])
    );
    let diploma = &site.metadata["credential_configurations_supported"]["Diploma"];
    assert_eq!(
        diploma["cryptographic_binding_methods_supported"],
        json!([
            "jwk", "did:jwk", "did:key", "did:web", "did:ebsi", "did:ion"
        ])
    );
}

#[test]
fn a_resolvers_method_is_a_bare_name() {
    let builder = usual_provider("https://id.example").records(TestRecords::new());

    let outcome = builder.did_resolver(Resolves(&["did:ion"])).build();

    let message = outcome.unwrap_err().to_string();
    assert!(message.contains("method \"did:ion\" must be"), "{message}");
}
