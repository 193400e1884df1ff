//! The contents of a records file: `{"<sub>": a record, or an array of records}`.

use std::collections::HashMap;
use std::fmt;

use claimlayer::assurance::{Record, Supported};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use crate::input::{Input, Place};
use crate::outcome::Stop;

#[derive(Default)]
pub(crate) struct People {
    pub(crate) records: HashMap<String, Vec<Record>>,
    pub(crate) supported: Supported,
    /// How many records could not be used.
    pub(crate) skipped: usize,
}

impl People {
    /// Messages give a person's place in the file, since a subject may be an e-mail address.
    pub(crate) fn parse(input: &Input) -> Result<Self, Stop> {
        let Entries(entries) = input.json()?;
        let (text, mut people) = (input.text(), Self::default());
        let (mut place, mut read) = (Place::START, 0);
        for (subject, entry) in entries {
            let offset = entry.get().as_ptr().addr() - text.as_ptr().addr();
            place = place.after(text.get(read..offset).unwrap_or_default());
            read = offset;

            let fault = |cause| input.fault(format_args!("{place}: {cause}"));
            if subject == "verification" && entry.get().contains("\"trust_framework\"") {
                return Err(fault(
                    r#"this is a bare record; put it under its subject, as {"<sub>": record}"#,
                ));
            }
            if people.records.contains_key(&subject) {
                return Err(fault(
                    "this subject is listed twice; put its records in one array",
                ));
            }
            let records = tracing::warn_span!("person", file = input.name(), %place)
                .in_scope(|| people.read(entry));
            people.records.insert(subject, records);
        }
        people.supported = Supported::from_records(people.records.values().flatten());
        Ok(people)
    }

    fn read(&mut self, entry: &RawValue) -> Vec<Record> {
        let Ok(json) = serde_json::from_str(entry.get()) else {
            tracing::warn!(
                "skipped a record: it is nested too deeply, or has a number or an escape out of range"
            );
            self.skipped += 1;
            return Vec::new();
        };
        let (mut records, errors) = Record::list_from_value(json);
        for error in &errors {
            tracing::warn!("skipped a record: {error}");
        }
        self.skipped += errors.len();
        records.shrink_to_fit();
        records
    }
}

/// The members in their order, repeats included, each unparsed until its turn.
struct Entries<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Entries<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Entries(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Entries<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(r#"an object of the form {"<sub>": a record or an array of records}"#)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some(member) = members.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
