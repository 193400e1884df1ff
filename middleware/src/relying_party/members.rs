//! Splits a JSON object into its members, whose values stay text.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use jiter::Jiter;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::jose::Text;

/// One well-formed JSON value, with no white space around it.
#[derive(Clone, Copy)]
pub(super) struct Json<'a>(&'a str);

/// In the order of the text, repeated ones too.
pub(super) type Members<'a> = Vec<(Cow<'a, str>, Json<'a>)>;

/// jiter does this three times as fast as serde_json, which has the last word on what jiter
/// declines: half a surrogate pair or deep nesting in one claim must not spoil the others.
pub(super) fn split(object: &str) -> serde_json::Result<Members<'_>> {
    match split_quickly(object) {
        Some(members) => Ok(members),
        None => serde_json::from_str(object).map(|Split(members)| members),
    }
}

/// Where `part` lies in `whole`, if it was borrowed from it.
pub(super) fn place(whole: &str, part: &str) -> Option<Range<usize>> {
    let start = part.as_ptr().addr().checked_sub(whole.as_ptr().addr())?;
    let end = start + part.len();
    (end <= whole.len()).then_some(start..end)
}

impl<'a> Json<'a> {
    pub(super) fn get(self) -> &'a str {
        self.0
    }

    pub(super) fn parse<T: Deserialize<'a>>(self) -> Option<T> {
        serde_json::from_str(self.0).ok()
    }

    /// The string, if it is one.
    pub(super) fn text(self) -> Option<Text<'a>> {
        let inside = self.0.strip_prefix('"')?.strip_suffix('"')?;
        match inside.contains('\\') {
            true => self.parse(),
            false => Some(Text(inside.into())),
        }
    }
}

fn split_quickly(object: &str) -> Option<Members<'_>> {
    let (mut reader, mut members) = (Jiter::new(object.as_bytes()), Vec::with_capacity(20));
    let mut next = reader.next_object().ok()?;
    while let Some(name) = next {
        // A name with an escape is decoded elsewhere, and so has no place.
        let name = object.get(place(object, name)?)?;
        let kind = reader.peek().ok()?;
        let start = reader.current_index();
        reader.known_skip(kind).ok()?;
        members.push((
            name.into(),
            Json(object.get(start..reader.current_index())?),
        ));
        next = reader.next_key().ok()?;
    }
    reader.finish().ok().map(|()| members)
}

struct Split<'a>(Members<'a>);

impl<'de> Deserialize<'de> for Split<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Split(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Split<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Text(name), value)) = map.next_entry::<_, &RawValue>()? {
            self.0.push((name, Json(value.get())));
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::{Index, select};
    use proptest::strategy::ValueTree;
    use proptest::test_runner::TestRunner;

    use super::*;

    fn texts<'a>(members: &'a Members<'_>) -> Vec<(&'a str, &'a str)> {
        members.iter().map(|(name, it)| (&**name, it.0)).collect()
    }

    #[test]
    fn both_readers_split_a_mutated_object_alike() {
        let sample = r#"{"a": "x\"y", "b" :[1, -2.5e3, {"c": null}], "": {}, "a": true }"#;
        let pieces = r#"{ } [ ] , : " \ \u0041 \ud800 0 - . e NaN é true"#.split(' ');
        let pieces = select(Vec::from_iter(pieces.chain(["", " ", "\n", "\0", "\u{c}"])));
        let edits = prop::collection::vec((any::<Index>(), 0..3_usize, pieces), 0..3);
        let (mut runner, mut accepted) = (TestRunner::deterministic(), 0);
        let cases = crate::fuzz::cases(20_000);
        for _ in 0..cases {
            let mut characters: Vec<char> = sample.chars().collect();
            for (at, removed, piece) in edits.new_tree(&mut runner).unwrap().current() {
                let at = at.index(characters.len());
                characters.splice(at..characters.len().min(at + removed), piece.chars());
            }
            let text = String::from_iter(characters);
            if let Some(quick) = split_quickly(&text) {
                let Split(careful) = serde_json::from_str(&text).expect(&text);
                assert_eq!(texts(&quick), texts(&careful));
                accepted += 1;
            }
        }
        assert!(
            (cases / 20 * 7..cases / 20 * 15).contains(&accepted),
            "{accepted}"
        );
    }

    #[test]
    fn an_escaped_name_is_decoded_and_half_a_surrogate_pair_spoils_only_its_member() {
        let members = split(r#"{"s\u0075b": "a\u00e9", "name": "\ud83d"}"#).unwrap();
        let [(sub, subject), (_, name)] = &members[..] else {
            panic!("{}", members.len());
        };
        assert_eq!((&**sub, &*subject.text().unwrap()), ("sub", "aé"));
        assert!(name.text().is_none());
    }
}
