//! Sending the browser to the provider (OpenID Connect Core, section 3.1.2.1).

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, Response};
use serde::{Deserialize, Serialize};

use super::back_channel::browser_endpoint;
use super::failure::Failure;
use super::{Client, Flow, Registration, browser, compatibility};
use crate::ConfigError;
use crate::assurance::VerifiedClaimsRequest;
use crate::clock::unix_seconds;
use crate::code_flow::{Attempt, CallError};
use crate::jose::{Algorithm, Signer, SigningKey, secret};
use crate::json::Object;
use crate::relying_party::Requirements;
#[cfg(feature = "openid4vp")]
use crate::relying_party::openid4vp::Query;
use crate::store::{Item, Pool};
use crate::web::{Params, response};

/// A provider may have the person prove their identity in mid-login, which takes a while.
pub(super) const PENDING_LIFETIME: Duration = Duration::from_mins(30);

/// What a route's requirements add to an authorization request.
pub(super) struct Requested {
    parameters: Params,
    userinfo: bool,
    names_credentials: bool,
    sought: Vec<VerifiedClaimsRequest>,
    /// The same for the same requirements, on every replica.
    pub(super) fingerprint: String,
    #[cfg(feature = "openid4vp")]
    pub(super) query: Query,
}

/// A login in progress, found by its `state`.
#[derive(Serialize, Deserialize)]
pub(super) struct Pending {
    /// The secret in the cookie of the browser that began it.
    pub(super) browser: String,
    pub(super) issuer: String,
    pub(super) nonce: String,
    pub(super) code_verifier: String,
    pub(super) return_to: String,
    pub(super) asked: String,
    pub(super) userinfo: bool,
    /// Which claim sources are worth a fetch.
    #[serde(default)]
    pub(super) sought: Vec<VerifiedClaimsRequest>,
    /// When it began, for `max_age`.
    #[serde(default)]
    pub(super) began: u64,
    /// The private JWK to which its tokens are to be bound.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) dpop_key: Option<String>,
}

impl Item for Pending {
    const KIND: &'static str = "login-pending";
    const POOL: Pool = Pool::Transient;
}

impl Requested {
    pub(super) fn new(needs: &Requirements) -> Self {
        let claims = Some(needs.claims_parameter()).filter(|claims| claims != "{}");
        let parameters: Params = [("claims", claims), ("acr_values", needs.acr_values())]
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)))
            .collect();
        Self {
            fingerprint: secret::sha256(parameters.encode()),
            userinfo: needs.wants_userinfo(),
            names_credentials: needs.credential_requests().next().is_some(),
            sought: needs.sets().to_vec(),
            #[cfg(feature = "openid4vp")]
            query: Query::new(needs),
            parameters,
        }
    }

    /// The route's parameters, and then the registration's own.
    pub(super) fn added<'a>(&'a self, to: &'a Client) -> impl Iterator<Item = (&'a str, &'a str)> {
        (self.parameters.iter()).chain(to.registration.parameters.iter())
    }

    /// A wallet that speaks OpenID4VP can be asked only for credentials.
    pub(super) fn suits(&self, client: &Client) -> bool {
        !client.registration.is_openid4vp() || self.names_credentials
    }
}

impl Flow {
    pub(super) async fn begin_login(
        &self,
        request: &HeaderMap,
        client: &Client,
        requested: &Requested,
        return_to: String,
    ) -> Result<Response<Bytes>, Failure> {
        let registration = &client.registration;
        #[cfg(feature = "openid4vp")]
        if let Some(endpoint) = self
            .openid4vp
            .as_ref()
            .filter(|_| registration.is_openid4vp())
        {
            return self
                .ask_wallet(endpoint, request, requested, return_to)
                .await;
        }
        let state = secret::random();
        let pending = Pending {
            browser: self.cookies.secret_for(request),
            issuer: registration.client.issuer.clone(),
            nonce: secret::random(),
            code_verifier: secret::random(),
            return_to,
            asked: requested.fingerprint.clone(),
            userinfo: requested.userinfo || registration.reads_userinfo,
            sought: requested.sought.clone(),
            began: unix_seconds(self.verifier.clock().now()),
            dpop_key: registration.uses_dpop().then(new_dpop_key).transpose()?,
        };
        let address = if registration.is_self_issued() {
            client.wallet_request(requested, &pending, &state)
        } else {
            let parameters = parameters(client, requested, &pending, &state);
            self.provider_request(client, &pending, parameters).await?
        };
        self.store.put(&state, &pending, PENDING_LIFETIME).await?;

        let mut response = response::redirect(&address);
        let headers = response.headers_mut();
        self.cookies
            .set_browser(headers, &pending.browser, PENDING_LIFETIME);
        Ok(response)
    }

    /// The address at the provider to which the browser is sent.
    async fn provider_request(
        &self,
        client: &Client,
        pending: &Pending,
        mut parameters: Params,
    ) -> Result<String, Failure> {
        let registration = &client.registration;
        let metadata = self.metadata(client).await?;
        let endpoint = metadata.authorization_endpoint.as_deref();
        let endpoint = browser_endpoint("authorization_endpoint", endpoint)?;
        compatibility::check(registration, &metadata).map_err(Failure::Config)?;
        let protection = &registration.protection;
        let sends_iss = metadata.authorization_response_iss_parameter_supported == Some(true)
            || protection.fapi2
            || protection.signed_responses;
        if !sends_iss && self.shares_callback(client) {
            return Err(Failure::Config(ConfigError::new(format!(
                "{} does not send the iss parameter, so it cannot share a redirect URI with \
                 another provider; give it its own with Registration::redirect_uri",
                registration.client.issuer
            ))));
        }
        let calls = self.calls(client, &metadata, pending.dpop_key.as_deref())?;
        if let Some(key) = &calls.dpop_key {
            parameters.set("dpop_jkt", key.public_key().thumbprint());
        }
        let pushes =
            registration.pushes || metadata.require_pushed_authorization_requests == Some(true);
        if let Some(key) = protection
            .client_key()
            .filter(|_| protection.signs_requests)
        {
            let now = self.verifier.clock().now();
            let object = registration
                .client
                .request_object(&key, &parameters, now)
                .await;
            let object = object.map_err(|cause| CallError::uncallable("authorization", cause))?;
            // OpenID Connect Core, section 6.1, wants these in the address as well.
            let repeated =
                |name| !pushes && matches!(name, "client_id" | "response_type" | "scope");
            let outside: Params = parameters
                .iter()
                .filter(|(name, _)| repeated(*name))
                .collect();
            parameters = outside.with("request", object);
        }
        if pushes {
            parameters = calls.push(parameters).await?;
        }
        Ok(browser::with_params(&endpoint, &parameters))
    }
}

fn parameters(client: &Client, requested: &Requested, pending: &Pending, state: &str) -> Params {
    let registration = &client.registration;
    let attempt = Attempt {
        redirect_uri: &client.redirect_uri,
        state,
        nonce: &pending.nonce,
        code_verifier: &pending.code_verifier,
    };
    let ours = attempt.parameters(&registration.client, &registration.scopes.join(" "));
    let mut parameters: Params = ours.iter().chain(requested.added(client)).collect();
    if let Some(mode) = registration.response_mode() {
        parameters.set("response_mode", mode);
    }
    if let Some(age) = registration.max_age {
        parameters.set("max_age", age.as_secs().to_string());
    }
    if !registration.claims.is_empty() {
        parameters.set(
            "claims",
            with_ordinary_claims(parameters.get("claims"), registration),
        );
    }
    parameters
}

/// What the requirements say of a claim, such as `acr`, stands.
fn with_ordinary_claims(required: Option<&str>, registration: &Registration) -> String {
    let mut claims = required
        .and_then(|it| Object::parse(it.as_bytes()))
        .unwrap_or_default();
    for (target, name) in &registration.claims {
        let mut asked: Object = claims.get(target).unwrap_or_default();
        if !asked.has(name) {
            asked.set(name, &());
        }
        claims.set(target, &asked);
    }
    claims.to_json()
}

fn new_dpop_key() -> Result<String, Failure> {
    let key = SigningKey::generate(Algorithm::ES256);
    Ok(key
        .map_err(|cause| CallError::uncallable("token", cause))?
        .to_private_jwk())
}
