use std::collections::BTreeSet;

/// What one client may be given. It starts at nothing.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ClientPolicy {
    pub(super) name: Option<String>,
    pub(super) claims: BTreeSet<String>,
    pub(super) credentials: Vec<String>,
    pub(super) evidence: bool,
    pub(super) attachments: bool,
    pub(super) consent: Consent,
    pub(super) sources: super::sources::Policy,
    pub(super) custodian: super::custodian::Policy,
    pub(super) resource_servers: BTreeSet<String>,
    pub(super) access_token_claims: bool,
}

/// How the person's consent is obtained.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Consent {
    /// The person is asked at each login.
    #[default]
    Ask,
    /// The operator already has it, by contract or by other means.
    Granted,
}

impl ClientPolicy {
    /// A policy that allows nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// The name that the consent page shows, in place of the `client_id`.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.name = Some(name.into());
        self
    }

    /// Allows these verified claims. A name covers its language-tagged forms.
    pub fn verified_claims(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.claims.extend(names.into_iter().map(Into::into));
        self
    }

    /// Allows evidence, such as a passport's number and issuer.
    pub fn evidence(mut self, allowed: bool) -> Self {
        self.evidence = allowed;
        self
    }

    /// Allows the attachments of evidence, such as scans.
    pub fn attachments(mut self, allowed: bool) -> Self {
        self.attachments = allowed;
        self
    }

    /// Sets how consent is obtained.
    pub fn consent(mut self, consent: Consent) -> Self {
        self.consent = consent;
        self
    }

    pub(super) fn check(&self) -> Result<(), &'static str> {
        if self.attachments && !self.evidence {
            return Err(
                "is allowed attachments but not the evidence that holds them; allow evidence too",
            );
        }
        // The consent form uses a leading @ for what is not a claim.
        if self
            .claims
            .iter()
            .any(|name| name.is_empty() || name.starts_with('@'))
        {
            return Err("has a claim name that is empty or starts with @");
        }
        Ok(())
    }
}
