//! The one place where verified data is put into an answer.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::audit::Disclosure;
use super::failure::Failure;
use super::grant::Grant;
use super::sources::{self, Cleared};
use super::{AuditEvent, Channel, Context};
use crate::BoxError;
use crate::assurance::{Allowance, Record, VerifiedClaimsRequest};
use crate::jose::base64url;
use crate::json::Object;

/// What a grant lets one channel carry, with the person's records already read.
pub(super) struct Release {
    grant: Grant,
    subject: String,
    channel: Channel,
    records: Vec<Record>,
    sources: Vec<Cleared>,
}

impl Release {
    /// Reads the records and the sources, if this channel needs them. It is the only step that can fail.
    pub(super) async fn prepare(
        cx: &Context,
        grant: &Grant,
        subject: &str,
        channel: Channel,
    ) -> Result<Self, Failure> {
        Self::read(cx, grant, subject, channel, false).await
    }

    /// What UserInfo would carry, for a credential.
    pub(super) async fn for_credential(
        cx: &Context,
        grant: &Grant,
        subject: &str,
    ) -> Result<Self, Failure> {
        Self::read(cx, grant, subject, Channel::UserInfo, true).await
    }

    async fn read(
        cx: &Context,
        grant: &Grant,
        subject: &str,
        channel: Channel,
        for_credential: bool,
    ) -> Result<Self, Failure> {
        let records = match permitted(cx, grant, channel) {
            Some(_) if !goes_as_source(cx, grant, channel) => cx.records_of(subject).await?,
            _ => Vec::new(),
        };
        Ok(Self {
            grant: grant.clone(),
            subject: subject.to_owned(),
            channel,
            records,
            sources: sources::prepare(cx, grant, subject, channel, for_credential).await?,
        })
    }

    /// Whether the request, the policy and the consent let this channel carry verified claims.
    pub(super) fn is_permitted(&self, cx: &Context) -> bool {
        permitted(cx, &self.grant, self.channel).is_some()
    }

    /// Replaces the provider's own `verified_claims`, if any, with what may be released.
    pub(super) fn apply(mut self, cx: &Context, claims: &mut Object) -> Option<AuditEvent> {
        if let Some(own) = remove_provider_claims(claims).filter(|_| cx.use_provider_records) {
            self.records.extend(provider_records(&own));
        }
        let inline = self.add_verified_claims(cx, claims);
        let look_ahead = cx.clients.get(&self.grant.client_id)?.sources.look_ahead;
        let in_sources = sources::embed(self.sources, look_ahead, claims);
        let given = inline
            .into_iter()
            .chain(in_sources)
            .reduce(|mut all, more| {
                all.add(more);
                all
            })?;
        Some(AuditEvent::new(
            &self.grant,
            &self.subject,
            self.channel,
            given,
        ))
    }

    fn add_verified_claims(&self, cx: &Context, claims: &mut Object) -> Option<Disclosure> {
        let (request, allowance) = permitted(cx, &self.grant, self.channel)?;
        let released = request.filter(&self.records, &allowance, cx.clock.now())?;
        claims.set("verified_claims", &released);
        Some(Disclosure::of(&released))
    }
}

impl Context {
    pub(super) async fn records_of(&self, subject: &str) -> Result<Vec<Record>, Failure> {
        self.patiently("the record source", self.records.records(subject))
            .await
    }

    /// Waits, for a bounded time, for something of the operator's.
    pub(super) async fn patiently<T>(
        &self,
        what: &str,
        reading: impl Future<Output = Result<T, BoxError>>,
    ) -> Result<T, Failure> {
        let patience = self.limits.records_timeout;
        let outcome = tokio::time::timeout(patience, reading).await;
        let outcome = outcome
            .unwrap_or_else(|_| Err(format!("no answer within the limit of {patience:?}").into()));
        outcome.map_err(|cause| Failure::unavailable(what, cause))
    }
}

fn goes_as_source(cx: &Context, grant: &Grant, channel: Channel) -> bool {
    matches!(channel, Channel::IdToken | Channel::UserInfo)
        && (cx.clients.get(&grant.client_id)).is_some_and(|policy| policy.sources.own)
}

/// Today's policy applies, so that narrowing it takes effect on grants already made.
pub(super) fn permitted<'a>(
    cx: &'a Context,
    grant: &'a Grant,
    channel: Channel,
) -> Option<(Cow<'a, VerifiedClaimsRequest>, Allowance)> {
    if channel == Channel::AccessToken && !grant.consented.covers_access_token(cx, grant) {
        return None;
    }
    let allowance = grant
        .consented
        .allowance(cx, cx.clients.get(&grant.client_id)?)?;
    Some((grant.ask.verified_claims(cx, channel)?, allowance))
}

/// Whether the provider itself asserts verified claims, directly or through a claim source.
pub(super) fn has_provider_claims(claims: &Object) -> bool {
    claims.has("verified_claims")
        || claims
            .get::<Object>("_claim_names")
            .is_some_and(|names| names.has("verified_claims"))
}

/// For an answer or a token that is not JSON as we read it. A client may read it all the same, as
/// many do past a byte-order mark, so it goes on only if it has no sign of verified claims.
pub(super) fn check_unreadable(text: &[u8]) -> Result<(), Failure> {
    let names_them = |text: &[u8]| String::from_utf8_lossy(text).contains("verified_claims");
    let mut words = text.split(|byte| !byte.is_ascii_alphanumeric() && !b"-_".contains(byte));
    if names_them(text)
        || words.any(|word| base64url::decode(word).is_some_and(|it| names_them(&it)))
    {
        return Err(Failure::server_error(
            "the provider sent verified_claims in malformed JSON, from which they cannot be removed",
        ));
    }
    Ok(())
}

/// People can often edit their own attributes at a provider, so these never pass as they are.
pub(super) fn remove_provider_claims(claims: &mut Object) -> Option<Box<RawValue>> {
    if let Some(mut names) = claims.get::<Object>("_claim_names")
        && names.remove("verified_claims").is_some()
    {
        let mut used = sources::referred_to(&names);
        used.extend(sources::referred_to(
            &claims.get("_credential_types").unwrap_or_default(),
        ));
        let all: Object = claims.get("_claim_sources").unwrap_or_default();
        let mut sources = Object::default();
        for (name, source) in all.members().filter(|(name, _)| used.contains(*name)) {
            sources.set(name, source);
        }
        for (member, value) in [("_claim_names", names), ("_claim_sources", sources)] {
            match value.is_empty() {
                true => drop(claims.remove(member)),
                false => claims.set(member, &value),
            }
        }
    }
    claims.remove("verified_claims")
}

fn provider_records(verified_claims: &RawValue) -> Vec<Record> {
    let (records, faults) =
        Record::list_from_value(serde_json::from_str(verified_claims.get()).unwrap_or_default());
    for fault in faults {
        tracing::warn!(%fault, "skipped a record that the provider sent");
    }
    records
}
