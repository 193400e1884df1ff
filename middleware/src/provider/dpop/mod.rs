//! DPoP (RFC 9449) for credential grants.
//!
//! The credential endpoint validates a token by asking the provider's UserInfo, and the layer
//! cannot make a wallet's proof. So for such a grant the provider never hears of DPoP: the layer
//! checks the proofs, keeps the provider's unbound tokens, and hands out bound ones of its own.
//! Every other use of DPoP is between the client and the provider.

mod proof;

use std::time::Duration;

use http::request;
use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::{Context, grant, token};
use crate::jose::secret;
use crate::json::Object;
use crate::store::{Item, Pool};
use crate::web::{self, Params};

pub(super) const HEADER: &str = "dpop";
/// By these a token is known as ours, so that no other costs a read of the store.
const ACCESS_PREFIX: &str = "cl_dpop_a.";
const REFRESH_PREFIX: &str = "cl_dpop_r.";

/// The unbound token, under the bound one that the wallet holds.
#[derive(Serialize, Deserialize)]
pub(super) struct Bound {
    pub(super) unbound: String,
    /// The thumbprint of the wallet's key.
    pub(super) jkt: String,
}

impl Item for Bound {
    const KIND: &'static str = "bound token";
    const POOL: Pool = Pool::Kept;
}

/// A token request whose answer is to be bound to a key.
pub(super) struct Binding {
    jkt: String,
    /// Chosen ahead, for the ID token's `at_hash`.
    pub(super) access_token: String,
    /// The refresh token that was presented, and the provider's behind it.
    refreshed: Option<(String, String)>,
}

impl Binding {
    /// For a credential grant: takes the request's proof, if it has one. `pinned` is the key that
    /// the authorization request named.
    pub(super) async fn take(
        cx: &Context,
        head: &mut request::Parts,
        pinned: Option<&str>,
    ) -> Result<Option<Self>, Failure> {
        if pinned.is_none() && !head.headers.contains_key(HEADER) {
            return Ok(None);
        }
        let jkt = proof::spend::<false>(cx, head, None, pinned).await?;
        head.headers.remove(HEADER);
        Ok(Some(Self {
            jkt,
            access_token: [ACCESS_PREFIX, &secret::random()].concat(),
            refreshed: None,
        }))
    }

    /// If the refresh token is a bound one: checks its proof, and puts the provider's in its place.
    pub(super) async fn of_refresh(
        cx: &Context,
        head: &mut request::Parts,
        params: &mut Params,
    ) -> Result<Option<Self>, Failure> {
        let Some(presented) = params
            .get("refresh_token")
            .filter(|token| token.starts_with(REFRESH_PREFIX))
            .map(str::to_owned)
        else {
            return Ok(None);
        };
        let bound: Bound = cx.store.get(&presented).await?.ok_or_else(lapsed)?;
        let binding = Self::take(cx, head, Some(&bound.jkt)).await?;
        // A provider that does not rotate sends no new token, and this one has to last.
        cx.store.put(&presented, &bound, cx.grant_lifetime).await?;
        params.set("refresh_token", &bound.unbound);
        Ok(binding.map(|binding| Self {
            refreshed: Some((presented, bound.unbound)),
            ..binding
        }))
    }

    /// Replaces the tokens of a token response with bound ones.
    pub(super) async fn apply(&self, cx: &Context, tokens: &mut Object) -> Result<(), Failure> {
        if let Some(unbound) = tokens.get("access_token") {
            let lifetime = grant::access_retention(token::seconds(tokens, "expires_in"));
            self.keep(cx, &self.access_token, unbound, lifetime).await?;
            tokens.set("access_token", &self.access_token);
            tokens.set("token_type", "DPoP");
        }
        if let Some(unbound) = tokens.get::<String>("refresh_token") {
            let bound = match &self.refreshed {
                Some((presented, behind)) if *behind == unbound => presented.clone(),
                _ => [REFRESH_PREFIX, &secret::random()].concat(),
            };
            self.keep(cx, &bound, unbound, token::refresh_retention(cx, tokens))
                .await?;
            tokens.set("refresh_token", &bound);
        }
        Ok(())
    }

    async fn keep(
        &self,
        cx: &Context,
        bound: &str,
        unbound: String,
        lifetime: Duration,
    ) -> Result<(), Failure> {
        Ok(cx
            .store
            .put(
                bound,
                &Bound {
                    unbound,
                    jkt: self.jkt.clone(),
                },
                lifetime,
            )
            .await?)
    }
}

/// A bound grant is gone, and without it the provider's tokens would go out unbound.
pub(super) fn lapsed() -> Failure {
    Failure::new("invalid_grant", "the grant has expired or was already used")
}

/// Takes `dpop_jkt` (RFC 9449, section 10) out of an authorization request for a credential.
pub(super) fn take_pin(params: &mut Params, signed: bool) -> Result<Option<String>, Failure> {
    let Some(jkt) = params.get("dpop_jkt").map(str::to_owned) else {
        return Ok(None);
    };
    params.remove("dpop_jkt");
    if signed {
        return Err(Failure::invalid_request(
            "a credential request cannot have dpop_jkt in a signed request object; push plain parameters",
        ));
    }
    if jkt.len() != 43 {
        return Err(Failure::invalid_request(
            "dpop_jkt is not a SHA-256 thumbprint",
        ));
    }
    check_no_token_in_redirect(params.words("response_type").any(|kind| kind == "token"))?;
    Ok(Some(jkt))
}

/// Takes the proof of a pushed credential request, which pins its key as `dpop_jkt` does.
pub(super) async fn pin_pushed(
    cx: &Context,
    head: &mut request::Parts,
    pinned: &mut Option<String>,
    token_in_redirect: bool,
) -> Result<(), Failure> {
    if head.headers.contains_key(HEADER) {
        check_no_token_in_redirect(token_in_redirect)?;
        *pinned = Some(proof::spend::<true>(cx, head, None, pinned.as_deref()).await?);
        head.headers.remove(HEADER);
    }
    Ok(())
}

fn check_no_token_in_redirect(token_in_redirect: bool) -> Result<(), Failure> {
    match token_in_redirect {
        true => Err(Failure::invalid_request(
            "an access token in a redirect cannot be bound by DPoP; leave token out of response_type",
        )),
        false => Ok(()),
    }
}

/// What is behind a bound token of either kind, for introspection and revocation, whose callers
/// are not the token's holder and so have no proof.
pub(super) async fn find(cx: &Context, token: &str) -> Result<Option<Bound>, Failure> {
    match is_bound(token) {
        true => Ok(cx.store.get(token).await?),
        false => Ok(None),
    }
}

/// The unbound token behind a request's access token, once the request has proven the key.
/// `None` if the token is not a bound one of ours.
pub(super) async fn unbind(
    cx: &Context,
    head: &request::Parts,
    token: &str,
) -> Result<Option<String>, Failure> {
    if !is_bound(token) {
        return Ok(None);
    }
    let refuse = |why| Failure::new("invalid_token", why).with_challenge("DPoP");
    if web::authorization(&head.headers, "DPoP") != Some(token) {
        return Err(refuse(
            "the token is bound to a key; send it as Authorization: DPoP, with a proof",
        ));
    }
    let bound = find(cx, token)
        .await?
        .filter(|_| token.starts_with(ACCESS_PREFIX));
    let bound = bound.ok_or_else(|| refuse("the access token is unknown or has expired"))?;
    proof::spend::<false>(cx, head, Some(token), Some(&bound.jkt)).await?;
    Ok(Some(bound.unbound))
}

/// Tells a resource server that it has to ask for a proof (RFC 9449, section 6.2).
pub(super) fn describe(jkt: &str, introspection: &mut Object) {
    let mut confirmation: Object = introspection.get("cnf").unwrap_or_default();
    confirmation.set("jkt", jkt);
    introspection.set("cnf", &confirmation);
    if introspection.has("token_type") {
        introspection.set("token_type", "DPoP");
    }
}

fn is_bound(token: &str) -> bool {
    token.starts_with(ACCESS_PREFIX) || token.starts_with(REFRESH_PREFIX)
}
