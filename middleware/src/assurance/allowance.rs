//! What a client may see.

use super::names::{self, base_name};

/// What may be seen: a client's allow-list, narrowed by consent.
///
/// Whatever it hides counts as absent, so a constraint cannot probe it.
///
/// ```
/// let allowance = claimlayer::assurance::Allowance::claims(["family_name"]).evidence(true);
/// assert!(allowance.allows_claim("family_name#ja"));
/// assert!(!allowance.allows_claim("birthdate"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Allowance {
    /// Folded and sorted; `None` allows every claim.
    claims: Option<Vec<Box<str>>>,
    evidence: bool,
    attachments: bool,
}

impl Allowance {
    /// Every claim, with evidence and attachments.
    pub fn everything() -> Self {
        Self {
            claims: None,
            evidence: true,
            attachments: true,
        }
    }

    /// These claims, with no evidence and no attachments. A name without a language tag covers its
    /// tagged forms.
    pub fn claims(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let mut claims: Vec<Box<str>> = names
            .into_iter()
            .map(|name| names::folded(name.as_ref()).into())
            .collect();
        claims.sort_unstable_by(|left, right| names::order(left, right));
        Self {
            claims: Some(claims),
            evidence: false,
            attachments: false,
        }
    }

    /// Whether `evidence`, and the references to it in `assurance_details`, may be seen.
    #[must_use]
    pub fn evidence(mut self, allowed: bool) -> Self {
        self.evidence = allowed;
        self
    }

    /// Whether `attachments` may be seen. Those inside evidence need the evidence allowed too.
    #[must_use]
    pub fn attachments(mut self, allowed: bool) -> Self {
        self.attachments = allowed;
        self
    }

    /// Whether the claim of this name may be seen.
    pub fn allows_claim(&self, name: &str) -> bool {
        self.allows_folded(&names::folded(name))
    }

    /// Whether the member of this name, anywhere in `verification`, may be seen.
    pub(crate) fn allows_member(&self, name: &str) -> bool {
        self.opens(Gate::of(name))
    }

    pub(super) fn allows_folded(&self, name: &str) -> bool {
        self.claims.as_ref().is_none_or(|claims| {
            let listed = |name| {
                claims
                    .binary_search_by(|claim| names::order(claim, name))
                    .is_ok()
            };
            listed(name) || listed(base_name(name))
        })
    }

    pub(super) fn opens(&self, gate: Gate) -> bool {
        match gate {
            Gate::Open => true,
            Gate::Evidence => self.evidence,
            Gate::Attachments => self.attachments,
        }
    }
}

/// The switch of an [`Allowance`] that a member of `verification` is behind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Gate {
    Open,
    Evidence,
    Attachments,
}

impl Gate {
    /// The name decides, at any depth: drafts and extensions put these members in other places.
    pub(super) fn of(member: &str) -> Self {
        match base_name(member) {
            "evidence" | "evidence_ref" => Self::Evidence,
            "attachments" => Self::Attachments,
            _ => Self::Open,
        }
    }
}
