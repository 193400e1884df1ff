//! Checks an answer by the same rules that a provider uses to filter.

use std::{collections::HashMap, time::SystemTime};

use serde_json::{Map, Value};

use super::Requirements;
use crate::{
    ConfigError,
    assurance::{Accepted, Omission, Record, VerifiedClaims, folded_name},
    relying_party::{ErrorKind, Unresolved},
};

impl Requirements {
    /// Checks `elements` and `acr`, and gives the claims that were asked for, each from an element
    /// that meets the needs of that claim's set. Anything else that the provider sent is left out.
    ///
    /// The layers call this for you. It checks no signature, so give it only what was verified.
    pub fn accept(
        &self,
        elements: &[&VerifiedClaims],
        acr: Option<&str>,
        now: SystemTime,
    ) -> Result<Map<String, Value>, Unmet> {
        let sets = self.satisfy(elements, acr, now)?;
        let mut claims = Map::new();
        // A claim that one set requires must not come from a laxer set where it is optional.
        for wanted in [true, false] {
            for set in &sets {
                let sent = elements
                    .get(set.index)
                    .map(|element| element.claims().to_json());
                let mut sent: HashMap<_, _> = (sent.into_iter().flatten().rev())
                    .filter(|(_, value)| !value.is_null())
                    .map(|(name, value)| (folded_name(&name).into_owned(), value))
                    .collect();
                for (name, _) in set.claims().filter(|(_, required)| *required == wanted) {
                    if let Some(value) = sent.remove(&*folded_name(name)) {
                        claims.entry(name).or_insert(value);
                    }
                }
            }
        }
        Ok(claims)
    }

    /// For each claim set, in order, the index of the element that satisfies it.
    pub(crate) fn check(
        &self,
        elements: &[&VerifiedClaims],
        acr: Option<&str>,
        now: SystemTime,
    ) -> Result<Vec<usize>, Unmet> {
        Ok(self
            .satisfy(elements, acr, now)?
            .iter()
            .map(|set| set.index)
            .collect())
    }

    fn satisfy(
        &self,
        elements: &[&VerifiedClaims],
        acr: Option<&str>,
        now: SystemTime,
    ) -> Result<Vec<Accepted<'_>>, Unmet> {
        let sets = self
            .parsed()
            .map_err(|error| Unmet(Cause::Invalid(error.clone())))?;
        if let Some(classes) = self.0.acr.values()
            && !acr.is_some_and(|acr| classes.iter().any(|class| class == acr))
        {
            return Err(Unmet(Cause::Acr(self.acr_values().unwrap_or_default())));
        }
        if sets.is_empty() {
            return Ok(Vec::new());
        }

        let answer: Vec<_> = (elements.iter().enumerate())
            .filter_map(|(index, element)| Some((index, Record::try_from(*element).ok()?)))
            .collect();
        let mut accepted = Vec::with_capacity(sets.len());
        for set in sets {
            accepted.extend(
                set.accept(&answer, now)
                    .map_err(|missing| Unmet::lacking(&missing))?,
            );
        }
        Ok(accepted)
    }
}

/// How an answer falls short of the [`Requirements`]. It names what is missing, and no value that
/// the provider sent.
#[derive(Clone, Debug, thiserror::Error)]
#[error(transparent)]
pub struct Unmet(Cause);

#[derive(Clone, Debug, thiserror::Error)]
enum Cause {
    #[error("the login does not have a required acr ({0})")]
    Acr(String),
    #[error("the provider sent no verified_claims")]
    NoVerifiedClaims,
    #[error("verified_claims does not meet the requirements: {0}")]
    Lacking(String),
    #[error(transparent)]
    Invalid(ConfigError),
    /// The shortfall, and the sources that might have made it good.
    #[error("{0}; {failures}", failures = .1.iter().map(Unresolved::to_string).collect::<Vec<_>>().join("; "))]
    Sources(Box<Cause>, Vec<Unresolved>),
}

impl Unmet {
    /// Whether the fault is the authentication, which a stronger login may put right.
    pub fn is_acr(&self) -> bool {
        matches!(self.0, Cause::Acr(_))
    }

    /// The claim sources that might have met the requirements, had they not failed.
    pub fn unresolved(&self) -> &[Unresolved] {
        match &self.0 {
            Cause::Sources(_, failed) => failed,
            _ => &[],
        }
    }

    /// While a source that is needed is down, the answer is neither good nor bad.
    pub(crate) fn kind(&self) -> ErrorKind {
        let mut causes = self.unresolved().iter().map(Unresolved::kind);
        match causes.find(|kind| kind.is_temporary()) {
            Some(outage) => outage,
            None if self.is_acr() => ErrorKind::InsufficientAuthentication,
            None => ErrorKind::RequirementsUnmet,
        }
    }

    pub(crate) fn owing_to(self, unresolved: &[Unresolved]) -> Self {
        let credential = match self.0 {
            Cause::NoVerifiedClaims | Cause::Lacking(_) => false,
            _ => return self,
        };
        let failed = unresolved
            .iter()
            .filter(|it| it.might_have_supplied(credential));
        match Vec::from_iter(failed.cloned()) {
            none if none.is_empty() => self,
            failed => Self(Cause::Sources(Box::new(self.0), failed)),
        }
    }

    fn lacking(missing: &[Omission]) -> Self {
        if missing.is_empty() {
            return Self(Cause::NoVerifiedClaims);
        }
        let faults = missing
            .iter()
            .map(|it| format!("{} {}", it.pointer(), it.reason()));
        Self(Cause::Lacking(faults.collect::<Vec<_>>().join("; ")))
    }
}
