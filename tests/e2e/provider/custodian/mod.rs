//! The provider as custodian of credentials that others issued.

mod cards;
mod consent;
mod delivery;
mod matching;
mod relying_party;

use std::sync::{Arc, Mutex};

use cards::{CARD_IRI, Cards, alices_card};
use claimlayer::credential::SourceFormat::{self, SdJwt, VcJwt, VcLdp, VpJwt, VpLdp};
use claimlayer::fetch::FetchPolicy;
use claimlayer::provider::{
    AuditEvent, ClientPolicy, Consent, Delivery, HeldType, Vault, VaultCredential,
};
use claimlayer::relying_party::{Challenge, CredentialOptions, Verifier};
use claimlayer::{BoxError, async_trait};

use super::*;
use crate::support::*;

const PRESENTATION: &str = "verifiable_presentation";
const CREDENTIAL: &str = "verifiable_credential";

/// Alice's credentials. They can be changed while it runs, and it can be switched off.
#[derive(Clone, Default)]
struct TestVault {
    switch: Switch,
    held: Arc<Mutex<Vec<VaultCredential>>>,
}

#[async_trait]
impl Vault for TestVault {
    async fn credentials(&self, subject: &str) -> Result<Vec<VaultCredential>, BoxError> {
        self.switch.pass()?;
        let held = self.held.lock().unwrap().clone();
        Ok(held.into_iter().filter(|_| subject == "alice").collect())
    }
}

/// A provider that holds Alice's card in each format, and the client `app`.
struct Custodian {
    site: Wrapped,
    app: Client,
    cards: Cards,
    vault: TestVault,
    last_event: Arc<Mutex<Option<AuditEvent>>>,
}

impl Custodian {
    async fn start(framework: Framework, policy: ClientPolicy) -> Self {
        let (vault, last_event) = (TestVault::default(), Arc::new(Mutex::new(None)));
        let heard = last_event.clone();
        let card = HeldType::new("Card", ["given_name", "birthdate"]);
        let site = Wrapped::configured(framework, Habits::default(), |builder| {
            builder
                .vault(vault.clone())
                .held_type(card.label("Test Card").iri(CARD_IRI))
                .held_type(HeldType::new("Licence", ["given_name", "birthdate"]))
                .client("app", policy)
                .on_release(move |event| *heard.lock().unwrap() = Some(event.clone()))
        })
        .await;
        let (app, cards) = (site.client("app").await, Cards::new());
        let custodian = Self {
            site,
            app,
            cards,
            vault,
            last_event,
        };
        custodian.hold(custodian.cards.all().await);
        custodian
    }

    fn hold(&self, credentials: impl IntoIterator<Item = VaultCredential>) {
        *self.vault.held.lock().unwrap() = credentials.into_iter().collect();
    }

    /// A request with the same target for the ID token and UserInfo.
    fn request(&self, target: Value) -> Authorization {
        let claims = json!({"id_token": target, "userinfo": target});
        self.app.authorization().with("claims", claims)
    }

    async fn log_in(&self, request: &Authorization) -> Tokens {
        self.site.log_in(&self.app, request, "alice").await
    }

    /// The claims that the ID token's one source gives away, if it has one.
    async fn shown_for(&self, target: Value) -> Option<Value> {
        let request = self.request(target);
        self.shown(&request, &self.log_in(&request).await.claims)
            .await
    }

    /// Verifies the one source of an answer, as bound to `request` unless its format is bare.
    async fn shown(&self, request: &Authorization, answer: &Value) -> Option<Value> {
        let sources = answer.get("_claim_sources")?.as_object().unwrap();
        assert_eq!(sources.len(), 1);
        let source = sources.values().next().unwrap();
        let (text, verifier) = (content(source).await, self.verifier());
        let credential = if source["format"].as_str().unwrap().starts_with("vc_") {
            let options = CredentialOptions::new().dangerous_allow_bearer();
            verifier.verify_credential(&text, options).await.unwrap()
        } else {
            let challenge = Challenge::new("app", request.param("nonce"));
            let presentation = verifier
                .verify_presentation(&text, challenge, CredentialOptions::new())
                .await;
            presentation.unwrap().credentials()[0].clone()
        };
        Some(credential.claims().unwrap())
    }

    fn verifier(&self) -> Verifier {
        let builder = Verifier::builder()
            .fetch_policy(FetchPolicy::new().dangerous_allow_loopback())
            .clock(self.site.clock.clone());
        let builder = builder.trust(&*self.cards.issuer());
        builder.trust(&*self.site.op.issuer).build().unwrap()
    }
}

fn policy(formats: &[SourceFormat]) -> ClientPolicy {
    ClientPolicy::new()
        .held_credentials(["Card"])
        .held_formats(formats.iter().copied())
        .consent(Consent::Granted)
}

/// A target that asks for one type, with these of its claims.
fn wanting(kind: &str, name: &str, claims: Value) -> Value {
    json!({kind: {"credential_types": [{"type": name, "claims": claims}]}})
}

fn whole_card() -> Value {
    json!({"given_name": null, "birthdate": null})
}

/// The text of a source, fetched if it is distributed.
async fn content(source: &Value) -> String {
    let text = |value: &Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), String::from)
    };
    let Some(endpoint) = source["endpoint"].as_str() else {
        return text(&source["value"]);
    };
    let reply = send(
        http()
            .get(endpoint)
            .bearer_auth(text(&source["access_token"])),
    )
    .await;
    assert_eq!(reply.status, 200, "{reply:?}");
    match reply.header("content-type") {
        Some("application/ld+json") => text(&reply.json()["value"]),
        _ => reply.body,
    }
}
