//! Verifiable credentials: their formats, the DIDs and certificates that name issuers and holders,
//! and status lists.
//!
//! Nothing here fetches or stores. A `Verifier` decides what is believed.
//!
//! ```
//! use claimlayer::credential::Format;
//!
//! assert_eq!("jwt_vc".parse::<Format>()?, Format::JwtVc);
//! assert_eq!(Format::SdJwtVc.as_str(), "dc+sd-jwt");
//! # Ok::<(), claimlayer::ConfigError>(())
//! ```

mod conditions;
pub(crate) mod data_model;
#[cfg_attr(not(all(feature = "openid4vp", feature = "wallet")), allow(dead_code))]
pub(crate) mod dcql;
pub mod did;
mod draft;
mod fault;
pub(crate) mod format;
mod kind;
pub(crate) mod members;
mod presentation;
pub(crate) mod protocol;
pub(crate) mod request;
pub(crate) mod signed_key_set;
pub(crate) mod signing;
mod source_format;
pub(crate) mod status_list;
#[cfg(test)]
mod tests;
mod unverified;
pub(crate) mod x509;

pub(crate) use conditions::{Binding, Conditions};
pub(crate) use draft::{Draft, Holder};
pub(crate) use fault::Fault;
pub use format::Format;
#[cfg(feature = "json-ld")]
pub use format::ldp_vc::data_integrity::{Contexts, DataModel, Suite};
#[doc(hidden)]
pub use kind::Kind;
pub(crate) use presentation::UnverifiedPresentation;
pub use source_format::SourceFormat;
pub(crate) use unverified::Unverified;
pub use x509::{CertifiedKey, Roots};
