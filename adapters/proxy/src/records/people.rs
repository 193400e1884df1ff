//! The contents of a records file: `{"<sub>": a record, or an array of records}`.

use std::collections::HashSet;

use claimlayer::adapter::parse_json;
use claimlayer::assurance::{Record, Supported};
use tracing::dispatcher::{self, Dispatch};

use super::repeats;
use crate::input::{Input, Place, Roster};
use crate::outcome::Stop;

const UNREADABLE: &str = "it is nested too deeply, has a number or an escape out of range, \
    or has a name that starts with $serde_json::private";

/// It keeps the text and parses a person when asked, since a parsed record is many times larger.
#[derive(Default)]
pub(crate) struct People {
    pub(crate) roster: Roster,
    pub(crate) supported: Supported,
    /// How many records cannot be used.
    pub(crate) skipped: usize,
}

/// What one person's entry holds.
#[derive(Default)]
pub(crate) struct Reading {
    pub(crate) records: Vec<Record>,
    /// The cause for each record that cannot be used.
    pub(crate) skipped: Vec<String>,
    /// The same for members that are given twice.
    pub(crate) repeated: Vec<String>,
}

impl People {
    /// Reads everyone once, logs their flaws, and shows each to `inspect`.
    pub(crate) fn parse(
        input: Input,
        mut inspect: impl FnMut(Place, &Reading),
    ) -> Result<Self, Stop> {
        let roster = Roster::read(input)?;
        let (input, mut skipped) = (roster.input(), 0);
        // One record for each set of frameworks and evidence, from which the lists follow.
        let (mut kinds, mut samples) = (HashSet::new(), Vec::new());
        for person in roster.people() {
            let place = person.place;
            if person.subject == "verification" && person.json.contains("\"trust_framework\"") {
                let cause =
                    r#"this is a bare record; put it under its subject, as {"<sub>": record}"#;
                return Err(input.fault(format_args!("{place}: {cause}")));
            }
            let reading = tracing::warn_span!("person", file = input.name(), %place)
                .in_scope(|| Reading::of(person.json));
            inspect(place, &reading);
            skipped += reading.skipped.len();
            samples.extend(reading.records.into_iter().filter(|record| {
                kinds.insert(serde_json::to_string(&Supported::from_records([record])).ok())
            }));
        }
        Ok(Self {
            roster,
            supported: Supported::from_records(&samples),
            skipped,
        })
    }
}

impl Reading {
    /// The records in an entry whose flaws were logged when the file was read.
    pub(super) fn again(entry: &str) -> Vec<Record> {
        dispatcher::with_default(&Dispatch::none(), || Self::of(entry).records)
    }

    fn of(entry: &str) -> Self {
        let mut reading = Self::default();
        let read = Record::list_from_text(entry).or_else(|| {
            let mut json = parse_json(entry).ok()?;
            reading.repeated = repeats::remove(&mut json, entry);
            Some(Record::list_from_value(json))
        });
        match read {
            Some((records, errors)) => {
                reading.records = records;
                reading.skipped = errors.iter().map(ToString::to_string).collect();
            }
            None => reading.skipped.push(UNREADABLE.to_owned()),
        }
        for cause in &reading.skipped {
            tracing::warn!("skipped a record: {cause}");
        }
        reading
    }
}
