//! The kinds of evidence.

use serde::{Deserialize, Serialize};

use super::{
    Attachment, Attestation, Check, Claims, DocumentDetails, RecordDetails, structure::structure,
};

/// Something that a verification relied on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Evidence {
    /// A physical or electronic document.
    Document(Document),
    /// An entry in a register or database.
    ElectronicRecord(ElectronicRecord),
    /// Somebody's statement about the person.
    Vouch(Vouch),
    /// An electronic signature of the person.
    ElectronicSignature(ElectronicSignature),
    /// A type from an extension or an older draft, such as `id_document`. A later release may give
    /// one a variant of its own, so look for it by [`kind`](Self::kind).
    #[serde(untagged)]
    Other(OtherEvidence),
}

/// Calls a method that every kind has.
macro_rules! of_any_kind {
    ($evidence:expr, $method:ident) => {
        match $evidence {
            Evidence::Document(it) => it.$method(),
            Evidence::ElectronicRecord(it) => it.$method(),
            Evidence::Vouch(it) => it.$method(),
            Evidence::ElectronicSignature(it) => it.$method(),
            Evidence::Other(it) => it.$method(),
        }
    };
}

impl Evidence {
    /// Its `type`.
    pub fn kind(&self) -> &str {
        match self {
            Self::Document(_) => "document",
            Self::ElectronicRecord(_) => "electronic_record",
            Self::Vouch(_) => "vouch",
            Self::ElectronicSignature(_) => "electronic_signature",
            Self::Other(other) => other.kind(),
        }
    }

    /// The checks that were made on it.
    pub fn check_details(&self) -> &[Check] {
        of_any_kind!(self, check_details)
    }

    /// The claims as this evidence gives them.
    pub fn derived_claims(&self) -> Option<&Claims> {
        of_any_kind!(self, derived_claims)
    }

    /// Scans and other files that go with it.
    pub fn attachments(&self) -> &[Attachment] {
        of_any_kind!(self, attachments)
    }
}

macro_rules! into_evidence {
    ($($kind:ident => $variant:ident),*) => {$(
        impl From<$kind> for Evidence {
            fn from(evidence: $kind) -> Self {
                Self::$variant(evidence)
            }
        }
    )*};
}

into_evidence!(
    Document => Document,
    ElectronicRecord => ElectronicRecord,
    Vouch => Vouch,
    ElectronicSignature => ElectronicSignature,
    OtherEvidence => Other
);

structure! {
    /// Evidence of type `document`.
    Document {
        parts {
            /// Which document it is.
            document_details / with_document_details: DocumentDetails,
            /// The claims as this evidence gives them.
            derived_claims / with_derived_claims: Claims,
        }
        lists {
            /// The checks that were made on it.
            check_details / with_check: Check,
            /// Scans and other files that go with it.
            attachments / with_attachment: Attachment,
        }
    }
}

structure! {
    /// Evidence of type `electronic_record`.
    ElectronicRecord {
        parts {
            /// Which record it is.
            record / with_record: RecordDetails,
            /// The claims as this evidence gives them.
            derived_claims / with_derived_claims: Claims,
        }
        lists {
            /// The checks that were made on it.
            check_details / with_check: Check,
            /// Scans and other files that go with it.
            attachments / with_attachment: Attachment,
        }
    }
}

structure! {
    /// Evidence of type `vouch`.
    Vouch {
        parts {
            /// The statement, and who made it.
            attestation / with_attestation: Attestation,
            /// The claims as this evidence gives them.
            derived_claims / with_derived_claims: Claims,
        }
        lists {
            /// The checks that were made on it.
            check_details / with_check: Check,
            /// Scans and other files that go with it.
            attachments / with_attachment: Attachment,
        }
    }
}

structure! {
    /// Evidence of type `electronic_signature`.
    ElectronicSignature {
        required {
            /// The kind of signature, in the terms of the trust framework.
            signature_type,
            /// The authority that issued the signer's certificate.
            issuer,
            /// The serial number of that certificate.
            serial_number,
        }
        text {
            /// When the signature was made.
            created_at / with_created_at,
        }
        parts {
            /// The claims as this evidence gives them.
            derived_claims / with_derived_claims: Claims,
        }
        lists {
            /// The checks that were made on it.
            check_details / with_check: Check,
            /// Scans and other files that go with it.
            attachments / with_attachment: Attachment,
        }
    }
}

structure! {
    /// Evidence of a type that the specification does not define.
    OtherEvidence {
        required {
            /// Its `type`.
            kind as "type",
        }
        parts {
            /// The claims as this evidence gives them.
            derived_claims / with_derived_claims: Claims,
        }
        lists {
            /// The checks that were made on it.
            check_details / with_check: Check,
            /// Scans and other files that go with it.
            attachments / with_attachment: Attachment,
        }
    }
}
