//! The choice of what to show a relying party.

use std::collections::HashSet;
use std::fmt;

#[cfg(feature = "openid4vp")]
use super::openid4vp::Match;
use super::{ErrorKind, HeldCredential, PresentationRequest, WalletError};
use crate::credential::request::{CredentialRequest, WantedClaim};
use crate::credential::{Kind, SourceFormat, Unverified};

/// What an answer would reveal. Show it to the person before [`Wallet::answer`](super::Wallet::answer).
pub struct Selection<'a> {
    pub(super) request: &'a PresentationRequest,
    pub(super) choices: Vec<Choice<'a>>,
    /// The same credentials, as a DCQL query selects them.
    #[cfg(feature = "openid4vp")]
    pub(super) matches: Vec<Match<'a>>,
}

pub(super) struct Choice<'a> {
    pub(super) kind: Kind,
    /// The type as the request spells it. `None` if the credential only supplies plain claims.
    pub(super) requested_type: Option<&'a str>,
    /// The requested claims that the credential supplies.
    pub(super) claims: Vec<&'a str>,
    pub(super) credential: &'a HeldCredential,
}

impl PresentationRequest {
    /// Picks the first credentials that satisfy it and have not expired. They are all bound to one
    /// key, which signs the ID token too. To let the person pick, pass only their choice.
    ///
    /// A claim that is asked for by name alone comes from one of those, or else from a credential
    /// that can be shown without any claim that was not asked for. Otherwise it is left out.
    ///
    /// For OpenID4VP, the query's own rules apply, and each credential may have its own key.
    pub fn select<'a>(&'a self, held: &'a [HeldCredential]) -> Result<Selection<'a>, WalletError> {
        let mut usable = Vec::from_iter(held.iter().filter(|it| self.is_in_time(it)));
        let no_match = || {
            ErrorKind::NoMatch.because("no credential has a requested type and its required claims")
        };
        #[cfg(feature = "openid4vp")]
        if let Some(request) = &self.openid4vp {
            let matches = Match::all(&request.query, &usable).ok_or_else(no_match)?;
            let choices = matches.iter().map(|found| Choice {
                kind: Kind::Presentation,
                requested_type: None,
                claims: found.names(),
                credential: found.credential,
            });
            return Ok(Selection {
                request: self,
                choices: choices.collect(),
                matches,
            });
        }
        usable.retain(|it| fits_claim_source(it));
        let mut seen = HashSet::new();
        let keys = usable.iter().map(|it| it.key());
        let with_each_key = keys
            .filter(|key| seen.insert(key.thumbprint()))
            .filter_map(|key| {
                self.choose(&Vec::from_iter(
                    usable.iter().copied().filter(|it| it.key() == key),
                ))
            });
        let choices = (with_each_key.min_by_key(|choices| self.unanswered(choices).len()))
            .or_else(|| self.choose(&[]));
        Ok(Selection {
            request: self,
            choices: choices.ok_or_else(no_match)?,
            #[cfg(feature = "openid4vp")]
            matches: Vec::new(),
        })
    }

    /// `held` are bound to one key.
    fn choose<'a>(&'a self, held: &[&'a HeldCredential]) -> Option<Vec<Choice<'a>>> {
        let of_type = |request| held.iter().find_map(|it| Choice::of(request, it));
        let mut choices: Vec<_> = self.wanted.iter().map(of_type).collect::<Option<_>>()?;
        for claim in self.unanswered(&choices) {
            if let Some(choice) = choices.iter_mut().find(|it| supplies(it.credential, claim)) {
                choice.claims.push(&claim.name);
            }
        }
        let is_asked = |name: &String| self.plain.iter().any(|claim| claim.name == *name);
        for credential in held {
            let mut claims = self.unanswered(&choices);
            claims.retain(|claim| supplies(credential, claim));
            let choice = Choice {
                kind: Kind::Presentation,
                requested_type: None,
                claims: claims.iter().map(|claim| claim.name.as_str()).collect(),
                credential,
            };
            if !claims.is_empty() && choice.revealed().iter().all(is_asked) {
                choices.push(choice);
            }
        }
        Some(choices)
    }

    fn unanswered(&self, choices: &[Choice<'_>]) -> Vec<&WantedClaim> {
        let answered: HashSet<_> = choices.iter().flat_map(|it| &it.claims).copied().collect();
        let is_open = |claim: &&WantedClaim| !answered.contains(claim.name.as_str());
        self.plain.iter().filter(is_open).collect()
    }

    fn is_in_time(&self, credential: &HeldCredential) -> bool {
        let end = credential.content.expires_at;
        end.is_none_or(|end| end > self.read_at as f64)
    }
}

fn fits_claim_source(credential: &HeldCredential) -> bool {
    SourceFormat::of(credential.content.format, Kind::Presentation).is_some()
}

fn supplies(credential: &HeldCredential, claim: &WantedClaim) -> bool {
    let value = credential.content.claims.get(&claim.name);
    value.is_some_and(|value| !value.is_null() && claim.accepts(Some(value)))
}

impl Selection<'_> {
    /// Each credential, with the names of the claims that would be seen. Only an SD-JWT or an
    /// mdoc can hold back those that were not asked for. For the other formats, the names include
    /// what the credential says beside its subject, such as `evidence`.
    pub fn disclosures(&self) -> impl Iterator<Item = (&HeldCredential, Vec<String>)> {
        (self.choices.iter()).map(|choice| (choice.credential, choice.revealed()))
    }
}

impl<'a> Choice<'a> {
    fn of(request: &'a CredentialRequest, credential: &'a HeldCredential) -> Option<Self> {
        let held = &credential.content.claims;
        let wanted = request.types.iter().find(|wanted| {
            credential.verified().has_type(&wanted.name)
                && wanted.unmet_claim(|name| held.get(name).cloned()).is_none()
        })?;
        let names = wanted.claims.iter().map(|claim| claim.name.as_str());
        Some(Self {
            kind: request.kind,
            requested_type: Some(&wanted.name),
            claims: names.filter(|name| held.contains_key(*name)).collect(),
            credential,
        })
    }

    /// Read back from what would be sent, since an SD-JWT's issuer may have left claims in the open.
    fn revealed(&self) -> Vec<String> {
        let credential = self.credential;
        let names = |content: &Unverified| Vec::from_iter(content.claims.keys().cloned());
        let mut all = names(&credential.content);
        let codec = credential.content.format.codec();
        if codec.profile().selective_disclosure {
            let shown = codec.disclose(credential.text(), &self.claims);
            let shown = shown.and_then(|text| codec.read(&text));
            return shown.map_or(all, |shown| names(&shown));
        }
        let claims = &credential.content.claims;
        let others = credential.other_members().into_iter();
        all.extend(others.filter(|name| !claims.contains_key(name)));
        all
    }
}

impl fmt::Debug for Selection<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Selection").finish_non_exhaustive()
    }
}
