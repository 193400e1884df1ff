//! What evidence says of its document, record or attestation, and of the checks on it.

use super::structure::{structure, with_address};

structure! {
    /// One check that was made on a piece of evidence.
    Check {
        required {
            /// How it was checked, such as `vpip`.
            check_method,
        }
        text {
            /// Who checked it, if not the provider.
            organization / with_organization,
            /// The identifier by which assurance details refer to this check.
            check_id / with_check_id,
            /// When the check was completed.
            time / with_time,
        }
    }
}

structure! {
    /// The document behind `document` evidence.
    DocumentDetails {
        required {
            /// Its `type`, such as `passport`.
            kind as "type",
        }
        text {
            /// The number that identifies the document.
            document_number / with_document_number,
            /// The number of the physical item, apart from its personalisation.
            serial_number / with_serial_number,
            /// The date on which it was issued.
            date_of_issuance / with_date_of_issuance,
            /// The date on which it expires.
            date_of_expiry / with_date_of_expiry,
        }
        parts {
            /// Who issued it.
            issuer / with_issuer: Authority,
        }
    }
}

structure! {
    /// The record behind `electronic_record` evidence.
    RecordDetails {
        required {
            /// Its `type`, such as `bank_account`.
            kind as "type",
        }
        text {
            /// When it was created.
            created_at / with_created_at,
            /// The date on which it expires.
            date_of_expiry / with_date_of_expiry,
        }
        parts {
            /// Who keeps it.
            source / with_source: Authority,
        }
    }
}

structure! {
    /// The statement behind `vouch` evidence.
    Attestation {
        required {
            /// Its `type`, such as `written_attestation`.
            kind as "type",
        }
        text {
            /// The number that identifies the statement.
            reference_number / with_reference_number,
            /// The date on which it was issued.
            date_of_issuance / with_date_of_issuance,
            /// The date on which it expires.
            date_of_expiry / with_date_of_expiry,
        }
        parts {
            /// Who made it.
            voucher / with_voucher: Voucher,
        }
    }
}

with_address! {
    /// The issuer of a document, or the source of a record.
    Authority {
        /// Its name.
        name / with_name,
        /// Where it has authority.
        jurisdiction / with_jurisdiction,
    }
}

with_address! {
    /// Somebody who vouches for the person.
    Voucher {
        /// Their name.
        name / with_name,
        /// Their date of birth.
        birthdate / with_birthdate,
        /// The occupation that entitles them to vouch.
        occupation / with_occupation,
        /// The organisation that they represent.
        organization / with_organization,
    }
}
