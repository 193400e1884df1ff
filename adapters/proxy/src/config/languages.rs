//! The `[languages.TAG]` tables: the consent page's words.

use std::collections::BTreeMap;

use claimlayer::provider::{Language, ProviderBuilder};
use serde::Deserialize;

use super::Config;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Words {
    labels: BTreeMap<String, String>,
    sentences: BTreeMap<String, String>,
}

pub(super) fn apply(config: &Config, mut layer: ProviderBuilder) -> ProviderBuilder {
    for (tag, words) in &config.languages {
        let mut language = Language::new(tag);
        for (value, text) in &words.labels {
            language = language.label(value, text);
        }
        for (key, text) in &words.sentences {
            language = language.sentence(key, text);
        }
        layer = layer.language(language);
    }
    match &config.default_language {
        Some(tag) => layer.default_language(tag),
        None => layer,
    }
}
