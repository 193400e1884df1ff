//! A claims provider: it signs people's addresses, and the provider passes them on.

use std::slice;

use axum::Router;
use claimlayer::{
    assurance::Allowance,
    async_trait,
    jose::{Algorithm, Keys},
    provider::{ClaimSource, ClaimSources, ClaimsProvider, SourceQuery},
};

use crate::{Error, records, sites::Sites};

pub(crate) struct Register {
    signer: ClaimsProvider,
    addresses: records::Records,
}

impl Register {
    pub(crate) fn new(sites: &Sites) -> Result<Self, Error> {
        let keys = Keys::generate_for([Algorithm::ES256])?;
        Ok(Self {
            signer: ClaimsProvider::new(&sites.register.url, keys)?,
            addresses: records::addresses()?,
        })
    }

    /// Publishes the key with which relying parties check its signature.
    pub(crate) fn app(&self) -> Router {
        Router::new().layer(self.signer.layer())
    }
}

#[async_trait]
impl ClaimSources for Register {
    async fn sources(&self, query: &SourceQuery) -> Result<Vec<ClaimSource>, Error> {
        // The client's request, less what is not allowed or not consented to.
        let request = query.verified_claims();
        let request = request.filter(|it| it.claims().any(|claim| claim.name() == "address"));
        let (Some(request), Some(record)) = (request, self.addresses.get(query.subject())) else {
            return Ok(Vec::new());
        };
        let (records, allowance) = (slice::from_ref(record), Allowance::everything());
        let signed = (self.signer).provide(query.subject(), records, request, &allowance);
        let source = signed
            .await?
            .map(|jwt| ClaimSource::signed("register", jwt));
        Ok(source.into_iter().collect())
    }
}
