//! A list as an issuer serves it, and what it says of one credential.

use url::Url;

use super::bits::Statuses;
use super::{Mechanism, Position, Purpose, TOKEN_TYPE};
use crate::credential::members::{Members, required};
use crate::credential::{Conditions, Fault, Unverified};
use crate::jose::Jws;

/// What a status list says. Reading it checks no signature.
pub(crate) struct Published {
    /// A Status List Token need not name one.
    pub(crate) issuer: Option<String>,
    pub(crate) not_before: Option<f64>,
    pub(crate) expires_at: Option<f64>,
    /// How many seconds it may be kept.
    pub(crate) ttl: Option<f64>,
    /// Its own URL.
    id: Option<String>,
    meaning: Meaning,
    statuses: Statuses,
}

enum Meaning {
    Purposes(Vec<Purpose>),
    /// The bits that each token has.
    Token(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    Valid,
    Revoked,
    Suspended,
    /// A value that only the issuer's own rules explain.
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ListFault {
    #[error(transparent)]
    Unreadable(#[from] Fault),
    #[error("the status list is not compressed data in base64")]
    Encoding,
    #[error("the status list inflates past the limit of {0} bytes")]
    TooLarge(usize),
    #[error("the status list is too short for the index")]
    TooShort,
    #[error("the status list has another {0} than the one that is named")]
    Mismatch(&'static str),
}

const CONDITIONAL: Fault = Fault::Unsupported("it has a status or a holder of its own");

/// Whether a credential is itself a list.
pub(crate) fn is_list(credential: &Unverified) -> bool {
    credential.has_type("StatusList2021Credential")
        || credential.has_type("BitstringStatusListCredential")
}

impl Published {
    /// Reads a W3C list, as a JWT or a JSON-LD document, inflating it to at most `limit` bytes.
    pub(crate) fn from_credential(text: &str, limit: usize) -> Result<Self, ListFault> {
        let list = Unverified::parse(text)?;
        if !is_list(&list) || list.format.profile().type_member.is_some() {
            return Err(Fault::WrongKind("its type is not that of a status list").into());
        }
        if !list.status.is_empty() || list.key.is_some() {
            return Err(CONDITIONAL.into());
        }
        let mut subject = Members(list.claims);
        let purposes = subject.texts("statusPurpose")?;
        let encoded = required("encodedList", subject.text("encodedList")?)?;
        Ok(Self {
            issuer: Some(list.issuer),
            not_before: list.not_before,
            expires_at: list.expires_at,
            ttl: subject
                .number("ttl")?
                .map(|milliseconds| milliseconds / 1000.0),
            id: own_url(list.id, list.subject),
            meaning: Meaning::Purposes(
                purposes
                    .iter()
                    .filter_map(|name| Purpose::named(name))
                    .collect(),
            ),
            statuses: Statuses::from_encoded_list(&encoded, limit)?,
        })
    }

    /// Reads a Status List Token (Token Status List, section 5.1).
    pub(crate) fn from_token(text: &str, limit: usize) -> Result<Self, ListFault> {
        let jws = Jws::parse(text).map_err(Fault::from)?;
        if !jws.header.has_type(TOKEN_TYPE) {
            return Err(Fault::WrongKind("its typ header is not statuslist+jwt").into());
        }
        let mut payload = Members::parse(jws.payload())?;
        if !Conditions::take(&mut payload)?.is_empty() {
            return Err(CONDITIONAL.into());
        }
        let mut list = required("status_list", payload.object("status_list")?)?;
        let bits = list
            .take("bits")
            .and_then(|bits| u8::try_from(bits.as_u64()?).ok());
        let (not_before, expires_at) = payload.validity()?;
        let url = required("sub", payload.text("sub")?)?;
        let statuses = Statuses::from_lst(&required("lst", list.text("lst")?)?, limit)?;
        Ok(Self {
            issuer: payload.text("iss")?,
            not_before,
            expires_at,
            ttl: payload.number("ttl")?,
            ..Self::of_tokens(url, bits, statuses)?
        })
    }

    /// The part of a Status List Token that a JWT and a CWT share.
    pub(crate) fn of_tokens(
        url: String,
        bits: Option<u8>,
        statuses: Statuses,
    ) -> Result<Self, Fault> {
        let Some(bits @ (1 | 2 | 4 | 8)) = bits else {
            return Err(Fault::malformed("bits must be 1, 2, 4 or 8"));
        };
        Ok(Self {
            issuer: None,
            not_before: None,
            expires_at: None,
            ttl: None,
            id: Some(url),
            meaning: Meaning::Token(bits),
            statuses,
        })
    }

    pub(crate) fn status(
        &self,
        position: &Position,
        mechanism: Mechanism,
    ) -> Result<Status, ListFault> {
        // Otherwise one of the issuer's lists could be served in place of another.
        if self
            .id
            .as_ref()
            .is_some_and(|id| resource(id) != resource(&position.list))
        {
            return Err(ListFault::Mismatch("URL"));
        }
        let entry = |size| {
            self.statuses
                .get(position.index, size)
                .ok_or(ListFault::TooShort)
        };
        match (&self.meaning, mechanism) {
            (Meaning::Token(bits), Mechanism::Token) => Ok(match entry(*bits)? {
                0 => Status::Valid,
                1 => Status::Revoked,
                2 => Status::Suspended,
                _ => Status::Other,
            }),
            (Meaning::Purposes(own), Mechanism::Bitstring { purpose, size })
                if own.contains(&purpose) =>
            {
                Ok(match (entry(size)?, purpose) {
                    (0, _) | (_, Purpose::Information) => Status::Valid,
                    (_, Purpose::Revocation) => Status::Revoked,
                    (_, Purpose::Suspension) => Status::Suspended,
                })
            }
            _ => Err(ListFault::Mismatch("statusPurpose")),
        }
    }

    pub(crate) fn byte_count(&self) -> usize {
        self.statuses.byte_count()
    }
}

/// A list's `id` is its URL. Where that is missing or a mere UUID, its subject's `id` may be.
fn own_url(id: Option<String>, subject: Option<String>) -> Option<String> {
    let is_url = |name: &String| Url::parse(name).is_ok_and(|url| url.has_host());
    match id {
        Some(id) if is_url(&id) => Some(id),
        other => subject.filter(is_url).or(other),
    }
}

fn resource(url: &str) -> &str {
    url.split_once('#').map_or(url, |(resource, _)| resource)
}
