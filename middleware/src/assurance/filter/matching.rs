//! Whether stored data satisfies a request's constraints (sections 5.5 and 5.7.4).

use std::time::SystemTime;

use super::Reason;
use crate::assurance::{
    Allowance,
    comparison::unix_seconds,
    record::tree::{Content, Node},
    request::element::{ClaimRequest, Constraint, Form, MemberRequest},
};

/// Records as one client sees them at one time.
///
/// Constraints reach stored data only through [`member`](Self::member) and [`claim`](Self::claim),
/// and hold only on leaves. That is why they cannot probe what the allowance hides.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) allowance: &'a Allowance,
    now: i64,
}

impl<'a> View<'a> {
    pub(super) fn new(allowance: &'a Allowance, now: SystemTime) -> Self {
        Self {
            allowance,
            now: unix_seconds(now),
        }
    }

    pub(super) fn holds(self, ask: &MemberRequest, node: &Node) -> bool {
        if !ask.constrained {
            return true;
        }
        if let Content::List(entries) = &node.content {
            return entries.iter().any(|entry| self.holds(ask, entry));
        }
        match &ask.form {
            Form::Filters(filters) => filters.iter().any(|filter| self.holds(filter, node)),
            Form::Claims(claims) => claims
                .iter()
                .all(|claim| claim.constraint.is_none() || self.claim(claim, node).is_ok()),
            Form::Members(members) => {
                self.satisfies(ask.constraint.as_ref(), node).is_ok()
                    && members
                        .iter()
                        .filter(|(_, ask)| ask.constrained)
                        .all(|(name, ask)| {
                            self.member(node, name)
                                .is_some_and(|member| self.holds(ask, member))
                        })
            }
        }
    }

    /// The member of a structure, if it may be seen.
    pub(super) fn member<'n>(self, structure: &'n Node, name: &str) -> Option<&'n Node> {
        let Content::Structure(_) = structure.content else {
            return None;
        };
        structure
            .member(name)
            .filter(|member| self.allowance.opens(member.gate))
    }

    /// The claim, if it may be seen and meets its constraint.
    pub(super) fn claim<'n>(
        self,
        ask: &ClaimRequest,
        claims: &'n Node,
    ) -> Result<&'n Node, Reason> {
        if !self.allowance.allows_folded(&ask.folded) {
            return Err(Reason::NotAllowed);
        }
        let claim = claims.member(&ask.folded).ok_or(Reason::Absent)?;
        self.satisfies(ask.constraint.as_ref(), claim)
            .map(|()| claim)
    }

    pub(super) fn satisfies(
        self,
        constraint: Option<&Constraint>,
        node: &Node,
    ) -> Result<(), Reason> {
        let Some(Constraint { values, max_age }) = constraint else {
            return Ok(());
        };
        let leaf = node.leaf().ok_or(Reason::OtherValue)?;
        if let Some(values) = values {
            values
                .binary_search_by(|value| value.as_str().cmp(leaf.canonical()))
                .map_err(|_| Reason::OtherValue)?;
        }
        if let Some(max_age) = max_age
            && self
                .now
                .saturating_sub(leaf.last_second().ok_or(Reason::NotADate)?)
                > *max_age
        {
            return Err(Reason::TooOld);
        }
        Ok(())
    }
}
