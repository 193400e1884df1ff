//! What a consent page is given, and the headers that it is sent with.

use std::fmt;

use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode, header};

use super::{ConsentItem, items, standard, words};
use crate::BoxError;
use crate::provider::Context;
use crate::provider::authorization::Pending;
use crate::provider::failure::Failure;
use crate::web::response;

pub(super) const CSRF_FIELD: &str = "csrf";

/// No `form-action`: browsers apply it to the redirect to the client as well.
pub(in crate::provider) const PAGE_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; frame-ancestors 'none'";

/// Renders the consent page, in place of the standard one.
///
/// The page needs one form that posts to [`ConsentPrompt::action`], with the
/// [hidden fields](ConsentPrompt::hidden_fields), a checkbox `name="claim"` for each item, and
/// buttons `name="decision"` with the values `allow` and `deny`. Show each item's label, note and
/// credentials, and say that the client also learns how and when the person was verified. Escape
/// every text of the prompt.
pub trait ConsentPage: Send + Sync + 'static {
    /// The page's HTML.
    fn render(&self, prompt: &ConsentPrompt) -> Result<String, BoxError>;

    /// The page's Content-Security-Policy. The default allows inline styles and `data:` images
    /// only. Framing is refused whatever this says.
    fn content_security_policy(&self) -> &str {
        PAGE_POLICY
    }
}

/// What a consent page shows. The person is not known yet, so it has names and no values.
#[derive(Clone)]
pub struct ConsentPrompt {
    client_id: String,
    client_name: String,
    purpose: Option<String>,
    items: Vec<ConsentItem>,
    ui_locales: Vec<String>,
    language: String,
    action: String,
    csrf_token: String,
}

impl ConsentPrompt {
    /// The client that asks.
    pub fn client_id(&self) -> &str {
        &self.client_id
    }

    /// The name from the client's policy, or else its `client_id`.
    pub fn client_name(&self) -> &str {
        &self.client_name
    }

    /// The request's `purpose` parameter.
    pub fn purpose(&self) -> Option<&str> {
        self.purpose.as_deref()
    }

    /// One item for each checkbox.
    pub fn items(&self) -> &[ConsentItem] {
        &self.items
    }

    /// The request's `ui_locales`, the most wanted first.
    pub fn ui_locales(&self) -> &[String] {
        &self.ui_locales
    }

    /// The tag of the [language](super::Language) that the items are worded in, for the page's `lang`.
    pub fn language(&self) -> &str {
        &self.language
    }

    /// The address that the form posts to.
    pub fn action(&self) -> &str {
        &self.action
    }

    /// The names and values of the form's hidden fields.
    pub fn hidden_fields(&self) -> impl Iterator<Item = (&str, &str)> {
        [(CSRF_FIELD, self.csrf_token.as_str())].into_iter()
    }
}

pub(super) fn render(
    cx: &Context,
    pending: &Pending,
    accepted: &[&str],
    action: String,
    csrf_token: String,
) -> Result<Response<Bytes>, Failure> {
    let name = cx
        .clients
        .get(&pending.client_id)
        .and_then(|policy| policy.name.as_ref());
    let words = words(cx, pending, accepted);
    let prompt = ConsentPrompt {
        client_id: pending.client_id.clone(),
        client_name: name.unwrap_or(&pending.client_id).clone(),
        purpose: pending.purpose.clone(),
        items: items(cx, pending, accepted),
        language: words.tag().to_owned(),
        ui_locales: pending.ui_locales.clone(),
        action,
        csrf_token,
    };
    let failed = |cause: BoxError| Failure::unavailable("the consent page", cause);
    let (html, policy) = match &cx.consent_page {
        Some(own) => (own.render(&prompt), own.content_security_policy()),
        None => (standard::render(&prompt, &words), PAGE_POLICY),
    };
    let mut page = response::html(
        StatusCode::OK,
        html.map_err(failed)?,
        HeaderValue::try_from(policy).map_err(|error| failed(error.into()))?,
    );
    if policy != PAGE_POLICY {
        // A browser enforces every policy that it is sent.
        page.headers_mut().append(
            header::CONTENT_SECURITY_POLICY,
            HeaderValue::from_static("frame-ancestors 'none'"),
        );
    }
    Ok(page)
}

impl fmt::Debug for ConsentPrompt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConsentPrompt")
            .field("client_id", &self.client_id)
            .field("items", &self.items)
            .finish_non_exhaustive()
    }
}
