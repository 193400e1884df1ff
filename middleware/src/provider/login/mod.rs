//! Following a login from its authorization request to the grant.
//!
//! The token endpoint finds a request by its nonce, so a login that needs no decision is only
//! saved. One that needs a decision, or has tokens in its redirect, is also pending under a flow
//! cookie, and the provider's redirect for it is intercepted.

pub(crate) mod browser;
pub(crate) mod callback;
pub(crate) mod consent;
pub(crate) mod flow_cookie;
mod foreign_codes;
mod granting;
pub(crate) mod hint;
mod host;
mod interceptor;
mod ordinary;
pub(crate) mod outcome;
pub(crate) mod pending;
pub(crate) mod person;
pub(crate) mod plan;
pub(crate) mod postponed;
pub(crate) mod pushed;
pub(crate) mod request;
pub(crate) mod request_object;
mod requested;
pub(crate) mod resume;
pub(crate) mod scope;
pub(crate) mod settlement;
pub(crate) mod sign_in;
#[cfg(feature = "openid4vp")]
pub(crate) mod wallet;

use std::ops::Deref;
use std::sync::Arc;

pub(crate) use foreign_codes::Guarded;
pub use host::{HostReport, PendingRequest, PendingRequests};
pub(crate) use interceptor::{Forwarded, RedirectInterceptor};

use super::issuance::Issuing;

/// What a function needs to follow a login and to show the layer's pages.
pub(crate) struct Logins {
    pub(crate) issuing: Arc<Issuing>,
    pub(crate) guarded: Arc<Guarded>,
    pub(crate) consent_page: Option<Box<dyn consent::ConsentPage>>,
    pub(crate) languages: consent::Languages,
    pub(crate) theme: consent::Theme,
    pub(crate) sign_in: Option<sign_in::SignIn>,
    #[cfg(feature = "openid4vp")]
    pub(crate) wallet: Option<wallet::WalletSource>,
}

impl Deref for Logins {
    type Target = Arc<Issuing>;

    fn deref(&self) -> &Self::Target {
        &self.issuing
    }
}
