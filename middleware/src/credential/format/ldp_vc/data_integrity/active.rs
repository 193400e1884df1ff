//! Context processing (JSON-LD 1.1 API, section 4), for the features that credentials use.
//!
//! A general processor skips what it does not understand. This one refuses it.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use serde_json::{Map, Value};

use super::error::{Budget, name};
use super::term::{Definitions, Term};
use super::{Contexts, LdpError};
use crate::credential::members::one_or_many;

/// How deep contexts may refer to contexts, and terms to terms.
pub(super) const MAX_NESTING: usize = 16;
const MAX_IRI_BYTES: usize = 2048;

/// The terms in force at one place in a document.
#[derive(Clone, Default)]
pub(super) struct Active {
    pub(super) serial: u64,
    /// The steps that it took to make from the one before.
    pub(super) cost: usize,
    /// What nested objects go back to, since a type's context does not reach them.
    pub(super) previous: Option<Arc<Active>>,
    pub(super) vocabulary: Option<Arc<str>>,
    pub(super) terms: HashMap<Arc<str>, Arc<Term>>,
}

/// Where a local context comes from.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    Embedded,
    /// May override protected terms.
    Property,
    /// Does not reach nested objects.
    Type,
}

impl Active {
    pub(super) fn empty() -> &'static Arc<Self> {
        static EMPTY: LazyLock<Arc<Active>> = LazyLock::new(Arc::default);
        &EMPTY
    }

    pub(super) fn with(
        self: &Arc<Self>,
        local: &Value,
        scope: Scope,
        contexts: &Contexts,
        work: &mut Budget,
    ) -> Result<Self, LdpError> {
        let before = work.spent();
        work.spend(1 + self.terms.len() / 8)?;
        let mut result = Self::clone(self);
        result.add(local, scope, contexts, work, 0)?;
        if scope == Scope::Type {
            result.previous = Some(self.previous.as_ref().unwrap_or(self).clone());
        }
        result.serial = next_serial();
        result.cost = work.spent() - before;
        Ok(result)
    }

    fn add(
        &mut self,
        local: &Value,
        scope: Scope,
        contexts: &Contexts,
        work: &mut Budget,
        depth: usize,
    ) -> Result<(), LdpError> {
        Budget::new(MAX_NESTING, "nested contexts").spend(depth)?;
        for context in one_or_many(local) {
            work.spend(1)?;
            match context {
                Value::String(url) => {
                    self.add(contexts.document(url)?, scope, contexts, work, depth + 1)?;
                }
                Value::Object(members) => {
                    self.read_keywords(members)?;
                    Definitions::new(self, members, scope, work).define_all()?;
                }
                Value::Null
                    if scope == Scope::Property || !self.terms.values().any(|t| t.protected) =>
                {
                    *self = Self::default();
                }
                _ => {
                    let cause = "a context must be a URL or an object, and clear no protected term";
                    return Err(LdpError::malformed(cause));
                }
            }
        }
        Ok(())
    }

    fn read_keywords(&mut self, context: &Map<String, Value>) -> Result<(), LdpError> {
        for (key, value) in context.iter().filter(|(key, _)| key.starts_with('@')) {
            match (key.as_str(), value) {
                ("@version", version) if *version == 1.1 => {}
                ("@protected", Value::Bool(_)) | ("@base" | "@language", Value::Null) => {}
                ("@vocab", Value::Null) => self.vocabulary = None,
                ("@vocab", Value::String(text)) => {
                    let iri = self.expand(text).filter(|iri| is_absolute(iri));
                    let iri = iri.ok_or_else(|| LdpError::malformed("@vocab must be an IRI"))?;
                    self.vocabulary = Some(short(iri)?);
                }
                _ => return Err(LdpError::Unsupported(format!("{} in a context", name(key)))),
            }
        }
        Ok(())
    }

    pub(super) fn term(&self, term: &str) -> Option<&Arc<Term>> {
        self.terms.get(term)
    }

    pub(super) fn terms(&self) -> impl Iterator<Item = (&Arc<str>, &Arc<Term>)> {
        self.terms.iter()
    }

    /// IRI expansion (section 5.2) of a property or a type. The result may be a keyword.
    pub(super) fn expand(&self, text: &str) -> Option<Arc<str>> {
        if text.starts_with('@') {
            return Some(text.into());
        }
        if let Some(term) = self.term(text) {
            return term.iri.clone();
        }
        self.expand_undefined(text)
    }

    pub(super) fn expand_undefined(&self, text: &str) -> Option<Arc<str>> {
        if let Some((prefix, suffix)) = self.compact(text) {
            Some([prefix, suffix].concat().into())
        } else if text.contains(':') {
            Some(text.into())
        } else {
            Some([self.vocabulary.as_deref()?, text].concat().into())
        }
    }

    /// The prefix's IRI and the rest, if the text is a compact IRI.
    pub(super) fn compact<'a>(&'a self, text: &'a str) -> Option<(&'a str, &'a str)> {
        let (prefix, suffix) = text.split_once(':')?;
        let term = self.term(prefix)?;
        (term.prefix && !suffix.starts_with("//")).then_some((term.iri.as_deref()?, suffix))
    }

    /// An estimate that counts shared terms too, since this may be their last owner.
    pub(super) fn bytes(&self) -> usize {
        let own: usize = self.terms().map(|(key, term)| key.len() + term.bytes).sum();
        256 + own + self.previous.as_ref().map_or(0, |active| active.bytes())
    }
}

pub(super) fn next_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

/// Bounds an IRI that is repeated in every statement that uses its term.
pub(super) fn short(iri: Arc<str>) -> Result<Arc<str>, LdpError> {
    Budget::new(MAX_IRI_BYTES, "bytes in a term's IRI").spend(iri.len())?;
    Ok(iri)
}

/// Has a scheme, and nothing that N-Quads would have to escape.
pub(super) fn is_absolute(iri: &str) -> bool {
    let in_scheme = |c: char| c.is_ascii_alphanumeric() || "+-.".contains(c);
    let forbidden = |c: char| {
        c.is_whitespace()
            || c.is_control()
            || matches!(
                c,
                '<' | '>' | '"' | '{' | '}' | '|' | '^' | '`' | '\\' | '\u{feff}'
            )
    };
    iri.split_once(':').is_some_and(|(scheme, rest)| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(in_scheme)
            && !rest.contains(forbidden)
    })
}
