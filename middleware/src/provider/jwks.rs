//! The provider's key set, with the layer's public keys added.

use std::sync::{Arc, Once};

use async_trait::async_trait;
use bytes::Bytes;
use http::{HeaderMap, HeaderValue, StatusCode, header, request};
use serde_json::value::{RawValue, to_raw_value};

use super::failure::Failure;
use super::issuance::credential_provider;
use super::message::{self, Rewrite};
use super::{Context, issuance};
use crate::adapter::Step;
use crate::jose::{Jws, KeySet, Keys, PublicKey};
use crate::json::Object;
use crate::web::response;

const KID_ADVICE: &str = "the provider names no kid, so clients could not tell its key from the layer's; \
    configure a kid at the provider, or give the layer the provider's own signing key";

struct Merge(Arc<Context>);

pub(super) fn intercept(cx: &Arc<Context>, head: &mut request::Parts) -> Step {
    message::forward(head, None, cx.limits.document, Merge(cx.clone()))
}

/// Serves the merged set for a provider that keeps its own on another host.
pub(super) async fn serve(cx: &Context) -> Result<Step, Failure> {
    let merged = merge(cx, &cx.upstream.keys().await?.document)?;
    let mut answer = public_document(merged);
    issuance::vary_key_set(cx, answer.headers_mut());
    Ok(Step::Answer(answer))
}

/// JSON that anyone may read and briefly cache.
pub(super) fn public_document(json: String) -> http::Response<Bytes> {
    let mut answer = response::with_type(StatusCode::OK, "application/json", json);
    answer.headers_mut().insert(
        header::ACCESS_CONTROL_ALLOW_ORIGIN,
        HeaderValue::from_static("*"),
    );
    answer.headers_mut().insert(
        header::CACHE_CONTROL,
        HeaderValue::from_static("max-age=300"),
    );
    answer
}

#[async_trait]
impl Rewrite for Merge {
    async fn rewrite(self, headers: &mut HeaderMap, body: &[u8]) -> Result<Option<Bytes>, Failure> {
        issuance::vary_key_set(&self.0, headers);
        Ok(Some(merge(&self.0, body)?.into()))
    }
}

pub(super) fn merge(cx: &Context, document: &[u8]) -> Result<String, Failure> {
    let theirs = KeySet::from_json(document).map_err(|error| {
        Failure::server_error(format_args!("the provider's key set is unusable: {error}"))
    })?;
    let mut document = Object::parse(document).unwrap_or_default();
    let mut entries: Vec<Box<RawValue>> = document.get("keys").unwrap_or_default();
    for key in cx.keys().public_keys() {
        if is_ambiguous(key, &theirs) {
            warn_once();
        } else if !theirs
            .keys()
            .iter()
            .any(|own| own == key && own.name() == key.name())
        {
            entries.extend(Keys::published(key));
        }
    }
    if credential_provider::is_on(cx) {
        let keys = cx.keys();
        entries.extend(
            keys.current_decryption_keys()
                .filter_map(|key| to_raw_value(key.public_jwk()).ok()),
        );
    }
    document.set("keys", &entries);
    Ok(document.to_json())
}

/// Refuses to sign with a key that [`merge`] withholds, and warns of a token with no `kid`.
pub(super) fn check_kid(cx: &Context, token: &Jws<'_>, theirs: &KeySet) -> Result<(), Failure> {
    let keys = cx.keys();
    let Some(ours) = keys.signer(token.alg).map(|signer| signer.public_key()) else {
        return Ok(());
    };
    if is_ambiguous(ours, theirs) {
        return Err(Failure::server_error(KID_ADVICE));
    }
    if token.header.kid.is_none() && !theirs.keys().contains(ours) {
        warn_once();
    }
    Ok(())
}

/// Publishing such a key would break the logins that ask for nothing of ours.
fn is_ambiguous(ours: &PublicKey, theirs: &KeySet) -> bool {
    theirs
        .keys()
        .iter()
        .any(|own| own.id().is_none() && own != ours && ours.algorithms().any(|alg| own.fits(alg)))
}

fn warn_once() {
    static WARNED: Once = Once::new();
    WARNED.call_once(|| tracing::error!("{KID_ADVICE}"));
}
