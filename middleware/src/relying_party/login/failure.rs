//! Why a request got no further, and how that is said to a person or a script.

use std::sync::Arc;

use bytes::Bytes;
use http::header::WWW_AUTHENTICATE;
use http::{HeaderMap, HeaderValue, Response, StatusCode};

use super::browser;
use super::page::{Link, Page};
use crate::ConfigError;
use crate::adapter::BodyError;
use crate::code_flow::{AnswerError, CallError};
use crate::relying_party::rejection::error_body;
use crate::relying_party::{ErrorKind, Unmet, VerifyError};
use crate::store::StoreError;
use crate::web::response;

#[derive(Debug, thiserror::Error)]
pub(super) enum Failure {
    #[error("this needs a login; open the page in a browser first")]
    LoginRequired,
    #[error("this needs another login, since {0}")]
    StepUpRequired(Unmet),
    #[error(transparent)]
    Unmet(Unmet),
    #[error("that issuer is not one of this application's providers")]
    UnknownIssuer,
    #[error(
        "the login's cookie did not come back; allow cookies, and begin at the host that the \
         redirect URI names"
    )]
    MissingCookie,
    #[error("this login has expired, was already finished, or began in another browser")]
    UnknownState,
    #[error("the provider's answer {0}")]
    InvalidCallback(&'static str),
    #[error("the answer does not come from the provider at which the login began")]
    IssuerMismatch,
    /// The provider's own error word and description, already cut down to harmless characters.
    #[error("the provider ended the login: {}", description.as_ref().unwrap_or(error))]
    Refused {
        error: String,
        description: Option<String>,
    },
    #[error("{0}")]
    Provider(String),
    #[error("{0}")]
    ProviderDown(String),
    #[error("the provider's {0} cannot be used: {1}")]
    Unverified(&'static str, VerifyError),
    #[error("the provider's {0} is not encrypted, as the registration demands")]
    NotEncrypted(&'static str),
    #[error("none of the registration's keys opens the provider's {0}")]
    Undecryptable(&'static str),
    #[error("the provider's access token is not bound by DPoP, as the registration demands")]
    UnboundToken,
    #[error("the ID token's auth_time is missing, or older than max_age allows")]
    StaleAuthentication,
    #[error("the logout request {0}")]
    InvalidLogout(&'static str),
    #[error("the logout token has been used before")]
    ReplayedLogout,
    /// The fault is in what anyone may have sent, not in what we fetched from the provider.
    #[error(transparent)]
    OfSender(Box<Self>),
    /// The failure of a refresh, for each request that waited for it.
    #[error(transparent)]
    Shared(Arc<Self>),
    #[error("the wallet's ID token cannot be used: {0}")]
    Wallet(VerifyError),
    #[cfg(feature = "openid4vp")]
    #[error("the wallet shared no credential")]
    NothingPresented,
    #[error("the request cannot be read: {0}")]
    UnreadAnswer(BodyError),
    #[error("another site asked for this logout")]
    CrossOriginLogout,
    #[error("sessions cannot be read or saved at the moment")]
    Store(#[from] StoreError),
    #[error(transparent)]
    Config(ConfigError),
}

/// A failure, with the ways on that its page offers.
pub(super) struct Refusal {
    failure: Failure,
    links: Vec<Link>,
}

impl From<AnswerError> for Failure {
    fn from(error: AnswerError) -> Self {
        match error {
            AnswerError::IssuerMismatch => Self::IssuerMismatch,
            AnswerError::Refused { error, description } => Self::Refused { error, description },
            AnswerError::NoCode => Self::InvalidCallback("has no code"),
        }
    }
}

impl From<CallError> for Failure {
    fn from(error: CallError) -> Self {
        match error {
            CallError::Down(why) => Self::ProviderDown(why),
            CallError::Unauthenticated(why)
            | CallError::Refused(why)
            | CallError::Troubled(why)
            | CallError::Failed(why) => Self::Provider(why),
        }
    }
}

impl Failure {
    pub(super) fn offering(self, links: Vec<Link>) -> Refusal {
        Refusal {
            failure: self,
            links,
        }
    }

    pub(super) fn of_sender(self) -> Self {
        Self::OfSender(Box::new(self))
    }

    pub(super) fn is_temporary(&self) -> bool {
        self.status_and_word().0 == StatusCode::SERVICE_UNAVAILABLE
    }

    fn status_and_word(&self) -> (StatusCode, &str) {
        use StatusCode as S;
        // An outage is nobody's fault, whichever step meets it.
        let unless_down = |kind: ErrorKind, status| match kind.is_temporary() {
            true => (S::SERVICE_UNAVAILABLE, kind.as_str()),
            false => (status, kind.as_str()),
        };
        match self {
            Self::LoginRequired | Self::StepUpRequired(_) => (S::UNAUTHORIZED, "login_required"),
            Self::Unmet(unmet) => unless_down(unmet.kind(), S::FORBIDDEN),
            Self::UnknownIssuer => (S::BAD_REQUEST, "unknown_issuer"),
            Self::MissingCookie => (S::BAD_REQUEST, "missing_cookie"),
            Self::UnknownState => (S::BAD_REQUEST, "unknown_state"),
            Self::InvalidCallback(_) => (S::BAD_REQUEST, "invalid_callback"),
            Self::IssuerMismatch => (S::BAD_REQUEST, "issuer_mismatch"),
            Self::Refused { error, .. } => (status_of_refusal(error), error),
            Self::Provider(_) => (S::BAD_GATEWAY, "provider_failed"),
            Self::ProviderDown(_) => (S::SERVICE_UNAVAILABLE, "temporarily_unavailable"),
            Self::Unverified(_, cause) => unless_down(cause.kind(), S::BAD_GATEWAY),
            Self::NotEncrypted(_) => (S::BAD_GATEWAY, "not_encrypted"),
            Self::Undecryptable(_) => (S::BAD_GATEWAY, "undecryptable"),
            Self::UnboundToken => (S::BAD_GATEWAY, "unbound_token"),
            Self::StaleAuthentication => (S::FORBIDDEN, "insufficient_authentication"),
            Self::InvalidLogout(_) => (S::BAD_REQUEST, "invalid_request"),
            Self::ReplayedLogout => (S::BAD_REQUEST, "replayed"),
            Self::OfSender(failure) => match failure.status_and_word() {
                (S::BAD_GATEWAY, word) => (S::BAD_REQUEST, word),
                other => other,
            },
            Self::Shared(failure) => failure.status_and_word(),
            Self::Wallet(cause) => unless_down(cause.kind(), S::BAD_REQUEST),
            #[cfg(feature = "openid4vp")]
            Self::NothingPresented => (S::FORBIDDEN, "access_denied"),
            Self::UnreadAnswer(BodyError::TooLarge(_)) => (S::PAYLOAD_TOO_LARGE, "too_large"),
            Self::UnreadAnswer(_) => (S::BAD_REQUEST, "invalid_callback"),
            Self::CrossOriginLogout => (S::FORBIDDEN, "cross_origin_logout"),
            Self::Store(_) => (S::SERVICE_UNAVAILABLE, "temporarily_unavailable"),
            Self::Config(_) => (S::INTERNAL_SERVER_ERROR, "misconfigured"),
        }
    }

    fn log(&self) {
        let (status, error) = self.status_and_word();
        match self {
            Self::Shared(failure) => failure.log(),
            Self::Store(cause) => tracing::error!(%cause, "the session store is unavailable"),
            // The provider's description may speak of the person.
            Self::Refused { .. } => tracing::info!(error, "the provider ended a login"),
            _ if status.is_server_error() => tracing::warn!(error, cause = %self, "a login failed"),
            _ => tracing::debug!(error, cause = %self, "a request was refused"),
        }
    }
}

/// Errors about the person are a 403. The others mean that we and the provider do not fit.
fn status_of_refusal(error: &str) -> StatusCode {
    match error {
        "access_denied"
        | "account_selection_required"
        | "consent_required"
        | "interaction_required"
        | "login_required"
        | "unmet_authentication_requirements" => StatusCode::FORBIDDEN,
        "temporarily_unavailable" => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::BAD_GATEWAY,
    }
}

impl<F: Into<Failure>> From<F> for Refusal {
    fn from(failure: F) -> Self {
        failure.into().offering(Vec::new())
    }
}

impl Refusal {
    /// A page if the request accepts one, and otherwise JSON.
    pub(super) fn respond(&self, request: &HeaderMap) -> Response<Bytes> {
        self.failure.log();
        let (status, error) = self.failure.status_and_word();
        let response = if browser::wants_html(request) {
            let page = Page {
                title: match status {
                    StatusCode::UNAUTHORIZED => "Please log in",
                    StatusCode::FORBIDDEN => "Access was not granted",
                    _ => "Something went wrong",
                },
                text: &format!("Reason: {}", self.failure),
                error: Some(error),
                links: &self.links,
                form: None,
            };
            page.respond(status)
        } else {
            response::json(status, &error_body(error, &self.failure))
        };
        with_challenge(response)
    }
}

/// The page on which a person chooses among several providers.
pub(super) fn please_log_in(links: &[Link]) -> Response<Bytes> {
    let page = Page {
        title: "Please log in",
        text: "Choose your provider.",
        links,
        ..Page::default()
    };
    with_challenge(page.respond(StatusCode::UNAUTHORIZED))
}

/// RFC 9110 demands a challenge in a 401, and no scheme is registered for session cookies.
fn with_challenge(mut response: Response<Bytes>) -> Response<Bytes> {
    if response.status() == StatusCode::UNAUTHORIZED {
        let challenge = HeaderValue::from_static(r#"Cookie error="login_required""#);
        response.headers_mut().insert(WWW_AUTHENTICATE, challenge);
    }
    response
}
