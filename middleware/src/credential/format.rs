use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::ConfigError;

/// How a credential is written and signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Format {
    /// A credential as a JWT: `jwt_vc_json`, which older texts call `jwt_vc`.
    #[serde(rename = "jwt_vc_json", alias = "jwt_vc")]
    JwtVc,
    /// A JSON-LD credential with an embedded proof: `ldp_vc`.
    #[serde(rename = "ldp_vc")]
    LdpVc,
    /// An SD-JWT VC, whose holder chooses the claims to show: `dc+sd-jwt`, once `vc+sd-jwt`.
    #[serde(rename = "dc+sd-jwt", alias = "vc+sd-jwt")]
    SdJwtVc,
}

impl Format {
    /// The format's name in OpenID4VCI 1.0.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::JwtVc => "jwt_vc_json",
            Self::LdpVc => "ldp_vc",
            Self::SdJwtVc => "dc+sd-jwt",
        }
    }

    /// The format that a credential or presentation appears to have, by its punctuation alone.
    pub(crate) fn of(text: &str) -> Self {
        if text.trim_start().starts_with('{') {
            Self::LdpVc
        } else if text.contains('~') {
            Self::SdJwtVc
        } else {
            Self::JwtVc
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl FromStr for Format {
    type Err = ConfigError;

    fn from_str(name: &str) -> Result<Self, ConfigError> {
        match name {
            "jwt_vc_json" | "jwt_vc" => Ok(Self::JwtVc),
            "ldp_vc" => Ok(Self::LdpVc),
            "dc+sd-jwt" | "vc+sd-jwt" => Ok(Self::SdJwtVc),
            _ => Err(ConfigError::new(format!(
                "the format {name:?} is not one of jwt_vc_json, ldp_vc and dc+sd-jwt"
            ))),
        }
    }
}
