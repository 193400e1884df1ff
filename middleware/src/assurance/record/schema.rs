//! The structure that the specification's schema gives a record.

use std::borrow::Cow;

use super::document::{Members, member};

/// Whether the schema gives this name to a member anywhere under `verification`.
pub(crate) fn defines(name: &str) -> bool {
    fn within(shape: Shape, name: &str) -> bool {
        match shape {
            Shape::Object(members) => members.iter().any(|member| {
                member.name == name
                    || (member.name != "derived_claims" && within(member.shape, name))
            }),
            Shape::List(item) => within(*item, name),
            Shape::Evidence => [
                DOCUMENT,
                ELECTRONIC_RECORD,
                VOUCH,
                SIGNATURE,
                OTHER_EVIDENCE,
            ]
            .into_iter()
            .any(|kind| within(Shape::Object(kind), name)),
            _ => false,
        }
    }
    within(VERIFICATION, name)
}

#[derive(Clone, Copy)]
pub(super) enum Shape {
    Any,
    Text,
    TextOrNull,
    Time,
    Date,
    Birthdate,
    /// A text that names a check.
    CheckRef,
    Boolean,
    /// A time, as seconds since 1970.
    Seconds,
    Base64,
    MediaType,
    Object(&'static [Member]),
    List(&'static Shape),
    Evidence,
    Attachment,
}

impl Shape {
    /// The shape that the schema gives to members of this name, if they hold a date or a time.
    pub(super) fn of_date(name: &str) -> Option<Self> {
        match name {
            "time" | "created_at" => Some(Self::Time),
            "date_of_issuance" | "date_of_expiry" => Some(Self::Date),
            "birthdate" => Some(Self::Birthdate),
            _ => None,
        }
    }

    /// Whether any string will do in an element that another party signed.
    pub(super) fn is_text(self) -> bool {
        use Shape::*;
        matches!(
            self,
            Any | Text | TextOrNull | Time | Date | Birthdate | CheckRef
        )
    }

    /// The known members of an object of this shape.
    pub(super) fn members(self, object: &Members<'_>) -> &'static [Member] {
        match self {
            Self::Object(members) => members,
            Self::Attachment if has(object, "url") => EXTERNAL_ATTACHMENT,
            Self::Attachment => EMBEDDED_ATTACHMENT,
            Self::Evidence => match member(object, "type").as_str() {
                Some("document") => DOCUMENT,
                Some("electronic_record") => ELECTRONIC_RECORD,
                Some("vouch") => VOUCH,
                Some("electronic_signature") => SIGNATURE,
                _ => OTHER_EVIDENCE,
            },
            _ => &[],
        }
    }

    pub(super) fn description(self) -> &'static str {
        match self {
            Self::Any | Self::Text | Self::TextOrNull | Self::CheckRef => "a string",
            Self::Time | Self::Date | Self::Birthdate => "a string in the form of ISO 8601",
            Self::Boolean => "a boolean",
            Self::Seconds => "a number",
            Self::Base64 => "padded base64 on one line",
            Self::MediaType => "a media type without parameters, and not multipart or message",
            Self::List(_) => "an array",
            Self::Object(_) | Self::Evidence | Self::Attachment => "an object",
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Member {
    pub(super) name: &'static str,
    pub(super) shape: Shape,
    pub(super) role: Role,
}

impl Member {
    /// An unknown member is optional and may hold anything.
    pub(super) fn find(known: &[Self], name: &str) -> Self {
        known
            .iter()
            .find(|it| it.name == name)
            .copied()
            .unwrap_or(optional("", Shape::Any))
    }

    /// The name by which it was found. That of a known member needs no copy.
    pub(super) fn spell(self, name: &str) -> Cow<'static, str> {
        match self.name {
            "" => name.to_owned().into(),
            known => known.into(),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Optional,
    /// Required, and says only what kind of thing its structure is: added unasked.
    Classifier,
    /// Required, but never added unasked: without it, its structure is left out.
    Identifier,
}

pub(super) fn has(members: &Members<'_>, name: &str) -> bool {
    !member(members, name).is_null()
}

const fn optional(name: &'static str, shape: Shape) -> Member {
    Member {
        name,
        shape,
        role: Role::Optional,
    }
}

const fn text(name: &'static str) -> Member {
    optional(name, Shape::Text)
}

const fn object(name: &'static str, members: &'static [Member]) -> Member {
    optional(name, Shape::Object(members))
}

const fn classifier(name: &'static str) -> Member {
    Member {
        name,
        shape: Shape::Text,
        role: Role::Classifier,
    }
}

const fn identifier(name: &'static str, shape: Shape) -> Member {
    Member {
        name,
        shape,
        role: Role::Identifier,
    }
}

pub(super) const RECORD: &[Member] = &[
    optional("verification", VERIFICATION),
    object("claims", CLAIMS),
];

pub(super) const VERIFICATION: Shape = Shape::Object(&[
    classifier("trust_framework"),
    text("assurance_level"),
    object("assurance_process", ASSURANCE_PROCESS),
    TIME,
    text("verification_process"),
    optional("evidence", Shape::List(&Shape::Evidence)),
    ATTACHMENTS,
]);

const ASSURANCE_PROCESS: &[Member] = &[
    text("policy"),
    text("procedure"),
    optional(
        "assurance_details",
        Shape::List(&Shape::Object(ASSURANCE_DETAIL)),
    ),
];
const ASSURANCE_DETAIL: &[Member] = &[
    text("assurance_type"),
    text("assurance_classification"),
    optional("evidence_ref", Shape::List(&Shape::Object(EVIDENCE_REF))),
];
const EVIDENCE_REF: &[Member] = &[
    identifier("check_id", Shape::CheckRef),
    object("evidence_metadata", &[text("evidence_classification")]),
];

const TIME: Member = optional("time", Shape::Time);
const CREATED: Member = optional("created_at", Shape::Time);
const ISSUED: Member = optional("date_of_issuance", Shape::Date);
const EXPIRES: Member = optional("date_of_expiry", Shape::Date);
const BIRTHDATE: Member = optional("birthdate", Shape::Birthdate);

const TYPE: Member = classifier("type");
const CHECKS: Member = optional("check_details", Shape::List(&Shape::Object(CHECK)));
const DERIVED: Member = object("derived_claims", CLAIMS);
const ATTACHMENTS: Member = optional("attachments", Shape::List(&Shape::Attachment));

const CHECK: &[Member] = &[
    classifier("check_method"),
    text("organization"),
    text("check_id"),
    TIME,
];
const OTHER_EVIDENCE: &[Member] = &[TYPE, CHECKS, DERIVED, ATTACHMENTS];

const DOCUMENT: &[Member] = &[
    TYPE,
    CHECKS,
    DERIVED,
    ATTACHMENTS,
    object("document_details", DOCUMENT_DETAILS),
];
const DOCUMENT_DETAILS: &[Member] = &[
    TYPE,
    text("document_number"),
    text("serial_number"),
    ISSUED,
    EXPIRES,
    object("issuer", AUTHORITY),
];

const ELECTRONIC_RECORD: &[Member] = &[
    TYPE,
    CHECKS,
    DERIVED,
    ATTACHMENTS,
    object("record", RECORD_DETAILS),
];
const RECORD_DETAILS: &[Member] = &[TYPE, CREATED, EXPIRES, object("source", AUTHORITY)];

const VOUCH: &[Member] = &[
    TYPE,
    CHECKS,
    DERIVED,
    ATTACHMENTS,
    object("attestation", ATTESTATION),
];
const ATTESTATION: &[Member] = &[
    TYPE,
    text("reference_number"),
    ISSUED,
    EXPIRES,
    object("voucher", VOUCHER),
];

const SIGNATURE: &[Member] = &[
    TYPE,
    CHECKS,
    DERIVED,
    ATTACHMENTS,
    classifier("signature_type"),
    identifier("issuer", Shape::Text),
    identifier("serial_number", Shape::Text),
    CREATED,
];

const EMBEDDED_ATTACHMENT: &[Member] = &[
    text("desc"),
    text("type"),
    identifier("content_type", Shape::MediaType),
    identifier("content", Shape::Base64),
];
const EXTERNAL_ATTACHMENT: &[Member] = &[
    text("desc"),
    text("type"),
    identifier("url", Shape::Text),
    identifier("digest", Shape::Object(DIGEST)),
    optional("access_token", Shape::TextOrNull),
    optional("exp", Shape::Seconds),
];
const DIGEST: &[Member] = &[
    identifier("alg", Shape::Text),
    identifier("value", Shape::Base64),
];

#[rustfmt::skip]
const AUTHORITY: &[Member] = &[
    text("name"), text("jurisdiction"), text("formatted"), text("street_address"),
    text("locality"), text("region"), text("postal_code"), text("country"), text("country_code"),
];
#[rustfmt::skip]
const VOUCHER: &[Member] = &[
    text("name"), BIRTHDATE, text("occupation"), text("organization"), text("formatted"),
    text("street_address"), text("locality"), text("region"), text("postal_code"), text("country"),
    text("country_code"),
];
#[rustfmt::skip]
const ADDRESS: &[Member] = &[
    text("formatted"), text("street_address"), text("locality"), text("region"),
    text("postal_code"), text("country"), text("country_code"),
];
#[rustfmt::skip]
pub(super) const CLAIMS: &[Member] = &[
    text("sub"), text("name"), text("given_name"), text("family_name"), text("middle_name"),
    text("nickname"), text("preferred_username"), text("profile"), text("picture"), text("website"),
    text("email"), text("gender"), BIRTHDATE, text("zoneinfo"), text("locale"),
    text("phone_number"), text("birth_family_name"), text("birth_given_name"),
    text("birth_middle_name"), text("salutation"), text("title"), text("msisdn"),
    text("also_known_as"),
    optional("email_verified", Shape::Boolean),
    optional("phone_number_verified", Shape::Boolean),
    optional("updated_at", Shape::Seconds),
    optional("nationalities", Shape::List(&Shape::Text)),
    object("address", ADDRESS),
    object("place_of_birth", &[text("country"), text("region"), text("locality")]),
];
