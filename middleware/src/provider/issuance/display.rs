//! The `display` member of the metadata.

use serde::Serialize;

/// How a wallet shows a credential or its issuer, in one language.
#[derive(Clone, Debug, Serialize)]
#[must_use]
pub struct CredentialDisplay {
    pub(super) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    locale: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    logo: Option<Logo>,
    #[serde(skip_serializing_if = "Option::is_none")]
    background_color: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    text_color: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
struct Logo {
    uri: String,
    /// The same, as drafts before 13 name it.
    url: String,
}

impl CredentialDisplay {
    /// A display with this name.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            locale: None,
            description: None,
            logo: None,
            background_color: None,
            text_color: None,
        }
    }

    /// Its language, such as `de-CH`.
    pub fn locale(mut self, tag: impl Into<String>) -> Self {
        self.locale = Some(tag.into());
        self
    }

    /// A longer description.
    pub fn description(mut self, text: impl Into<String>) -> Self {
        self.description = Some(text.into());
        self
    }

    /// The `https:` or `data:` URI of a logo.
    pub fn logo(mut self, uri: impl Into<String>) -> Self {
        let uri = uri.into();
        self.logo = Some(Logo {
            url: uri.clone(),
            uri,
        });
        self
    }

    /// The background, as a CSS colour such as `#12107c`.
    pub fn background_color(mut self, color: impl Into<String>) -> Self {
        self.background_color = Some(color.into());
        self
    }

    /// The colour of the text.
    pub fn text_color(mut self, color: impl Into<String>) -> Self {
        self.text_color = Some(color.into());
        self
    }
}
