//! The `--context` option.

use std::path::PathBuf;

use claimlayer::credential::Contexts;
use serde::de::IgnoredAny;

use crate::input::Input;
use crate::outcome::Stop;

#[derive(Clone)]
pub(super) struct Context {
    url: String,
    file: PathBuf,
}

impl Context {
    /// A context's URL may have a query, so the last `=` ends it.
    pub(super) fn parse(text: &str) -> Result<Self, &'static str> {
        let (url, file) = text.rsplit_once('=').ok_or("write it as URL=FILE")?;
        Ok(Self {
            url: url.to_owned(),
            file: file.into(),
        })
    }

    pub(super) fn add_to(&self, contexts: Contexts) -> Result<Contexts, Stop> {
        let file = Input::read(&self.file)?;
        file.json::<IgnoredAny>()?;
        (contexts.with(&self.url, file.text())).map_err(|cause| file.fault(cause))
    }
}
