//! What an authorization request asks of the layer, as opposed to the provider.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::failure::Failure;
use super::issuance::CredentialAsk;
use super::issuance::credential_provider::{self, HolderRequest};
use super::sources::Wanted;
use super::{Channel, Context};
use crate::assurance::{ClaimsRequest, VerifiedClaimsRequest};
use crate::json::Object;
use crate::web::Params;

pub(super) const TARGETS: [&str; 2] = ["id_token", "userinfo"];

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Ask {
    id_token: Option<VerifiedClaimsRequest>,
    userinfo: Option<VerifiedClaimsRequest>,
    /// What else in `claims` a source may answer.
    pub(super) sources: Wanted,
    pub(super) credentials: CredentialAsk,
    /// A Credential Provider request, until its credential has been issued.
    pub(super) holder: Option<HolderRequest>,
    /// The key that a credential grant's tokens are to be bound to.
    pub(super) dpop_jkt: Option<String>,
    /// The scopes that the provider never sees.
    pub(super) scopes: Vec<String>,
}

impl Ask {
    /// Moves what only the layer understands out of `params`. `None` if there is no such thing,
    /// and then `params` is as it was.
    pub(super) fn take(cx: &Context, params: &mut Params) -> Option<Result<Self, Failure>> {
        let is_ours = params.all("claims").any(mentions_verified_claims)
            || Wanted::is_in(cx, params)
            || CredentialAsk::is_in(cx, params)
            || params
                .all("scope")
                .flat_map(str::split_ascii_whitespace)
                .any(|scope| cx.owns_scope(scope));
        if !is_ours {
            return None;
        }
        let repeated = params
            .repeated()
            .map(|name| Failure::invalid_request(format_args!("the parameter {name} is repeated")));
        params.drop_repeats();
        let scopes = take_scopes(cx, params);
        if !params.words("scope").any(|scope| scope == "openid") {
            params.set(
                "scope",
                ["openid"]
                    .into_iter()
                    .chain(params.words("scope"))
                    .collect::<Vec<_>>()
                    .join(" "),
            );
        }
        let credentials = CredentialAsk::take(cx, params, &scopes);
        let ask = take_claims(cx, params).and_then(|ask| {
            Ok(Self {
                scopes,
                credentials: credentials?,
                ..ask
            })
        });
        Some(repeated.map_or(ask, Err))
    }

    /// The request for one channel: that of the `claims` parameter, then those of the scopes.
    pub(super) fn verified_claims<'a>(
        &'a self,
        cx: &'a Context,
        channel: Channel,
    ) -> Option<Cow<'a, VerifiedClaimsRequest>> {
        let (own, of_set): (_, fn(&ClaimsRequest) -> Option<&VerifiedClaimsRequest>) = match channel
        {
            Channel::IdToken => (&self.id_token, ClaimsRequest::id_token),
            Channel::UserInfo => (&self.userinfo, ClaimsRequest::userinfo),
            Channel::AccessToken | Channel::Introspection => return self.for_resource_servers(cx),
            Channel::ClaimSource | Channel::Credential => return None,
        };
        let sets = self
            .scopes
            .iter()
            .filter_map(|scope| of_set(cx.claim_sets.get(scope)?));
        let all = own.iter().chain(sets).map(Cow::Borrowed);
        all.reduce(|first, next| Cow::Owned(first.into_owned().and(next.into_owned())))
    }

    /// `claims` has no target for an access token, so resource servers get what the client gets.
    fn for_resource_servers<'a>(
        &'a self,
        cx: &'a Context,
    ) -> Option<Cow<'a, VerifiedClaimsRequest>> {
        match [Channel::IdToken, Channel::UserInfo].map(|it| self.verified_claims(cx, it)) {
            [Some(one), Some(other)] if one != other => {
                Some(Cow::Owned(one.into_owned().and(other.into_owned())))
            }
            [one, other] => one.or(other),
        }
    }
}

impl Context {
    pub(super) fn owns_scope(&self, scope: &str) -> bool {
        (scope == credential_provider::SCOPE && credential_provider::is_on(self))
            || self.claim_sets.contains_key(scope)
            || self.issuance.catalog.by_scope(scope).is_some()
    }
}

/// Removes our scopes from `scope`, and returns them.
pub(super) fn take_scopes(cx: &Context, params: &mut Params) -> Vec<String> {
    let (mut ours, theirs): (Vec<_>, Vec<_>) = params
        .words("scope")
        .map(str::to_owned)
        .partition(|scope| cx.owns_scope(scope));
    if !ours.is_empty() {
        params.set(
            "scope",
            if theirs.is_empty() {
                "openid".to_owned()
            } else {
                theirs.join(" ")
            },
        );
    }
    ours.sort();
    ours.dedup();
    ours
}

/// A `claims` parameter that is broken in any other way is the provider's to judge.
fn mentions_verified_claims(claims: &str) -> bool {
    match Object::parse(claims.as_bytes()) {
        Some(claims) => TARGETS.iter().any(|target| {
            claims
                .get::<Object>(target)
                .is_some_and(|it| it.has("verified_claims"))
        }),
        None => claims.contains("verified_claims"),
    }
}

fn take_claims(cx: &Context, params: &mut Params) -> Result<Ask, Failure> {
    let (sources, ask) = (Wanted::take(cx, params), take_verified_claims(cx, params));
    Ok(Ask {
        sources: sources?,
        ..ask?
    })
}

fn take_verified_claims(cx: &Context, params: &mut Params) -> Result<Ask, Failure> {
    let Some(text) = params
        .get("claims")
        .filter(|text| mentions_verified_claims(text))
    else {
        return Ok(Ask::default());
    };
    let request = ClaimsRequest::from_json_with(text, &cx.limits.claims);
    match &request {
        Err(_) => params.remove("claims"),
        // A provider whose verified_claims serve as records sends them only when it is asked.
        Ok(_) if cx.use_provider_records => {}
        Ok(_) => remove_from_claims(params, &["verified_claims"]),
    }
    let request = request.map_err(Failure::invalid_request)?;
    Ok(Ask {
        id_token: request.id_token().cloned(),
        userinfo: request.userinfo().cloned(),
        ..Ask::default()
    })
}

/// Removes members of `id_token` and `userinfo` from the `claims` parameter.
pub(super) fn remove_from_claims(params: &mut Params, members: &[&str]) {
    let text = params.get("claims").unwrap_or_default();
    let mut rest = Object::parse(text.as_bytes()).unwrap_or_default();
    for name in TARGETS {
        if let Some(mut target) = rest.get::<Object>(name) {
            members
                .iter()
                .for_each(|member| drop(target.remove(member)));
            match target.is_empty() {
                true => drop(rest.remove(name)),
                false => rest.set(name, &target),
            }
        }
    }
    // Some providers refuse a claims parameter that has neither target.
    match TARGETS.iter().any(|name| rest.has(name)) {
        true => params.set("claims", rest.to_json()),
        false => params.remove("claims"),
    }
}
