//! A client's side of the authorization code flow (OpenID Connect Core, section 3.1).
//!
//! The relying party's login runs it, and so does the provider layer when it signs a person in.

mod back_channel;
mod client;
mod request_object;

pub(crate) use back_channel::{BackChannel, CallError, Issued, Tokens, Transport, call};
pub(crate) use client::{AssertionStyle, Client, ClientAuth, ClientKey};

use crate::jose::secret;
use crate::web::{Params, response};

/// Parameters of the authorization request that an application may never set, since the flow writes
/// them or its checks depend on them.
pub(crate) const RESERVED: [&str; 12] = [
    "claims",
    "client_id",
    "code_challenge",
    "code_challenge_method",
    "nonce",
    "redirect_uri",
    "request",
    "request_uri",
    "response_mode",
    "response_type",
    "scope",
    "state",
];

/// What ties one run of the flow to its answer.
pub(crate) struct Attempt<'a> {
    pub(crate) redirect_uri: &'a str,
    pub(crate) state: &'a str,
    pub(crate) nonce: &'a str,
    pub(crate) code_verifier: &'a str,
}

/// Why the answer at the redirect URI gives no code.
pub(crate) enum AnswerError {
    IssuerMismatch,
    /// The provider's own error word and description, cut down to harmless characters.
    Refused {
        error: String,
        description: Option<String>,
    },
    NoCode,
}

impl Attempt<'_> {
    /// The parameters of the authorization request, with PKCE.
    pub(crate) fn parameters(&self, client: &Client, scope: &str) -> Params {
        Params::from_iter([
            ("response_type", "code"),
            ("client_id", &client.id),
            ("redirect_uri", self.redirect_uri),
            ("scope", scope),
            ("state", self.state),
            ("nonce", self.nonce),
            ("code_challenge", &secret::sha256(self.code_verifier)),
            ("code_challenge_method", "S256"),
        ])
    }
}

/// RFC 9207, section 2.4: the issuer is checked first, also in an error.
pub(crate) fn read_code<'a>(
    answer: &'a Params,
    issuer: &str,
    needs_iss: bool,
) -> Result<&'a str, AnswerError> {
    if answer.get("iss").map_or(needs_iss, |named| named != issuer) {
        return Err(AnswerError::IssuerMismatch);
    }
    refusal(answer)?;
    answer.get("code").ok_or(AnswerError::NoCode)
}

/// The provider's own error, if the answer is one.
pub(crate) fn refusal(answer: &Params) -> Result<(), AnswerError> {
    match answer.get("error") {
        None => Ok(()),
        Some(error) => Err(AnswerError::Refused {
            error: response::description(error),
            description: answer.get("error_description").map(response::description),
        }),
    }
}
