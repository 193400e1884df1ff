//! The kinds of credential that the operator accepts from wallets.

use std::collections::BTreeSet;

use crate::credential::{Format, Roots};
use crate::provider::config::Config;
use crate::provider::grant::presented::Verification;
use crate::relying_party::TrustedIssuer;

/// A kind of credential whose claims count as verified, for
/// [`ProviderBuilder::wallet`](crate::provider::ProviderBuilder::wallet).
#[derive(Clone, Debug)]
#[must_use]
pub struct AcceptedCredential {
    pub(super) format: Format,
    pub(super) name: String,
    pub(super) roots: Roots,
    pub(super) trust_framework: String,
    assurance_level: Option<String>,
    claims: Option<BTreeSet<String>>,
}

impl AcceptedCredential {
    /// An SD-JWT VC of this type, from an issuer under these roots. Its claims are released under
    /// this trust framework.
    pub fn vct(vct: impl Into<String>, roots: Roots, trust_framework: impl Into<String>) -> Self {
        Self {
            format: Format::SdJwtVc,
            name: vct.into(),
            roots,
            trust_framework: trust_framework.into(),
            assurance_level: None,
            claims: None,
        }
    }

    /// The same for an mdoc. Its claims are asked for and released under OpenID's names.
    pub fn doctype(
        doctype: impl Into<String>,
        roots: Roots,
        trust_framework: impl Into<String>,
    ) -> Self {
        Self {
            format: Format::Mdoc,
            ..Self::vct(doctype, roots, trust_framework)
        }
    }

    /// The `assurance_level` that its claims are released under.
    pub fn assurance_level(mut self, level: impl Into<String>) -> Self {
        self.assurance_level = Some(level.into());
        self
    }

    /// Takes only these claims from it. By default it is asked for any that a client may have.
    pub fn claims(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        (self.claims.get_or_insert_default()).extend(names.into_iter().map(Into::into));
        self
    }

    pub(super) fn may_give(&self, claim: &str) -> bool {
        self.claims.as_ref().is_none_or(|it| it.contains(claim))
    }

    pub(super) fn issuers(&self) -> TrustedIssuer {
        TrustedIssuer::certified_by(self.roots.clone()).credential_types([&self.name])
    }

    /// Of one that is presented now.
    pub(super) fn verification(&self, cx: &Config) -> Verification {
        let now = jiff::Timestamp::try_from(cx.clock.now()).unwrap_or_default();
        Verification {
            trust_framework: self.trust_framework.clone(),
            assurance_level: self.assurance_level.clone(),
            time: now.strftime("%Y-%m-%dT%H:%M:%SZ").to_string(),
        }
    }

    pub(super) fn check(&self) -> Result<(), String> {
        let is_blank = |text: &String| text.trim().is_empty();
        let cause = if is_blank(&self.name) {
            "needs a vct or a doctype"
        } else if is_blank(&self.trust_framework) {
            "needs a trust_framework, which says what its claims count as"
        } else if self.assurance_level.as_ref().is_some_and(is_blank) {
            "has an empty assurance_level; name one, or leave it out"
        } else if self.claims.as_ref().is_some_and(BTreeSet::is_empty) {
            "has an empty list of claims; name some, or leave it out"
        } else if let Some(feature) = self.format.profile().missing_feature {
            &format!(
                "has the format {}, which needs the Cargo feature {feature}",
                self.format
            )
        } else {
            return Ok(());
        };
        Err(cause.to_owned())
    }
}
