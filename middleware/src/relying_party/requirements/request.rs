//! The parameters of an authorization request that ask for what is required.

use serde_json::{Map, Value, json};

use super::{Needs, Requirements};

impl Requirements {
    /// The value of the `claims` request parameter, which is `{}` when nothing is required.
    ///
    /// The login layer sends it for you. With an OpenID client of your own, send it and
    /// [`acr_values`](Self::acr_values), and check the answer with
    /// [`IdTokenOptions::require`](crate::relying_party::IdTokenOptions::require).
    pub fn claims_parameter(&self) -> String {
        let mut parameter = Map::new();
        for (name, in_userinfo) in [("id_token", false), ("userinfo", true)] {
            let target = self.0.target(in_userinfo);
            if !target.is_empty() {
                parameter.insert(name.into(), target.into());
            }
        }
        Value::Object(parameter).to_string()
    }

    /// The value of the `acr_values` request parameter, if `acr` is required.
    pub fn acr_values(&self) -> Option<String> {
        let classes = self.0.acr.values()?.iter().filter_map(Value::as_str);
        Some(classes.collect::<Vec<_>>().join(" "))
    }

    /// Whether some of the claims are asked for at the UserInfo endpoint.
    pub fn wants_userinfo(&self) -> bool {
        !self.0.target(true).is_empty()
    }
}

impl Needs {
    /// The `userinfo` or the `id_token` member of the `claims` parameter.
    fn target(&self, in_userinfo: bool) -> Map<String, Value> {
        let mut target = Map::new();
        if !in_userinfo && let Some(classes) = self.acr.values() {
            target.insert("acr".into(), json!({"essential": true, "values": classes}));
        }
        let parts = self.parts().filter(|part| part.in_userinfo == in_userinfo);
        let elements: Vec<_> = parts.map(|part| part.element).collect();
        let verified_claims = match elements.as_slice() {
            [] => None,
            [only] => Some(only.clone()),
            _ => Some(elements.into()),
        };
        target.extend(verified_claims.map(|request| ("verified_claims".into(), request)));
        self.ask_for_credentials(in_userinfo, &mut target);
        target
    }
}
