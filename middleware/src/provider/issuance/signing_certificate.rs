//! The certificate that names the issuer of SD-JWT VCs and mdocs, and those that it has replaced.

use std::fmt;
use std::sync::{PoisonError, RwLock};
use std::time::SystemTime;

use super::catalog::Catalog;
use super::securing::signer_down;
use super::{Issuing, Settings, not_found};
use crate::ConfigError;
use crate::clock::unix_seconds;
use crate::credential::CertifiedKey;
use crate::provider::config::{Config, Failure};

const WARNING_DAYS: u64 = 30;

pub(crate) struct SigningCertificate(RwLock<Certificates>);

struct Certificates {
    current: Option<CertifiedKey>,
    /// Newest first. They sign only the status lists of their own credentials.
    retired: Vec<CertifiedKey>,
}

/// Names a certificate's key in the URL of a status list, since some verifiers, Credo among them,
/// check a list with the key of its credential.
///
/// The second half is a MAC of the first, so that strangers cannot make up lists to be signed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct CertificateTag(u32, u32);

impl SigningCertificate {
    pub(super) fn new(
        settings: &Settings,
        issuer: &str,
        now: SystemTime,
    ) -> Result<Self, ConfigError> {
        let current = settings.signing_certificate.clone();
        if let Some(key) = &current {
            check(key, issuer, now)?;
        }
        let retired = settings.retired_certificates.clone();
        for key in &retired {
            check_name(key, issuer, "a retired signing certificate")?;
        }
        Ok(Self(RwLock::new(Certificates { current, retired })))
    }

    pub(crate) fn current(&self) -> Option<CertifiedKey> {
        let certificates = self.0.read().unwrap_or_else(PoisonError::into_inner);
        certificates.current.clone()
    }

    /// Those that are within their dates, with the current one first.
    pub(super) fn in_force(&self, now: SystemTime) -> Vec<CertifiedKey> {
        let certificates = self.0.read().unwrap_or_else(PoisonError::into_inner);
        let all = certificates.current.iter().chain(&certificates.retired);
        (all.filter(|key| key.check_dates(now).is_ok()).cloned()).collect()
    }
}

impl Issuing {
    pub(crate) fn set_signing_certificate(&self, key: CertifiedKey) -> Result<(), ConfigError> {
        let now = self.clock.now();
        check(&key, self.issuer.as_str(), now)?;
        check_for_types(&self.issuance.catalog, Some(&key))?;
        let certificates = self.issuance.signing_certificate.0.write();
        let Certificates { current, retired } =
            &mut *certificates.unwrap_or_else(PoisonError::into_inner);
        retired.splice(..0, current.replace(key.clone()));
        retired.retain(|old| old.leaf().key() != key.leaf().key() && old.check_dates(now).is_ok());
        Ok(())
    }
}

impl CertificateTag {
    /// That of the current certificate, if there is one. It is an error once that has expired.
    pub(super) fn current(cx: &Issuing) -> Result<Option<Self>, Failure> {
        let Some(key) = cx.issuance.signing_certificate.current() else {
            return Ok(None);
        };
        key.check_dates(cx.clock.now()).map_err(signer_down)?;
        Ok(Some(Self::of(cx, &key)))
    }

    /// The key that it names. If that is gone, the current one speaks for its credentials.
    pub(super) fn key(self, cx: &Issuing) -> Result<CertifiedKey, Failure> {
        if self != Self::sealed(cx, self.0) {
            return Err(not_found("there is no such status list"));
        }
        let all = cx.issuance.signing_certificate.in_force(cx.clock.now());
        let own = all.iter().find(|key| Self::of(cx, key) == self);
        (own.or(all.first()).cloned())
            .ok_or_else(|| signer_down("there is no signing certificate that is within its dates"))
    }

    pub(super) fn parse(text: &str) -> Option<Self> {
        let (key, mac) = text.split_at_checked(8)?;
        let [key, mac] = [key, mac].map(|half| u32::from_str_radix(half, 16).ok());
        Some(Self(key?, mac?))
    }

    fn of(cx: &Config, key: &CertifiedKey) -> Self {
        let name = ["certified signer", key.leaf().key().thumbprint()];
        let [a, b, c, d, ..] = cx.server_key.derive(&name);
        Self::sealed(cx, u32::from_be_bytes([a, b, c, d]))
    }

    fn sealed(cx: &Config, key: u32) -> Self {
        let [a, b, c, d, ..] = cx.server_key.derive(&["certificate tag", &key.to_string()]);
        Self(key, u32::from_be_bytes([a, b, c, d]))
    }
}

impl fmt::Display for CertificateTag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}{:08x}", self.0, self.1)
    }
}

/// Whether `key` can sign each of the types that only a certificate can sign.
pub(super) fn check_for_types(
    catalog: &Catalog,
    key: Option<&CertifiedKey>,
) -> Result<(), ConfigError> {
    for kind in catalog.iter().filter(|it| it.format.needs_certificate()) {
        let cause = match (key, kind.format.profile().key_limit) {
            (None, _) => "which only a certificate can sign; call signing_certificate()".to_owned(),
            (Some(key), Some(limit)) if !(limit.allows)(key.leaf().key()) => {
                format!("so the signing certificate's key must be {}", limit.names)
            }
            (Some(_), _) => continue,
        };
        return Err(ConfigError::new(format!(
            "credential type {:?} has the format {}, {cause}",
            kind.name, kind.format
        )));
    }
    Ok(())
}

fn check(key: &CertifiedKey, issuer: &str, now: SystemTime) -> Result<(), ConfigError> {
    key.check_dates(now).map_err(|cause| {
        ConfigError::new(format!("the signing certificate cannot be used: {cause}"))
    })?;
    check_name(key, issuer, "the signing certificate")?;
    let days = key.not_after().saturating_sub(unix_seconds(now)) / 86_400;
    if days < WARNING_DAYS {
        tracing::warn!(
            days,
            "the signing certificate expires soon, and its credentials with it"
        );
    }
    Ok(())
}

fn check_name(key: &CertifiedKey, issuer: &str, what: &str) -> Result<(), ConfigError> {
    match key.leaf().names(issuer) {
        true => Ok(()),
        false => Err(ConfigError::new(format!(
            "{what} does not name the issuer; its subject alternative names (SAN) must include the URI {issuer}, or that URI's host"
        ))),
    }
}
