//! Finding the credentials and claims that a DCQL query selects (sections 6.4 and 7).

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use crate::credential::dcql::{ClaimQuery, CredentialQuery, Dcql, Path, Segment, select};
use crate::wallet::HeldCredential;

/// A credential that answers one credential query.
pub(crate) struct Match<'a> {
    pub(super) id: &'a str,
    pub(crate) credential: &'a HeldCredential,
    pub(super) claims: Vec<&'a ClaimQuery>,
}

/// The rules of section 6 that the types do not hold.
pub(super) fn validate(query: &Dcql) -> Result<(), &'static str> {
    let ids: HashSet<_> = query.credentials.iter().map(|it| &it.id).collect();
    if ids.is_empty() || ids.len() < query.credentials.len() {
        return Err("the query needs credentials, each with an id of its own");
    }
    let is_known = |option: &Vec<String>, ids: &HashSet<&String>| {
        !option.is_empty() && option.iter().all(|id| ids.contains(id))
    };
    let mut options = query.credential_sets.iter().flat_map(|set| &set.options);
    if !options.all(|option| is_known(option, &ids)) {
        return Err("a credential set must name credentials of the query");
    }
    for credential in &query.credentials {
        let ids = credential.claims.iter().flat_map(|it| &it.id).collect();
        if !credential.claim_sets.iter().all(|set| is_known(set, &ids)) {
            return Err("a claim set must name claims of its credential");
        }
        if credential.claims.iter().any(|claim| claim.path.is_empty()) {
            return Err("a claim's path must not be empty");
        }
    }
    Ok(())
}

impl<'a> Match<'a> {
    /// The first option of each credential set that `held` can answer. `None` if a required one has
    /// none, or nothing at all would be sent.
    pub(crate) fn all(query: &'a Dcql, held: &[&'a HeldCredential]) -> Option<Vec<Self>> {
        let found =
            (query.credentials.iter()).map(|it| held.iter().find_map(|own| Self::of(it, own)));
        if query.credential_sets.is_empty() {
            return found.collect();
        }
        let found = Vec::from_iter(found.flatten());
        let available: HashSet<_> = found.iter().map(|it| it.id).collect();
        let mut chosen = HashSet::new();
        for set in &query.credential_sets {
            let is_held = |option: &&Vec<String>| option.iter().all(|id| available.contains(&**id));
            match set.options.iter().find(is_held) {
                Some(option) => chosen.extend(option.iter().map(String::as_str)),
                None if set.required == Some(false) => {}
                None => return None,
            }
        }
        let matches = found.into_iter().filter(|it| chosen.contains(it.id));
        (!chosen.is_empty()).then(|| matches.collect())
    }

    fn of(query: &'a CredentialQuery, credential: &'a HeldCredential) -> Option<Self> {
        if !is_of_kind(query, credential) {
            return None;
        }
        let is_held = |claim: &&ClaimQuery| {
            let path = own_path(credential, &claim.path);
            let is_wanted = |value: &&Value| match &claim.values {
                Some(values) => values.contains(value),
                None => true,
            };
            select(&credential.content.claims, &path)
                .iter()
                .any(is_wanted)
        };
        let held = Vec::from_iter(query.claims.iter().filter(is_held));
        let claims = if query.claim_sets.is_empty() {
            (held.len() == query.claims.len()).then_some(held)?
        } else {
            let by_id: HashMap<_, _> = held.into_iter().map(|it| (it.id.as_ref(), it)).collect();
            let whole =
                |set: &Vec<String>| set.iter().map(|id| by_id.get(&Some(id)).copied()).collect();
            query.claim_sets.iter().find_map(whole)?
        };
        Some(Self {
            id: &query.id,
            credential,
            claims,
        })
    }

    /// The credential's top-level claims that the chosen ones are or lie within.
    pub(crate) fn names(&self) -> Vec<&'a str> {
        let paths = Vec::from_iter(
            self.claims
                .iter()
                .map(|it| own_path(self.credential, &it.path)),
        );
        let is_chosen = |name: &&str| paths.iter().any(|it| it.first() == Some(&(*name).into()));
        let names = self.credential.content.claims.keys().map(String::as_str);
        names.filter(is_chosen).collect()
    }
}

fn is_of_kind(query: &CredentialQuery, credential: &HeldCredential) -> bool {
    let format = credential.content.format;
    let has = |name: &String| credential.verified().has_type(name);
    query.format.parse().ok() == Some(format)
        && format.profile().model.is_asked_for(&query.meta, &has)
}

fn own_path(credential: &HeldCredential, path: &[Segment]) -> Path {
    let content = &credential.content;
    let type_name = content.types.first().map_or("", String::as_str);
    content.format.profile().model.own_path(type_name, path)
}
