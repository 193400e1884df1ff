//! Serves a list, signed in the form that its credential's verifiers read.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::Response;

use super::{List, ListId};
use crate::credential::status_list::ListDraft;
#[cfg(feature = "json-ld")]
use crate::credential::{DataModel, Suite};
use crate::jose::Keys;
use crate::provider::config::{Config, Failure};
use crate::provider::issuance::issuer_did::KeyTag;
use crate::provider::issuance::signing_certificate::CertificateTag;
use crate::provider::issuance::{Issuing, STATUS_PATH, cacheable, not_found, securing};

/// An unchanged list is signed at most once in this many seconds, however often it is asked for.
const SIGNING_PERIOD: u64 = 60;
/// How long a list stays valid after a cache should have asked again.
const GRACE: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum ListForm {
    /// StatusList2021 as a JWT.
    Jwt,
    /// The IETF's Token Status List.
    Token,
    /// These two are the same under the issuer's DID.
    DidJwt(Option<KeyTag>),
    DidToken(Option<KeyTag>),
    /// A Token Status List with the chain of a signing certificate.
    CertifiedToken(CertificateTag),
    /// The same as a CWT.
    #[cfg(feature = "mdoc")]
    Cwt(CertificateTag),
    /// StatusList2021 in data model 1.1, and Bitstring Status List in 2.0.
    #[cfg(feature = "json-ld")]
    JsonLd(Suite, DataModel, Option<KeyTag>),
}

/// The lists that were last signed.
pub(crate) struct SignedLists(moka::future::Cache<Edition, Bytes>);

#[derive(PartialEq, Eq, Hash)]
struct Edition {
    list: ListId,
    form: ListForm,
    revoked: u32,
    period: u64,
    /// Stands for its key, so that a key that is withdrawn stops vouching at once.
    signer: String,
}

/// The store is read each time, so a revocation shows at once on every replica.
pub(crate) async fn serve(cx: &Issuing, path: &str) -> Result<Response<Bytes>, Failure> {
    let unknown = || not_found("there is no such status list");
    let mut segments = path.rsplit('/');
    let id = segments
        .next()
        .and_then(ListId::parse)
        .ok_or_else(unknown)?;
    let form = (segments.next().and_then(ListForm::parse)).ok_or_else(unknown)?;
    let list: List = cx.store.get(&id.to_string()).await?.ok_or_else(unknown)?;
    let keys = cx.keys();
    let edition = Edition {
        list: id,
        form,
        revoked: list.revoked,
        period: cx.unix_now() / SIGNING_PERIOD,
        signer: securing::list_signer(cx, &keys, form)?,
    };
    let signing = Box::pin(sign(cx, &keys, id, form, &list));
    let signed = (cx.issuance.signed_lists.0.try_get_with(edition, signing))
        .await
        .map_err(Arc::unwrap_or_clone)?;
    let age = cx.issuance.settings.status_cache_lifetime;
    Ok(cacheable(form.media_type(), signed, age))
}

async fn sign(
    cx: &Issuing,
    keys: &Keys,
    id: ListId,
    form: ListForm,
    list: &List,
) -> Result<Bytes, Failure> {
    let age = cx.issuance.settings.status_cache_lifetime;
    let draft = ListDraft {
        url: &form.url(cx, id),
        issuer: &securing::issuer(cx, keys, form)?,
        bits: &list.to_bits(),
        issued_at: cx.unix_now(),
        expires_at: cx.end_of(age.saturating_add(GRACE)),
        ttl: age.as_secs(),
    };
    Ok(securing::status_list(cx, keys, form, &draft).await?.into())
}

impl ListForm {
    /// Which key signs it, if it is under the issuer's DID.
    pub(crate) fn did_key(self) -> Option<Option<KeyTag>> {
        match self {
            Self::DidJwt(key) | Self::DidToken(key) => Some(key),
            #[cfg(feature = "json-ld")]
            Self::JsonLd(.., key) => Some(key),
            Self::Jwt | Self::Token | Self::CertifiedToken(_) => None,
            #[cfg(feature = "mdoc")]
            Self::Cwt(_) => None,
        }
    }

    /// Which key signs it, if it carries a chain.
    pub(crate) fn certificate(self) -> Option<CertificateTag> {
        match self {
            Self::CertifiedToken(tag) => Some(tag),
            #[cfg(feature = "mdoc")]
            Self::Cwt(tag) => Some(tag),
            Self::Jwt | Self::Token | Self::DidJwt(_) | Self::DidToken(_) => None,
            #[cfg(feature = "json-ld")]
            Self::JsonLd(..) => None,
        }
    }

    /// Credentials hold it, so it can never change.
    pub(super) fn url(self, cx: &Config, list: ListId) -> String {
        let form = match self {
            Self::Jwt => "jwt".to_owned(),
            Self::Token => "token".to_owned(),
            Self::DidJwt(_) => "jwt_did".to_owned(),
            Self::DidToken(_) => "token_did".to_owned(),
            Self::CertifiedToken(tag) => format!("token_x5c_{tag}"),
            #[cfg(feature = "mdoc")]
            Self::Cwt(tag) => format!("cwt_x5c_{tag}"),
            #[cfg(feature = "json-ld")]
            Self::JsonLd(suite, model, _) => format!("{}_{}", suite.as_str(), model.as_str()),
        };
        let key = (self.did_key().flatten()).map(|KeyTag(tag)| format!("_{tag:08x}"));
        let key = key.unwrap_or_default();
        format!("{}/{form}{key}/{list}", cx.issuer.join(STATUS_PATH))
    }

    fn parse(name: &str) -> Option<Self> {
        let key = |rest: &[&str]| match rest {
            [] => Some(None),
            [tag] => Some(Some(KeyTag(u32::from_str_radix(tag, 16).ok()?))),
            _ => None,
        };
        Some(match name.split('_').collect::<Vec<_>>().as_slice() {
            ["jwt"] => Self::Jwt,
            ["token"] => Self::Token,
            ["jwt", "did", rest @ ..] => Self::DidJwt(key(rest)?),
            ["token", "did", rest @ ..] => Self::DidToken(key(rest)?),
            ["token", "x5c", tag] => Self::CertifiedToken(CertificateTag::parse(tag)?),
            #[cfg(feature = "mdoc")]
            ["cwt", "x5c", tag] => Self::Cwt(CertificateTag::parse(tag)?),
            #[cfg(feature = "json-ld")]
            [suite, model, rest @ ..] => {
                Self::JsonLd(suite.parse().ok()?, model.parse().ok()?, key(rest)?)
            }
            _ => return None,
        })
    }

    fn media_type(self) -> &'static str {
        match self {
            Self::Jwt | Self::DidJwt(_) => "application/jwt",
            Self::Token | Self::DidToken(_) | Self::CertifiedToken(_) => {
                "application/statuslist+jwt"
            }
            #[cfg(feature = "mdoc")]
            Self::Cwt(_) => crate::credential::format::mdoc::LIST_TYPE,
            #[cfg(feature = "json-ld")]
            Self::JsonLd(..) => "application/ld+json",
        }
    }
}

impl Default for SignedLists {
    /// Room for 256 lists, each at most 32 KiB.
    fn default() -> Self {
        let cache = moka::future::Cache::builder()
            .max_capacity(256)
            .eviction_policy(moka::policy::EvictionPolicy::lru());
        Self(cache.build())
    }
}
