//! The values that a request would release of one person, for the page that asks them.

use serde_json::Value;

use super::offered::{everything, offered, verified_requests};
use super::{ConsentItem, Words, wording};
use crate::assurance::{Record, base_name};
use crate::provider::config::ClientPolicy;
use crate::provider::grant::presented::Presented;
use crate::provider::grant::requested::Requested;
use crate::provider::grant::{ACCESS_TOKEN, ATTACHMENTS, EVIDENCE, RESOURCE_SERVER};
use crate::provider::login::Logins;
use crate::provider::release::sources;

#[derive(Default)]
pub(crate) struct Preview {
    pub(crate) items: Vec<ConsentItem>,
    /// How the person was verified, which leaves with whatever they tick.
    pub(crate) verification: Vec<String>,
    /// Nothing would leave, whatever the person did.
    pub(crate) is_empty: bool,
}

impl Preview {
    /// Whether it may show the person's records, which need a fresh sign-in. Beside a wallet's
    /// claims, it shows only those that would go into a credential.
    pub(crate) fn shows_records(
        cx: &Logins,
        requested: &Requested,
        presented: Option<&Presented>,
    ) -> bool {
        presented.is_none() || requested.asks_for_credentials(cx) || requested.holder.is_some()
    }

    /// The boxes with their values. There is none for what the person does not have.
    pub(crate) fn of(
        cx: &Logins,
        policy: &ClientPolicy,
        requested: &Requested,
        records: &[Record],
        presented: Option<&Presented>,
        words: &Words<'_>,
    ) -> Self {
        let records = match Self::shows_records(cx, requested, presented) {
            true => records,
            false => &[],
        };
        let verified = presented.map_or_else(|| cx.listed(records.to_vec()), |it| it.records(cx));
        let released = released(cx, policy, requested, &verified);
        let mut items = offered(cx, policy, requested, words);
        let has_boxes = !items.is_empty();
        for item in &mut items {
            for element in &released {
                add_new(&mut item.values, values_in(element, &item.value, words));
            }
            let kinds = (item.uses.iter()).filter_map(|name| cx.issuance.catalog.get(name));
            let issued = kinds.filter_map(|kind| kind.claim_in(records, &item.value));
            let issued = issued.filter_map(|value| serde_json::from_str(value.get()).ok());
            let lines: Vec<_> = issued.map(|it| wording::inline(words, &it)).collect();
            add_new(&mut item.values, lines);
            if item.values.is_empty() && !item.value.starts_with('@') {
                item.note = Some(words.sentence("unshown_note").to_owned());
            }
        }
        items.retain(|item| {
            let is_recipient =
                item.value == ACCESS_TOKEN || item.value.starts_with(RESOURCE_SERVER);
            !item.is_from_records
                || !item.values.is_empty()
                || (is_recipient && !released.is_empty())
        });
        let is_empty = items.is_empty() && (has_boxes || released.is_empty());
        let mut verification = Vec::new();
        for element in released.iter().filter(|_| !is_empty) {
            let lines = wording::lines(words, &element["verification"], &["evidence"]);
            add_new(&mut verification, lines);
        }
        Self {
            items,
            verification,
            is_empty,
        }
    }
}

/// Each element of `verified_claims` that would leave with every box ticked.
fn released(
    cx: &Logins,
    policy: &ClientPolicy,
    requested: &Requested,
    records: &[Record],
) -> Vec<Value> {
    let Some(allowance) = everything(cx, policy, requested).allowance(cx, policy) else {
        return Vec::new();
    };
    let requests = verified_requests(cx, requested);
    let answers = requests.iter().filter_map(|request| {
        let now = cx.clock.now();
        let records = cx.transformed.computed(request, records, now);
        Some(sources::elements(
            &request.filter(&records, &allowance, now)?,
        ))
    });
    answers.flatten().collect()
}

/// What one element holds of the item with this value.
fn values_in(element: &Value, item: &str, words: &Words<'_>) -> Vec<String> {
    let each = |list: &'_ Value| list.as_array().cloned().unwrap_or_default();
    let evidence = || each(&element["verification"]["evidence"]).into_iter();
    match item {
        EVIDENCE => evidence()
            .flat_map(|entry| wording::lines(words, &entry, &["attachments"]))
            .collect(),
        ATTACHMENTS => evidence()
            .flat_map(|entry| each(&entry["attachments"]))
            .map(|attachment| wording::attachment(&attachment))
            .collect(),
        claim => (element["claims"].as_object().into_iter().flatten())
            .filter(|(name, _)| *name == claim || base_name(name) == claim)
            .map(|(_, value)| wording::inline(words, value))
            .collect(),
    }
}

fn add_new(lines: &mut Vec<String>, more: Vec<String>) {
    for line in more {
        if !lines.contains(&line) {
            lines.push(line);
        }
    }
}
