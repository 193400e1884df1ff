//! The words of OpenID for Verifiable Credential Issuance that the issuer and the wallet share.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::ConfigError;

pub(crate) const PRE_AUTHORIZED_GRANT: &str =
    "urn:ietf:params:oauth:grant-type:pre-authorized_code";
/// The `typ` of a key proof.
pub(crate) const PROOF_TYPE: &str = "openid4vci-proof+jwt";
/// The `type` of an entry of `authorization_details`.
pub(crate) const DETAILS_TYPE: &str = "openid_credential";
pub(crate) const USERINFO_TYPE: &str = "UserInfoCredential";
pub(crate) const USERINFO_SCOPE: &str = "userinfo_credential";

/// A version of OpenID for Verifiable Credential Issuance.
///
/// The issuer answers each request in the dialect that it came in. Only an offer, which goes out
/// before any wallet has spoken, has to choose one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Dialect {
    /// The EBSI guideline, and drafts 5 to 8.
    #[serde(rename = "ebsi")]
    Ebsi,
    /// Draft 11.
    #[serde(rename = "11")]
    Draft11,
    /// Draft 13.
    #[serde(rename = "13")]
    Draft13,
    /// The final 1.0.
    #[default]
    #[serde(rename = "1.0")]
    V1,
}

/// What became of credentials at the wallet (OpenID4VCI 1.0, section 11.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum NotificationEvent {
    /// They are stored.
    #[serde(rename = "credential_accepted")]
    Accepted,
    /// The person did not want them.
    #[serde(rename = "credential_deleted")]
    Deleted,
    /// They could not be stored.
    #[serde(rename = "credential_failure")]
    Failure,
}

impl Dialect {
    pub(crate) const NEWEST_FIRST: [Self; 4] = [Self::V1, Self::Draft13, Self::Draft11, Self::Ebsi];

    /// `ebsi`, `11`, `13` or `1.0`, which is also what [`str::parse`] reads.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ebsi => "ebsi",
            Self::Draft11 => "11",
            Self::Draft13 => "13",
            Self::V1 => "1.0",
        }
    }

    /// Whether it is older than draft 13, and so extends OpenID Connect rather than OAuth.
    pub(crate) fn is_early(self) -> bool {
        matches!(self, Self::Ebsi | Self::Draft11)
    }
}

impl NotificationEvent {
    /// The value of `event`, such as `credential_accepted`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Accepted => "credential_accepted",
            Self::Deleted => "credential_deleted",
            Self::Failure => "credential_failure",
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl FromStr for Dialect {
    type Err = ConfigError;

    fn from_str(name: &str) -> Result<Self, ConfigError> {
        let mut dialects = Self::NEWEST_FIRST.into_iter();
        let found = dialects.find(|dialect| dialect.as_str() == name);
        found.ok_or_else(|| ConfigError::new("the dialect must be 1.0, 13, 11 or ebsi"))
    }
}
