//! Which credentials an authorization request asks for.

use serde::Deserialize;
use serde_json::value::RawValue;

use super::catalog::Selector;
use super::refusal::{Problem, Refusal};
use super::request::Body;
use super::{CREDENTIAL_PATH, CredentialType, Issuing};
use crate::credential::Format;
use crate::credential::protocol::DETAILS_TYPE;
use crate::json::{self, Object};
use crate::provider::config::{ClientPolicy, Config, Failure};
use crate::provider::grant::credentials::{Detail, RequestedCredentials};
use crate::provider::grant::requested::Requested;
use crate::web::Params;

const DETAILS: &str = "authorization_details";
/// Far longer than any state of ours. A longer one is someone else's, and is not worth keeping.
const MAX_STATE: usize = 128;

#[derive(Deserialize)]
struct ClaimDescription {
    path: Vec<serde_json::Value>,
}

impl RequestedCredentials {
    /// The claims of `kind` that are asked for. Section 5.1.2: where both details and a scope name
    /// a type, the details count.
    pub(super) fn claims_of<'a>(
        &'a self,
        kind: &'a CredentialType,
        scopes: &[String],
    ) -> Option<&'a [String]> {
        match self.details.iter().find(|it| it.credential == kind.name) {
            Some(detail) => Some(detail.claims.as_ref().unwrap_or(&kind.claims)),
            None => (scopes.iter().any(|it| it == kind.scope())).then_some(&kind.claims),
        }
    }

    /// Whether there are `authorization_details` for the layer.
    pub(crate) fn is_in(cx: &Issuing, params: &Params) -> bool {
        !cx.issuance.catalog.is_empty()
            && params.all(DETAILS).any(|text| match entries(text) {
                Some(entries) => entries.iter().any(|entry| ours(entry).is_some()),
                None => text.contains(DETAILS_TYPE),
            })
    }

    /// Moves what belongs to issuance out of `params`, from which `scopes` have been taken.
    pub(crate) fn take(
        cx: &Issuing,
        params: &mut Params,
        scopes: &[String],
    ) -> Result<Self, Failure> {
        let catalog = &cx.issuance.catalog;
        if !Self::is_in(cx, params) && !scopes.iter().any(|it| catalog.by_scope(it).is_some()) {
            return Ok(Self::default());
        }
        let offer = (params.get("issuer_state").or(params.get("op_state")))
            .filter(|state| state.len() <= MAX_STATE)
            .map(str::to_owned);
        params.remove("issuer_state");
        params.remove("op_state");
        let policy = params.get("client_id").and_then(|id| cx.clients.get(id));
        let details = Detail::take_all(cx, params, |kind| {
            policy.is_none_or(|policy| policy.credentials.contains(&kind.name))
        })?;
        Ok(Self {
            details,
            offer,
            wallet: None,
        })
    }
}

impl Requested {
    /// Whether it asks for any credential, by scope or by `authorization_details`.
    pub(crate) fn asks_for_credentials(&self, cx: &Issuing) -> bool {
        (cx.issuance.catalog.iter()).any(|kind| self.claims_of(kind).is_some())
    }

    /// The names of the types that it asks for.
    pub(crate) fn credential_names(&self, cx: &Issuing) -> Vec<String> {
        let asked = (cx.issuance.catalog.iter()).filter(|kind| self.claims_of(kind).is_some());
        asked.map(|kind| kind.name.clone()).collect()
    }

    /// The credentials that are asked for and allowed, each with the claims that it would hold.
    pub(crate) fn allowed_credentials<'a>(
        &'a self,
        cx: &'a Issuing,
        policy: &'a ClientPolicy,
    ) -> impl Iterator<Item = (&'a CredentialType, &'a [String])> {
        (policy.credentials.iter())
            .filter_map(|name| cx.issuance.catalog.get(name))
            .filter_map(|kind| Some((kind, self.claims_of(kind)?)))
    }

    pub(super) fn claims_of<'a>(&'a self, kind: &'a CredentialType) -> Option<&'a [String]> {
        self.credentials.claims_of(kind, &self.scopes)
    }
}

impl Detail {
    /// Moves our entries out of `params`. Of types that share a name, a `preferred` one is meant.
    pub(super) fn take_all(
        cx: &Issuing,
        params: &mut Params,
        preferred: impl Fn(&CredentialType) -> bool,
    ) -> Result<Vec<Self>, Failure> {
        let entries = remove_from(cx, params)
            .ok_or_else(|| invalid(format!("{DETAILS} must be a JSON array of objects")))?;
        let mut details: Vec<Self> = Vec::new();
        for entry in entries {
            let detail = Self::read(cx, &entry, &preferred).map_err(|refusal| match refusal {
                Refusal::Request(_, cause) => invalid(cause),
                Refusal::Other(failure) => failure,
            })?;
            if !details.iter().any(|it| it.credential == detail.credential) {
                details.push(detail);
            }
        }
        Ok(details)
    }

    fn read(
        cx: &Issuing,
        entry: &Body,
        preferred: impl Fn(&CredentialType) -> bool,
    ) -> Result<Self, Refusal> {
        let members = ["credential_type"]
            .into_iter()
            .chain(Format::type_members());
        let selector = (entry.text("credential_configuration_id")?)
            .map(Selector::Configuration)
            .or(entry.text("manifest_id")?.map(Selector::Manifest))
            .or(entry.types(members.chain(["types", "type"]))?)
            .ok_or_else(|| Problem::Malformed.because("an entry names no credential"))?;
        let format = entry.text("format")?;
        let kind = (cx.issuance.catalog).select(&selector, format.as_deref(), preferred)?;
        let claims = wanted_claims(entry)?
            .filter(|wanted| !wanted.is_empty() && !kind.is_userinfo())
            .map(|wanted| {
                let held = kind.claims.iter().filter(|name| wanted.contains(name));
                held.cloned().collect::<Vec<_>>()
            });
        if claims.as_ref().is_some_and(Vec::is_empty) {
            let cause = format!("{} has none of the claims that are asked for", kind.name);
            return Err(Problem::Malformed.because(cause));
        }
        Ok(Self {
            credential: kind.name.clone(),
            claims,
        })
    }
}

pub(super) fn invalid(cause: String) -> Failure {
    Failure::new("invalid_authorization_details", cause)
}

/// 1.0 lists paths; the drafts have an object with a member for each claim.
///
/// A list that cannot be read is refused: to ignore it would issue every claim.
fn wanted_claims(entry: &Body) -> Result<Option<Vec<String>>, Refusal> {
    let unreadable = || {
        Problem::Malformed.because("claims must be an array of objects with a path, or an object with a member for each claim")
    };
    let definition = entry.definition();
    let listed = definition.iter().chain([entry]).find_map(|place| {
        let member = |name| place.0.get::<Option<&RawValue>>(name).flatten();
        member("credentialSubject").or_else(|| member("claims"))
    });
    let Some(listed) = listed else {
        return Ok(None);
    };
    if let Some(members) = Object::parse(listed.get().as_bytes()) {
        return Ok(Some(
            members.members().map(|(name, _)| name.to_owned()).collect(),
        ));
    }
    let descriptions: Vec<ClaimDescription> =
        serde_json::from_str(listed.get()).map_err(|_| unreadable())?;
    let names = descriptions.iter().map(|claim| {
        let mut path = claim.path.iter().filter_map(|step| step.as_str());
        path.find(|step| *step != "credentialSubject")
            .map(str::to_owned)
    });
    names
        .collect::<Option<_>>()
        .map(Some)
        .ok_or_else(unreadable)
}

/// Removes what a provider would refuse: a `resource` that names the credential issuer, and our
/// entries of `authorization_details`. Returns those, or `None` if the parameter is malformed.
pub(super) fn remove_from(cx: &Config, params: &mut Params) -> Option<Vec<Body>> {
    let is_issuer = |resource: &str| {
        let resource = resource.trim_end_matches('/');
        resource == cx.issuer.join("") || resource == cx.issuer.join(CREDENTIAL_PATH)
    };
    *params = params
        .iter()
        .filter(|(name, value)| *name != "resource" || !is_issuer(value))
        .collect();

    let Some(text) = params.get(DETAILS).map(str::to_owned) else {
        return Some(Vec::new());
    };
    let Some(entries) = entries(&text) else {
        params.remove(DETAILS);
        return None;
    };
    let theirs: Vec<_> = entries.iter().filter(|it| ours(it).is_none()).collect();
    match theirs.is_empty() {
        true => params.remove(DETAILS),
        false => params.set(DETAILS, json::to_string(&theirs)),
    }
    Some(entries.into_iter().filter_map(ours).collect())
}

/// Some wallets send a single entry without its array.
fn entries(text: &str) -> Option<Vec<&RawValue>> {
    match text.trim_start().starts_with('{') {
        true => serde_json::from_str(text).ok().map(|one| vec![one]),
        false => serde_json::from_str(text).ok(),
    }
}

/// An entry of our type, without that `type`, which elsewhere names a credential.
fn ours(entry: &RawValue) -> Option<Body> {
    let mut entry = Object::parse(entry.get().as_bytes())?;
    (entry.get::<String>("type")? == DETAILS_TYPE).then(|| {
        entry.remove("type");
        Body(entry)
    })
}
