//! The builder, and its settings for the layer as a whole.

mod assembly;
mod settings;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use super::Provider;
use crate::assurance::{ClaimsRequest, Predefined, Supported, TransformedClaim};
use crate::fetch::{FetchPolicy, HttpClient};
use crate::jose::{Algorithm, Keys};
use crate::provider::config::rate_limit::RateLimit;
use crate::provider::config::route::EndpointKind;
use crate::provider::config::{ClientPolicy, ProviderLimits};
use crate::provider::grant::audit::{self, AuditEvent};
use crate::provider::issuance;
use crate::provider::login::consent::{ConsentPage, Languages, Theme};
use crate::provider::login::sign_in::SignIn;
use crate::provider::release::records::RecordSource;
use crate::provider::release::{custodian, sources};
use crate::provider::tokens::key_maker::KeyMaker;
use crate::store::Store;
use crate::{BoxError, Clock, SystemClock};

/// The configuration of a [`Provider`].
#[must_use]
pub struct ProviderBuilder {
    issuer: String,
    back_channel: Option<String>,
    back_channel_client: Option<Arc<dyn HttpClient>>,
    endpoints: Vec<(EndpointKind, String)>,
    http_client: Option<Arc<dyn HttpClient>>,
    fetch_policy: FetchPolicy,
    clients: Vec<(String, ClientPolicy)>,
    claim_sets: BTreeMap<String, ClaimsRequest>,
    claims_supported: Option<BTreeSet<String>>,
    transformed: Predefined,
    supported: Supported,
    records: Option<Arc<dyn RecordSource>>,
    sources: sources::Settings,
    custodian: custodian::Settings,
    issuance: issuance::Settings,
    use_provider_records: bool,
    cooperative_host: bool,
    code_lifetime: Duration,
    grant_lifetime: Duration,
    consent_lifetime: Duration,
    limits: ProviderLimits,
    rate_limit: Option<RateLimit>,
    keys: Option<Keys>,
    key_maker: Option<KeyMaker>,
    store: Option<Arc<dyn Store>>,
    predecessor: Option<Provider>,
    consent_page: Option<Box<dyn ConsentPage>>,
    languages: Languages,
    theme: Theme,
    sign_in: Option<SignIn>,
    #[cfg(feature = "openid4vp")]
    wallet: Option<crate::provider::login::wallet::Settings>,
    on_release: Option<audit::Listener>,
    clock: Arc<dyn Clock>,
}

impl ProviderBuilder {
    pub(crate) fn new(issuer: String) -> Self {
        Self {
            issuer,
            back_channel: None,
            back_channel_client: None,
            endpoints: Vec::new(),
            http_client: None,
            fetch_policy: FetchPolicy::new(),
            clients: Vec::new(),
            claim_sets: BTreeMap::new(),
            claims_supported: None,
            transformed: Predefined::default(),
            supported: Supported::new(),
            records: None,
            sources: Default::default(),
            custodian: Default::default(),
            issuance: Default::default(),
            use_provider_records: false,
            cooperative_host: false,
            code_lifetime: Duration::from_secs(60),
            grant_lifetime: Duration::from_secs(30 * 86_400),
            consent_lifetime: Duration::from_secs(180 * 86_400),
            limits: ProviderLimits::new(),
            rate_limit: None,
            keys: None,
            key_maker: None,
            store: None,
            predecessor: None,
            consent_page: None,
            languages: Languages::default(),
            theme: Theme::new(),
            sign_in: None,
            #[cfg(feature = "openid4vp")]
            wallet: None,
            on_release: None,
            clock: Arc::new(SystemClock),
        }
    }

    /// Where verified records come from.
    pub fn records(mut self, source: impl RecordSource) -> Self {
        self.records = Some(Arc::new(source));
        self
    }

    /// What one client may get. The `client_id` `"*"` sets the policy of all clients that are not
    /// listed; without it, those get nothing.
    pub fn client(mut self, client_id: impl Into<String>, policy: ClientPolicy) -> Self {
        self.clients.push((client_id.into(), policy));
        self
    }

    /// Makes a scope stand for a `claims` parameter. The provider never sees the scope.
    pub fn scope(mut self, name: impl Into<String>, claims: ClaimsRequest) -> Self {
        self.claim_sets.insert(name.into(), claims);
        self
    }

    /// The lists for the discovery document. Those left unset come from the record source.
    pub fn supported(mut self, supported: Supported) -> Self {
        self.supported = supported;
        self
    }

    /// Sets `claims_in_verified_claims_supported`; no other claim is released to anyone.
    /// By default it is every claim that some client is allowed.
    pub fn claims_supported(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.claims_supported = Some(names.into_iter().map(Into::into).collect());
        self
    }

    /// Predefines a claim that is computed from another. Requests and policies put `::` before its
    /// name. It is allowed and consented to apart from the claim that it is computed from.
    pub fn transformed_claim(mut self, name: impl Into<String>, claim: TransformedClaim) -> Self {
        self.transformed.insert(name.into(), claim);
        self
    }

    /// The layer's keys. Without them it makes throw-away ones that end with the process.
    pub fn keys(mut self, keys: Keys) -> Self {
        self.keys = Some(keys);
        self
    }

    /// Calls `make` when the provider signs with an algorithm that the layer has no key for. It
    /// returns all the keys, with one for that algorithm, as [`Provider::set_keys`] takes them.
    ///
    /// It may block. It should save the new key, and give every replica the same one.
    pub fn key_maker(
        mut self,
        make: impl Fn(Algorithm) -> Result<Keys, BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.key_maker = Some(KeyMaker::new(Arc::new(make)));
        self
    }

    /// Where pending requests and grants are kept. The default is a
    /// [`MemoryStore`](crate::store::MemoryStore).
    pub fn store(mut self, store: impl Store) -> Self {
        self.store = Some(Arc::new(store));
        self
    }

    /// Builds the successor of a running provider, to change its configuration while serving.
    ///
    /// The two share the store, the writes that wait for it, and whatever else the first knows
    /// only in memory, so either can finish a login that the other began. Any [`store`](Self::store)
    /// set here is ignored. The issuer and the server key must stay the same; without
    /// [`keys`](Self::keys), all keys do.
    pub fn replacing(mut self, running: &Provider) -> Self {
        self.predecessor = Some(running.clone());
        self
    }

    /// The origin at which this process reaches the provider, such as `http://127.0.0.1:3000`.
    ///
    /// The layer reads the provider's discovery document and keys over HTTP, by default at the
    /// issuer's URL. Set this where a server cannot reach its own public address.
    pub fn back_channel(mut self, origin: impl Into<String>) -> Self {
        self.back_channel = Some(origin.into());
        self
    }

    /// Sends the requests to the provider, and no others, with this client: over a Unix socket, for
    /// instance. Set [`back_channel`](Self::back_channel) to the origin that they are to name.
    pub fn back_channel_client(mut self, client: impl HttpClient) -> Self {
        self.back_channel_client = Some(Arc::new(client));
        self
    }

    /// Names an endpoint that the provider's discovery documents do not list, by its whole path,
    /// such as `/realms/main/protocol/openid-connect/registrations`.
    pub fn endpoint(mut self, kind: EndpointKind, path: impl Into<String>) -> Self {
        self.endpoints.push((kind, path.into()));
        self
    }

    /// The limits and roots for what the layer fetches. The issuer and the back channel are always
    /// allowed, and loopback is when the issuer is there.
    pub fn fetch_policy(mut self, policy: FetchPolicy) -> Self {
        self.fetch_policy = policy;
        self
    }

    /// Replaces the HTTP client.
    pub fn http_client(mut self, client: impl HttpClient) -> Self {
        self.http_client = Some(Arc::new(client));
        self
    }

    /// How long the provider's authorization codes last. The default is 60 seconds.
    pub fn code_lifetime(mut self, lifetime: Duration) -> Self {
        self.code_lifetime = lifetime;
        self
    }

    /// How long a grant outlasts its last use, and an ID token serves as `id_token_hint`.
    /// The default is 30 days; make it at least the lifetime of the provider's refresh tokens.
    pub fn grant_lifetime(mut self, lifetime: Duration) -> Self {
        self.grant_lifetime = lifetime;
        self
    }

    /// How long a decision is [remembered](crate::provider::Consent::Remember). The default is 180 days.
    pub fn consent_lifetime(mut self, lifetime: Duration) -> Self {
        self.consent_lifetime = lifetime;
        self
    }

    /// Changes the limits on input.
    pub fn limits(mut self, limits: ProviderLimits) -> Self {
        self.limits = limits;
        self
    }

    /// Asks `admit` about each request by which a stranger can make the layer store or fetch
    /// something: authorization requests, pushed ones too, credential requests and the account page.
    ///
    /// If it returns a time to wait, the answer is 429 with `Retry-After`. It must not block.
    pub fn rate_limit(
        mut self,
        admit: impl Fn(&http::request::Parts) -> Result<(), Duration> + Send + Sync + 'static,
    ) -> Self {
        self.rate_limit = Some(RateLimit(Box::new(admit)));
        self
    }

    /// Replaces the consent page.
    pub fn consent_page(mut self, page: impl ConsentPage) -> Self {
        self.consent_page = Some(Box::new(page));
        self
    }

    /// Calls `listener` for each release, on the request's task, so it must not block.
    pub fn on_release(mut self, listener: impl Fn(&AuditEvent) + Send + Sync + 'static) -> Self {
        self.on_release = Some(Box::new(listener));
        self
    }

    /// Declares that the provider sends a [`HostReport`](crate::provider::HostReport) where the layer cannot
    /// follow a flow by itself: JARM, and consent for a request object that the client signed.
    pub fn cooperative_host(mut self) -> Self {
        self.cooperative_host = true;
        self
    }

    /// Treats a `verified_claims` that the provider itself emits as a record, to be filtered like
    /// any other. Safe only if people cannot edit that attribute at the provider.
    pub fn dangerous_use_provider_verified_claims(mut self) -> Self {
        self.use_provider_records = true;
        self
    }

    /// Replaces the clock.
    pub fn clock(mut self, clock: impl Clock) -> Self {
        self.clock = Arc::new(clock);
        self
    }
}

impl fmt::Debug for ProviderBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ProviderBuilder")
            .field("issuer", &self.issuer)
            .finish_non_exhaustive()
    }
}
