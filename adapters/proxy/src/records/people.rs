//! The contents of a records file: `{"<sub>": a record, or an array of records}`.

use std::collections::HashMap;

use claimlayer::assurance::{Record, Supported};
use serde_json::value::RawValue;

use crate::input::{Input, Person};
use crate::outcome::Stop;

#[derive(Default)]
pub(crate) struct People {
    pub(crate) records: HashMap<String, Vec<Record>>,
    pub(crate) supported: Supported,
    /// How many records could not be used.
    pub(crate) skipped: usize,
}

impl People {
    pub(crate) fn parse(input: &Input) -> Result<Self, Stop> {
        let mut people = Self::default();
        for Person {
            subject,
            place,
            json,
        } in input.people()?
        {
            if subject == "verification" && json.get().contains("\"trust_framework\"") {
                let cause =
                    r#"this is a bare record; put it under its subject, as {"<sub>": record}"#;
                return Err(input.fault(format_args!("{place}: {cause}")));
            }
            let records = tracing::warn_span!("person", file = input.name(), %place)
                .in_scope(|| people.read(json));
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
