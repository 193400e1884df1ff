//! The `[limits]` table. What it leaves unset keeps the library's default.

use std::num::NonZeroU32;

use claimlayer::assurance::RequestLimits;
use claimlayer::fetch::FetchPolicy;
use claimlayer::provider::{self, ProviderBuilder};
use serde::Deserialize;

use super::claims::Claims;
use super::{Config, Seconds};

type Count = Option<NonZeroU32>;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Limits {
    connections: Count,
    claims_bytes: Count,
    claims_depth: Count,
    claims_elements: Count,
    request_object_bytes: Count,
    request_body_bytes: Count,
    document_bytes: Count,
    pending_per_browser: Count,
    pending_seconds: Option<Seconds>,
    fetch_seconds: Option<Seconds>,
}

pub(super) fn apply(config: &Config, layer: ProviderBuilder) -> ProviderBuilder {
    use provider::ProviderLimits as Layer;
    let set = &config.limits;
    let mut claims = RequestLimits::new();
    claims = with(claims, RequestLimits::max_bytes, size(set.claims_bytes));
    claims = with(claims, RequestLimits::max_depth, size(set.claims_depth));
    claims = with(
        claims,
        RequestLimits::max_elements,
        size(set.claims_elements),
    );

    let mut all = Layer::new().claims(claims);
    all = with(
        all,
        Layer::max_request_object_bytes,
        size(set.request_object_bytes),
    );
    all = with(
        all,
        Layer::max_request_body_bytes,
        size(set.request_body_bytes),
    );
    all = with(all, Layer::max_document_bytes, size(set.document_bytes));
    all = with(
        all,
        Layer::max_pending_per_browser,
        size(set.pending_per_browser),
    );
    all = with(
        all,
        Layer::pending_lifetime,
        set.pending_seconds.map(Into::into),
    );
    all = with(
        all,
        Layer::records_timeout,
        config.claims.as_ref().map(Claims::timeout),
    );
    layer.limits(all)
}

impl Limits {
    pub(crate) fn connections(&self) -> usize {
        size(self.connections).unwrap_or(2048)
    }

    pub(super) fn document_bytes(&self) -> usize {
        size(self.document_bytes).unwrap_or(16 << 20)
    }

    pub(super) fn fetch_policy(&self) -> FetchPolicy {
        let policy = FetchPolicy::new().max_document_bytes(self.document_bytes());
        with(
            policy,
            FetchPolicy::timeout,
            self.fetch_seconds.map(Into::into),
        )
    }
}

fn with<B, T>(builder: B, set: fn(B, T) -> B, value: Option<T>) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

fn size(count: Count) -> Option<usize> {
    count?.get().try_into().ok()
}
