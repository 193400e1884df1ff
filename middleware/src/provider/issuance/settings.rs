//! How issuance is configured.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use super::catalog::Catalog;
use super::signing_certificate::check_for_types;
use super::{CredentialDisplay, CredentialType, KeySetCertificate, notification, securing};
use crate::ConfigError;
use crate::assurance::ClaimsRequest;
use crate::credential::CertifiedKey;
use crate::credential::did::{self, DidResolver};
use crate::credential::protocol::USERINFO_TYPE;
use crate::fetch::{FetchPolicy, HttpClient};
use crate::jose::{Algorithm, Keys};
use crate::provider::config::ClientPolicy;
use crate::provider::config::scope::check_scope;

pub(crate) struct Settings {
    pub(crate) types: Vec<CredentialType>,
    pub(crate) throwaway_lists: bool,
    pub(crate) display: Vec<CredentialDisplay>,
    pub(crate) algorithm: Option<Algorithm>,
    pub(crate) require_encryption: bool,
    pub(crate) deferral_lifetime: Duration,
    pub(crate) status_cache_lifetime: Duration,
    pub(crate) certificate: Option<KeySetCertificate>,
    pub(crate) signing_certificate: Option<CertifiedKey>,
    pub(crate) retired_certificates: Vec<CertifiedKey>,
    pub(crate) resolver: Option<Arc<dyn DidResolver>>,
    pub(crate) on_notification: Option<notification::Listener>,
    pub(crate) schema_registry: Option<String>,
    #[cfg(feature = "relying-party")]
    pub(crate) self_issued: super::self_issued::Clients,
}

/// The rest of the configuration, as far as issuance depends on it.
pub(crate) struct Surroundings<'a> {
    pub(crate) clients: &'a HashMap<String, ClientPolicy>,
    pub(crate) claim_sets: &'a BTreeMap<String, ClaimsRequest>,
    pub(crate) keys: &'a Keys,
    pub(crate) has_records: bool,
    pub(crate) is_durable: bool,
    pub(crate) fetch_policy: &'a FetchPolicy,
    pub(crate) http_client: Option<&'a Arc<dyn HttpClient>>,
}

impl Settings {
    /// Checks the credential types against each other and their surroundings.
    pub(super) fn take_catalog(
        &mut self,
        around: &Surroundings<'_>,
    ) -> Result<Catalog, ConfigError> {
        let mut catalog = Catalog(Vec::new());
        for kind in std::mem::take(&mut self.types) {
            check_type(&kind, &catalog, around).map_err(|cause| {
                ConfigError::new(format!("credential type {:?} {cause}", kind.name))
            })?;
            catalog.0.push(kind);
        }
        for (id, policy) in around.clients {
            for name in &policy.credentials {
                match catalog.get(name) {
                    Some(_) => {}
                    None if name == USERINFO_TYPE => catalog.0.push(CredentialType::userinfo()),
                    None => {
                        return Err(ConfigError::new(format!(
                            "client {id:?} is allowed the credential type {name:?}, which is not defined"
                        )));
                    }
                }
            }
        }
        if let Some(scope) = (around.claim_sets.keys()).find(|it| catalog.by_scope(it).is_some()) {
            return Err(ConfigError::new(format!(
                "scope {scope:?} is also a credential type's; rename one"
            )));
        }
        if !catalog.is_empty() && !around.is_durable && !self.throwaway_lists {
            return Err(ConfigError::new(
                "credentials need a durable store, or a restart would lose their status lists; call store(), or dangerous_throwaway_status_lists() for a trial",
            ));
        }
        if self.deferral_lifetime.as_secs() == 0 {
            return Err(ConfigError::new(
                "deferral_lifetime must be at least a second",
            ));
        }
        self.check_keys(&catalog, around.keys)?;
        check_for_types(&catalog, self.signing_certificate.as_ref())?;
        Ok(catalog)
    }

    /// The DID methods by which a holder may be named: the built-in ones, then the resolver's.
    pub(super) fn did_methods(&self) -> Result<Vec<String>, ConfigError> {
        let mut methods = Vec::from(did::BUILT_IN_METHODS.map(str::to_owned));
        for name in self.resolver.iter().flat_map(|it| it.methods()) {
            if !did::is_method(&name) {
                return Err(ConfigError::new(format!(
                    "the DID resolver's method {name:?} must be lower-case letters and digits, such as \"ion\""
                )));
            }
            if !methods.contains(&name) {
                methods.push(name);
            }
        }
        Ok(methods)
    }

    pub(super) fn check_keys(&self, catalog: &Catalog, keys: &Keys) -> Result<(), ConfigError> {
        if self.require_encryption && keys.decryption_keys().is_empty() {
            return Err(ConfigError::new(
                r#"credential requests must be encrypted, and the keys have no encryption key; add a private EC key with "use": "enc""#,
            ));
        }
        if let Some(alg) = self.algorithm
            && securing::choose_signer(Some(alg), keys).is_none()
        {
            return Err(ConfigError::new(format!(
                "credentials are to be signed with {alg}, and the keys have no such key"
            )));
        }
        if catalog.iter().any(|kind| kind.format.is_json_ld())
            && keys.signer(Algorithm::EdDSA).is_none()
        {
            return Err(ConfigError::new(
                "JSON-LD credentials are signed with Ed25519, and the keys have no such key",
            ));
        }
        if let Some(kind) = catalog.iter().find(|kind| kind.issued_by_did)
            && keys.signer(Algorithm::EdDSA).is_none()
        {
            return Err(ConfigError::new(format!(
                "credential type {:?} is issued under the issuer's DID, which signs with Ed25519, and the keys have no such key",
                kind.name
            )));
        }
        Ok(())
    }
}

fn check_type(
    kind: &CredentialType,
    earlier: &Catalog,
    around: &Surroundings<'_>,
) -> Result<(), String> {
    check_scope(&kind.name)?;
    kind.check()?;
    if let Some(feature) = kind.format.profile().missing_feature {
        let format = kind.format;
        return Err(format!(
            "has the format {format}; turn on claimlayer's {feature} feature"
        ));
    }
    if !kind.is_userinfo() && kind.source.is_none() && !around.has_records {
        return Err("has nothing to be filled from; call records(), or give it a source".into());
    }
    #[cfg(feature = "relying-party")]
    if !around.has_records && (kind.demand.as_ref()).is_some_and(|it| !it.matching.is_empty()) {
        return Err(
            "compares a presentation with records, and there are none; call records()".into(),
        );
    }
    for other in earlier.iter() {
        if other.name == kind.name {
            return Err("is defined twice".into());
        }
        if (kind.manifest.is_some() && other.manifest == kind.manifest)
            || (kind.schema.is_some()
                && (&other.schema, other.format) == (&kind.schema, kind.format))
        {
            return Err(format!(
                "has the manifest id, or the schema and format, of {:?}; wallets could not tell them apart",
                other.name
            ));
        }
    }
    Ok(())
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            types: Vec::new(),
            throwaway_lists: false,
            display: Vec::new(),
            algorithm: None,
            require_encryption: false,
            deferral_lifetime: Duration::from_secs(7 * 86_400),
            status_cache_lifetime: Duration::from_secs(300),
            certificate: None,
            signing_certificate: None,
            retired_certificates: Vec::new(),
            resolver: None,
            on_notification: None,
            schema_registry: None,
            #[cfg(feature = "relying-party")]
            self_issued: Default::default(),
        }
    }
}
