//! Credential issuance: OpenID for Verifiable Credential Issuance in each of its dialects, over
//! one model of a request.

mod access;
mod approval;
mod ask;
mod catalog;
pub(super) mod credential_provider;
mod credential_type;
mod deferred;
mod dialect;
mod endpoint;
mod error;
mod grant;
mod issue;
#[cfg(feature = "json-ld")]
mod json_ld;
mod ledger;
mod metadata;
mod nonce;
mod notification;
mod offer;
mod pre_authorized;
#[cfg(feature = "relying-party")]
mod presentation;
mod proof;
pub(super) mod refusal;
mod request;
pub(super) mod securing;
mod settings;
mod signed_key_set;
mod source;
mod status;

use std::sync::Arc;
use std::time::Duration;

pub(super) use ask::CredentialAsk;
use bytes::Bytes;
pub use credential_type::{CredentialDisplay, CredentialType};
pub use error::IssuanceError;
pub(super) use grant::{Standing, USER_INFO_ITEM, clean_token_request, complete_tokens, establish};
use http::{HeaderValue, Method, Response, StatusCode, header, request::Parts};
pub(super) use metadata::extend_discovery;
pub use notification::Notification;
pub use offer::{Offer, OfferLink};
pub(super) use pre_authorized::{
    intercept as intercept_pre_authorized, revoke as revoke_own_token,
};
#[cfg(feature = "relying-party")]
pub use presentation::PresentationDemand;
pub(super) use settings::{Settings, Surroundings};
pub use signed_key_set::KeySetCertificate;
pub(super) use signed_key_set::{serve as serve_signed_key_set, vary as vary_key_set};
pub use source::{CredentialOrder, CredentialSource, Readiness};

use super::Context;
use super::failure::Failure;
use super::message::Form;
use super::route::{self, Endpoint, Issuer};
pub use crate::credential::protocol::{Dialect, NotificationEvent};
use crate::fetch::{CachePolicy, Dids, Fetcher};
use crate::jose::Keys;
use crate::web::response;
use crate::{Clock, ConfigError};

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
pub(super) struct Issuance {
    pub(super) catalog: catalog::Catalog,
    settings: Settings,
    pub(super) dids: Dids,
    #[cfg(feature = "json-ld")]
    contexts: crate::credential::Contexts,
    indexes: status::Indexes,
    signed_lists: status::SignedLists,
    signed_key_set: signed_key_set::Latest,
}

/// An endpoint that the layer serves by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Route {
    Credential,
    Deferred,
    Nonce,
    Notification,
    Offer,
    StatusList,
    Metadata,
    SdJwtKeys,
    #[cfg(feature = "json-ld")]
    DidDocument,
}

impl Issuance {
    /// Checks the settings, and adds the issuer's routes if there is anything to issue.
    /// `fetcher` goes where wallets' DIDs point.
    pub(super) fn new(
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
            add_routes(issuer);
        }
        Ok(Self {
            catalog,
            dids: Dids::new(fetcher, settings.resolver.take(), CachePolicy::new(), clock),
            settings,
            #[cfg(feature = "json-ld")]
            contexts: crate::credential::Contexts::new(),
            indexes: Default::default(),
            signed_lists: Default::default(),
            signed_key_set: Default::default(),
        })
    }

    pub(super) fn check_keys(&self, keys: &Keys) -> Result<(), ConfigError> {
        self.settings.check_keys(&self.catalog, keys)
    }
}

fn add_routes(issuer: &mut Issuer) {
    let base = issuer.url.path().trim_end_matches('/');
    let routes = &mut issuer.routes;
    for (path, route) in [
        (CREDENTIAL_PATH, Route::Credential),
        (DEFERRED_PATH, Route::Deferred),
        (NONCE_PATH, Route::Nonce),
        (NOTIFICATION_PATH, Route::Notification),
    ] {
        routes.add(&format!("{base}{path}"), Endpoint::Issuance(route));
    }
    for (path, route) in [
        (OFFERS_PATH, Route::Offer),
        (STATUS_PATH, Route::StatusList),
    ] {
        routes.add_below(&format!("{base}{path}"), Endpoint::Issuance(route));
    }
    for (name, route) in [
        ("/.well-known/openid-credential-issuer", Route::Metadata),
        ("/.well-known/jwt-vc-issuer", Route::SdJwtKeys),
    ] {
        // The drafts put the name after the issuer's path, and the final texts before it.
        routes.add(&format!("{base}{name}"), Endpoint::Issuance(route));
        routes.add(&format!("{name}{base}"), Endpoint::Issuance(route));
    }
    #[cfg(feature = "json-ld")]
    routes.add(
        &match base {
            "" => "/.well-known/did.json".to_owned(),
            base => format!("{base}/did.json"),
        },
        Endpoint::Issuance(Route::DidDocument),
    );
}

pub(super) async fn serve(
    cx: &Context,
    route: Route,
    head: &Parts,
    form: &Form,
) -> Response<Bytes> {
    let method = route.method();
    if head.method != method && !(method == Method::GET && head.method == Method::HEAD) {
        let mut answer = Failure::invalid_request(format_args!("use {method}"))
            .with_status(StatusCode::METHOD_NOT_ALLOWED)
            .to_json();
        if let Ok(allowed) = HeaderValue::try_from(method.as_str()) {
            answer.headers_mut().insert(header::ALLOW, allowed);
        }
        return answer;
    }
    let path = route::canonical(head.uri.path());
    let answer = match route {
        Route::Credential => endpoint::serve(cx, head, form).await,
        Route::Deferred => deferred::serve(cx, head, form).await,
        Route::Nonce => Ok(nonce::serve(cx)),
        Route::Notification => notification::serve(cx, head, form).await,
        Route::Offer => offer::serve(cx, &path).await,
        Route::StatusList => status::serve(cx, &path).await,
        Route::Metadata => Ok(metadata::serve(cx)),
        Route::SdJwtKeys => Ok(metadata::serve_sd_jwt_keys(cx)),
        #[cfg(feature = "json-ld")]
        Route::DidDocument => json_ld::serve_did_document(cx),
    };
    for_any_origin(answer.unwrap_or_else(|failure| access::challenge(&failure)))
}

/// Answers the CORS preflight of a wallet that runs in a browser.
pub(super) fn preflight(cx: &Context, head: &Parts) -> Option<Response<Bytes>> {
    let path = (head.method == Method::OPTIONS).then(|| route::canonical(head.uri.path()))?;
    let Endpoint::Issuance(_) = cx.issuer.routes.find(&path)? else {
        return None;
    };
    let mut answer = for_any_origin(response::empty(StatusCode::NO_CONTENT));
    answer.headers_mut().insert(
        header::ACCESS_CONTROL_ALLOW_HEADERS,
        HeaderValue::from_static("authorization, content-type, dpop"),
    );
    Some(answer)
}

impl Route {
    fn method(self) -> Method {
        match self {
            Self::Credential | Self::Deferred | Self::Nonce | Self::Notification => Method::POST,
            _ => Method::GET,
        }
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

impl Context {
    fn unix_now(&self) -> u64 {
        crate::clock::unix_seconds(self.clock.now())
    }

    /// The time, in seconds since 1970, at which something that begins now ends.
    fn end_of(&self, lifetime: Duration) -> u64 {
        self.unix_now().saturating_add(lifetime.as_secs())
    }

    fn time_until(&self, end: u64) -> Duration {
        Duration::from_secs(end.saturating_sub(self.unix_now()))
    }
}
