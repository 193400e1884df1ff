//! The `[scopes.NAME]` tables: a scope that stands for a `claims` parameter.

use claimlayer::assurance::ClaimsRequest;
use claimlayer::provider::ProviderBuilder;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::Config;
use crate::outcome::Stop;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Scope {
    /// The short form: these claims, under any trust framework, in the ID token and UserInfo.
    verified_claims: Option<Vec<String>>,
    /// A whole `claims` parameter. It is JSON text because TOML has no `null`.
    request: Option<String>,
}

pub(super) fn apply(config: &Config, mut layer: ProviderBuilder) -> Result<ProviderBuilder, Stop> {
    for (name, scope) in &config.scopes {
        let key = format!("scopes.{name}");
        let request = match (&scope.verified_claims, &scope.request) {
            (Some(names), None) => ClaimsRequest::from_value(&asking_for(names)),
            (None, Some(request)) => ClaimsRequest::from_json(request),
            _ => return Err(config.fault(key, "set either verified_claims or request")),
        };
        layer = layer.scope(name, request.map_err(|cause| config.fault(key, cause))?);
    }
    Ok(layer)
}

fn asking_for(names: &[String]) -> Value {
    let claims: Map<_, _> = (names.iter().map(|name| (name.clone(), Value::Null))).collect();
    let target =
        json!({"verified_claims": {"verification": {"trust_framework": null}, "claims": claims}});
    json!({"id_token": target, "userinfo": target})
}
