//! All that a request asks for, as a set, so that it can be compared with a remembered one.
//!
//! The boxes are not enough. One box covers a document's type and its number, and a name that may
//! go to the client may not yet go into a credential.

use std::collections::BTreeSet;

use serde_json::Value;

use super::offered::{offered, verified_requests};
use crate::provider::config::ClientPolicy;
use crate::provider::grant::requested::Requested;
use crate::provider::login::Logins;

/// Members that qualify a request, and name nothing further.
const QUALIFIERS: [&str; 5] = ["essential", "max_age", "purpose", "value", "values"];

pub(crate) fn asked(cx: &Logins, policy: &ClientPolicy, requested: &Requested) -> BTreeSet<String> {
    let mut asked = BTreeSet::new();
    for item in offered(cx, policy, requested, &cx.languages.choose([])) {
        let uses = item.uses.iter();
        asked.extend(uses.map(|used_for| format!("{} in {used_for}", item.value)));
        asked.insert(item.value);
    }
    for request in verified_requests(cx, requested) {
        let request = serde_json::to_value(&*request).unwrap_or_default();
        for element in elements(&request) {
            add_paths(&element["verification"], "@verification", &mut asked);
        }
    }
    asked
}

fn add_paths(request: &Value, path: &str, paths: &mut BTreeSet<String>) {
    for element in elements(request) {
        // Each type of evidence is another thing to ask for.
        let path = match element["type"]["value"].as_str() {
            Some(kind) if path.ends_with("/evidence") => format!("{path}/{kind}"),
            _ => path.to_owned(),
        };
        for (name, member) in element.as_object().into_iter().flatten() {
            if !QUALIFIERS.contains(&name.as_str()) {
                add_paths(member, &format!("{path}/{name}"), paths);
            }
        }
        // A digest keeps a long path of a stranger's from filling the record.
        paths.insert(["@", &crate::jose::secret::sha256(path)[..16]].concat());
    }
}

fn elements(value: &Value) -> &[Value] {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), |all| all)
}
