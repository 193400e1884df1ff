//! A kind of credential, as the operator defines it.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use serde_json::value::RawValue;
use url::Url;

use super::{CredentialDisplay, CredentialSource, KeyAttestationDemand};
use crate::assurance::Record;
use crate::credential::Format;
use crate::credential::Roots;
use crate::credential::protocol::{USERINFO_SCOPE, USERINFO_TYPE};
#[cfg(feature = "json-ld")]
use crate::credential::{DataModel, Suite};

/// What the text of its specification also calls it.
const USERINFO_ALIASES: [&str; 2] = ["UserCredential", "OpenIDCredential"];
const DAY: Duration = Duration::from_secs(86_400);

/// A kind of credential that the layer issues.
///
/// ```
/// use claimlayer::credential::Format;
/// use claimlayer::provider::{ClientPolicy, CredentialType, MemoryRecords, Provider};
///
/// let identity = CredentialType::new("Identity", Format::SdJwtVc).claims(["given_name", "birthdate"]);
/// let builder = Provider::builder("https://id.example")
///     .records(MemoryRecords::new())
///     .credential(identity)
///     .client("wallet", ClientPolicy::new().credentials(["Identity"]));
///
/// // A revocation has to outlive a restart.
/// assert!(builder.build().unwrap_err().to_string().contains("durable store"));
/// ```
#[derive(Clone)]
#[must_use]
pub struct CredentialType {
    pub(crate) name: String,
    pub(crate) format: Format,
    pub(crate) claims: Vec<String>,
    vct: Option<String>,
    doctype: Option<String>,
    pub(super) issued_by_did: bool,
    pub(super) trust_frameworks: Vec<String>,
    pub(super) source: Option<Arc<dyn CredentialSource>>,
    pub(super) manual_approval: bool,
    pub(super) lifetime: Duration,
    pub(super) display: Vec<CredentialDisplay>,
    pub(super) schema: Option<String>,
    pub(super) manifest: Option<String>,
    pub(super) key_attestation: Option<KeyAttestationDemand>,
    pub(super) wallet_roots: Option<Roots>,
    pub(super) demands_dpop: bool,
    #[cfg(feature = "relying-party")]
    pub(super) demand: Option<super::PresentationDemand>,
    #[cfg(feature = "json-ld")]
    pub(super) suite: Suite,
    #[cfg(feature = "json-ld")]
    pub(super) data_model: DataModel,
}

impl CredentialType {
    /// A type whose `name` is its configuration id, its type or `vct`, and its scope.
    pub fn new(name: impl Into<String>, format: Format) -> Self {
        Self {
            name: name.into(),
            format,
            claims: Vec::new(),
            vct: None,
            doctype: None,
            issued_by_did: false,
            trust_frameworks: Vec::new(),
            source: None,
            manual_approval: false,
            lifetime: 365 * DAY,
            display: Vec::new(),
            schema: None,
            manifest: None,
            key_attestation: None,
            wallet_roots: None,
            demands_dpop: false,
            #[cfg(feature = "relying-party")]
            demand: None,
            #[cfg(feature = "json-ld")]
            suite: Suite::Ed25519Signature2020,
            #[cfg(feature = "json-ld")]
            data_model: DataModel::V1_1,
        }
    }

    /// `UserInfoCredential`, which holds what UserInfo returns and lasts a week.
    ///
    /// Allowing it to a client is enough to have it. Define it to change its lifetime or display.
    pub fn userinfo() -> Self {
        Self::new(USERINFO_TYPE, Format::JwtVc).lifetime(7 * DAY)
    }

    /// The claims that it may hold, and that the consent page names. Unless it has a
    /// [source](Self::source), each comes from the first of the person's records that has it.
    pub fn claims(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.claims.extend(names.into_iter().map(Into::into));
        self
    }

    /// The `vct` of an SD-JWT VC, such as `urn:eudi:pid:1`. The default is the type's name.
    pub fn vct(mut self, vct: impl Into<String>) -> Self {
        self.vct = Some(vct.into());
        self
    }

    /// The doctype of an mdoc. The default is the type's name. The claims keep OpenID's names, and
    /// become the elements of `eu.europa.ec.eudi.pid.1` and `org.iso.18013.5.1.mDL` by themselves.
    pub fn doctype(mut self, doctype: impl Into<String>) -> Self {
        self.doctype = Some(doctype.into());
        self
    }

    /// Names the issuer by [its DID](crate::provider::Provider::did), and not by its URL or its
    /// certificate. The credential and its status list are then signed with the Ed25519 key.
    pub fn issued_by_did(mut self) -> Self {
        self.issued_by_did = true;
        self
    }

    /// Uses only the records that were verified under one of these trust frameworks.
    pub fn trust_frameworks(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.trust_frameworks
            .extend(names.into_iter().map(Into::into));
        self
    }

    /// Takes the claims from the application, which may also defer or refuse.
    pub fn source(mut self, source: impl CredentialSource) -> Self {
        self.source = Some(Arc::new(source));
        self
    }

    /// Defers each request until [`Provider::approve`](crate::provider::Provider::approve).
    pub fn manual_approval(mut self) -> Self {
        self.manual_approval = true;
        self
    }

    /// How long a credential is valid. The default is 365 days.
    pub fn lifetime(mut self, lifetime: Duration) -> Self {
        self.lifetime = lifetime;
        self
    }

    /// Adds how it is shown in one language. The consent page uses the first name.
    pub fn display(mut self, display: CredentialDisplay) -> Self {
        self.display.push(display);
        self
    }

    /// The URI of its schema. It becomes the `credentialSchema`, and EBSI wallets use it as the
    /// type. Types of different formats may share one.
    pub fn schema(mut self, uri: impl Into<String>) -> Self {
        self.schema = Some(uri.into());
        self
    }

    /// Publishes a credential manifest, so that a wallet may ask by `manifest_id`.
    pub fn manifest(mut self, id: impl Into<String>) -> Self {
        self.manifest = Some(id.into());
        self
    }

    /// Binds its credentials only to keys that a wallet provider attests.
    pub fn demand_key_attestation(mut self, demand: KeyAttestationDemand) -> Self {
        self.key_attestation = Some(demand);
        self
    }

    /// Gives its tokens only to a wallet whose attestation leads to one of these roots. The layer
    /// checks that at the PAR and token endpoints, and the provider sees a public client.
    pub fn demand_wallet_attestation(mut self, roots: Roots) -> Self {
        self.wallet_roots = Some(roots);
        self
    }

    /// Refuses a token request for it that has no DPoP proof, so that no bearer token opens it.
    pub fn demand_dpop(mut self) -> Self {
        self.demands_dpop = true;
        self
    }

    /// The proof of a JSON-LD credential. The default is `Ed25519Signature2020`.
    #[cfg(feature = "json-ld")]
    pub fn suite(mut self, suite: Suite) -> Self {
        self.suite = suite;
        self
    }

    /// The data model of a JSON-LD credential. The default is 1.1.
    #[cfg(feature = "json-ld")]
    pub fn data_model(mut self, data_model: DataModel) -> Self {
        self.data_model = data_model;
        self
    }

    pub(crate) fn is_userinfo(&self) -> bool {
        self.name == USERINFO_TYPE
    }

    /// Its name for people.
    pub(crate) fn title(&self) -> &str {
        self.display.first().map_or(&self.name, |it| &it.name)
    }

    pub(super) fn scope(&self) -> &str {
        match self.is_userinfo() {
            true => USERINFO_SCOPE,
            false => &self.name,
        }
    }

    /// What its credentials call their type.
    pub(super) fn type_name(&self) -> &str {
        (self.vct.as_ref().or(self.doctype.as_ref())).unwrap_or(&self.name)
    }

    pub(super) fn types(&self) -> [&str; 2] {
        ["VerifiableCredential", &self.name]
    }

    /// Whether a wallet that names this type means it.
    pub(super) fn is_called(&self, name: &str) -> bool {
        self.name == name
            || self.type_name() == name
            || self.schema.as_deref() == Some(name)
            || (self.is_userinfo() && USERINFO_ALIASES.contains(&name))
    }

    /// The types of which one must be presented first, if any must.
    pub(super) fn demanded_types(&self) -> Option<&[String]> {
        #[cfg(feature = "relying-party")]
        if let Some(demand) = &self.demand {
            return Some(&demand.types);
        }
        None
    }

    /// Whether it demands an attestation or DPoP, which only OpenID4VCI can carry.
    pub(super) fn is_high_assurance(&self) -> bool {
        self.key_attestation.is_some() || self.wallet_roots.is_some() || self.demands_dpop
    }

    pub(super) fn may_defer(&self) -> bool {
        self.manual_approval || self.source.is_some()
    }

    pub(super) fn check(&self) -> Result<(), String> {
        if self.lifetime.as_secs() == 0 || self.lifetime > 36_500 * DAY {
            return Err("needs a lifetime between a second and a hundred years".into());
        }
        if (self.schema.as_ref()).is_some_and(|uri| Url::parse(uri).is_err()) {
            return Err("has a schema that is not an absolute URI".into());
        }
        if self.demanded_types().is_some_and(<[_]>::is_empty) {
            return Err("demands a presentation of no type; list those that will do".into());
        }
        let type_member = self.format.profile().type_member;
        if self.vct.is_some() && type_member != Some("vct") {
            return Err("has a vct, which only an SD-JWT VC can have".into());
        }
        if self.doctype.is_some() && type_member != Some("doctype") {
            return Err("has a doctype, which only an mdoc can have".into());
        }
        if self.issued_by_did && self.format.needs_certificate() {
            return Err(format!(
                "has the format {}, whose issuer is named by a certificate and not a DID",
                self.format
            ));
        }
        if self.type_name().is_empty() || self.type_name().trim() != self.type_name() {
            return Err(
                "has a vct or doctype that is empty, or begins or ends with white space".into(),
            );
        }
        if self.is_userinfo() {
            return self.check_userinfo();
        }
        if ["VerifiableCredential", USERINFO_SCOPE].contains(&&*self.name)
            || USERINFO_ALIASES.contains(&&*self.name)
        {
            return Err("has a name that means another type; choose another".into());
        }
        if self.claims.is_empty() {
            return Err("has no claims; list those that it may hold".into());
        }
        if self.source.is_some() && !self.trust_frameworks.is_empty() {
            return Err("has a source, so its trust frameworks would limit nothing".into());
        }
        self.check_claim_names()
    }

    fn check_userinfo(&self) -> Result<(), String> {
        if self.format != Format::JwtVc || !self.claims.is_empty() || self.may_defer() {
            return Err("is a JWT of what UserInfo returns and is never deferred; give it no other format and no claims, source or approval".into());
        }
        if self.issued_by_did {
            return Err("must name the provider's URL as its issuer, and not a DID".into());
        }
        Ok(())
    }

    fn check_claim_names(&self) -> Result<(), String> {
        // Every format counts, since a Credential Provider's client chooses another than the type's.
        let is_reserved =
            |name: &str| (Format::ALL.iter()).any(|it| it.profile().own_members.contains(&name));
        for (index, name) in self.claims.iter().enumerate() {
            if name.is_empty() || name.starts_with('@') || is_reserved(name) {
                return Err(format!(
                    "cannot have a claim named {name:?}, which credentials use themselves"
                ));
            }
            if self.claims.iter().take(index).any(|other| other == name) {
                return Err(format!("lists the claim {name:?} twice"));
            }
        }
        Ok(())
    }
}

impl fmt::Debug for CredentialType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CredentialType")
            .field("name", &self.name)
            .field("format", &self.format)
            .field("claims", &self.claims)
            .finish_non_exhaustive()
    }
}

impl CredentialType {
    /// Whether its claims are those of the person's records as they are when they are asked.
    pub(crate) fn is_from_records(&self) -> bool {
        self.source.is_none() && !self.manual_approval && !self.is_userinfo()
    }

    /// The value that these records give one of its claims.
    pub(crate) fn claim_in<'a>(&self, records: &'a [Record], name: &str) -> Option<&'a RawValue> {
        let frameworks = &self.trust_frameworks;
        let counts = |record: &&Record| {
            frameworks.is_empty() || frameworks.iter().any(|it| it == record.trust_framework())
        };
        records.iter().filter(counts).find_map(|it| it.claim(name))
    }
}
