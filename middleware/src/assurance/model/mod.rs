//! The typed form of `verified_claims`. Unknown members survive a round trip, dates stay the text
//! that was sent, and `Debug` shows no values.

mod attachment;
mod claims;
mod details;
mod evidence;
mod structure;
mod verification;

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::{RecordError, names::Pointer, record::flaws};
pub use attachment::{Attachment, AttachmentToken, Digest, EmbeddedAttachment, ExternalAttachment};
pub use claims::{Address, Claims, PlaceOfBirth};
pub use details::{Attestation, Authority, Check, DocumentDetails, RecordDetails, Voucher};
pub use evidence::{
    Document, ElectronicRecord, ElectronicSignature, Evidence, OtherEvidence, Vouch,
};
pub use verification::{
    AssuranceDetail, AssuranceProcess, EvidenceMetadata, EvidenceRef, Verification,
};

/// One element of `verified_claims`: claims, and how they were verified.
///
/// This is plain data. Holding one does not show that a signature was checked.
///
/// ```
/// use claimlayer::assurance::{Claims, Document, DocumentDetails, Record, Verification, VerifiedClaims};
///
/// let passport = Document::new().with_document_details(DocumentDetails::new("passport"));
/// let element = VerifiedClaims::new(
///     Verification::new("eidas").with_evidence(passport),
///     Claims::new().with_given_name("Test").with_nationality("NL"),
/// );
/// assert_eq!(element.to_value()["verification"]["evidence"][0]["type"], "document");
/// assert_eq!(Record::try_from(element)?.trust_framework(), "eidas");
/// # Ok::<(), claimlayer::assurance::RecordError>(())
/// ```
#[derive(Clone, PartialEq, Serialize)]
pub struct VerifiedClaims {
    verification: Verification,
    claims: Claims,
    #[serde(flatten)]
    other: Map<String, Value>,
}

impl VerifiedClaims {
    /// Claims that were verified as `verification` says.
    pub fn new(verification: Verification, claims: Claims) -> Self {
        Self {
            verification,
            claims,
            other: Map::new(),
        }
    }

    /// Reads one element, as `Deserialize` does. A flawed part is left out and logged by its JSON
    /// pointer.
    ///
    /// # Errors
    ///
    /// When it is not an object or has no `verification.trust_framework`.
    pub fn from_value(json: Value) -> Result<Self, RecordError> {
        let mut json = flaws::conform_element(&json)?;
        let mut other = json.as_object_mut().map(std::mem::take).unwrap_or_default();
        Ok(Self {
            verification: take(&mut other, "verification")?,
            claims: take(&mut other, "claims")?,
            other,
        })
    }

    /// The element as JSON.
    pub fn to_value(&self) -> Value {
        // Only a map with keys that are not strings could fail, and the model has none.
        serde_json::to_value(self).unwrap_or_default()
    }

    /// How the claims were verified.
    pub fn verification(&self) -> &Verification {
        &self.verification
    }

    /// The claims about the person.
    pub fn claims(&self) -> &Claims {
        &self.claims
    }

    /// Short for `verification().trust_framework()`.
    pub fn trust_framework(&self) -> &str {
        self.verification.trust_framework()
    }
}

fn take<T: serde::de::DeserializeOwned>(
    members: &mut Map<String, Value>,
    name: &str,
) -> Result<T, RecordError> {
    // serde's own message would quote the value.
    serde_json::from_value(members.shift_remove(name).unwrap_or_default())
        .map_err(|_| RecordError::new(&Pointer::Root.member(name), "does not follow the schema"))
}

impl<'de> Deserialize<'de> for VerifiedClaims {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_value(crate::json::unambiguous::value(deserializer)?)
            .map_err(serde::de::Error::custom)
    }
}

impl fmt::Debug for VerifiedClaims {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("VerifiedClaims")
            .field("trust_framework", &self.trust_framework())
            .field("verification", &self.verification)
            .field("claims", &self.claims)
            .finish_non_exhaustive()
    }
}
