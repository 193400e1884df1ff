//! The `[credentials.NAME]` tables.

use std::path::PathBuf;

use claimlayer::credential::Format;
use claimlayer::provider::{
    CredentialDisplay, CredentialType, KeyAttestationDemand, PresentationDemand, ProviderBuilder,
};
use claimlayer::relying_party::Verifier;
use serde::Deserialize;

use super::{Config, Seconds};
use crate::input;
use crate::outcome::Stop;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Credential {
    format: Option<Format>,
    vct: Option<String>,
    doctype: Option<String>,
    issuer: Option<IssuerName>,
    pub(super) claims: Vec<String>,
    trust_frameworks: Vec<String>,
    approval: Approval,
    lifetime_seconds: Option<Seconds>,
    schema: Option<String>,
    manifest_id: Option<String>,
    suite: Option<String>,
    data_model: Option<String>,
    display: Vec<Display>,
    presentation: Option<Presentation>,
    key_attestation_roots: Option<PathBuf>,
    key_attestation_revocation_lists: Option<PathBuf>,
    key_storage: Vec<String>,
    user_authentication: Vec<String>,
    wallet_attestation_roots: Option<PathBuf>,
    wallet_attestation_revocation_lists: Option<PathBuf>,
    require_dpop: bool,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum IssuerName {
    Url,
    Did,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Approval {
    #[default]
    Automatic,
    Manual,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Display {
    name: String,
    locale: Option<String>,
    description: Option<String>,
    logo: Option<String>,
    background_color: Option<String>,
    text_color: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Presentation {
    issuers: Vec<String>,
    types: Vec<String>,
    subject_claim: Option<String>,
    #[serde(default)]
    matching: Vec<String>,
}

pub(super) fn apply(config: &Config, mut layer: ProviderBuilder) -> Result<ProviderBuilder, Stop> {
    for (name, credential) in &config.credentials {
        layer = layer.credential(credential.to_type(config, name)?);
    }
    Ok(layer)
}

impl Credential {
    fn to_type(&self, config: &Config, name: &str) -> Result<CredentialType, Stop> {
        let fault = |key: &str, cause: &dyn std::fmt::Display| {
            config.fault(format_args!("credentials.{name}.{key}"), cause)
        };
        let mut kind = match (name, self.format) {
            ("UserInfoCredential", None | Some(Format::JwtVc)) => CredentialType::userinfo(),
            (_, Some(format)) => CredentialType::new(name, format),
            (_, None) => {
                return Err(fault("format", &format!("set one of {}", Format::names())));
            }
        };
        if config.claims.is_none() && !self.claims.is_empty() {
            let cause = "there are no records to take them from; add [claims] with a file or a url";
            return Err(fault("claims", &cause));
        }
        let is_json_ld = self.format.is_some_and(Format::is_json_ld);
        if !is_json_ld && (self.suite.is_some() || self.data_model.is_some()) {
            return Err(fault("format", &"suite and data_model go only with ldp_vc"));
        }
        if self.format.is_some_and(Format::needs_certificate)
            && config.issuance.signing_cert.is_none()
        {
            let cause = "it is signed under a certificate; add [issuance] with signing_cert and signing_key";
            return Err(fault("format", &cause));
        }
        kind = kind
            .claims(&self.claims)
            .trust_frameworks(&self.trust_frameworks);
        if let Some(vct) = &self.vct {
            kind = kind.vct(vct);
        }
        if let Some(doctype) = &self.doctype {
            kind = kind.doctype(doctype);
        }
        match self.issuer {
            Some(IssuerName::Did) => kind = kind.issued_by_did(),
            Some(IssuerName::Url) if is_json_ld => {
                return Err(fault("issuer", &"ldp_vc is always issued under the DID"));
            }
            _ => {}
        }
        if self.approval == Approval::Manual {
            kind = kind.manual_approval();
        }
        if let Some(lifetime) = self.lifetime_seconds {
            kind = kind.lifetime(lifetime.into());
        }
        if let Some(uri) = &self.schema {
            kind = kind.schema(uri);
        }
        if let Some(id) = &self.manifest_id {
            kind = kind.manifest(id);
        }
        if let Some(suite) = &self.suite {
            kind = kind.suite(suite.parse().map_err(|cause| fault("suite", &cause))?);
        }
        if let Some(model) = &self.data_model {
            kind = kind.data_model(model.parse().map_err(|cause| fault("data_model", &cause))?);
        }
        if let Some(presentation) = &self.presentation {
            kind = kind.demand_presentation(presentation.to_demand(config, name)?);
        }
        kind = self.demand_of_wallets(config, name, kind)?;
        Ok((self.display.iter().map(Display::to_display)).fold(kind, CredentialType::display))
    }

    fn demand_of_wallets(
        &self,
        config: &Config,
        name: &str,
        mut kind: CredentialType,
    ) -> Result<CredentialType, Stop> {
        let roots = |what: &str, roots: &Option<PathBuf>, lists: &Option<PathBuf>| {
            let key = |ending: &str| format!("credentials.{name}.{what}_attestation_{ending}");
            let roots = roots.as_ref().map(|file| config.roots(&key("roots"), file));
            match (roots.transpose()?, lists) {
                (roots, None) => Ok(roots),
                (None, Some(_)) => {
                    Err(config.fault(key("roots"), "it is needed with revocation lists"))
                }
                (Some(roots), Some(file)) => {
                    input::with_revocation_lists(roots, &config.path(file))
                        .map(Some)
                        .map_err(|cause| config.fault(key("revocation_lists"), cause))
                }
            }
        };
        let lists = &self.key_attestation_revocation_lists;
        if let Some(roots) = roots("key", &self.key_attestation_roots, lists)? {
            let demand = KeyAttestationDemand::new(roots)
                .key_storage(&self.key_storage)
                .user_authentication(&self.user_authentication);
            kind = kind.demand_key_attestation(demand);
        } else if !self.key_storage.is_empty() || !self.user_authentication.is_empty() {
            let key = format!("credentials.{name}.key_attestation_roots");
            return Err(config.fault(key, "it is needed with key_storage and user_authentication"));
        }
        let lists = &self.wallet_attestation_revocation_lists;
        if let Some(roots) = roots("wallet", &self.wallet_attestation_roots, lists)? {
            kind = kind.demand_wallet_attestation(roots);
        }
        Ok(if self.require_dpop {
            kind.demand_dpop()
        } else {
            kind
        })
    }
}

impl Display {
    pub(super) fn to_display(&self) -> CredentialDisplay {
        type Setter = fn(CredentialDisplay, String) -> CredentialDisplay;
        let members: [(_, Setter); 5] = [
            (&self.locale, CredentialDisplay::locale),
            (&self.description, CredentialDisplay::description),
            (&self.logo, CredentialDisplay::logo),
            (&self.background_color, CredentialDisplay::background_color),
            (&self.text_color, CredentialDisplay::text_color),
        ];
        let mut display = CredentialDisplay::new(&self.name);
        for (value, set) in members {
            display = value.iter().cloned().fold(display, set);
        }
        display
    }
}

impl Presentation {
    fn to_demand(&self, config: &Config, name: &str) -> Result<PresentationDemand, Stop> {
        let mut policy = config.fetch_policy()?;
        // Only an issuer on loopback may use http, and that is a trial on one machine.
        if config.issuer.starts_with("http:") {
            policy = policy.dangerous_allow_loopback();
        }
        let verifier = Verifier::builder().fetch_policy(policy);
        let verifier = (self.issuers.iter()).fold(verifier, |it, issuer| it.trust(issuer.as_str()));
        let verifier = verifier.build().map_err(|cause| {
            config.fault(
                format_args!("credentials.{name}.presentation.issuers"),
                cause,
            )
        })?;
        let demand = PresentationDemand::new(verifier, &self.types).matching(&self.matching);
        Ok((self.subject_claim.iter()).fold(demand, PresentationDemand::subject_claim))
    }
}
