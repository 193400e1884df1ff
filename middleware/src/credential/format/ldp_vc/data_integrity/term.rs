//! Term definitions (JSON-LD 1.1 API, section 4.2).

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::LdpError;
use super::active::{Active, MAX_NESTING, Scope, is_absolute, next_serial, short};
use super::error::{Budget, name};
use crate::credential::members::one_or_many;

#[derive(Default)]
pub(super) struct Term {
    pub(super) serial: u64,
    /// An IRI or a keyword. `None` makes the term mean nothing.
    pub(super) iri: Option<Arc<str>>,
    pub(super) coercion: Coercion,
    pub(super) container: Container,
    pub(super) context: Option<Value>,
    pub(super) prefix: bool,
    pub(super) protected: bool,
    /// A feature that we lack. It matters only to a document that uses the term.
    pub(super) unsupported: Option<String>,
    pub(super) bytes: usize,
}

/// What the term's values are.
#[derive(Default, PartialEq)]
pub(super) enum Coercion {
    #[default]
    None,
    Id,
    Vocabulary,
    Json,
    Datatype(Arc<str>),
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Container {
    #[default]
    Set,
    List,
    Graph,
}

/// Adds the terms of one local context, each after those that it refers to.
pub(super) struct Definitions<'a> {
    active: &'a mut Active,
    local: &'a Map<String, Value>,
    scope: Scope,
    work: &'a mut Budget,
    /// False while the term is being defined.
    done: HashMap<&'a str, bool>,
    depth: usize,
}

impl<'a> Definitions<'a> {
    pub(super) fn new(
        active: &'a mut Active,
        local: &'a Map<String, Value>,
        scope: Scope,
        work: &'a mut Budget,
    ) -> Self {
        Self {
            active,
            local,
            scope,
            work,
            done: HashMap::new(),
            depth: 0,
        }
    }

    pub(super) fn define_all(mut self) -> Result<(), LdpError> {
        self.local.keys().try_for_each(|key| self.define(key))
    }

    fn define(&mut self, key: &str) -> Result<(), LdpError> {
        let Some((key, value)) = self.local.get_key_value(key) else {
            return Ok(());
        };
        match self.done.get(key.as_str()) {
            _ if key.starts_with('@') => return Ok(()),
            Some(true) => return Ok(()),
            Some(false) => return Err(invalid(key, "is defined through itself")),
            None => self.done.insert(key, false),
        };
        self.depth += 1;
        Budget::new(MAX_NESTING, "terms defined through one another").spend(self.depth)?;
        let previous = self.active.terms.remove(key.as_str());
        let mut term = Arc::new(self.read(key, value)?);
        self.work
            .spend(1 + (key.len() + term.bytes) / 512 + parts(value) / 8)?;
        if let Some(previous) = previous.filter(|t| t.protected && self.scope != Scope::Property) {
            if !previous.means_the_same(&term) {
                return Err(invalid(key, "is protected, and a later context changes it"));
            }
            term = previous;
        }
        self.active.terms.insert(key.as_str().into(), term);
        self.done.insert(key, true);
        self.depth -= 1;
        Ok(())
    }

    fn read(&mut self, key: &str, value: &Value) -> Result<Term, LdpError> {
        let mut term = Term {
            serial: next_serial(),
            protected: self.local.get("@protected") == Some(&Value::Bool(true)),
            ..Term::default()
        };
        let id = match value {
            Value::Object(members) => members.get("@id"),
            simple => Some(simple),
        };
        term.iri = match id {
            _ if key.is_empty() => return Err(invalid(key, "is empty")),
            Some(Value::Null) => None,
            None if value.get("@reverse").is_some() => None,
            None => Some(self.own_iri(key)?),
            Some(Value::String(id)) if id == key => Some(self.own_iri(key)?),
            Some(Value::String(id)) => {
                let iri = self.iri(key, id)?;
                if key.contains([':', '/']) && self.own_iri(key)? != iri {
                    return Err(invalid(key, "looks like an IRI but stands for another"));
                }
                Some(iri)
            }
            Some(_) => return Err(invalid(key, "needs a string as its IRI")),
        };
        let iri = term.iri.as_deref().unwrap_or_default();
        term.prefix = value.is_string()
            && !key.contains([':', '/'])
            && iri.ends_with([':', '/', '?', '#', '[', ']', '@']);
        term.bytes = 200 + iri.len();
        for (keyword, value) in value.as_object().into_iter().flatten() {
            match (keyword.as_str(), value) {
                ("@id", _) => {}
                ("@protected", Value::Bool(protected)) => term.protected = *protected,
                ("@prefix", Value::Bool(prefix)) => term.prefix = *prefix,
                ("@context", context) => {
                    // A tree of values takes several times the room of its text.
                    term.bytes += 8 * context.to_string().len();
                    term.context = Some(context.clone());
                }
                ("@type", Value::String(kind)) => {
                    term.coercion = match &*self.iri(key, kind)? {
                        "@id" => Coercion::Id,
                        "@vocab" => Coercion::Vocabulary,
                        "@json" => Coercion::Json,
                        "@none" => Coercion::None,
                        iri if is_absolute(iri) => {
                            term.bytes += iri.len();
                            Coercion::Datatype(iri.into())
                        }
                        _ => return Err(invalid(key, "has a @type that is no IRI")),
                    };
                }
                ("@container", kinds) => {
                    for kind in one_or_many(kinds) {
                        match kind.as_str() {
                            Some("@set") => {}
                            Some("@list") => term.container = Container::List,
                            Some("@graph") => term.container = Container::Graph,
                            _ => term.unsupported = Some("a map as @container".into()),
                        }
                    }
                }
                _ => term.unsupported = Some(name(keyword).to_string()),
            }
        }
        Ok(term)
    }

    /// The IRI of a term whose definition gives none.
    fn own_iri(&mut self, key: &str) -> Result<Arc<str>, LdpError> {
        self.define_prefix(key)?;
        let iri = self.active.expand_undefined(key);
        let iri = iri.filter(|iri| is_absolute(iri));
        short(iri.ok_or_else(|| invalid(key, "has no absolute IRI"))?)
    }

    fn iri(&mut self, key: &str, text: &str) -> Result<Arc<str>, LdpError> {
        self.define(text)?;
        self.define_prefix(text)?;
        let iri = self.active.expand(text);
        let iri = iri.filter(|iri| iri.starts_with('@') || is_absolute(iri));
        short(iri.ok_or_else(|| invalid(key, "has no absolute IRI"))?)
    }

    fn define_prefix(&mut self, text: &str) -> Result<(), LdpError> {
        match text.split_once(':') {
            Some((prefix, suffix))
                if !suffix.starts_with("//") && self.done.get(prefix) != Some(&false) =>
            {
                self.define(prefix)
            }
            _ => Ok(()),
        }
    }
}

impl Term {
    fn means_the_same(&self, other: &Self) -> bool {
        self.iri == other.iri
            && self.coercion == other.coercion
            && self.container == other.container
            && self.context == other.context
            && self.prefix == other.prefix
            && self.unsupported == other.unsupported
    }
}

/// How many members and containers a definition has, each of which is read.
fn parts(definition: &Value) -> usize {
    let members = definition.as_object().map_or(0, Map::len);
    members + definition["@container"].as_array().map_or(0, Vec::len)
}

fn invalid(term: &str, cause: &str) -> LdpError {
    LdpError::Malformed(format!("the term {} {cause}", name(term)))
}
