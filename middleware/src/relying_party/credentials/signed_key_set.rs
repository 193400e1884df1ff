//! UserInfo VC, "Signed OpenID Provider JWK Sets": an issuer's keys under its web certificate.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{CertificateDer, DnsName, ServerName, TrustAnchor, UnixTime};
use url::Url;
use webpki::{EndEntityCert, KeyUsage};

use super::faults;
use crate::ConfigError;
use crate::clock::since_epoch;
use crate::credential::Fault;
use crate::credential::did::multikey;
use crate::credential::members::{Members, required};
use crate::fetch::without_bom;
use crate::jose::{Jws, KeySet, PublicKey};
use crate::relying_party::{ErrorKind, Verifier, VerifyError};

const MAX_CHAIN: usize = 8;

struct Stated {
    issuer: String,
    not_before: Option<f64>,
    expires_at: f64,
    jwks: String,
}

impl Verifier {
    /// The keys in `token`, or `None` if it is another issuer's.
    pub(super) fn signed_keys(
        &self,
        token: &str,
        issuer: &str,
    ) -> Result<Option<KeySet>, VerifyError> {
        if self.credentials().roots.is_empty() {
            return Err(invalid(
                "the verifier has no key_set_roots() to check it against",
            ));
        }
        self.read_signed_keys(token.trim(), issuer).map_err(invalid)
    }

    fn read_signed_keys(&self, token: &str, issuer: &str) -> Result<Option<KeySet>, VerifyError> {
        let jws = self.parse(token)?;
        let stated = Stated::read(&jws).map_err(faults::read)?;
        if stated.issuer != issuer {
            return Ok(None);
        }
        self.check_period("it", (stated.not_before, Some(stated.expires_at)))?;
        let now = UnixTime::since_unix_epoch(since_epoch(self.clock().now()));
        let chain = jws.header.x5c.as_deref().unwrap_or_default();
        let key = certified_key(chain, issuer, &self.credentials().roots, now)
            .map_err(|cause| VerifyError::new(ErrorKind::InvalidKeySet, cause))?;
        jws.verify_with(&key).map_err(|_| {
            VerifyError::new(
                ErrorKind::BadSignature,
                "it is not signed by its certificate's key",
            )
        })?;
        let keys = KeySet::from_json(stated.jwks);
        keys.map(Some)
            .map_err(|cause| VerifyError::new(ErrorKind::Malformed, cause.to_string()))
    }
}

impl Stated {
    fn read(jws: &Jws<'_>) -> Result<Self, Fault> {
        let mut payload = Members::parse(jws.payload())?;
        let (not_before, expires_at) = payload.validity()?;
        Ok(Self {
            issuer: required("iss", payload.text("iss")?)?,
            not_before,
            expires_at: required("exp", expires_at)?,
            jwks: required("jwks", payload.take("jwks"))?.to_string(),
        })
    }
}

/// The key of the chain's first certificate, if a root vouches that it serves the issuer's host.
fn certified_key(
    x5c: &[String],
    issuer: &str,
    roots: &[TrustAnchor<'_>],
    now: UnixTime,
) -> Result<PublicKey, String> {
    if x5c.len() > MAX_CHAIN {
        return Err(format!(
            "its x5c is over the limit of {MAX_CHAIN} certificates"
        ));
    }
    let chain = x5c
        .iter()
        .map(|text| STANDARD.decode(text).map(CertificateDer::from));
    let chain: Vec<_> = chain
        .collect::<Result<_, _>>()
        .map_err(|_| "its x5c is not base64")?;
    let (leaf, intermediates) = chain.split_first().ok_or("it has no x5c header")?;
    let leaf = EndEntityCert::try_from(leaf).map_err(refused)?;
    let algorithms = webpki::ALL_VERIFICATION_ALGS;
    let usage = KeyUsage::server_auth();
    let path = leaf.verify_for_usage(algorithms, roots, intermediates, now, usage, None, None);
    path.map_err(refused)?;
    let host = Url::parse(issuer)
        .ok()
        .and_then(|url| DnsName::try_from(url.domain()?.to_owned()).ok());
    let host = ServerName::DnsName(host.ok_or("the issuer has no DNS name")?);
    (leaf.verify_is_valid_for_subject_name(&host))
        .map_err(|_| "its certificate is not for the issuer's host name")?;
    multikey::from_spki(&leaf.subject_public_key_info())
        .ok_or_else(|| "its certificate's key is of an unsupported type".to_owned())
}

fn refused(error: webpki::Error) -> String {
    match error {
        webpki::Error::CertExpired { .. } => "a certificate has expired".to_owned(),
        webpki::Error::CertNotValidYet { .. } => "a certificate is not valid yet".to_owned(),
        webpki::Error::UnknownIssuer => {
            "its certificate does not lead to a trusted root".to_owned()
        }
        other => format!("its certificate is refused ({other})"),
    }
}

fn invalid(cause: impl std::fmt::Display) -> VerifyError {
    VerifyError::new(
        ErrorKind::InvalidKeySet,
        format!("the signed key set cannot be used: {cause}"),
    )
}

pub(super) fn roots(pem: &[u8]) -> Result<Vec<TrustAnchor<'static>>, ConfigError> {
    let anchors = CertificateDer::pem_slice_iter(without_bom(pem)).map(|der| {
        let der = der.ok()?;
        Some(webpki::anchor_from_trusted_cert(&der).ok()?.to_owned())
    });
    match anchors.collect::<Option<Vec<_>>>() {
        Some(anchors) if !anchors.is_empty() => Ok(anchors),
        _ => Err(ConfigError::new(
            "key_set_roots() needs one or more X.509 certificates in PEM",
        )),
    }
}
