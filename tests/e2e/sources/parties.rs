//! A provider, a verification service, and the endpoints at which sources are served.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::extract::State;
use axum::http::{HeaderMap, StatusCode, Uri};
use claimlayer::relying_party::{TrustedIssuer, VerifierBuilder};

use super::*;

pub(super) struct Parties {
    pub(super) op: KeyServer,
    pub(super) kyc: KeyServer,
    endpoints: Arc<Mutex<Endpoints>>,
    server: Server,
}

#[derive(Default)]
struct Endpoints {
    answers: HashMap<String, (StatusCode, String)>,
    /// Each path, with its `Authorization` header.
    requests: Vec<(String, Option<String>)>,
}

impl Parties {
    pub(super) fn start() -> Self {
        let endpoints = Arc::<Mutex<Endpoints>>::default();
        let app = axum::Router::new()
            .fallback(answer)
            .with_state(endpoints.clone());
        Self {
            op: KeyServer::start(),
            kyc: KeyServer::start(),
            endpoints,
            server: Port::free().serve_axum(app),
        }
    }

    pub(super) fn builder(&self) -> VerifierBuilder {
        let kyc = TrustedIssuer::new(&self.kyc.issuer).source_only();
        self.op.builder().trust(&self.op.issuer).trust(kyc)
    }

    pub(super) fn verifier(&self) -> Verifier {
        self.builder().build().unwrap()
    }

    /// The claims of the service's assertion, with changes; a null removes a claim.
    pub(super) fn claims(&self, changes: Value) -> Value {
        let mut claims = json!({"iss": self.kyc.issuer, "sub": "case-17", "verified_claims": element("eidas", "Test")});
        let members = claims.as_object_mut().unwrap();
        members.extend(changes.as_object().unwrap().clone());
        members.retain(|_, value| !value.is_null());
        claims
    }

    pub(super) fn assertion(&self, changes: Value) -> String {
        provided(&self.kyc.key, &self.claims(changes))
    }

    /// Returns the URL.
    pub(super) fn serve(&self, path: &str, status: u16, body: impl ToString) -> String {
        let answer = (status.try_into().unwrap(), body.to_string());
        self.endpoints
            .lock()
            .unwrap()
            .answers
            .insert(path.into(), answer);
        format!("{}{path}", self.server.url)
    }

    /// The `Authorization` header of each request for `path`.
    pub(super) fn requests(&self, path: &str) -> Vec<Option<String>> {
        let endpoints = self.endpoints.lock().unwrap();
        let here = endpoints.requests.iter().filter(|(own, _)| own == path);
        here.map(|(_, authorization)| authorization.clone())
            .collect()
    }

    /// The outcome of each source in an ID token with these members.
    pub(super) async fn resolve(&self, members: Value) -> Value {
        outcomes(&verify(&self.verifier(), &self.op.token(members)).await)
    }

    /// The verdict on one source, which must not spoil a good one beside it.
    pub(super) async fn verdict(&self, source: Value) -> Value {
        let good = json!({"JWT": self.assertion(json!({}))});
        let outcomes = self
            .resolve(naming(json!({"tried": source, "good": good})))
            .await;
        assert_eq!(outcomes["good"], "valid");
        outcomes["tried"].clone()
    }

    /// The verdict on a source's content, which must be the same aggregated and distributed.
    pub(super) async fn verdict_on(&self, jwt: &str) -> Value {
        let aggregated = self.verdict(json!({"JWT": jwt})).await;
        let endpoint = self.serve("/tried", 200, jwt);
        assert_eq!(
            self.verdict(json!({"endpoint": endpoint})).await,
            aggregated
        );
        aggregated
    }
}

pub(super) fn provided(key: &TestKey, claims: &Value) -> String {
    key.sign_with_header(&json!({"typ": "provided-claims+jwt"}), claims)
}

async fn answer(
    State(endpoints): State<Arc<Mutex<Endpoints>>>,
    uri: Uri,
    headers: HeaderMap,
) -> (StatusCode, String) {
    let mut endpoints = endpoints.lock().unwrap();
    let authorization = headers
        .get("authorization")
        .map(|it| it.to_str().unwrap().to_owned());
    endpoints
        .requests
        .push((uri.path().to_owned(), authorization));
    endpoints.answers[uri.path()].clone()
}
