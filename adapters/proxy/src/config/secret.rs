//! Secrets, given in the configuration or in a file beside it.

use std::path::Path;

use serde::Deserialize;

use super::Config;
use crate::outcome::Stop;

/// Text that must reach no message. It has neither `Debug` nor `Display`.
#[derive(Clone, Deserialize)]
#[serde(transparent)]
pub(crate) struct Secret(String);

impl Secret {
    pub(crate) fn expose(&self) -> &str {
        &self.0
    }
}

impl Config {
    /// The bearer token that `table` gives as `token` or in `token_file`.
    pub(crate) fn bearer_token(
        &self,
        table: &str,
        token: Option<&Secret>,
        token_file: Option<&Path>,
    ) -> Result<Option<Secret>, Stop> {
        let (key, text) = match (token, token_file) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => {
                return Err(self.fault(table, "set token or token_file, not both"));
            }
            (Some(token), None) => (format!("{table}.token"), token.0.clone()),
            (None, Some(file)) => {
                let key = format!("{table}.token_file");
                let text = self.read(&key, file)?.text().to_owned();
                (key, text)
            }
        };
        let token = text.trim();
        let token = token.strip_prefix("Bearer ").unwrap_or(token);
        let token: String = token.lines().map(str::trim).collect();
        if token.is_empty() || !token.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
            return Err(self.fault(key, "the token must be printable ASCII, and not empty"));
        }
        Ok(Some(Secret(token)))
    }
}
