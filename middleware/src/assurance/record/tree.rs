//! A record in the form that the filter reads: members sorted, and values serialised.

use std::borrow::Cow;
use std::sync::OnceLock;

use serde_json::value::{RawValue, to_raw_value};

use super::document::{Json, Members};
use super::flaws::{Flaw, Origin};
use super::schema::{CLAIMS, Member, Role, Shape, VERIFICATION};
use crate::assurance::{
    allowance::Gate,
    comparison::{canonical, last_second},
    names::{self, base_name},
};

#[derive(Clone)]
pub(crate) struct Tree {
    pub(crate) trust_framework: Box<str>,
    pub(crate) verification: Node,
    pub(crate) claims: Node,
    /// One more than the largest [`Node::id`].
    pub(crate) size: usize,
    pub(crate) origin: Origin,
    pub(super) flaws: Box<[Flaw]>,
}

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) id: usize,
    /// Empty for an entry of a list, folded for a claim.
    pub(crate) name: Cow<'static, str>,
    pub(crate) gate: Gate,
    pub(crate) role: Role,
    pub(crate) content: Content,
}

#[derive(Clone)]
pub(crate) enum Content {
    /// Released and compared whole. Under `verification` it never holds an object, so nothing that
    /// an allowance hides can be inside one.
    Leaf(Leaf),
    Structure(Box<[Node]>),
    List(Box<[Node]>),
    /// `claims` or `derived_claims`: leaves that the allow-list governs.
    Claims(Box<[Node]>),
}

#[derive(Clone)]
pub(crate) struct Leaf {
    pub(crate) json: Box<RawValue>,
    /// Made when a constraint first needs it. That of a string is `json` itself.
    canonical: OnceLock<Box<str>>,
}

impl Tree {
    /// `record` has been through [`conform`](super::flaws::conform).
    pub(super) fn new(record: &Json<'_>, origin: Origin, flaws: Vec<Flaw>) -> Self {
        let mut builder = Builder::default();
        let (verification, claims) = (record.member("verification"), record.member("claims"));
        let trust_framework = verification
            .member("trust_framework")
            .as_str()
            .unwrap_or_default()
            .into();
        let verification = builder.content(verification, VERIFICATION);
        let verification = builder.node("verification".into(), verification);
        let claims = builder.claims(claims);
        let claims = builder.node("claims".into(), claims);
        Self {
            trust_framework,
            verification,
            claims,
            size: builder.size,
            origin,
            flaws: flaws.into(),
        }
    }

    /// Gives a claim this value, or removes it.
    #[cfg(feature = "provider")]
    pub(crate) fn set_claim(&mut self, name: &str, value: Option<&serde_json::Value>) {
        let mut builder = Builder { size: self.size };
        let new = value.map(|value| {
            builder.node(
                name.to_owned().into(),
                Content::Leaf(Leaf::new(&value.into())),
            )
        });
        let others = self.claims.children().iter().filter(|it| *it.name != *name);
        self.claims.content = Content::Claims(sorted(0, others.cloned().chain(new)));
        self.size = builder.size;
    }
}

impl Node {
    pub(crate) fn children(&self) -> &[Self] {
        match &self.content {
            Content::Leaf(_) => &[],
            Content::Structure(nodes) | Content::List(nodes) | Content::Claims(nodes) => nodes,
        }
    }

    /// The member of this name, whether or not it may be seen.
    pub(crate) fn member(&self, name: &str) -> Option<&Self> {
        let (Content::Structure(members) | Content::Claims(members)) = &self.content else {
            return None;
        };
        let found = members.binary_search_by(|member| names::order(&member.name, name));
        members.get(found.ok()?)
    }

    /// The entries of the list of this name.
    pub(crate) fn entries(&self, name: &str) -> &[Self] {
        self.member(name).map_or(&[], Self::children)
    }

    /// Removes the parts with these ids, at any depth.
    #[cfg(feature = "provider")]
    pub(crate) fn remove(&mut self, ids: &std::collections::HashSet<usize>) {
        if let Content::Structure(nodes) | Content::List(nodes) = &mut self.content {
            let mut kept = std::mem::take(nodes).into_vec();
            kept.retain(|node| !ids.contains(&node.id));
            kept.iter_mut().for_each(|node| node.remove(ids));
            *nodes = kept.into();
        }
    }

    pub(crate) fn leaf(&self) -> Option<&Leaf> {
        match &self.content {
            Content::Leaf(leaf) => Some(leaf),
            _ => None,
        }
    }
}

impl Leaf {
    fn new(value: &Json<'_>) -> Self {
        // Most values are texts with nothing to escape, and this allocates only once for them.
        let plain = value
            .as_str()
            .filter(|text| !text.bytes().any(|it| matches!(it, ..b' ' | b'"' | b'\\')));
        let json = match plain {
            Some(text) => RawValue::from_string(["\"", text, "\""].concat()),
            None => to_raw_value(value),
        };
        Self {
            // Serialising JSON cannot fail.
            json: json.unwrap_or_default(),
            canonical: OnceLock::new(),
        }
    }

    pub(crate) fn canonical(&self) -> &str {
        let json = self.json.get();
        if json.starts_with('"') {
            return json;
        }
        self.canonical.get_or_init(|| {
            serde_json::from_str(json).map_or_else(|_| json.into(), |it| canonical(&it).into())
        })
    }

    /// `None` unless it is a date or a time, neither of which has anything to escape.
    pub(crate) fn last_second(&self) -> Option<i64> {
        last_second(self.json.get().strip_prefix('"')?.strip_suffix('"')?)
    }
}

#[derive(Default)]
struct Builder {
    size: usize,
}

impl Builder {
    fn node(&mut self, name: Cow<'static, str>, content: Content) -> Node {
        let id = self.size;
        self.size += 1;
        Node {
            id,
            name,
            gate: Gate::Open,
            role: Role::Optional,
            content,
        }
    }

    fn content(&mut self, value: &Json<'_>, shape: Shape) -> Content {
        match value {
            Json::Object(members) => self.structure(members, shape),
            Json::Array(items) if holds_object(value) => {
                let shape = if let Shape::List(item) = shape {
                    *item
                } else {
                    Shape::Any
                };
                let entries = items.iter().filter(|item| !item.is_null()).map(|item| {
                    let content = self.content(item, shape);
                    self.node("".into(), content)
                });
                let mut nodes = Vec::with_capacity(items.len());
                nodes.extend(entries);
                Content::List(nodes.into())
            }
            _ => Content::Leaf(Leaf::new(value)),
        }
    }

    fn structure(&mut self, members: &Members<'_>, shape: Shape) -> Content {
        let known = shape.members(members);
        let nodes = members.iter().filter_map(|(name, value)| {
            let member = Member::find(known, name);
            // An attachment's `"access_token": null` says to send none, which absence does not.
            if value.is_null() && !matches!(member.shape, Shape::TextOrNull) {
                return None;
            }
            let content = match base_name(name) {
                "derived_claims" => self.claims(value),
                _ => self.content(value, member.shape),
            };
            Some(Node {
                gate: Gate::of(name),
                role: member.role,
                ..self.node(member.spell(name), content)
            })
        });
        Content::Structure(sorted(members.len(), nodes))
    }

    fn claims(&mut self, claims: &Json<'_>) -> Content {
        let Json::Object(claims) = claims else {
            return Content::Claims(Box::default());
        };
        let present = claims.iter().filter(|(_, it)| !it.is_null());
        let nodes = present.map(|(name, value)| {
            let name = Member::find(CLAIMS, name).spell(&names::folded(name));
            self.node(name, Content::Leaf(Leaf::new(value)))
        });
        Content::Claims(sorted(claims.len(), nodes))
    }
}

/// With the right `count`, the nodes are allocated once.
fn sorted(count: usize, nodes: impl Iterator<Item = Node>) -> Box<[Node]> {
    let mut members = Vec::with_capacity(count);
    members.extend(nodes);
    members.sort_by(|left, right| names::order(&left.name, &right.name));
    members.dedup_by(|later, earlier| later.name == earlier.name);
    members.into()
}

fn holds_object(value: &Json<'_>) -> bool {
    matches!(value, Json::Object(_)) || value.items().iter().any(holds_object)
}
