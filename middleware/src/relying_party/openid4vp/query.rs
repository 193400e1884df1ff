//! What a wallet is asked for, in OpenID's claim names, and the DCQL query that says so.

use serde::{Deserialize, Serialize};

use super::claim_sets;
use crate::credential::Format;
use crate::credential::dcql::{CredentialQuery, CredentialSet, Dcql, TrustedAuthorities};
use crate::credential::format::Certificate;
use crate::credential::request::{RequestedType, WantedClaim};
use crate::relying_party::Requirements;

/// The types that are asked for as mdocs even if no format is named.
const DOCTYPES: [&str; 2] = ["eu.europa.ec.eudi.pid.1", "org.iso.18013.5.1.mDL"];

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Query {
    /// Each set needs one credential. It lists the kinds that will do, the preferred first.
    pub(crate) sets: Vec<Vec<Wanted>>,
}

/// One kind of credential.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Wanted {
    pub(crate) format: Format,
    /// A `vct`, a doctype or a W3C type.
    pub(crate) name: String,
    /// If all of them are optional, a wallet must still have one: DCQL has no empty claim set.
    pub(crate) claims: Vec<WantedClaim>,
    /// The requirements name no claim of this kind, so all that it shows is kept.
    pub(crate) keeps_all: bool,
    /// Key identifiers of its issuers' roots, in place of those of the whole query.
    pub(crate) authorities: Vec<String>,
    /// Which of the endpoint's verifiers checks it.
    pub(crate) verifier: usize,
}

impl Query {
    /// It has no sets if the requirements name no credential.
    pub(crate) fn new(needs: &Requirements) -> Self {
        let sets = (needs.credential_requests())
            .map(|request| request.types.iter().flat_map(alternatives).collect());
        Self {
            sets: sets.collect(),
        }
    }

    /// A Cargo feature that is off, and without which an answer could not be checked.
    pub(crate) fn missing_feature(&self) -> Option<&'static str> {
        (self.sets.iter().flatten()).find_map(|wanted| wanted.format.profile().missing_feature)
    }

    /// Each set's kinds, with the ids under which they are asked for and answered.
    pub(super) fn identified(&self) -> impl Iterator<Item = Vec<(String, &Wanted)>> {
        self.sets.iter().enumerate().map(|(set, kinds)| {
            let kinds = kinds.iter().enumerate();
            (kinds.map(|(place, wanted)| (format!("credential-{set}-{place}"), wanted))).collect()
        })
    }

    /// `authorities` are key identifiers of the issuers' roots.
    pub(super) fn to_dcql(&self, authorities: Option<&[String]>) -> Dcql {
        let credentials = (self.identified().flatten())
            .map(|(id, wanted)| wanted.to_dcql(id, authorities))
            .collect();
        let has_choice = self.sets.iter().any(|kinds| kinds.len() > 1);
        let sets = self.identified().map(|kinds| CredentialSet {
            options: kinds.into_iter().map(|(id, _)| vec![id]).collect(),
            required: None,
        });
        Dcql {
            credentials,
            credential_sets: sets.filter(|_| has_choice).collect(),
        }
    }
}

/// A credential that has none of its optional claims still meets the requirements.
fn alternatives(requested: &RequestedType) -> Vec<Wanted> {
    let is_doctype = DOCTYPES.contains(&requested.name.as_str());
    let wanted = |claims: &[WantedClaim]| Wanted {
        format: requested.format.unwrap_or(match is_doctype {
            true => Format::Mdoc,
            false => Format::SdJwtVc,
        }),
        name: requested.name.clone(),
        claims: claims.to_vec(),
        keeps_all: requested.claims.is_empty(),
        authorities: Vec::new(),
        verifier: 0,
    };
    let claims = &requested.claims;
    match !claims.is_empty() && claims.iter().all(|claim| claim.accepts(None)) {
        true => vec![wanted(claims), wanted(&[])],
        false => vec![wanted(claims)],
    }
}

impl Wanted {
    fn to_dcql(&self, id: String, authorities: Option<&[String]>) -> CredentialQuery {
        let profile = self.format.profile();
        let own = Some(&*self.authorities).filter(|it| !it.is_empty());
        let authorities = own
            .or(authorities)
            .filter(|_| profile.certificate != Certificate::Never);
        let authorities = authorities.map(|identifiers| TrustedAuthorities {
            kind: "aki".to_owned(),
            values: identifiers.to_vec(),
        });
        let (claims, claim_sets) = claim_sets::write(self.format, &self.name, &self.claims);
        CredentialQuery {
            id,
            format: self.format.as_str().to_owned(),
            meta: profile.model.meta(self.name.clone()),
            trusted_authorities: Vec::from_iter(authorities),
            claims,
            claim_sets,
        }
    }
}
