use std::time::SystemTime;

use async_trait::async_trait;
use serde_json::{Map, Value};

use super::Profile;
use super::mdoc::Handover;
use crate::BoxError;
use crate::credential::dcql::Segment;
#[cfg(feature = "json-ld")]
use crate::credential::{Contexts, Suite};
use crate::credential::{Fault, Kind, Unverified};
use crate::jose::Signer;

/// Reads and presents the credentials of one format. Nothing here checks a signature.
#[async_trait]
pub(crate) trait Codec: Sync {
    fn profile(&self) -> &'static Profile;

    /// Whether a credential or presentation has this format, by its punctuation alone.
    fn recognizes(&self, text: &str) -> bool;

    /// `None` if it is neither a credential nor a presentation.
    fn kind(&self, text: &str) -> Option<Kind>;

    fn read(&self, text: &str) -> Result<Unverified, Fault>;

    /// `None` if the credential is unreadable.
    fn envelope(&self, text: &str) -> Option<Envelope>;

    /// The credential without a presentation. It shows only `claims`, if the format allows that.
    fn disclose(&self, text: &str, claims: &[&str]) -> Result<String, Fault>;

    /// The credential, signed by its holder for one request. It shows only what is `chosen`, if the
    /// format allows that.
    async fn present(
        &self,
        text: &str,
        chosen: Chosen<'_>,
        presenter: &Presenter<'_>,
    ) -> Result<String, PresentError>;
}

/// The claims to show.
#[derive(Clone, Copy)]
#[cfg_attr(not(all(feature = "openid4vp", feature = "wallet")), allow(dead_code))]
pub(crate) enum Chosen<'a> {
    /// These top-level claims, each with all that lies within it.
    Claims(&'a [&'a str]),
    /// Those that the paths of a DCQL query select.
    Paths(&'a [&'a [Segment]]),
}

/// The members around a credential's claims, which its holder cannot leave out.
#[derive(Default)]
pub(crate) struct Envelope {
    /// Those of its JWT, without `vc`.
    pub(crate) jwt: Map<String, Value>,
    /// Those of the credential itself. A Credential Provider's plain JWT has no such object.
    pub(crate) credential: Option<Map<String, Value>>,
}

/// A holder who answers one request of one verifier.
pub(crate) struct Presenter<'a> {
    pub(crate) did: &'a str,
    pub(crate) key: &'a dyn Signer,
    pub(crate) audience: &'a str,
    pub(crate) nonce: &'a str,
    pub(crate) now: SystemTime,
    #[cfg_attr(not(feature = "mdoc"), allow(dead_code))]
    pub(crate) handover: Handover<'a>,
    /// The suite of a JSON-LD presentation. By default it is that of the credential's own proof.
    #[cfg(feature = "json-ld")]
    pub(crate) suite: Option<Suite>,
    #[cfg(feature = "json-ld")]
    pub(crate) contexts: &'a Contexts,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum PresentError {
    /// No presentation can hold the credential, so trying again would not help.
    #[error("{0}")]
    Unfit(BoxError),
    #[error("{0}")]
    Signing(BoxError),
}
