//! The credential formats. Each is a folder that implements [`Codec`] and fills in a [`Profile`].
//!
//! Other code asks those two. Where it must know the format itself, as for choosing an issuer's key
//! or checking a signature, it matches on [`Format`] without a wildcard. The methods that are hidden
//! from the documentation are for the proxy, which cannot write such a match.

mod codec;
pub(crate) mod jwt_vc;
pub(crate) mod ldp_vc;
pub(crate) mod mdoc;
mod model;
mod profile;
pub(crate) mod sd_jwt;

use std::fmt;
use std::str::FromStr;

pub(crate) use codec::{Chosen, Codec, Envelope, PresentError, Presenter};
pub(crate) use model::Model;
pub(crate) use profile::{Certificate, KeyLimit, Profile, Securing, StatusMechanism};
use serde::de::value::{Error, StrDeserializer};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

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
    /// A mobile document (ISO 18013-5), whose holder chooses the claims to show: `mso_mdoc`. It
    /// needs the `mdoc` feature.
    #[serde(rename = "mso_mdoc")]
    Mdoc,
}

/// One table gives the list and the match, so that a format cannot be missing from either.
macro_rules! codecs {
    ($($format:ident => $codec:expr,)*) => {
        impl Format {
            pub(crate) const ALL: &[Self] = &[$(Self::$format),*];

            pub(crate) fn codec(self) -> &'static dyn Codec {
                match self {
                    $(Self::$format => &$codec,)*
                }
            }
        }
    };
}

// A text has the first format that recognizes it.
codecs! {
    LdpVc => ldp_vc::LdpVc,
    SdJwtVc => sd_jwt::SdJwtVc,
    Mdoc => mdoc::MsoMdoc,
    JwtVc => jwt_vc::JwtVc,
}

impl Format {
    /// The format's name in OpenID4VCI 1.0.
    pub fn as_str(self) -> &'static str {
        self.profile().name
    }

    pub(crate) fn profile(self) -> &'static Profile {
        self.codec().profile()
    }

    /// The format that a credential or presentation appears to have. What no format recognizes is
    /// read as a JWT, whose parser says what is wrong with it.
    #[doc(hidden)]
    pub fn of(text: &str) -> Self {
        let mut formats = Self::ALL.iter().copied();
        let found = formats.find(|format| format.codec().recognizes(text));
        found.unwrap_or(Self::JwtVc)
    }

    /// The names of all formats, for a message.
    #[doc(hidden)]
    pub fn names() -> String {
        let mut names = Vec::from_iter(Self::ALL.iter().map(|format| format.as_str()));
        names.sort_unstable();
        names.join(", ")
    }

    /// Whether only a certificate can name its issuer.
    #[doc(hidden)]
    pub fn needs_certificate(self) -> bool {
        self.profile().certificate == Certificate::Required
    }

    /// Whether its holder signs a session transcript.
    #[doc(hidden)]
    pub fn has_session_transcript(self) -> bool {
        self.profile().session_transcript
    }

    /// Whether it is a JSON-LD document, which has a suite and is signed under a DID.
    #[doc(hidden)]
    pub fn is_json_ld(self) -> bool {
        match self.profile().securing {
            Securing::DataIntegrity => true,
            Securing::Jws | Securing::Cose => false,
        }
    }

    /// The members by which formats outside the W3C data model name a type.
    pub(crate) fn type_members() -> impl Iterator<Item = &'static str> + Clone {
        (Self::ALL.iter()).filter_map(|format| format.profile().type_member)
    }

    /// A credential or presentation as a JSON value: a document as it is, and a token as a string.
    pub(crate) fn to_json(self, text: &str) -> serde_json::Result<Box<RawValue>> {
        match self.is_json_ld() {
            true => RawValue::from_string(text.to_owned()),
            false => to_raw_value(text),
        }
    }
}

/// The reverse of [`Format::to_json`].
#[cfg(any(feature = "openid4vp", feature = "wallet"))]
pub(crate) fn text_of(value: &RawValue) -> String {
    serde_json::from_str(value.get()).unwrap_or_else(|_| value.get().to_owned())
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl FromStr for Format {
    type Err = ConfigError;

    fn from_str(name: &str) -> Result<Self, ConfigError> {
        Self::deserialize(StrDeserializer::<Error>::new(name)).map_err(|_| {
            let known = Self::names();
            ConfigError::new(format!("the format {name:?} is not one of {known}"))
        })
    }
}
