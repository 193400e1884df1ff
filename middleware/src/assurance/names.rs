//! Claim names, their language tags (OpenID Connect Core 5.2), and JSON pointers to members.

use std::{borrow::Cow, cmp::Ordering, fmt};

/// A claim's name without its language tag.
pub(crate) fn base_name(name: &str) -> &str {
    split_tag(name).map_or(name, |(base, _)| base)
}

/// On a short name this is several times as quick as `split_once`.
fn split_tag(name: &str) -> Option<(&str, &str)> {
    name.split_at_checked(name.bytes().position(|byte| byte == b'#')?)
}

/// The spelling under which names are compared: a language tag has no case.
pub(crate) fn folded(name: &str) -> Cow<'_, str> {
    match split_tag(name) {
        Some((base, tag)) => format!("{base}{}", tag.to_ascii_lowercase()).into(),
        None => name.into(),
    }
}

/// The order in which names are kept for searching. Most comparisons end at the length.
pub(super) fn order(left: &str, right: &str) -> Ordering {
    left.len().cmp(&right.len()).then_with(|| left.cmp(right))
}

/// A JSON pointer (RFC 6901) that lives on the stack and costs nothing until it is shown.
#[derive(Clone, Copy)]
pub(crate) enum Pointer<'a> {
    Root,
    Member(&'a Pointer<'a>, &'a str),
    Index(&'a Pointer<'a>, usize),
}

impl<'a> Pointer<'a> {
    pub(crate) fn member(&'a self, name: &'a str) -> Self {
        Self::Member(self, name)
    }

    pub(crate) fn index(&'a self, index: usize) -> Self {
        Self::Index(self, index)
    }
}

impl fmt::Display for Pointer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => Ok(()),
            Self::Member(parent, name) => {
                write!(f, "{parent}/{}", name.replace('~', "~0").replace('/', "~1"))
            }
            Self::Index(parent, index) => write!(f, "{parent}/{index}"),
        }
    }
}
