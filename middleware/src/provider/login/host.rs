//! Extensions for a provider that cooperates: one with its own consent screen, or one that ends
//! its flow with something other than a plain redirect.

use std::fmt;
use std::sync::Arc;

use url::Url;

use super::consent::{self, ConsentItem};
use super::flow_cookie::FlowCookie;
use super::pending::Pending;
use super::{Logins, outcome};
use crate::BoxError;
use crate::provider::config::{Config, Failure};
use crate::provider::grant::Grants;
use crate::store::StoreError;

/// A request extension, present when the browser has logins under way that the layer follows.
#[derive(Clone)]
pub struct PendingRequests {
    cx: Arc<Logins>,
    flows: Vec<FlowCookie>,
}

/// What one authorization request asks of the layer.
#[derive(Clone, Debug)]
pub struct PendingRequest {
    client_id: String,
    purpose: Option<String>,
    items: Vec<ConsentItem>,
    refusal: Option<Failure>,
}

/// A response extension by which the provider tells the layer how a request went.
///
/// ```
/// use claimlayer::provider::HostReport;
///
/// let report = HostReport::new("https://shop.example/callback", Some("the state"))
///     .consent(["birthdate"])
///     .code("the code");
/// let response = http::Response::builder().extension(report).body("a JARM form")?;
/// assert!(response.extensions().get::<HostReport>().is_some());
/// # Ok::<(), http::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct HostReport {
    redirect_uri: String,
    state: Option<String>,
    code: Option<String>,
    consent: Option<Vec<String>>,
}

impl PendingRequests {
    pub(crate) fn new(cx: Arc<Logins>, flows: Vec<FlowCookie>) -> Self {
        Self { cx, flows }
    }

    /// This browser's request with that `redirect_uri` and `state`. An error means that the store is down.
    pub async fn find(
        &self,
        redirect_uri: &str,
        state: Option<&str>,
    ) -> Result<Option<PendingRequest>, BoxError> {
        let report = HostReport::new(redirect_uri, state);
        let found = report.find(&self.cx, &self.flows).await?;
        Ok(found.map(|(_, pending)| PendingRequest {
            items: consent::items(&self.cx, &pending.request, &[]),
            refusal: pending.refusal().cloned(),
            client_id: pending.request.client_id,
            purpose: pending.request.purpose,
        }))
    }
}

impl PendingRequest {
    /// The client that asks.
    pub fn client_id(&self) -> &str {
        &self.client_id
    }

    /// The request's `purpose`. It is the client's text: escape it.
    pub fn purpose(&self) -> Option<&str> {
        self.purpose.as_deref()
    }

    /// What the client asks for and is allowed to have.
    pub fn items(&self) -> &[ConsentItem] {
        &self.items
    }

    /// The `error` and `error_description` to answer with, if the layer refuses the request.
    pub fn refusal(&self) -> Option<(&str, &str)> {
        let refusal = self.refusal.as_ref()?;
        Some((&refusal.error, &refusal.error_description))
    }
}

impl HostReport {
    /// A report on this browser's request with that `redirect_uri` and `state`.
    pub fn new(redirect_uri: impl Into<String>, state: Option<&str>) -> Self {
        Self {
            redirect_uri: redirect_uri.into(),
            state: state.map(str::to_owned),
            code: None,
            consent: None,
        }
    }

    /// The code that was issued. Unless the client's consent is granted or has been reported,
    /// nothing is released for it.
    pub fn code(mut self, code: impl Into<String>) -> Self {
        self.code = Some(code.into());
        self
    }

    /// The [values](ConsentItem::value) of the items that the person agreed to. The layer then
    /// shows no page of its own.
    pub fn consent(mut self, items: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.consent = Some(items.into_iter().map(Into::into).collect());
        self
    }

    pub(crate) fn is_about(&self, cx: &Config, flow: &FlowCookie) -> bool {
        let stem = |url| FlowCookie::stem(cx, &url, self.state.as_deref());
        Url::parse(&self.redirect_uri).is_ok_and(|url| flow.id.starts_with(&stem(url)))
    }

    pub(crate) fn record_consent(&self, cx: &Logins, pending: &mut Pending) {
        if let Some(ticked) = &self.consent {
            let ticked = ticked.iter().map(String::as_str);
            pending.report_consent(consent::choose(cx, &pending.request, ticked));
        }
    }

    /// Acts on a report that came with no redirect to the client. Returns the flow that it ends.
    pub(crate) async fn apply(
        self,
        cx: &Logins,
        flows: &[FlowCookie],
    ) -> Result<Option<FlowCookie>, Failure> {
        let Some((flow, mut pending)) = self.find(cx, flows).await? else {
            return Ok(None);
        };
        self.record_consent(cx, &mut pending);
        let Some(code) = self.code else {
            pending.put(cx, flow).await?;
            return Ok(None);
        };
        outcome::receive_reported(cx, &pending, code).await?;
        Ok(Some(flow.clone()))
    }

    /// The newest of the browser's requests that it is about.
    async fn find<'a>(
        &self,
        cx: &Grants,
        flows: &'a [FlowCookie],
    ) -> Result<Option<(&'a FlowCookie, Pending)>, StoreError> {
        let Some(flow) = flows.iter().rev().find(|flow| self.is_about(cx, flow)) else {
            return Ok(None);
        };
        let pending = cx.store.get::<Pending>(&flow.secret).await?;
        Ok(pending.map(|pending| (flow, pending)))
    }
}

impl fmt::Debug for PendingRequests {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PendingRequests").finish_non_exhaustive()
    }
}

impl fmt::Debug for HostReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HostReport")
            .field("consent", &self.consent)
            .finish_non_exhaustive()
    }
}
