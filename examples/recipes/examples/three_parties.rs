//! A provider logs people in, a separate service has verified them, and a shop believes the service.
//!
//! `cargo run -p recipes --example three_parties`

use axum::http::{HeaderMap, StatusCode};
use axum::routing::{get, post};
use axum::{Json, Router};
use claimlayer::assurance::{Allowance, Record, Supported, VerifiedClaimsRequest};
use claimlayer::fetch::FetchPolicy;
use claimlayer::jose::{Algorithm, Keys};
use claimlayer::provider::{
    ClaimSource, ClaimSources, ClaimsProvider, ClientPolicy, Provider, SourceQuery,
};
use claimlayer::relying_party::{Login, Registration, Requirements, TrustedIssuer, Verifier};
use claimlayer::{BoxError, async_trait};
use claimlayer_axum::{Identity, Verified};
use plain_provider::{Client, PlainProvider};
use recipes::{Port, log_in};
use serde::{Deserialize, Serialize};
use serde_json::json;

const SHOP_SECRET: &str = "not-a-real-secret";
/// By this the service knows the provider. Use mutual TLS or your own scheme.
const PROVIDER_TOKEN: &str = "Bearer not-a-real-token";

/// What the provider asks the service to sign.
#[derive(Serialize, Deserialize)]
struct Order {
    subject: String,
    request: VerifiedClaimsRequest,
}

/// The verification service holds the records, and signs only what an order asks for.
fn service(url: &str) -> Result<Router, BoxError> {
    let service = ClaimsProvider::new(url, Keys::generate_for([Algorithm::ES256])?)?;
    let alice = [Record::from_value(json!({
        "verification": {"trust_framework": "eidas"},
        "claims": {"given_name": "Alice", "family_name": "Example", "birthdate": "1990-01-31"},
    }))?];
    let publish_keys = service.layer();
    let sign = async move |headers: HeaderMap, Json(order): Json<Order>| {
        if headers
            .get("authorization")
            .is_none_or(|sent| sent != PROVIDER_TOKEN)
        {
            return Err(StatusCode::UNAUTHORIZED);
        }
        let records: &[_] = if order.subject == "alice" {
            &alice
        } else {
            &[]
        };
        let everything = Allowance::everything();
        let signed = service
            .provide(&order.subject, records, &order.request, &everything)
            .await;
        signed
            .map_err(|_| StatusCode::SERVICE_UNAVAILABLE)?
            .ok_or(StatusCode::NOT_FOUND)
    };
    Ok(Router::new()
        .route("/assertions", post(sign))
        .layer(publish_keys))
}

/// The provider holds no record. It passes on what the service signs.
fn provider(url: &str, service: &str, shop: &str) -> Result<Router, BoxError> {
    let client = Client::confidential("shop", SHOP_SECRET).redirect_uri(format!("{shop}/callback"));
    let existing = PlainProvider::new(url).client(client).into_router()?;
    let provider = Provider::builder(url)
        .claim_sources(Partner {
            http: reqwest::Client::builder().no_proxy().build()?,
            endpoint: format!("{service}/assertions"),
        })
        .supported(Supported::new().trust_frameworks(["eidas"]))
        .client(
            "shop",
            ClientPolicy::new().verified_claims(["given_name", "birthdate"]),
        )
        .build()?;
    Ok(existing.layer(provider.layer()))
}

struct Partner {
    http: reqwest::Client,
    endpoint: String,
}

#[async_trait]
impl ClaimSources for Partner {
    async fn sources(&self, query: &SourceQuery) -> Result<Vec<ClaimSource>, BoxError> {
        // This is the shop's request, less what the person did not consent to.
        let Some(request) = query.verified_claims().cloned() else {
            return Ok(Vec::new());
        };
        let subject = query.subject().to_owned();
        let answer = (self.http.post(&self.endpoint))
            .header("authorization", PROVIDER_TOKEN)
            .header("content-type", "application/json")
            .body(serde_json::to_string(&Order { subject, request })?)
            .send()
            .await?;
        if answer.status() == StatusCode::NOT_FOUND {
            return Ok(Vec::new());
        }
        let assertion = answer.error_for_status()?.text().await?;
        Ok(vec![ClaimSource::signed("kyc", assertion)])
    }
}

#[derive(Deserialize)]
struct Person {
    given_name: String,
    birthdate: String,
}

/// The shop takes logins from the provider, and verified claims from the service alone.
fn shop(url: &str, provider: &str, service: &str) -> Result<Router, BoxError> {
    let verifier = Verifier::builder()
        .trust(TrustedIssuer::new(provider).trust_frameworks([""; 0]))
        .trust(TrustedIssuer::new(service).source_only())
        .fetch_policy(FetchPolicy::new().dangerous_allow_loopback())
        .build()?;
    let login = Login::builder(format!("{url}/callback"))
        .register(Registration::new(provider, "shop").client_secret_basic(SHOP_SECRET))
        .verifier(verifier)
        .build()?;
    let needs = Requirements::new()
        .trust_framework("eidas")
        .claims(["given_name", "birthdate"]);
    let greet = async |who: Identity, person: Verified<Person>| {
        let Person {
            given_name,
            birthdate,
        } = person.claims();
        let (logged_in, verified) = (who.issuer(), person.issuer());
        format!("{given_name}, born {birthdate}: logged in at {logged_in}, verified by {verified}")
    };
    Ok(Router::new()
        .route("/", get(greet))
        .layer(login.require(needs)))
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let [_, _, shop] = start()?;
    println!("{}", log_in(&shop, "alice").await?);
    Ok(())
}

/// Gives the URLs of the service, the provider and the shop.
fn start() -> Result<[String; 3], BoxError> {
    let (kyc, op, site) = (Port::free()?, Port::free()?, Port::free()?);
    let kyc_app = service(kyc.url())?;
    let op_app = provider(op.url(), kyc.url(), site.url())?;
    let site_app = shop(site.url(), op.url(), kyc.url())?;
    Ok([
        kyc.serve(kyc_app)?,
        op.serve(op_app)?,
        site.serve(site_app)?,
    ])
}

#[tokio::test]
async fn the_shop_learns_who_logged_alice_in_and_who_verified_her() -> Result<(), BoxError> {
    let [kyc, op, shop] = start()?;
    let expected = format!("Alice, born 1990-01-31: logged in at {op}, verified by {kyc}");
    assert_eq!(log_in(&shop, "alice").await?, expected);
    Ok(())
}
