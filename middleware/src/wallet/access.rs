//! The token endpoint, and what its tokens open.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::form_urlencoded::byte_serialize;

use super::configuration::Configuration;
use super::exchange::{INTERVAL, MAX_INTERVAL, Post, Reply};
use super::issuer::{Issuer, Server, needed, texts};
use super::{ErrorKind, Offer, Wallet, WalletError};
use crate::credential::signing;
use crate::jose::PublicKey;
use crate::web::Params;

/// Permission to ask one issuer for credentials. It can be serialized, and holds tokens.
///
/// Calls change it even when they fail, as tokens rotate and nonces are used up.
#[derive(Serialize, Deserialize)]
pub struct Access {
    pub(super) issuer: Issuer,
    token: String,
    refresh_token: Option<String>,
    /// Whether token requests carry a DPoP proof, and whether the server then bound the token.
    uses_dpop: bool,
    is_bound: bool,
    /// The `credential_identifiers` of each configuration that was given some.
    identifiers: BTreeMap<String, Vec<String>>,
    /// An unused `c_nonce`, and when it expires.
    nonce: Option<(String, u64)>,
}

impl Access {
    /// The issuer's URL.
    pub fn issuer(&self) -> &str {
        &self.issuer.id
    }

    /// The names of the person's credentials of one kind, such as two degrees, where the issuer
    /// tells them apart. [`Wallet::request`] takes each; given `name` itself it gets the first.
    pub fn datasets(&self, name: &str) -> Vec<String> {
        self.identifiers.get(name).cloned().unwrap_or_default()
    }

    /// Whether the access token is of no use without the wallet's DPoP key.
    pub fn is_dpop_bound(&self) -> bool {
        self.is_bound
    }

    pub(super) fn new(
        issuer: Issuer,
        uses_dpop: bool,
        reply: &Reply,
        now: u64,
    ) -> Result<Self, WalletError> {
        let mut access = Self {
            issuer,
            token: String::new(),
            refresh_token: None,
            uses_dpop,
            is_bound: false,
            identifiers: BTreeMap::new(),
            nonce: None,
        };
        access.take_tokens(reply, now)?;
        Ok(access)
    }

    fn take_tokens(&mut self, reply: &Reply, now: u64) -> Result<(), WalletError> {
        self.token = reply.required("access_token")?;
        self.refresh_token = reply.text("refresh_token").or(self.refresh_token.take());
        self.is_bound =
            (reply.text("token_type")).is_some_and(|it| it.eq_ignore_ascii_case("DPoP"));
        let details: Vec<Value> = reply.body.get("authorization_details").unwrap_or_default();
        self.identifiers.extend(details.iter().filter_map(|detail| {
            let configuration = detail["credential_configuration_id"].as_str()?;
            let identifiers = texts(detail.get("credential_identifiers")?);
            Some((configuration.to_owned(), identifiers))
        }));
        self.keep_nonce(reply, now);
        Ok(())
    }

    fn keep_nonce(&mut self, reply: &Reply, now: u64) {
        if let Some(nonce) = reply.text("c_nonce") {
            let lifetime = reply.seconds("c_nonce_expires_in").unwrap_or(u64::MAX);
            self.nonce = Some((nonce, now.saturating_add(lifetime)));
        }
    }

    /// The configuration that a name means, and its `credential_identifier` if it has one.
    pub(super) fn resolve(
        &self,
        name: &str,
    ) -> Result<(Configuration, Option<String>), WalletError> {
        let mut granted = self.identifiers.iter();
        let (id, identifier) = match granted.find(|(_, all)| all.iter().any(|own| own == name)) {
            Some((id, _)) => (id.as_str(), Some(name.to_owned())),
            None => (name, self.datasets(name).into_iter().next()),
        };
        Ok((self.issuer.configuration(id)?.clone(), identifier))
    }

    pub(super) fn take_nonce(&mut self, now: u64) -> Option<String> {
        let (nonce, expires) = self.nonce.take()?;
        (now < expires).then_some(nonce)
    }
}

impl Wallet {
    /// Takes up a pre-authorized offer. While the issuer has yet to approve it, the error is
    /// [`ErrorKind::Pending`]. A wrong PIN gives the code `invalid_grant`.
    pub async fn redeem(&self, offer: &Offer, pin: Option<&str>) -> Result<Access, WalletError> {
        let Offer { issuer, grants, .. } = offer;
        let code = grants.pre_authorized_code.as_ref().ok_or_else(|| {
            ErrorKind::Unsupported.because("the offer needs a login: call Wallet::authorize")
        })?;
        let mut params = Params::default()
            .with("grant_type", issuer.dialect.pre_authorized_grant())
            .with("pre-authorized_code", code);
        if grants.needs_pin {
            let pin = pin.map(str::trim).filter(|pin| !pin.is_empty());
            let pin =
                pin.ok_or_else(|| ErrorKind::PinRequired.because("the offer needs its PIN"))?;
            params.set(issuer.dialect.pin_parameter(), pin);
        }
        let uses_dpop = self.dpop_key_for(&issuer.server).is_some();
        let reply = self.token_request(issuer, params, uses_dpop).await?;
        if reply.is_pending() {
            let pending = ErrorKind::Pending(next_interval(&grants.interval, &reply));
            return Err(pending.because("the issuer has yet to approve the offer"));
        }
        Access::new(issuer.clone(), uses_dpop, &reply.accepted()?, self.now())
    }

    /// Gets a new access token. The other calls do so by themselves when theirs is refused.
    pub async fn refresh(&self, access: &mut Access) -> Result<(), WalletError> {
        let token = (access.refresh_token.as_ref())
            .ok_or_else(|| ErrorKind::Unsupported.because("the server gave no refresh token"))?;
        let params = Params::default()
            .with("grant_type", "refresh_token")
            .with("refresh_token", token);
        let reply = self.token_request(&access.issuer, params, access.uses_dpop);
        let reply = reply.await?.accepted()?;
        access.take_tokens(&reply, self.now())
    }

    /// A request with the access token, which is refreshed once if need be.
    pub(super) async fn call(
        &self,
        access: &mut Access,
        what: &'static str,
        url: &str,
        body: &Value,
    ) -> Result<Reply, WalletError> {
        self.check_trust(&access.issuer.id)?;
        let mut may_refresh = access.refresh_token.is_some();
        loop {
            let scheme = if access.is_bound { "DPoP" } else { "Bearer" };
            let post = Post::json(what, url, body)
                .authorized(scheme, &access.token)
                .with_dpop(access.is_bound, Some(&access.token));
            let reply = self.send(&post).await?;
            if reply.status != StatusCode::UNAUTHORIZED || !may_refresh {
                access.keep_nonce(&reply, self.now());
                return Ok(reply);
            }
            may_refresh = false;
            self.refresh(access).await?;
        }
    }

    pub(super) async fn token_request(
        &self,
        issuer: &Issuer,
        params: Params,
        uses_dpop: bool,
    ) -> Result<Reply, WalletError> {
        self.check_trust(&issuer.id)?;
        let endpoint = needed(issuer.server.token_endpoint.as_ref(), "token_endpoint")?;
        let post = self.as_client("the token endpoint", endpoint, params);
        self.send(&post.with_dpop(uses_dpop, None)).await
    }

    /// A form with the client's credentials (RFC 6749, section 2.3.1).
    pub(super) fn as_client<'a>(
        &self,
        what: &'static str,
        url: &'a str,
        params: Params,
    ) -> Post<'a> {
        let Some(client) = &self.client else {
            return Post::form(what, url, &params);
        };
        let post = Post::form(what, url, &params.with("client_id", &client.id));
        let Some(secret) = &client.secret else {
            return post;
        };
        let halves =
            [&client.id, secret].map(|it| String::from_iter(byte_serialize(it.as_bytes())));
        post.authorized("Basic", &STANDARD.encode(halves.join(":")))
    }

    /// The DPoP key, if the server takes its algorithm.
    pub(super) fn dpop_key_for(&self, server: &Server) -> Option<&PublicKey> {
        let key = self.dpop_key.as_deref()?;
        let algorithm = signing::algorithm(key).ok()?;
        let mut offered = server.dpop_signing_alg_values_supported.iter();
        offered
            .any(|name| name == algorithm.as_str())
            .then(|| key.public_key())
    }
}

/// RFC 8628, section 3.5: each `slow_down` lengthens this wait and all later ones.
fn next_interval(least: &AtomicU64, reply: &Reply) -> Duration {
    let mut seconds = least.load(Ordering::Relaxed).min(MAX_INTERVAL);
    if reply.error().as_deref() == Some("slow_down") {
        seconds = seconds.max(INTERVAL) + INTERVAL;
        least.store(seconds, Ordering::Relaxed);
    }
    reply.interval().max(Duration::from_secs(seconds))
}
