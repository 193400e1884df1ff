//! A separate verification service that signs for each request.

use claimlayer::assurance::{Allowance, Record};
use claimlayer::provider::ClaimsProvider;

use super::*;

on_both!(a_verification_service_signs_exactly_what_may_be_passed_on);

struct VerificationService(ClaimsProvider);

#[async_trait]
impl ClaimSources for VerificationService {
    async fn sources(&self, query: &SourceQuery) -> Result<Vec<ClaimSource>, BoxError> {
        let records = [Record::from_value(record("Alice-Test", "1990-01-02"))?];
        let (request, all) = (query.verified_claims().unwrap(), Allowance::everything());
        let jwt = self.0.provide("case-17", &records, request, &all).await?;
        Ok(Vec::from_iter(
            jwt.map(|jwt| ClaimSource::signed("kyc", jwt)),
        ))
    }
}

async fn a_verification_service_signs_exactly_what_may_be_passed_on(framework: Framework) {
    let port = Port::free();
    let service = ClaimsProvider::new(&port.url(), layer_keys())
        .unwrap()
        .clock(std::time::UNIX_EPOCH);
    let served = service.clone();
    let server = match framework {
        Framework::Tower => port.serve_axum(axum::Router::new().layer(served.layer())),
        Framework::Actix => port.serve_actix(move || {
            actix_web::App::new().wrap(claimlayer_actix::claims_provider(served.clone()))
        }),
    };
    let site = Wrapped::configured(framework, Habits::default(), |builder| {
        builder.claim_sources(VerificationService(service))
    })
    .await;
    let wanted = asking_with_evidence(&["given_name", "nationalities"]);
    let request = site.shop.authorization().with("claims", in_both(wanted));

    let tokens = site.log_in(&site.shop, &request, "alice").await;

    let jwt = tokens.claims["_claim_sources"]["kyc"]["JWT"]
        .as_str()
        .unwrap();
    let metadata = get(format!("{}/.well-known/openid-configuration", server.url))
        .await
        .json();
    let claims = verify(
        jwt,
        &get(metadata["jwks_uri"].as_str().unwrap()).await.json(),
    )
    .unwrap();
    assert_eq!(
        (&claims["iss"], &claims["sub"]),
        (&metadata["issuer"], &json!("case-17"))
    );
    assert_eq!((claims.get("exp"), claims.get("aud")), (None, None));
    assert_eq!(claims["verified_claims"], tokens.claims["verified_claims"]);
    assert_eq!(
        claims["verified_claims"]["claims"],
        json!({"given_name": "Alice-Test"})
    );
    assert_eq!(get(format!("{}/other", server.url)).await.status, 404);
}
