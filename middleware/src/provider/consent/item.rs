//! One thing that a person can consent to.

use super::{Words, labels};

pub(super) const EVIDENCE: &str = "@evidence";
pub(super) const ATTACHMENTS: &str = "@attachments";
pub(super) const ACCESS_TOKEN: &str = "@access_token";
/// Followed by the resource server's `client_id`.
pub(super) const RESOURCE_SERVER: &str = "@resource_server:";

/// One thing that the person can agree to share: one checkbox.
#[derive(Clone, Debug)]
pub struct ConsentItem {
    pub(super) value: String,
    pub(super) label: String,
    pub(super) note: Option<String>,
    pub(super) purposes: Vec<String>,
    pub(super) essential: bool,
    pub(super) credentials: Vec<String>,
}

impl ConsentItem {
    /// The checkbox's value: a claim's name, or a word that starts with `@`, such as `@evidence`.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// Its name in plain words, such as "Date of birth".
    pub fn label(&self) -> &str {
        &self.label
    }

    /// What else the person must know before they agree, to be shown with the label.
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    /// The reasons that the client gave. They are the client's text: escape them.
    pub fn purposes(&self) -> &[String] {
        &self.purposes
    }

    /// Whether the client says that it cannot do without.
    pub fn is_essential(&self) -> bool {
        self.essential
    }

    /// The names, for people, of the credentials that it would go into.
    pub fn credentials(&self) -> &[String] {
        &self.credentials
    }

    pub(super) fn new(words: &Words<'_>, value: &str) -> Self {
        Self {
            value: value.to_owned(),
            label: labels::label(words, value),
            note: labels::note(words, value),
            purposes: Vec::new(),
            essential: false,
            credentials: Vec::new(),
        }
    }
}
