//! What an authorization request asks of the layer, as opposed to the provider.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::credentials::{HolderRequest, RequestedCredentials};
use super::wanted::Wanted;
use crate::assurance::{ClaimsRequest, VerifiedClaimsRequest};
use crate::json::Object;
use crate::provider::config::{Channel, Config};
use crate::web::Params;

pub(crate) const TARGETS: [&str; 2] = ["id_token", "userinfo"];

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Requested {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) id_token: Option<VerifiedClaimsRequest>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) userinfo: Option<VerifiedClaimsRequest>,
    /// What else in `claims` a source may answer.
    #[serde(skip_serializing_if = "Wanted::is_nothing")]
    pub(crate) sources: Wanted,
    #[serde(skip_serializing_if = "RequestedCredentials::is_nothing")]
    pub(crate) credentials: RequestedCredentials,
    /// A Credential Provider request, until its credential has been issued.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) holder: Option<HolderRequest>,
    /// The key that a credential grant's tokens are to be bound to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) dpop_jkt: Option<String>,
    /// The scopes that the provider never sees.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) scopes: Vec<String>,
}

impl Requested {
    /// The request for one channel: that of the `claims` parameter, then those of the scopes.
    pub(crate) fn verified_claims<'a>(
        &'a self,
        cx: &'a Config,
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

    /// Whether it names no person's value, key or offer, so that other logins are likely to make it too.
    pub(crate) fn is_impersonal(&self) -> bool {
        let Self {
            id_token,
            userinfo,
            sources,
            credentials,
            holder,
            dpop_jkt,
            scopes: _,
        } = self;
        let mut verified = id_token.iter().chain(userinfo);
        !verified.any(VerifiedClaimsRequest::names_personal_value)
            && sources.is_nothing()
            && credentials.is_nothing()
            && holder.is_none()
            && dpop_jkt.is_none()
    }

    /// `claims` has no target for an access token, so resource servers get what the client gets.
    fn for_resource_servers<'a>(
        &'a self,
        cx: &'a Config,
    ) -> Option<Cow<'a, VerifiedClaimsRequest>> {
        match [Channel::IdToken, Channel::UserInfo].map(|it| self.verified_claims(cx, it)) {
            [Some(one), Some(other)] if one != other => {
                Some(Cow::Owned(one.into_owned().and(other.into_owned())))
            }
            [one, other] => one.or(other),
        }
    }
}

/// Removes members of `id_token` and `userinfo` from the `claims` parameter.
pub(crate) fn remove_from_claims(params: &mut Params, members: &[&str]) {
    let text = params.get("claims").unwrap_or_default();
    let mut rest = Object::parse(text.as_bytes()).unwrap_or_default();
    for name in TARGETS {
        if let Some(mut target) = rest.get::<Object>(name) {
            for member in members {
                target.remove(member);
            }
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
