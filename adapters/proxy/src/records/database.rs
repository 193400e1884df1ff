//! Records from the operator's PostgreSQL database, by a query in the configuration.

use claimlayer::assurance::{Record, RecordError};
use claimlayer::provider::RecordSource;
use claimlayer::{BoxError, async_trait};
use claimlayer_sql::SubjectQuery;

use super::repeats;
use crate::input::Input;
use crate::outcome::Stop;

pub(crate) struct RecordDatabase(pub(crate) SubjectQuery);

#[async_trait]
impl RecordSource for RecordDatabase {
    async fn records(&self, subject: &str) -> Result<Vec<Record>, BoxError> {
        let mut records = Vec::new();
        for row in self.0.rows(subject).await? {
            let errors: Vec<_> = match parse(row) {
                Ok((found, errors)) => {
                    records.extend(found);
                    errors.iter().map(ToString::to_string).collect()
                }
                Err(cause) => vec![cause.to_string()],
            };
            for error in errors {
                tracing::warn!("skipped a record from the database: {error}");
            }
        }
        Ok(records)
    }
}

fn parse(row: Vec<u8>) -> Result<(Vec<Record>, Vec<RecordError>), Stop> {
    let row = Input::decode("the row", row)?;
    if let Some(read) = Record::list_from_text(row.text()) {
        return Ok(read);
    }
    let mut json = row.value()?;
    repeats::remove(&mut json, row.text());
    Ok(Record::list_from_value(json))
}
