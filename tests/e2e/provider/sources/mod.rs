//! Aggregated and distributed claims, as the provider layer emits them.

mod claims_provider;
mod hosting;
mod naming;
mod passing_on;

use std::sync::{Arc, LazyLock, Mutex};

use claimlayer::provider::{
    AuditEvent, ClaimSource, ClaimSources, ClientPolicy, Consent, SourceQuery,
};
use claimlayer::{BoxError, async_trait};

use super::*;
use crate::support::*;

const KYC: &str = "https://kyc.example";

/// The sources of everyone. They can be changed while it runs, and it can be switched off.
#[derive(Clone, Default)]
struct Directory {
    switch: Switch,
    sources: Arc<Mutex<Vec<ClaimSource>>>,
    queries: Arc<Mutex<Vec<SourceQuery>>>,
}

#[async_trait]
impl ClaimSources for Directory {
    async fn sources(&self, query: &SourceQuery) -> Result<Vec<ClaimSource>, BoxError> {
        self.switch.pass()?;
        self.queries.lock().unwrap().push(query.clone());
        Ok(self.sources.lock().unwrap().clone())
    }
}

/// A provider with a directory of sources, and the client `app`.
struct Relay {
    site: Wrapped,
    app: Client,
    directory: Directory,
    events: Arc<Mutex<Vec<AuditEvent>>>,
}

impl Relay {
    async fn start(framework: Framework, policy: ClientPolicy) -> Self {
        let (directory, events) = (Directory::default(), Arc::new(Mutex::new(Vec::new())));
        let heard = events.clone();
        let site = Wrapped::configured(framework, Habits::default(), |builder| {
            builder
                .claim_sources(directory.clone())
                .client("app", policy)
                .on_release(move |event| heard.lock().unwrap().push(event.clone()))
        })
        .await;
        let app = site.client("app").await;
        Self {
            site,
            app,
            directory,
            events,
        }
    }

    fn offer(&self, sources: impl IntoIterator<Item = ClaimSource>) {
        *self.directory.sources.lock().unwrap() = sources.into_iter().collect();
    }

    async fn log_in(&self, claims: Value) -> Tokens {
        let request = self.app.authorization().with("claims", claims);
        self.site.log_in(&self.app, &request, "alice").await
    }

    fn last_event(&self) -> AuditEvent {
        self.events.lock().unwrap().last().unwrap().clone()
    }
}

fn policy() -> ClientPolicy {
    ClientPolicy::new()
        .verified_claims(["given_name", "birthdate"])
        .source_claims(["groups", "email"])
        .consent(Consent::Granted)
}

fn given_name() -> Value {
    in_both(asking(&["given_name"]))
}

fn signed_by_kyc(header: &Value, mut payload: Value) -> String {
    static KEY: LazyLock<TestKey> = LazyLock::new(|| TestKey::new(Alg::default()));
    payload["iss"] = json!(KYC);
    payload["sub"] = json!("case-17");
    KEY.sign_with_header(header, &payload)
}

fn assertion(verified_claims: Value) -> String {
    let header = json!({"typ": "provided-claims+jwt"});
    signed_by_kyc(&header, json!({"verified_claims": verified_claims}))
}

#[track_caller]
fn assert_no_sources(claims: &Value) {
    assert_eq!(
        (claims.get("_claim_names"), claims.get("_claim_sources")),
        (None, None)
    );
}
