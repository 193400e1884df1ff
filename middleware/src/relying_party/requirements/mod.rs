//! What a relying party needs, as one value that writes the request and checks the answer.

mod check;
mod claim_set;
mod credentials;
mod evidence;
mod request;
mod unmet;

use std::fmt;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use serde_json::{Value, json};

use crate::{
    ConfigError, assurance::VerifiedClaimsRequest, credential::request::CredentialRequest,
};
use claim_set::{Choice, ClaimSet};
pub use credentials::CredentialFilter;
use credentials::Wanted;
pub use evidence::EvidenceFilter;
pub use unmet::Unmet;

/// The verified claims, credentials and authentication that a route needs.
///
/// A provider may return less or other than was asked for, so the value that writes the `claims`
/// parameter also checks the answer. Cheap to clone.
///
/// ```
/// use claimlayer::{assurance::VerifiedClaims, relying_party::Requirements};
/// use serde_json::json;
/// use std::time::SystemTime;
///
/// let needs = Requirements::new().trust_framework("eidas").claims(["given_name", "birthdate"]);
/// assert!(needs.claims_parameter().contains(r#""trust_framework":{"value":"eidas"}"#));
///
/// let answer = VerifiedClaims::from_value(json!({
///     "verification": {"trust_framework": "eidas"},
///     "claims": {"given_name": "Test"},
/// }))?;
/// let unmet = needs.accept(&[&answer], None, SystemTime::now()).unwrap_err();
/// assert!(unmet.to_string().contains("/claims/birthdate is absent"));
/// # Ok::<(), claimlayer::assurance::RecordError>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Requirements(Arc<Needs>);

#[derive(Clone, Default)]
struct Needs {
    /// The set that the builder's methods change.
    own: Option<ClaimSet>,
    in_userinfo: bool,
    added: Vec<Part>,
    /// At most one of each kind, which the builder's methods change.
    own_credentials: Vec<CredentialRequest>,
    added_credentials: Vec<Wanted>,
    acr: Choice,
    /// Every set, parsed on first use by the rules that a provider applies.
    parsed: OnceLock<Result<Vec<VerifiedClaimsRequest>, ConfigError>>,
}

/// The JSON of one request element, and where its answer is wanted.
#[derive(Clone)]
struct Part {
    element: Value,
    in_userinfo: bool,
}

impl Requirements {
    /// Requires nothing but a login.
    pub fn new() -> Self {
        Self::default()
    }

    /// Requires what a request of your own asks for.
    ///
    /// Each of its elements must be satisfied: every constraint, and every claim that is not marked
    /// `"essential": false`.
    pub fn from_request(request: &VerifiedClaimsRequest) -> Self {
        let elements = match json!(request) {
            Value::Array(elements) => elements,
            element => vec![element],
        };
        let added = elements.into_iter().map(|element| Part {
            element,
            in_userinfo: false,
        });
        Self(Arc::new(Needs {
            added: added.collect(),
            ..Needs::default()
        }))
    }

    /// Accepts this trust framework. Without any, every framework is accepted.
    pub fn trust_framework(self, name: impl Into<String>) -> Self {
        self.trust_frameworks([name])
    }

    /// Accepts any one of these trust frameworks.
    pub fn trust_frameworks(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.edit_set(|set| set.trust_frameworks.allow_words(names))
    }

    /// Accepts this assurance level. Levels have no order: name each one that will do.
    pub fn assurance_level(self, level: impl Into<String>) -> Self {
        self.assurance_levels([level])
    }

    /// Accepts any one of these assurance levels.
    pub fn assurance_levels(self, levels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.edit_set(|set| set.assurance_levels.allow_words(levels))
    }

    /// Requires that the verification took place no longer ago than this.
    pub fn max_verification_age(self, age: Duration) -> Self {
        self.edit_set(|set| set.max_age = Some(age))
    }

    /// Also asks for these members of `verification`, without requiring them: `time`,
    /// `assurance_level`, or a path such as `assurance_process/policy`.
    pub fn verification_details(self, paths: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.edit_set(|set| set.details.extend(paths.into_iter().map(Into::into)))
    }

    /// Requires evidence that matches this filter. With several filters, one match is enough.
    pub fn evidence(self, filter: EvidenceFilter) -> Self {
        self.edit_set(|set| set.evidence.push(filter))
    }

    /// Requires these claims.
    pub fn claims(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.edit_set(|set| {
            for name in names {
                set.claim(name).required = true;
            }
        })
    }

    /// Asks for these claims, and accepts an answer without them.
    pub fn optional_claims(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.edit_set(|set| {
            for name in names {
                set.claim(name);
            }
        })
    }

    /// Requires a claim to have this value.
    pub fn claim_value(self, name: impl Into<String>, value: impl Into<Value>) -> Self {
        self.claim_values(name, [value])
    }

    /// Requires a claim to have one of these values.
    pub fn claim_values(
        self,
        name: impl Into<String>,
        values: impl IntoIterator<Item = impl Into<Value>>,
    ) -> Self {
        self.edit_set(|set| {
            let claim = set.claim(name);
            claim.required = true;
            claim.values.allow(values);
        })
    }

    /// Tells the person why a claim is asked for. A claim that is named only here is optional.
    pub fn purpose(self, claim: impl Into<String>, purpose: impl Into<String>) -> Self {
        self.edit_set(|set| set.claim(claim).purpose = Some(purpose.into()))
    }

    /// Asks for the claims at the UserInfo endpoint instead of in the ID token. This covers the
    /// sets that were added before, and not those added after.
    pub fn in_userinfo(self) -> Self {
        self.edit(|needs| {
            needs.in_userinfo = true;
            for part in &mut needs.added {
                part.in_userinfo = true;
            }
            for wanted in &mut needs.added_credentials {
                wanted.in_userinfo = true;
            }
        })
    }

    /// Accepts this authentication context class. Without any, `acr` is not checked.
    pub fn acr(self, class: impl Into<String>) -> Self {
        self.acrs([class])
    }

    /// Accepts any one of these authentication context classes, the preferred one first.
    pub fn acrs(self, classes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.edit(|needs| needs.acr.allow_words(classes))
    }

    /// Requires `other` as well: claims with verification needs of their own (section 5.6). If
    /// both name `acr` values, only those that they share are accepted.
    pub fn and(self, other: Self) -> Self {
        self.edit(|needs| {
            needs.added.extend(other.0.parts());
            let wanted = other.0.credentials().map(|(request, in_userinfo)| Wanted {
                request: request.clone(),
                in_userinfo,
            });
            needs.added_credentials.extend(wanted);
            needs.acr.narrow(&other.0.acr);
        })
    }

    /// Finds requirements that nothing can meet, such as an empty list of trust frameworks. Those
    /// refuse every answer, and no layer can be made of them.
    pub fn validate(&self) -> Result<(), ConfigError> {
        self.parsed().map(drop).map_err(Clone::clone)
    }

    /// For a layer that is made without a `Result`. Like a router that is given a bad path, it
    /// stops the start, which is better than failing each request.
    #[track_caller]
    pub(super) fn assert_valid(&self) {
        if let Err(cause) = self.validate() {
            panic!("a layer cannot be made, since {cause}");
        }
    }

    /// The sets of verified claims, one request element each.
    pub(crate) fn sets(&self) -> &[VerifiedClaimsRequest] {
        self.parsed().unwrap_or_default()
    }

    fn parsed(&self) -> Result<&[VerifiedClaimsRequest], &ConfigError> {
        self.0.parsed.get_or_init(|| self.0.parse()).as_deref()
    }

    fn edit(mut self, change: impl FnOnce(&mut Needs)) -> Self {
        let needs = Arc::make_mut(&mut self.0);
        needs.parsed.take();
        change(needs);
        self
    }

    fn edit_set(self, change: impl FnOnce(&mut ClaimSet)) -> Self {
        self.edit(|needs| change(needs.own.get_or_insert_default()))
    }
}

impl Needs {
    fn parts(&self) -> impl Iterator<Item = Part> {
        let own = self.own.iter();
        own.map(|set| Part {
            element: set.to_json(),
            in_userinfo: self.in_userinfo,
        })
        .chain(self.added.iter().cloned())
    }

    fn parse(&self) -> Result<Vec<VerifiedClaimsRequest>, ConfigError> {
        if self.acr.values().is_some_and(<[_]>::is_empty) {
            return Err(ConfigError::new(
                "the requirements accept no acr: name at least one",
            ));
        }
        let mut types = self.credentials().flat_map(|(request, _)| &request.types);
        if types.any(|wanted| wanted.name.is_empty()) {
            return Err(ConfigError::new(
                "a required credential's type must not be empty",
            ));
        }
        self.parts()
            .map(|part| VerifiedClaimsRequest::from_value(&part.element))
            .collect::<Result<_, _>>()
            .map_err(|error| ConfigError::new(format!("the requirements are invalid: {error}")))
    }
}

impl fmt::Debug for Requirements {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Requirements")
            .field("sets", &self.parsed())
            .field("credentials", &Vec::from_iter(self.0.credentials()))
            .field("acr", &self.acr_values())
            .finish_non_exhaustive()
    }
}
