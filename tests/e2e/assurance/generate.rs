//! Records, requests and allowances made from a tape of random bytes.
//!
//! Requests are derived from records, since independent ones would hardly ever match. A zero on the
//! tape is the simplest choice, so a shrunk tape gives a small case.

use std::time::Duration;

use claimlayer::relying_party::{EvidenceFilter, Requirements};
use serde_json::Map;

use super::*;

const CLAIMS: [&str; 6] = [
    "given_name",
    "family_name",
    "birthdate",
    "over_18",
    "address",
    "email",
];
const NAMES: [&str; 8] = [
    "ext",
    "type",
    "time",
    "evidence",
    "evidence_ref",
    "attachments",
    "derived_claims",
    "birthdate",
];
const KEYWORDS: [&str; 5] = ["value", "values", "max_age", "essential", "purpose"];

pub(super) struct Dice(pub(super) std::vec::IntoIter<u8>);

pub(super) struct Hiding {
    pub(super) claims: Vec<&'static str>,
    pub(super) evidence: bool,
    pub(super) attachments: bool,
}

impl Hiding {
    pub(super) fn allowance(&self) -> Allowance {
        Allowance::claims(&self.claims)
            .evidence(self.evidence)
            .attachments(self.attachments)
    }
}

impl Dice {
    pub(super) fn below(&mut self, sides: usize) -> usize {
        usize::from(self.0.next().unwrap_or(0)) % sides
    }

    pub(super) fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    fn one_in(&mut self, sides: usize) -> bool {
        self.below(sides) == sides - 1
    }

    fn some_of<T: Clone>(&mut self, choices: &[T]) -> Vec<T> {
        choices.iter().filter(|_| self.one_in(2)).cloned().collect()
    }

    pub(super) fn hiding(&mut self) -> Hiding {
        Hiding {
            claims: self.some_of(&CLAIMS),
            evidence: !self.one_in(3),
            attachments: self.one_in(2),
        }
    }

    /// The full record with flaws, gaps and extensions, some of which hold gated members.
    pub(super) fn record(&mut self) -> Value {
        let mut record = stored("full");
        self.mutate(&mut record, &NAMES, 40);
        for part in ["verification", "claims"] {
            if !record[part].is_object() {
                record[part] = json!({});
            }
        }
        record["verification"]["trust_framework"] = json!(self.pick(&["eidas", "de_aml"]));
        record["verification"]["ext"] = self.json(&NAMES, 3);
        record
    }

    /// A valid request for parts of `record`, with constraints that mostly hold.
    pub(super) fn request(&mut self, record: &Value) -> Value {
        let mut verification = self.members(&record["verification"], false);
        let typed = elements(&record["verification"]["evidence"]).iter();
        let mut filters = Vec::new();
        for evidence in typed.filter(|evidence| evidence["type"].is_string()) {
            for _ in 0..self.below(3) {
                let mut filter = self.members(evidence, false);
                filter.insert("type".into(), json!({"value": evidence["type"]}));
                filters.push(filter);
            }
        }
        verification.remove("evidence");
        if !filters.is_empty() && self.one_in(2) {
            verification.insert("evidence".into(), json!(filters));
        }
        asking(
            verification.into(),
            self.members(&record["claims"], true).into(),
        )
    }

    fn members(&mut self, stored: &Value, are_claims: bool) -> Map<String, Value> {
        let mut asks = Map::new();
        for (name, value) in stored.as_object().into_iter().flatten() {
            let ask = match value {
                _ if self.below(3) == 0 => continue,
                _ if are_claims || self.one_in(8) => self.constraint(value),
                _ if name == "derived_claims" => self.members(value, true).into(),
                Value::Object(_) => self.members(value, false).into(),
                Value::Array(items) if !items.is_empty() => items
                    .iter()
                    .map(|item| Value::from(self.members(item, false)))
                    .collect(),
                _ => self.constraint(value),
            };
            let is_valid = name != "derived_claims"
                || ["value", "values", "max_age"]
                    .iter()
                    .all(|it| ask.get(it).is_none());
            asks.insert(name.clone(), if is_valid { ask } else { Value::Null });
        }
        asks
    }

    fn constraint(&mut self, stored: &Value) -> Value {
        match self.below(40) {
            31..=35 => json!({"value": stored}),
            36 | 37 => json!({"values": ["other", stored]}),
            38 => json!({"max_age": self.pick(&[0, 3600, 1u64 << 40])}),
            39 => json!({"value": "other"}),
            _ => Value::Null,
        }
    }

    /// Damages a request with no regard for its syntax.
    pub(super) fn mangle(&mut self, request: &mut Value) {
        self.mutate(request, &KEYWORDS, 50);
    }

    fn mutate(&mut self, json: &mut Value, names: &[&str], rarity: usize) {
        let children: Vec<_> = match json {
            Value::Object(members) => {
                if self.one_in(rarity / 5) {
                    members.insert(self.pick(names).into(), self.json(names, 2));
                }
                members.values_mut().collect()
            }
            Value::Array(items) => items.iter_mut().collect(),
            _ => return,
        };
        for child in children {
            if self.one_in(rarity) {
                *child = self.json(names, 2);
            } else {
                self.mutate(child, names, rarity);
            }
        }
    }

    fn json(&mut self, names: &[&str], depth: usize) -> Value {
        match self.below(if depth == 0 { 2 } else { 6 }) {
            0 => self.pick(&[
                json!(null),
                json!(true),
                json!(-1),
                json!(1e308),
                json!(u64::MAX),
            ]),
            1 => self.time().into(),
            2 => (0..self.below(3))
                .map(|_| self.json(names, depth - 1))
                .collect(),
            _ => (0..self.below(4))
                .map(|_| (self.pick(names), self.json(names, depth - 1)))
                .collect(),
        }
    }

    /// A time, perhaps at the edge of the calendar, cut short or with one character changed.
    pub(super) fn time(&mut self) -> String {
        let times = [
            "2025-02-28T23:00:00.5+01:00",
            "9999-12-31T23:59:60-25:59",
            "0001-01-01T00:00+25:59",
        ];
        let mut time: Vec<char> = self.pick(&times).chars().collect();
        if self.one_in(2) {
            let at = self.below(time.len());
            time[at] = self.pick(&['9', '0', '-', ':', 'Z', '[', 'é', '\0']);
        }
        time.truncate(self.below(40));
        time.into_iter().collect()
    }

    pub(super) fn requirements_met_by_full(&mut self) -> Requirements {
        (0..self.below(3)).fold(self.claim_set(), |needs, _| needs.and(self.claim_set()))
    }

    fn claim_set(&mut self) -> Requirements {
        let steps: [fn(Requirements) -> Requirements; 7] = [
            |it| it.trust_frameworks(["gold", "eidas"]),
            |it| it.assurance_level("high"),
            |it| it.max_verification_age(Duration::from_secs(3541)),
            |it| it.verification_details(["time", "assurance_process/policy"]),
            |it| it.claim_value("over_18", true),
            |it| it.claims(["family_name#JA-KANA-JP"]),
            |it| it.purpose("email", "Receipts"),
        ];
        let evidence = [
            EvidenceFilter::document()
                .types(["passport"])
                .check_methods(["pvp", "bvr"]),
            EvidenceFilter::document()
                .details(["issuer/name"])
                .derived_claims()
                .attachments(),
            EvidenceFilter::electronic_record()
                .types(["bank_account"])
                .check_details(["time"]),
            EvidenceFilter::electronic_signature().types(["qes"]),
        ];
        let needs = Requirements::new().claims(self.some_of(&CLAIMS[..5]));
        let needs = needs.optional_claims(self.some_of(&CLAIMS));
        let needs = self
            .some_of(&steps)
            .into_iter()
            .fold(needs, |needs, step| step(needs));
        self.some_of(&evidence)
            .into_iter()
            .fold(needs, Requirements::evidence)
    }
}
