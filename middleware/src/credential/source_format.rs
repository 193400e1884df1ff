use serde::{Deserialize, Serialize};

use super::{Format, Kind};

/// The `format` of a claim source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SourceFormat {
    /// `jwt`: an ordinary source.
    Jwt,
    /// `vc_jwt`: a bare credential, as a JWT.
    VcJwt,
    /// `vp_jwt`: a presentation, as a JWT.
    VpJwt,
    /// `vc_ldp`: a bare JSON-LD credential.
    VcLdp,
    /// `vp_ldp`: a JSON-LD presentation.
    VpLdp,
    /// `dc+sd-jwt`: an SD-JWT VC, with or without a key binding.
    #[serde(rename = "dc+sd-jwt")]
    SdJwt,
}

impl SourceFormat {
    /// The value of `format`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Jwt => "jwt",
            Self::VcJwt => "vc_jwt",
            Self::VpJwt => "vp_jwt",
            Self::VcLdp => "vc_ldp",
            Self::VpLdp => "vp_ldp",
            Self::SdJwt => "dc+sd-jwt",
        }
    }

    /// The label of a credential in `format`, alone or inside a presentation.
    pub(crate) fn of(format: Format, kind: Kind) -> Self {
        match (format, kind) {
            (Format::JwtVc, Kind::Credential) => Self::VcJwt,
            (Format::JwtVc, Kind::Presentation) => Self::VpJwt,
            (Format::LdpVc, Kind::Credential) => Self::VcLdp,
            (Format::LdpVc, Kind::Presentation) => Self::VpLdp,
            (Format::SdJwtVc, _) => Self::SdJwt,
        }
    }
}
