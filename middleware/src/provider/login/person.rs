//! What is on record for the person behind a request. Each part is read only if it is needed, and
//! then once.

use tokio::sync::OnceCell;

use super::request::Request;
use super::{Logins, consent};
use crate::assurance::Record;
use crate::provider::config::{ClientPolicy, Consent, Failure};
use crate::provider::grant::{Consents, Decision, Unshown, Withdrawal};
use crate::store::StoreError;

pub(crate) struct Person<'a> {
    pub(super) cx: &'a Logins,
    pub(super) policy: &'a ClientPolicy,
    pub(super) request: &'a Request,
    subject: &'a str,
    remembered: OnceCell<Option<Decision>>,
    /// A failure is kept too, so that a source that hangs is waited for once.
    records: OnceCell<Result<Vec<Record>, Failure>>,
}

impl<'a> Person<'a> {
    pub(crate) fn new(
        cx: &'a Logins,
        policy: &'a ClientPolicy,
        request: &'a Request,
        subject: &'a str,
    ) -> Self {
        Self {
            cx,
            policy,
            request,
            subject,
            remembered: OnceCell::new(),
            records: OnceCell::new(),
        }
    }

    pub(crate) async fn whole_records(&self) -> Result<&[Record], Failure> {
        let reading = || self.cx.whole_records_of(self.subject);
        let records = self.records.get_or_init(reading).await;
        records.as_deref().map_err(Failure::clone)
    }

    /// Their records, less what the discovery document does not list.
    #[cfg(feature = "openid4vp")]
    pub(super) async fn records(&self) -> Result<Vec<Record>, Failure> {
        Ok(self.cx.narrowed(self.whole_records().await?.to_vec()))
    }

    /// Whether only records could answer the request, and they have none.
    pub(crate) async fn has_nothing_to_give(&self) -> Result<bool, Failure> {
        Ok(
            consent::needs_records(self.cx, self.policy, &self.request.requested)
                && self.whole_records().await?.is_empty(),
        )
    }

    /// Whether they have decided on a request of this client that asked for no less.
    pub(crate) async fn has_decided(&self) -> Result<bool, Failure> {
        let (cx, decision) = (self.cx, self.remembered().await?);
        let Some(unshown) = decision.and_then(|it| it.unshown.as_ref()) else {
            return Ok(decision.is_some());
        };
        if consent::asked(cx, self.policy, &self.request.requested).is_disjoint(&unshown.items) {
            return Ok(true);
        }
        Ok(Unshown::digest(&cx.server_key, self.whole_records().await?) == unshown.records)
    }

    /// The decision that would count for this request, if they were not asked.
    pub(super) async fn remembered(&self) -> Result<Option<&Decision>, StoreError> {
        let (cx, request) = (self.cx, self.request);
        if self.policy.consent != Consent::Remember || request.insists {
            return Ok(None);
        }
        let reading = || async {
            let asked = consent::asked(cx, self.policy, &request.requested);
            let withdrawal = Withdrawal::latest(cx, self.subject, &request.client_id).await?;
            Consents::remembered(cx, self.subject, &request.client_id, withdrawal, &asked).await
        };
        Ok(self.remembered.get_or_try_init(reading).await?.as_ref())
    }
}
