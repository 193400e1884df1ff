//! From a code to a verified person (OpenID Connect Core, sections 3.1.3 and 5.3).

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderValue, Response};
use serde::{Deserialize, Serialize};

use super::access_token::AccessToken;
use super::authorization::Pending;
use super::back_channel::Calls;
use super::failure::Failure;
use super::{Client, Flow, Registration, messages};
use crate::code_flow::Tokens;
use crate::fetch::Metadata;
use crate::jose::Jws;
use crate::relying_party::{
    Carrier, ErrorKind, IdTokenOptions, Identity, SavedIdentity, VerifyError,
};
use crate::web;

/// The outcome of one login, as a session keeps it.
#[derive(Serialize, Deserialize)]
pub(super) struct Authentication {
    pub(super) issuer: String,
    subject: String,
    /// For `id_token_hint` and back-channel logout. It is no longer encrypted.
    pub(super) id_token: String,
    #[serde(default)]
    pub(super) was_encrypted: bool,
    identity: SavedIdentity,
    /// The secret under which its tokens are kept, apart, so that a refresh rewrites no session.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) tokens: Option<String>,
    /// Read for each request.
    #[serde(skip)]
    pub(super) access_token: Option<AccessToken>,
}

impl Authentication {
    /// `issuer` is the registration's.
    pub(super) fn new(issuer: &str, identity: &Identity, id_token: String) -> Self {
        Self {
            issuer: issuer.to_owned(),
            subject: identity.subject().to_owned(),
            id_token,
            identity: identity.save(),
            was_encrypted: false,
            tokens: None,
            access_token: None,
        }
    }

    pub(super) fn is_same_person(&self, other: &Self) -> bool {
        // The identity's issuer has the tenant in it.
        self.issuer == other.issuer
            && self.identity.issuer == other.identity.issuer
            && self.subject == other.subject
    }
}

impl Flow {
    pub(super) async fn authenticate(
        &self,
        client: &Client,
        metadata: &Metadata,
        pending: &Pending,
        code: &str,
    ) -> Result<Authentication, Failure> {
        let calls = self.calls(client, metadata, pending.dpop_key.as_deref())?;
        let tokens = match self.redeemed_before(pending, code).await? {
            Some(tokens) => tokens,
            None => calls.redeem(code, &pending.code_verifier).await?,
        };
        let outcome = self.verify_tokens(client, &calls, pending, &tokens).await;
        if outcome.as_ref().is_err_and(Failure::is_temporary) {
            self.keep_for_reload(pending, code, tokens).await;
        }
        outcome
    }

    async fn verify_tokens(
        &self,
        client: &Client,
        calls: &Calls<'_>,
        pending: &Pending,
        tokens: &Tokens,
    ) -> Result<Authentication, Failure> {
        let (registration, client_id) = (&client.registration, client.registration.client_id());
        let (access_token, encrypted) = (
            &tokens.issued.access_token,
            registration.protection.encrypted_id_tokens,
        );
        let id_token =
            messages::open(registration, "ID token", &tokens.id_token, encrypted).await?;
        let binding = IdTokenOptions::new()
            .issuer(&pending.issuer)
            .audience(client_id)
            .nonce(&pending.nonce)
            .access_token(access_token)
            .seeking(&pending.sought);
        let verified = self.verifier.verify_id_token(&id_token, binding);
        let unverified = |cause| Failure::Unverified("ID token", cause);
        let mut identity = verified.await.map_err(unverified)?;
        if let Some(age) = registration.max_age {
            let allowed = age.saturating_add(self.verifier.leeway()).as_secs_f64();
            let auth_time = Jws::peek_claims(&id_token).and_then(|it| it.get::<f64>("auth_time"));
            if auth_time.is_none_or(|time| time + allowed < pending.began as f64) {
                return Err(Failure::StaleAuthentication);
            }
        }
        if pending.userinfo {
            let answer = open_userinfo(registration, calls.userinfo(access_token).await?).await?;
            let login = Carrier {
                identity: &identity,
                audience: client_id,
                nonce: Some(&pending.nonce),
                holder_key: None,
                nonce_is_ours: true,
                sought: &pending.sought,
            };
            let merged = self.verifier.merge_userinfo(login, &answer).await;
            identity = merged.map_err(|cause| Failure::Unverified("UserInfo", cause))?;
        }
        if identity.has_attachment_for_login() {
            identity = identity.with_access_token(access_token);
        }
        let mut authentication = Authentication::new(&pending.issuer, &identity, id_token);
        authentication.was_encrypted = authentication.id_token != tokens.id_token;
        if registration.keeps_tokens {
            authentication.tokens = Some(
                self.keep_tokens(&tokens.issued, pending.dpop_key.clone())
                    .await?,
            );
        }
        Ok(authentication)
    }

    /// `None` if the issuer has been taken out of the configuration since the login.
    pub(super) fn identity(&self, login: &Authentication) -> Option<Identity> {
        self.client(&login.issuer).ok()?;
        self.verifier.restore(login.identity.clone()).ok()
    }
}

/// OpenID Connect Core, section 5.3.2: what is encrypted may be a signed JWT or plain JSON.
async fn open_userinfo(
    registration: &Registration,
    mut answer: Response<Bytes>,
) -> Result<Response<Bytes>, Failure> {
    let protection = &registration.protection;
    let is_jwt =
        |answer: &Response<Bytes>| web::has_media_type(answer.headers(), "application/jwt");
    if is_jwt(&answer) || protection.encrypted_userinfo {
        let token = String::from_utf8_lossy(answer.body().trim_ascii());
        let text = messages::open(
            registration,
            "UserInfo",
            &token,
            protection.encrypted_userinfo,
        )
        .await?;
        if text != token {
            let kind = if text.starts_with('{') {
                "application/json"
            } else {
                "application/jwt"
            };
            answer
                .headers_mut()
                .insert(CONTENT_TYPE, HeaderValue::from_static(kind));
            *answer.body_mut() = text.into();
        }
    }
    if protection.signed_userinfo && !is_jwt(&answer) {
        let cause = VerifyError::new(
            ErrorKind::Unsigned,
            "signed_userinfo() demands a signed one",
        );
        return Err(Failure::Unverified("UserInfo", cause));
    }
    Ok(answer)
}
