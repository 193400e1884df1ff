//! Credential issuance: OpenID for Verifiable Credential Issuance in each of its dialects, over
//! one model of a request.

mod access;
mod approval;
mod attestation;
mod catalog;
pub(crate) mod credential_provider;
mod credential_type;
mod deferred;
mod dialect;
mod display;
mod encryption;
mod endpoint;
mod error;
mod grant;
mod issue;
mod issuer_did;
#[cfg(feature = "json-ld")]
mod json_ld;
mod ledger;
mod metadata;
mod narrowing;
mod nonce;
mod notification;
mod offer;
mod own_token;
mod pre_authorized;
#[cfg(feature = "relying-party")]
mod presentation;
mod proof;
mod refusal;
mod request;
mod requested;
mod routes;
mod schema_registry;
mod securing;
#[cfg(feature = "relying-party")]
pub(crate) mod self_issued;
mod settings;
mod signed_key_set;
mod signed_metadata;
mod signing_certificate;
mod source;
mod status;
mod tokenless;
mod waiting;

use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

pub use attestation::KeyAttestationDemand;
pub(crate) use attestation::{WalletAttestation, name_client as name_attested_client};
use bytes::Bytes;
pub use credential_type::CredentialType;
pub use display::CredentialDisplay;
pub use error::IssuanceError;
pub(crate) use grant::{
    USERINFO_ITEM, check_dpop, clean_code_request, clean_token_request, complete_tokens, establish,
    forget_withdrawn,
};
use http::{HeaderValue, Response, StatusCode, header};
pub(crate) use metadata::extend_discovery;
pub(crate) use narrowing::Narrowing;
pub use notification::Notification;
pub use offer::{Offer, OfferLink};
pub(crate) use own_token::revoke as revoke_own_token;
pub(crate) use pre_authorized::intercept as intercept_pre_authorized;
#[cfg(feature = "relying-party")]
pub use presentation::PresentationDemand;
pub(crate) use routes::{preflight, serve};
use schema_registry::SchemaRegistry;
pub(crate) use settings::{Settings, Surroundings};
pub use signed_key_set::KeySetCertificate;
pub(crate) use signed_key_set::{serve as serve_signed_key_set, vary as vary_key_set};
use signing_certificate::SigningCertificate;
pub use source::{CredentialOrder, CredentialSource, Readiness};
pub use waiting::WaitingApproval;

use super::config::Failure;
use super::config::route::Issuer;
use super::tokens::Tokens;
pub use crate::credential::protocol::{Dialect, NotificationEvent};
use crate::fetch::{CachePolicy, Dids, Fetcher};
use crate::jose::Keys;
use crate::web::response;
use crate::{Clock, ConfigError};

/// What a function needs to issue credentials.
pub(crate) struct Issuing {
    pub(crate) tokens: Arc<Tokens>,
    pub(crate) issuance: Issuance,
}

impl Deref for Issuing {
    type Target = Arc<Tokens>;

    fn deref(&self) -> &Self::Target {
        &self.tokens
    }
}

const CREDENTIAL_PATH: &str = "/claimlayer/credential";
const DEFERRED_PATH: &str = "/claimlayer/credential_deferred";
const NONCE_PATH: &str = "/claimlayer/nonce";
const NOTIFICATION_PATH: &str = "/claimlayer/notification";
const OFFERS_PATH: &str = "/claimlayer/offers";
const STATUS_PATH: &str = "/claimlayer/status";

/// For what must outlive every credential and grant. The store has no longer lifetime.
const FOR_GOOD: Duration = Duration::MAX;
/// How many seconds a wallet is told to wait before it asks again.
const INTERVAL: u64 = 5;

/// The issuer's configuration, checked, and what it keeps in memory.
pub(crate) struct Issuance {
    pub(crate) catalog: catalog::Catalog,
    settings: Settings,
    pub(crate) dids: Dids,
    did_methods: Vec<String>,
    schema_registry: Option<SchemaRegistry>,
    #[cfg(feature = "json-ld")]
    contexts: crate::credential::Contexts,
    indexes: Arc<status::Indexes>,
    signed_lists: status::SignedLists,
    signed_key_set: signed_key_set::Latest,
    signed_metadata: signed_metadata::Latest,
    signing_certificate: SigningCertificate,
    attestation_lists: attestation::StatusLists,
}

impl Issuance {
    /// Checks the settings, and adds the issuer's routes if there is anything to issue.
    /// `fetcher` goes where wallets' DIDs point.
    pub(crate) fn new(
        mut settings: Settings,
        around: &Surroundings<'_>,
        issuer: &mut Issuer,
        fetcher: Fetcher,
        clock: Arc<dyn Clock>,
    ) -> Result<Self, ConfigError> {
        let catalog = settings.take_catalog(around)?;
        if let Some(certificate) = &settings.certificate {
            certificate.check(&issuer.url)?;
        }
        if !catalog.is_empty() {
            routes::add(issuer);
        }
        #[cfg(feature = "relying-party")]
        settings.self_issued.check(around.clients)?;
        let schema_registry = (settings.schema_registry.as_ref())
            .map(|url| SchemaRegistry::new(url, &catalog, around, clock.clone()));
        Ok(Self {
            schema_registry: schema_registry.transpose()?,
            signing_certificate: SigningCertificate::new(&settings, issuer.as_str(), clock.now())?,
            catalog,
            did_methods: settings.did_methods()?,
            attestation_lists: attestation::StatusLists::new(fetcher.clone(), clock.clone()),
            dids: Dids::new(fetcher, settings.resolver.take(), CachePolicy::new(), clock),
            settings,
            #[cfg(feature = "json-ld")]
            contexts: crate::credential::Contexts::new(),
            indexes: Default::default(),
            signed_lists: Default::default(),
            signed_key_set: Default::default(),
            signed_metadata: Default::default(),
        })
    }

    /// Goes on with the block of status indexes that the other has reserved.
    pub(crate) fn inherit(&mut self, running: &Self) {
        self.indexes = running.indexes.clone();
    }

    pub(crate) fn check_keys(&self, keys: &Keys) -> Result<(), ConfigError> {
        self.settings.check_keys(&self.catalog, keys)
    }
}

/// No endpoint here reads a cookie, so another origin gains nothing that it did not bring.
fn for_any_origin(mut answer: Response<Bytes>) -> Response<Bytes> {
    answer.headers_mut().insert(
        header::ACCESS_CONTROL_ALLOW_ORIGIN,
        HeaderValue::from_static("*"),
    );
    answer
}

/// A document that anyone may keep for a while.
fn cacheable(media_type: &'static str, body: impl Into<Bytes>, age: Duration) -> Response<Bytes> {
    let mut answer = response::with_type(StatusCode::OK, media_type, body);
    if let Ok(value) = HeaderValue::try_from(format!("public, max-age={}", age.as_secs())) {
        answer.headers_mut().insert(header::CACHE_CONTROL, value);
    }
    answer
}

fn not_found(description: &str) -> Failure {
    Failure::new("not_found", description).with_status(StatusCode::NOT_FOUND)
}
