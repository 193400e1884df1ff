//! The part of a `claims` parameter, beside `verified_claims`, that a source may answer.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::assurance::ClaimsRequest;
use crate::json::Object;
use crate::provider::failure::Failure;
use crate::provider::{Channel, Context};
use crate::web::Params;

/// Identity Assurance once bounded a `purpose` by this.
const MAX_PURPOSE: usize = 300;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::provider) struct Wanted {
    id_token: Target,
    userinfo: Target,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Target {
    plain: Vec<PlainClaim>,
}

/// The request for one ordinary claim (OpenID Connect Core, section 5.5.1).
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::provider) struct PlainClaim {
    pub(in crate::provider) name: String,
    pub(in crate::provider) essential: bool,
    pub(in crate::provider) purpose: Option<String>,
    value: Option<Value>,
    values: Option<Vec<Value>>,
}

impl Wanted {
    /// Whether the request asks for anything that a source may give this client.
    pub(in crate::provider) fn is_in(cx: &Context, params: &Params) -> bool {
        let mut all = params
            .all("claims")
            .filter_map(|it| Object::parse(it.as_bytes()));
        all.any(|claims| {
            ["id_token", "userinfo"].iter().any(|target| {
                let target: Object = claims.get(target).unwrap_or_default();
                allowed(cx, params).any(|name| target.has(name))
            })
        })
    }

    /// Ordinary claims stay in `params`, since the provider's own answer comes first.
    pub(in crate::provider) fn take(cx: &Context, params: &mut Params) -> Result<Self, Failure> {
        let Some(text) = params.get("claims").filter(|_| Self::is_in(cx, params)) else {
            return Ok(Self::default());
        };
        // For its limits.
        ClaimsRequest::parse_with(text, &cx.limits.claims).map_err(Failure::invalid_request)?;
        let claims = Object::parse(text.as_bytes()).unwrap_or_default();
        let target = |name| {
            let members: Object = claims.get(name).unwrap_or_default();
            let plain = allowed(cx, params)
                .filter_map(|name| Some(PlainClaim::read(name, &members.get(name)?)))
                .collect();
            Target { plain }
        };
        Ok(Self {
            id_token: target("id_token"),
            userinfo: target("userinfo"),
        })
    }

    pub(in crate::provider) fn plain(&self, channel: Channel) -> &[PlainClaim] {
        self.target(channel).map_or(&[], |target| &target.plain)
    }

    pub(in crate::provider) fn concerns(&self, channel: Channel) -> bool {
        !self.plain(channel).is_empty()
    }

    fn target(&self, channel: Channel) -> Option<&Target> {
        match channel {
            Channel::IdToken => Some(&self.id_token),
            Channel::UserInfo => Some(&self.userinfo),
            _ => None,
        }
    }
}

impl PlainClaim {
    /// Whether a value meets the request's constraints. An unknown one meets none.
    pub(in crate::provider) fn accepts(&self, held: Option<&Value>) -> bool {
        let is_held = |wanted| Some(wanted) == held;
        self.value.as_ref().is_none_or(is_held)
            && (self.values.as_ref()).is_none_or(|values| values.iter().any(is_held))
    }

    /// A malformed request is the provider's to judge.
    fn read(name: &str, request: &Value) -> Self {
        let purpose = request.get("purpose").and_then(Value::as_str);
        Self {
            name: name.to_owned(),
            essential: request.get("essential") == Some(&Value::Bool(true)),
            purpose: purpose.map(|text| text.chars().take(MAX_PURPOSE).collect()),
            value: request.get("value").cloned(),
            values: (request.get("values")).map(|it| it.as_array().cloned().unwrap_or_default()),
        }
    }
}

/// The ordinary claims that the request's client may get from a source.
fn allowed<'a>(cx: &'a Context, params: &Params) -> impl Iterator<Item = &'a String> + use<'a> {
    let policy = params.get("client_id").and_then(|id| cx.clients.get(id));
    policy.into_iter().flat_map(|policy| &policy.sources.claims)
}
