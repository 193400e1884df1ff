//! The result of filtering: a flat list of borrowed pieces that serialises as nested JSON.

use std::{
    fmt,
    hash::{Hash, Hasher},
    iter,
    ops::Range,
};

use indexmap::IndexSet;
use serde::{Serialize, Serializer, ser::SerializeMap};

use crate::assurance::{
    Record,
    allowance::Gate,
    record::tree::{Content, Leaf, Node},
};

/// What a request releases. It borrows from the request and the records, and serialises, with
/// serde_json, as the value of `verified_claims`.
#[derive(Clone)]
pub struct Release<'a> {
    pub(super) pieces: Vec<Piece<'a>>,
    pub(super) answers: Vec<Answer<'a>>,
    pub(super) is_array: bool,
}

impl<'a> Release<'a> {
    /// The names of the released claims, each once, as the request spells them.
    pub fn claim_names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let claims = self
            .answers
            .iter()
            .flat_map(|answer| self.slice(&answer.claims));
        claims
            .map(|claim| claim.name)
            .collect::<IndexSet<_>>()
            .into_iter()
    }

    /// The trust frameworks of the released elements, each once.
    pub fn trust_frameworks(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        let frameworks = self
            .answers
            .iter()
            .map(|answer| answer.record.trust_framework());
        frameworks.collect::<IndexSet<_>>().into_iter()
    }

    /// Whether any evidence, or a reference to evidence, is released.
    pub fn has_evidence(&self) -> bool {
        self.passes(Gate::Evidence)
    }

    /// Whether any attachment is released.
    pub fn has_attachments(&self) -> bool {
        self.passes(Gate::Attachments)
    }

    fn passes(&self, gate: Gate) -> bool {
        let mut pieces = self
            .answers
            .iter()
            .flat_map(|answer| self.slice(&answer.verification));
        pieces.any(|piece| piece.node.gate == gate)
    }

    fn slice(&self, range: &Range<usize>) -> &[Piece<'a>] {
        self.pieces.get(range.clone()).unwrap_or_default()
    }
}

impl Serialize for Release<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let element = |answer: &Answer<'_>| Element {
            verification: Members(
                self.slice(&answer.verification)
                    .get(1..)
                    .unwrap_or_default(),
            ),
            claims: Members(self.slice(&answer.claims)),
        };
        match self.answers.as_slice() {
            [only] if !self.is_array => element(only).serialize(serializer),
            answers => serializer.collect_seq(answers.iter().map(element)),
        }
    }
}

impl fmt::Debug for Release<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Release")
            .field(
                "trust_frameworks",
                &self.trust_frameworks().collect::<Vec<_>>(),
            )
            .field("claims", &self.claim_names().collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}

/// What one request element gets from one record, as two adjacent runs of pieces.
#[derive(Clone)]
pub(super) struct Answer<'a> {
    pub(super) element_index: usize,
    pub(super) record_index: usize,
    pub(super) record: &'a Record,
    pub(super) verification: Range<usize>,
    pub(super) claims: Range<usize>,
}

impl<'a> Answer<'a> {
    pub(super) fn has_claims(&self) -> bool {
        !self.claims.is_empty()
    }

    /// Two answers are equal as JSON exactly when their pieces are equal.
    pub(super) fn pieces<'p>(&self, all: &'p [Piece<'a>]) -> &'p [Piece<'a>] {
        all.get(self.verification.start..self.claims.end)
            .unwrap_or_default()
    }
}

/// A released node. What is released of its content follows it.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    name: &'a str,
    pub(super) node: &'a Node,
    /// How many of the following pieces are inside this one.
    pub(super) inside: usize,
}

impl<'a> Piece<'a> {
    pub(super) fn new(name: &'a str, node: &'a Node) -> Self {
        Self {
            name,
            node,
            inside: 0,
        }
    }

    fn identity(&self) -> (&str, usize, bool, Option<&str>) {
        let is_list = matches!(self.node.content, Content::List(_));
        (
            self.name,
            self.inside,
            is_list,
            self.node.leaf().map(Leaf::canonical),
        )
    }
}

impl PartialEq for Piece<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for Piece<'_> {}

impl Hash for Piece<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

#[derive(Serialize)]
struct Element<'a> {
    verification: Members<'a>,
    claims: Members<'a>,
}

struct Members<'a>(&'a [Piece<'a>]);

impl Serialize for Members<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut object = serializer.serialize_map(None)?;
        for member in siblings(self.0) {
            object.serialize_entry(member.piece.name, &member)?;
        }
        object.end()
    }
}

struct Subtree<'a> {
    piece: &'a Piece<'a>,
    inside: &'a [Piece<'a>],
}

impl Serialize for Subtree<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.piece.node.content {
            Content::Leaf(leaf) => leaf.json.serialize(serializer),
            Content::List(_) => serializer.collect_seq(siblings(self.inside)),
            Content::Structure(_) | Content::Claims(_) => {
                Members(self.inside).serialize(serializer)
            }
        }
    }
}

fn siblings<'a>(mut pieces: &'a [Piece<'a>]) -> impl Iterator<Item = Subtree<'a>> {
    iter::from_fn(move || {
        let (piece, rest) = pieces.split_first()?;
        let (inside, rest) = rest.split_at_checked(piece.inside)?;
        pieces = rest;
        Some(Subtree { piece, inside })
    })
}
