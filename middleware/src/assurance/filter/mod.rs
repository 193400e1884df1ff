//! Which verified data a request releases (section 5.7).
//!
//! Each request element meets each record in three steps: `matching` decides whether the record
//! satisfies the constraints, `selection` marks what is asked for and lists it, and `release`
//! serialises that list. `explanation` retraces the steps to say why something is not there.

#[cfg(feature = "relying-party")]
mod acceptance;
mod explanation;
#[cfg(feature = "relying-party")]
mod look_ahead;
mod matching;
mod omission;
mod references;
mod release;
mod selection;

use std::{collections::HashSet, time::SystemTime};

use super::{Allowance, Record, VerifiedClaimsRequest};
use matching::View;
pub use omission::{Omission, Reason};
pub use release::Release;
use release::{Answer, Piece};
use selection::Selection;

impl VerifiedClaimsRequest {
    /// What this request releases from one person's records, or `None` when `verified_claims` is to
    /// be left out. `now` is the time against which `max_age` counts.
    pub fn filter<'a>(
        &'a self,
        records: &'a [Record],
        allowance: &Allowance,
        now: SystemTime,
    ) -> Option<Release<'a>> {
        let (pieces, answers) = self.decide(records, View::new(allowance, now), |_, _| {});
        let is_array = self.is_array || answers.len() > 1;
        (!answers.is_empty()).then_some(Release {
            pieces,
            answers,
            is_array,
        })
    }

    /// The claims of those elements whose constraints the record's `verification` meets.
    #[cfg(all(feature = "provider", feature = "openid4vp"))]
    pub(crate) fn claims_under(
        &self,
        record: &Record,
        allowance: &Allowance,
        now: SystemTime,
    ) -> Vec<&str> {
        let view = View::new(allowance, now);
        let met = (self.elements.iter())
            .filter(|element| view.holds(&element.verification, &record.tree().verification));
        met.flat_map(|element| &element.claims)
            .map(|claim| &*claim.name)
            .collect()
    }

    /// `discarded` hears of each answer that matched but gives way to another.
    fn decide<'a>(
        &'a self,
        records: &'a [Record],
        view: View<'_>,
        mut discarded: impl FnMut(&Answer<'a>, Reason),
    ) -> (Vec<Piece<'a>>, Vec<Answer<'a>>) {
        let mut selection = Selection::new(view);
        let mut answers = Vec::new();
        for (element_index, element) in self.elements.iter().enumerate() {
            let first = answers.len();
            for (record_index, record) in records.iter().enumerate() {
                if view.holds(&element.verification, &record.tree().verification) {
                    let (verification, claims) = selection.add(element, record.tree());
                    answers.push(Answer {
                        element_index,
                        record_index,
                        record,
                        verification,
                        claims,
                    });
                }
            }
            if answers.iter().skip(first).any(Answer::has_claims) {
                for answer in answers.extract_if(first.., |answer| !answer.has_claims()) {
                    discarded(&answer, Reason::NoClaims);
                }
            }
        }

        let pieces = selection.into_pieces();
        if answers.len() > 1 {
            #[expect(
                clippy::mutable_key_type,
                reason = "a leaf only caches what it is hashed by"
            )]
            let mut seen = HashSet::with_capacity(answers.len());
            for answer in answers.extract_if(.., |answer| !seen.insert(answer.pieces(&pieces))) {
                discarded(&answer, Reason::Duplicate);
            }
        }
        (pieces, answers)
    }
}
