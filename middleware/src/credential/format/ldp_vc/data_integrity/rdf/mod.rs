//! From JSON-LD to RDF statements (JSON-LD 1.1 API, sections 5.1 and 8.1) in one pass.
//!
//! Every member either becomes a statement or ends the conversion with an error.

mod value;

use std::collections::HashSet;
use std::mem;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::active::{Active, Scope, is_absolute, short};
use super::canonical::{Node, Quad};
use super::contexts::Source;
use super::error::{Budget, name};
use super::literal::{self, RDF};
use super::shape::Shape;
use super::term::{Coercion, Container, Term};
use super::{Contexts, LdpError};
use crate::credential::members::one_or_many;

const MAX_CONTEXT_BYTES: usize = 64 << 10;
const EMBEDDED_CREDENTIAL: &str = "https://www.w3.org/2018/credentials#verifiableCredential";

pub(super) struct Dataset {
    pub(super) quads: Vec<Quad>,
    /// The IRIs of the outermost object's types, in the document's order.
    pub(super) types: Vec<String>,
}

/// `exempt` says that the signature covers the JSON itself, so that its spelling is free.
pub(super) fn convert(
    document: &Map<String, Value>,
    exempt: bool,
    contexts: &Contexts,
    work: &mut Budget,
) -> Result<Dataset, LdpError> {
    let mut converter = Converter {
        contexts,
        work,
        blank_nodes: Budget::new(contexts.max_blank_nodes, "blank nodes"),
        shape: Shape::new(exempt),
        graph: None,
        dataset: Dataset {
            quads: Vec::new(),
            types: Vec::new(),
        },
    };
    let root = Place {
        member: "",
        term: &Term::default(),
        depth: 0,
    };
    converter.node(document, Active::empty(), root)?;
    converter.shape.finish()?;
    Ok(converter.dataset)
}

struct Converter<'a, 'w> {
    contexts: &'a Contexts,
    work: &'w mut Budget,
    blank_nodes: Budget,
    shape: Shape<'a>,
    graph: Option<Node>,
    dataset: Dataset,
}

/// The member under which a value stands.
#[derive(Clone, Copy)]
struct Place<'a, 't> {
    member: &'a str,
    term: &'t Term,
    /// From the top of its graph.
    depth: usize,
}

impl<'a> Converter<'a, '_> {
    fn node(
        &mut self,
        object: &'a Map<String, Value>,
        outer: &Arc<Active>,
        place: Place<'a, '_>,
    ) -> Result<Node, LdpError> {
        let described = object.keys().any(|key| key != "id" && key != "@context");
        let outer = outer
            .previous
            .as_ref()
            .filter(|_| described)
            .unwrap_or(outer);
        let mut untyped = self.scoped(outer, place.term, Scope::Property)?;
        if let Some(local) = object.get("@context") {
            untyped = self.embedded(&untyped, local, place)?;
        }
        let types = type_names(object)?;
        let mut sorted = types.clone();
        sorted.sort_unstable();
        let mut active = untyped.clone();
        for term in sorted.iter().filter_map(|kind| untyped.term(kind)) {
            active = self.scoped(&active, term, Scope::Type)?;
        }
        for (alias, keyword) in [("id", "@id"), ("type", "@type")] {
            let means_it = |active: &Active| active.expand(alias).as_deref() == Some(keyword);
            if object.contains_key(alias) && !(means_it(&untyped) && means_it(&active)) {
                let cause = format!("{alias} with a meaning other than {keyword}");
                return Err(LdpError::Unsupported(cause));
            }
        }

        let subject = match object.get("id") {
            None if place.depth == 0 && !described => return Err(dropped(place, "is empty")),
            None => self.blank()?,
            Some(_) if place.depth == 0 && !described => {
                return Err(dropped(place, "holds only an id"));
            }
            Some(Value::String(id)) => self.reference(id, &active, place, described)?,
            Some(_) => return Err(LdpError::malformed("an id must be a string")),
        };
        if sorted.windows(2).any(|pair| pair.first() == pair.last()) {
            let cause = "a type is repeated".into();
            self.shape.refuse(LdpError::Unsigned(cause))?;
        }
        for kind in types {
            let iri = self.named(kind, &untyped, "type")?;
            if place.depth == 0 && self.graph.is_none() {
                self.dataset.types.push(iri.to_string());
            }
            self.state(&subject, &rdf("type"), Node::iri(&iri))?;
        }
        for (member, value) in object {
            if !matches!(member.as_str(), "@context" | "id" | "type") {
                self.member(&subject, member, value, &active, place.depth + 1)?;
            }
        }
        Ok(subject)
    }

    fn member(
        &mut self,
        subject: &Node,
        member: &'a str,
        value: &'a Value,
        active: &Arc<Active>,
        depth: usize,
    ) -> Result<(), LdpError> {
        let plain = Term::default();
        let term = active.term(member).map_or(&plain, Arc::as_ref);
        if let Some(feature) = &term.unsupported {
            let cause = format!("{feature} in the definition of {}", name(member));
            return Err(LdpError::Unsupported(cause));
        }
        let iri = self.named(member, active, "member")?;
        // These would spell a type or a list by hand.
        if matches!(iri.strip_prefix(RDF), Some("type" | "first" | "rest")) {
            let cause = format!("{} as a member", name(&iri));
            return Err(LdpError::Unsupported(cause));
        }
        let place = Place {
            member,
            term,
            depth,
        };
        let items = one_or_many(value);
        match (&term.coercion, term.container) {
            (Coercion::Json, Container::Set) => self.state(
                subject,
                &Node::iri(&iri),
                Node::ground(literal::json(value)?),
            ),
            (Coercion::Json, _) => Err(LdpError::Unsupported("@json in a container".into())),
            (_, Container::List) => {
                let mut rest = rdf("nil");
                for item in items.iter().rev() {
                    let (cell, first) = (self.blank()?, self.value(item, active, place)?);
                    self.state(&cell, &rdf("first"), first)?;
                    self.state(&cell, &rdf("rest"), rest)?;
                    rest = cell;
                }
                self.state(subject, &Node::iri(&iri), rest)
            }
            _ => self.set(subject, &iri, items, active, place),
        }
    }

    fn set(
        &mut self,
        subject: &Node,
        iri: &str,
        items: &'a [Value],
        active: &Arc<Active>,
        place: Place<'a, '_>,
    ) -> Result<(), LdpError> {
        // What makes no statement is paid for all the same.
        let cost = 1 + iri.len() / 256;
        // A presentation of no credentials proves only its holder; nothing hides in that.
        if items.is_empty() && !self.holds_presented_credentials(place) {
            self.work.spend(cost)?;
            self.shape.refuse(dropped(place, "is an empty array"))?;
        }
        let (predicate, mut seen) = (Node::iri(iri), HashSet::new());
        for item in items {
            let object = match (item, place.term.container) {
                (Value::Null, _) => {
                    self.work.spend(cost)?;
                    self.shape.refuse(dropped(place, "is null"))?;
                    continue;
                }
                (_, Container::Graph) => self.graph(item, active, place)?,
                _ => self.value(item, active, place)?,
            };
            if items.len() > 1 && !seen.insert(object.clone()) {
                self.shape.refuse(dropped(place, "repeats a value"))?;
            }
            self.state(subject, &predicate, object)?;
        }
        Ok(())
    }

    /// Whether this is the `verifiableCredential` of the outermost object, a presentation.
    fn holds_presented_credentials(&self, place: Place<'_, '_>) -> bool {
        let is = |kind: &str| self.dataset.types.iter().any(|iri| iri == kind);
        place.term.iri.as_deref() == Some(EMBEDDED_CREDENTIAL)
            && place.depth == 1
            && self.graph.is_none()
            && is(super::PRESENTATION)
            && !is(super::CREDENTIAL)
    }

    /// An object in a graph of its own: a proof, or a credential in a presentation.
    fn graph(
        &mut self,
        value: &'a Value,
        active: &Arc<Active>,
        place: Place<'a, '_>,
    ) -> Result<Node, LdpError> {
        let object = value.as_object();
        let object = object.ok_or_else(|| dropped(place, "holds something that is no object"))?;
        if object.contains_key("@context") && place.term.iri.as_deref() != Some(EMBEDDED_CREDENTIAL)
        {
            self.shape.refuse(own_context(place))?;
        }
        let is_credential = self.holds_presented_credentials(place) && object.contains_key("proof");
        let shape = Shape::new(is_credential || self.shape.is_exempt());
        let graph = self.blank()?;
        let outer_graph = self.graph.replace(graph.clone());
        let outer_shape = mem::replace(&mut self.shape, shape);
        self.node(object, active, Place { depth: 0, ..place })?;
        self.graph = outer_graph;
        mem::replace(&mut self.shape, outer_shape).finish()?;
        Ok(graph)
    }

    /// The IRI of a member, a type, or a value that is a term.
    fn named(&mut self, term: &'a str, active: &Active, role: &str) -> Result<Arc<str>, LdpError> {
        let iri = match active.expand(term) {
            Some(keyword) if keyword.starts_with('@') => {
                let cause = format!("the keyword {} in a document", name(&keyword));
                return Err(LdpError::Unsupported(cause));
            }
            Some(iri) if is_absolute(&iri) => short(iri)?,
            _ => {
                let cause = format!("no context defines the {role} {}", name(term));
                return Err(LdpError::Unsigned(cause));
            }
        };
        self.shape
            .name(term, &iri, role == "member", self.contexts)?;
        Ok(iri)
    }

    fn embedded(
        &mut self,
        active: &Arc<Active>,
        local: &Value,
        place: Place<'_, '_>,
    ) -> Result<Arc<Active>, LdpError> {
        if place.depth > 0 {
            self.shape.refuse(own_context(place))?;
        }
        let text = local.to_string();
        Budget::new(MAX_CONTEXT_BYTES, "bytes in one @context").spend(text.len())?;
        let source = Source::Embedded(text);
        self.contexts.apply(active, source, local, self.work)
    }

    fn scoped(
        &mut self,
        active: &Arc<Active>,
        term: &Term,
        scope: Scope,
    ) -> Result<Arc<Active>, LdpError> {
        let Some(local) = &term.context else {
            return Ok(active.clone());
        };
        let source = Source::Scoped(term.serial, scope);
        self.contexts.apply(active, source, local, self.work)
    }

    fn blank(&mut self) -> Result<Node, LdpError> {
        let label = self.blank_nodes.spent();
        self.blank_nodes.spend(1)?;
        Ok(Node::Blank(label))
    }

    fn state(&mut self, subject: &Node, predicate: &Node, object: Node) -> Result<(), LdpError> {
        let quad = Quad {
            subject: subject.clone(),
            predicate: predicate.clone(),
            object,
            graph: self.graph.clone(),
        };
        self.work.spend(quad.cost())?;
        self.dataset.quads.push(quad);
        Ok(())
    }
}

impl Place<'_, '_> {
    fn name(self) -> String {
        match self.member {
            "" => "the document".into(),
            member => name(member).to_string(),
        }
    }
}

fn type_names(object: &Map<String, Value>) -> Result<Vec<&str>, LdpError> {
    let Some(types) = object.get("type") else {
        return Ok(Vec::new());
    };
    let names: Option<Vec<_>> = one_or_many(types).iter().map(Value::as_str).collect();
    names
        .filter(|names| !names.is_empty())
        .ok_or_else(|| LdpError::malformed("type must be a string, or an array of some"))
}

fn rdf(name: &str) -> Node {
    Node::iri(&[RDF, name].concat())
}

fn dropped(place: Place<'_, '_>, cause: &str) -> LdpError {
    LdpError::Unsigned(format!("{} {cause}", place.name()))
}

fn own_context(place: Place<'_, '_>) -> LdpError {
    LdpError::Ambiguous(format!("{} has a @context of its own", place.name()))
}
