//! The layer's own pages. They need no script, and all of their text is escaped.

use askama::Template;
use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode};

use crate::web::Params;
use crate::web::response::{self, PAGE_POLICY};

#[derive(Default, Template)]
#[template(path = "login/page.html")]
pub(super) struct Page<'a> {
    pub(super) title: &'a str,
    pub(super) text: &'a str,
    /// The error word, for whoever is asked for help.
    pub(super) error: Option<&'a str>,
    pub(super) links: &'a [Link],
    pub(super) form: Option<Form<'a>>,
}

pub(super) struct Link {
    label: String,
    address: String,
}

/// A button that posts hidden fields.
pub(super) struct Form<'a> {
    pub(super) action: &'a str,
    pub(super) fields: &'a Params,
    pub(super) button: &'a str,
}

impl Page<'_> {
    pub(super) fn respond(&self, status: StatusCode) -> Response<Bytes> {
        match self.render() {
            Ok(html) => response::html(status, html, HeaderValue::from_static(PAGE_POLICY)),
            Err(_) => response::empty(StatusCode::INTERNAL_SERVER_ERROR),
        }
    }
}

impl Link {
    pub(super) fn new(label: impl Into<String>, address: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            address: address.into(),
        }
    }
}
