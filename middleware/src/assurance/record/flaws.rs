//! Removes from a record whatever breaks the schema, and mends what has only one meaning.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fmt;

use serde_json::{Map, Value};

use super::{
    RecordError,
    dates::{self, Unusable},
    document::{Json, Members},
    schema::{Member, RECORD, Role, Shape, has},
};
use crate::assurance::names::{Pointer, base_name};

/// A part of a record that is not released as it was stored. It quotes no value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flaw {
    pointer: String,
    problem: String,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Malformed,
    /// A date or time that is ambiguous or impossible.
    WrongDate,
    Empty,
    NoOffset,
}

impl Flaw {
    /// The JSON pointer of the part, from the root of what was read.
    pub fn pointer(&self) -> &str {
        &self.pointer
    }

    /// Whether data is left out because of it. An empty text and a time without an offset lose none.
    pub fn loses_data(&self) -> bool {
        matches!(self.kind, Kind::Malformed | Kind::WrongDate)
    }

    #[cfg(feature = "provider")]
    pub(super) fn is_wrong_date(&self) -> bool {
        self.kind == Kind::WrongDate
    }

    pub(crate) fn log(&self) {
        let (pointer, flaw) = (&self.pointer, &self.problem);
        match self.kind {
            Kind::Empty => tracing::debug!(%pointer, "an empty text counts as absent"),
            Kind::NoOffset => {
                tracing::warn!(%pointer, "took a time without an offset to be in UTC")
            }
            _ => tracing::warn!(%pointer, flaw, "left out a flawed part of verified claims"),
        }
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pointer = self.pointer.escape_debug();
        match self.loses_data() {
            true => write!(f, "{pointer} is left out: it {}", self.problem),
            false => write!(f, "{pointer} {}", self.problem),
        }
    }
}

/// Whose words a record is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The operator's. What leaves under our signature must be in the specification's form.
    Stored,
    /// Those of a party that signed them, which stay as they were sent.
    Received,
}

/// Removes each flawed part, so that whatever is released later is well formed.
pub(super) fn conform(
    record: &mut Json<'_>,
    origin: Origin,
    at: &Pointer<'_>,
) -> Result<Vec<Flaw>, RecordError> {
    let mut reader = Reader::new(origin);
    let framework = record
        .member("verification")
        .member("trust_framework")
        .as_str();
    let has_framework = framework.is_some_and(|name| match origin {
        Origin::Stored => !unpadded(name).is_empty(),
        Origin::Received => !name.is_empty(),
    });
    if origin == Origin::Stored {
        reader.check_ids = check_ids(record.member("verification"));
    }
    let Json::Object(members) = record else {
        return Err(RecordError::new(
            at,
            "must be an object with verification and claims",
        ));
    };
    if !has_framework {
        return Err(RecordError::new(
            &at.member("verification").member("trust_framework"),
            "must be a string that names the trust framework",
        ));
    }
    // Its other members are never released.
    members.retain_mut(|(name, value)| match Member::find(RECORD, name).shape {
        Shape::Any => true,
        shape => reader.member(name, value, shape, at),
    });
    Ok(reader.flaws)
}

/// [`conform`] for a received element that is wanted as a `Value`. It logs the flaws.
pub(crate) fn conform_element(element: &Value) -> Result<Value, RecordError> {
    let mut element = Json::from(element);
    conform(&mut element, Origin::Received, &Pointer::Root)?
        .iter()
        .for_each(Flaw::log);
    let mut element = serde_json::to_value(element).unwrap_or_default();
    if let Some(members) = element.as_object_mut() {
        members.entry("claims").or_insert_with(|| Map::new().into());
    }
    Ok(element)
}

/// [`conform`] for the `claims` of a received element alone.
#[cfg(feature = "relying-party")]
pub(crate) fn conform_claims(claims: Value) -> Map<String, Value> {
    let mut claims = Json::from(&claims);
    let (mut reader, shape) = (
        Reader::new(Origin::Received),
        Member::find(RECORD, "claims").shape,
    );
    let is_kept = reader.member("claims", &mut claims, shape, &Pointer::Root);
    reader.flaws.iter().for_each(Flaw::log);
    match serde_json::to_value(claims) {
        Ok(Value::Object(claims)) if is_kept => claims,
        _ => Map::new(),
    }
}

struct Reader {
    mends: bool,
    in_claims: bool,
    /// What an `evidence_ref` may point to.
    check_ids: HashSet<String>,
    flaws: Vec<Flaw>,
}

impl Reader {
    fn new(origin: Origin) -> Self {
        Self {
            mends: origin == Origin::Stored,
            in_claims: false,
            check_ids: HashSet::new(),
            flaws: Vec::new(),
        }
    }

    fn member(&mut self, name: &str, value: &mut Json<'_>, shape: Shape, of: &Pointer<'_>) -> bool {
        let outside = self.in_claims;
        self.in_claims |= matches!(base_name(name), "claims" | "derived_claims");
        let is_kept = self.keep(name, value, shape, &of.member(name));
        self.in_claims = outside;
        is_kept
    }

    /// Whether `value` can stay, once its own flawed parts are gone. `name` is that of the member
    /// which it is, or whose list it is in.
    fn keep(&mut self, name: &str, value: &mut Json<'_>, shape: Shape, at: &Pointer<'_>) -> bool {
        if self.mends && !self.tidy(value, at) {
            return false;
        }
        let problem = match (shape, value) {
            (Shape::Any, value) if self.mends => return self.keep_extension(name, value, at),
            (Shape::Time | Shape::Date | Shape::Birthdate, Json::String(text)) if self.mends => {
                return self.keep_date(text, shape, at);
            }
            (Shape::CheckRef, Json::String(id))
                if self.mends && !self.check_ids.contains(&**id) =>
            {
                "must be the check_id of a check in the record's evidence".to_owned()
            }
            (_, Json::String(text)) if self.mends && has_control_character(text) => {
                "must have no control character".to_owned()
            }
            (Shape::Seconds, Json::Number(time)) => {
                // As seconds, such a number would be past the year 5000.
                if let Some(milliseconds @ 100_000_000_000..) = time.as_u64().filter(|_| self.mends)
                {
                    *time = (milliseconds / 1000).into();
                }
                return true;
            }
            (shape, Json::String(_)) if shape.is_text() => return true,
            (Shape::Any, _) | (Shape::TextOrNull, Json::Null) | (Shape::Boolean, Json::Bool(_)) => {
                return true;
            }
            (_, Json::Null) => return false,
            (Shape::Base64, Json::String(text)) if is_base64(text) => return true,
            (Shape::MediaType, Json::String(text)) if is_media_type(text) => return true,
            (Shape::List(item), Json::Array(items)) => {
                self.keep_items(name, items, *item, at);
                if matches!(item, Shape::Text) && items.len() > 1 {
                    let mut seen = HashSet::new();
                    items.retain(|text| seen.insert(text.as_str().map(str::to_owned)));
                }
                return !items.is_empty();
            }
            (Shape::Attachment, Json::Object(members))
                if ["content", "url"].iter().all(|name| has(members, name)) =>
            {
                "must have either content or url, not both".to_owned()
            }
            (Shape::Object(_) | Shape::Evidence | Shape::Attachment, Json::Object(members)) => {
                let known = shape.members(members);
                self.keep_members(members, known, at);
                match known
                    .iter()
                    .find(|it| it.role != Role::Optional && !has(members, it.name))
                {
                    Some(missing) => format!("must have {}", missing.name),
                    None => return !members.is_empty(),
                }
            }
            _ => format!("must be {}", shape.description()),
        };
        self.note(at, Kind::Malformed, problem);
        false
    }

    fn keep_members(&mut self, all: &mut Members<'_>, known: &[Member], at: &Pointer<'_>) {
        all.retain_mut(|(name, value)| {
            // A language tag does not change what a claim must look like.
            let schema_name = if self.mends { base_name(name) } else { &**name };
            self.member(name, value, Member::find(known, schema_name).shape, at)
        });
    }

    fn keep_items(
        &mut self,
        name: &str,
        items: &mut Vec<Json<'_>>,
        shape: Shape,
        at: &Pointer<'_>,
    ) {
        let mut indexes = 0..;
        items.retain_mut(|item| {
            let at = at.index(indexes.next().unwrap_or_default());
            self.keep(name, item, shape, &at)
        });
    }

    /// Trims a text, or the texts of an object, since those decide what kind of thing it is.
    /// False for an empty text.
    fn tidy(&mut self, value: &mut Json<'_>, at: &Pointer<'_>) -> bool {
        match value {
            Json::String(text) if unpadded(text).is_empty() => {
                self.note(at, Kind::Empty, "is empty, and counts as absent".into());
                return false;
            }
            Json::String(text) if unpadded(text).len() < text.len() => {
                *text = unpadded(text).to_owned().into();
            }
            Json::Object(members) => {
                members.retain_mut(|(name, it)| {
                    it.as_str().is_none() || self.tidy(it, &at.member(name))
                });
            }
            _ => {}
        }
        true
    }

    /// Older drafts and extensions hold dates and times in places that the schema does not know.
    fn keep_extension(&mut self, name: &str, value: &mut Json<'_>, at: &Pointer<'_>) -> bool {
        let text = match value {
            Json::String(text) => text,
            Json::Object(members) => {
                self.keep_members(members, &[], at);
                return true;
            }
            Json::Array(items) => {
                self.keep_items(name, items, Shape::Any, at);
                return true;
            }
            _ => return true,
        };
        let name = base_name(name);
        if let Some(shape) = Shape::of_date(name).filter(|_| !self.in_claims) {
            return self.keep_date(text, shape, at);
        }
        let is_of_birth =
            name.to_ascii_lowercase().contains("birth") || name.eq_ignore_ascii_case("dob");
        let time = dates::time(text);
        let is_date = (names_a_date(name) || (names_a_limit(name) && !text.contains(':')))
            && match dates::date(text) {
                Ok(_) => true,
                Err(cause) => cause != Unusable::Unrecognised && time.is_err(),
            };
        match time {
            _ if is_date && is_of_birth => return self.keep_date(text, Shape::Birthdate, at),
            _ if is_date => return self.keep_date(text, Shape::Date, at),
            // Section 9 spares a time whose zone matters. That of a birth decides the day.
            Ok(utc) if utc.had_offset && !is_of_birth => *text = utc.text.into(),
            _ => {}
        }
        true
    }

    fn keep_date(&mut self, text: &mut Cow<'_, str>, shape: Shape, at: &Pointer<'_>) -> bool {
        let is_as_specified = match shape {
            Shape::Birthdate => false,
            Shape::Date => dates::is_plain_date(text),
            _ => dates::is_plain_time(text),
        };
        if is_as_specified {
            return true;
        }
        let (read, form) = match shape {
            Shape::Birthdate => (dates::birthdate(text), "YYYY-MM-DD, or YYYY alone"),
            Shape::Date => (dates::date(text), "YYYY-MM-DD"),
            _ => {
                let utc = dates::time(text);
                if utc.as_ref().is_ok_and(|utc| !utc.had_offset) {
                    let problem = "has no offset, and is taken to be in UTC";
                    self.note(at, Kind::NoOffset, problem.into());
                }
                (utc.map(|utc| utc.text), "YYYY-MM-DDThh:mm:ssZ")
            }
        };
        let (kind, problem) = match read {
            Ok(written) => {
                *text = written.into();
                return true;
            }
            Err(Unusable::Unrecognised) => (Kind::Malformed, format!("must be written as {form}")),
            Err(Unusable::Ambiguous(why)) => (
                Kind::WrongDate,
                format!("is ambiguous, since {why}; write it as {form}"),
            ),
            Err(Unusable::Impossible) => (Kind::WrongDate, "is no possible date or time".into()),
        };
        self.note(at, kind, problem);
        false
    }

    fn note(&mut self, at: &Pointer<'_>, kind: Kind, problem: String) {
        self.flaws.push(Flaw {
            pointer: at.to_string(),
            problem,
            kind,
        });
    }
}

/// Without the spaces or zeros of a fixed-width column, or the invisible marks that come with pasted text.
fn unpadded(text: &str) -> &str {
    if let [b'!'..=b'~', .., b'!'..=b'~'] = text.as_bytes() {
        return text;
    }
    text.trim_matches(|it: char| it.is_whitespace() || matches!(it, '\0' | '\u{feff}' | '\u{200b}'))
}

/// An address may have several lines.
fn has_control_character(text: &str) -> bool {
    let is_printable_ascii = text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    !is_printable_ascii
        && text.contains(|it: char| it.is_control() && !matches!(it, '\n' | '\r' | '\t'))
}

/// As `birth_date`, `DateOfIssue`, `expiryDate` and `DOB` do, and `candidate` does not.
fn names_a_date(name: &str) -> bool {
    has_word(
        name,
        &["date", "birthdate", "birthday", "dob", "dateofbirth"],
    )
}

/// As `valid_until` does, which may hold a date or a time.
fn names_a_limit(name: &str) -> bool {
    has_word(name, &["until", "expiry", "expires", "expiration"])
}

fn has_word(name: &str, words: &[&str]) -> bool {
    let is_word = |word: &str| words.iter().any(|it| it.eq_ignore_ascii_case(word));
    let mut parts = name.split(['_', '-', ' ', '.']);
    parts.any(|part| is_word(part) || camel_case_words(part).any(is_word))
}

fn camel_case_words(name: &str) -> impl Iterator<Item = &str> {
    let starts = name.match_indices(char::is_uppercase).map(|(at, _)| at);
    let ends = starts.clone().chain([name.len()]);
    let bounds = [0].into_iter().chain(starts).zip(ends);
    bounds.filter_map(|(start, end)| name.get(start..end))
}

fn check_ids(verification: &Json<'_>) -> HashSet<String> {
    let evidence = verification.member("evidence").items().iter();
    let checks = evidence.flat_map(|it| it.member("check_details").items());
    let ids = checks.filter_map(|check| check.member("check_id").as_str());
    ids.map(|id| unpadded(id).to_owned()).collect()
}

fn is_base64(text: &str) -> bool {
    let data = text
        .strip_suffix("==")
        .or_else(|| text.strip_suffix('='))
        .unwrap_or(text);
    text.len().is_multiple_of(4)
        && data
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'+' | b'/'))
}

fn is_media_type(text: &str) -> bool {
    let is_name = |name: &str| {
        !name.is_empty()
            && name
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b"!#$&^_.+-".contains(&byte))
    };
    text.split_once('/').is_some_and(|(kind, subtype)| {
        let is_container = matches!(&*kind.to_ascii_lowercase(), "multipart" | "message");
        is_name(kind) && is_name(subtype) && !is_container
    })
}
