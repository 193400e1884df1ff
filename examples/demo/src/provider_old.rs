//! The provider's side: an existing router, with the layer around it.

use std::collections::BTreeMap;

use axum::Router;
use claimlayer::{
    assurance::Record,
    provider::{ClientPolicy, MemoryRecords, Provider},
};
use plain_provider::{Client, PlainProvider};
use serde_json::Value;

use crate::{Agreement, Error};

pub(crate) fn app(bank: &Agreement) -> Result<Router, Error> {
    let existing = PlainProvider::new(&bank.issuer)
        .client(
            Client::confidential(bank.client_id, bank.client_secret)
                .redirect_uri(&bank.redirect_uri)
                .post_logout_redirect_uri(&bank.home),
        )
        .into_router()?;

    let policy = ClientPolicy::new().name("Example Bank").verified_claims([
        "given_name",
        "family_name",
        "birthdate",
    ]);
    let provider = Provider::builder(&bank.issuer)
        .records(records()?)
        .client(bank.client_id, policy)
        .build()?;
    Ok(existing.layer(provider.layer()))
}

/// Made-up results of identity checks. They hold more than the bank may see.
fn records() -> Result<MemoryRecords, Error> {
    let people: BTreeMap<String, Value> = serde_json::from_str(include_str!("../people.json"))?;
    let mut records = MemoryRecords::new();
    for (subject, record) in people {
        records = records.with(subject, vec![Record::from_json(record)?]);
    }
    Ok(records)
}
