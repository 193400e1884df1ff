//! A crate's public items, one to a line, in a form that changes only when its API does.

use std::collections::HashSet;
use std::error::Error;
use std::path::Path;

use public_api::PublicItem;
use public_api::tokens::Token;
use serde_json::Value;

/// The others are unstable, or follow from private fields in ways that no program relies on.
const PROMISED_AUTO_TRAITS: [&str; 3] = ["Send", "Sync", "Unpin"];

pub(crate) struct Listing {
    pub(crate) name: String,
    pub(crate) lines: Vec<Line>,
}

pub(crate) struct Line {
    pub(crate) text: String,
    pub(crate) foreign_crates: Vec<String>,
}

/// What `public_api` does not tell about an item.
struct Index(Value);

impl Listing {
    pub(crate) fn read(json: &Path) -> Result<Self, Box<dyn Error>> {
        let mut document: Value = serde_json::from_slice(&std::fs::read(json)?)?;
        let builder = public_api::Builder::from_rustdoc_json(json).omit_blanket_impls(true);
        let api = builder.build().map_err(|cause| {
            format!(
                "this toolchain's rustdoc writes JSON of format {}, which the public-api crate cannot \
                 read ({cause}). Use the rust-version of Cargo.toml, or update public-api in tests/api",
                document["format_version"]
            )
        })?;
        let index = Index(document["index"].take());
        let root = &index.0[document["root"].to_string()];
        let name = root["name"].as_str().ok_or("the crate has no name")?;

        let mut seen = HashSet::new();
        let lines = (api.items().filter(|item| index.is_promised(item)))
            .map(|item| Line::of(item, name, index.is_required(item)))
            .filter(|line| seen.insert(line.text.clone()));
        Ok(Self {
            name: name.to_owned(),
            lines: lines.collect(),
        })
    }
}

impl Index {
    fn is_promised(&self, item: &PublicItem) -> bool {
        let block = &self.inner(item.id().0)["impl"];
        if let Some(name) = block["trait"]["path"].as_str() {
            // pin-project-lite writes an `Unpin` that is all its own private types.
            if item.to_string().contains("'__pin") {
                return false;
            }
            let is_auto = block["is_synthetic"] == true;
            return match is_auto {
                true => block["is_negative"] == false && PROMISED_AUTO_TRAITS.contains(&name),
                false => name != "StructuralPartialEq",
            };
        }
        // The line of a trait's `impl` says all that its methods would.
        let is_method = self.inner(item.id().0)["function"].is_object();
        !(is_method && self.parent(item)["impl"]["trait"].is_object())
    }

    /// Whether it is a trait's method with no default.
    fn is_required(&self, item: &PublicItem) -> bool {
        self.inner(item.id().0)["function"]["has_body"] == false
    }

    fn parent(&self, item: &PublicItem) -> &Value {
        item.parent_id().map_or(&Value::Null, |id| self.inner(id.0))
    }

    fn inner(&self, id: u32) -> &Value {
        &self.0[id.to_string()]["inner"]
    }
}

impl Line {
    /// Another crate's item is written as `crate::Item`: rustdoc knows only the private module that
    /// defines it, which any release may change.
    fn of(item: &PublicItem, own_crate: &str, is_required: bool) -> Self {
        let (mut text, mut foreign_crates) = (String::new(), Vec::new());
        let tokens: Vec<_> = item.tokens().collect();
        for path in tokens.chunk_by(|left, right| continues_path(left, right)) {
            match path {
                [Token::Identifier(first), _, .., last] if first != own_crate => {
                    let name = usual_name(first);
                    text += &format!("{name}::{}", last.text());
                    foreign_crates.push(name.to_owned());
                }
                _ => text.extend(path.iter().map(|token| token.text())),
            }
        }
        if is_required {
            text += " [required]";
        }
        Self {
            text,
            foreign_crates,
        }
    }
}

fn continues_path(left: &Token, right: &Token) -> bool {
    let is_name = |token: &Token| {
        matches!(
            token,
            Token::Identifier(_) | Token::Type(_) | Token::Function(_)
        )
    };
    (is_name(left) && right.text() == "::") || (left.text() == "::" && is_name(right))
}

fn usual_name(defining_crate: &str) -> &str {
    match defining_crate {
        "alloc" | "core" => "std",
        "serde_core" => "serde",
        other => other,
    }
}
