//! Logging in with a wallet (OpenID Connect Core, section 7). There is no server to call: the
//! browser takes the request to the wallet, and the ID token comes back in a fragment or by POST.

use askama::Template;
use bytes::Bytes;
use http::{HeaderValue, Response, StatusCode};
use serde_json::json;

use super::authentication::Authentication;
use super::authorization::{Pending, Requested};
use super::failure::Failure;
use super::{Client, Flow, browser};
use crate::jose::secret;
use crate::relying_party::IdTokenOptions;
use crate::relying_party::trust::SELF_ISSUED;
use crate::web::{Params, response};

/// In the query of the redirect URI, it asks for the client's metadata.
const METADATA: &str = "client_metadata";

/// Only a script can read a fragment.
#[derive(Template)]
#[template(path = "login/fragment.html")]
struct FragmentPage<'a> {
    action: &'a str,
    script_nonce: &'a str,
}

impl Client {
    /// Section 7.3.
    pub(super) fn wallet_request(
        &self,
        requested: &Requested,
        pending: &Pending,
        state: &str,
    ) -> String {
        let registration = &self.registration;
        let scope = registration.scopes.join(" ");
        let ours = [
            ("response_type", "id_token"),
            ("client_id", &self.redirect_uri),
            ("redirect_uri", &self.redirect_uri),
            ("scope", &scope),
            ("state", state),
            ("nonce", &pending.nonce),
        ];
        let mode = registration
            .posts_answer
            .then_some(("response_mode", "form_post"));
        let metadata = (!registration.client_metadata.is_empty()).then(|| {
            browser::with_params(
                &self.redirect_uri,
                &Params::default().with(METADATA, "json"),
            )
        });
        let metadata = metadata.as_deref().map(|uri| ("registration_uri", uri));
        let all = ours.into_iter().chain(mode).chain(metadata);
        browser::with_params("openid://", &all.chain(requested.added(self)).collect())
    }

    /// What the redirect URI shows when no answer has come: the metadata, or a page that looks in
    /// the fragment.
    pub(super) fn wallet_page(&self, query: &Params) -> Response<Bytes> {
        if query.get(METADATA).is_none() {
            return fragment_page(self);
        }
        let mut metadata = self.registration.client_metadata.clone();
        metadata.insert("redirect_uris".into(), json!([self.redirect_uri]));
        response::json(StatusCode::OK, &metadata)
    }
}

impl Flow {
    pub(super) async fn authenticate_wallet(
        &self,
        client: &Client,
        answer: &Params,
        pending: &Pending,
    ) -> Result<Authentication, Failure> {
        let token = (answer.get("id_token")).ok_or(Failure::InvalidCallback("has no id_token"))?;
        let binding = IdTokenOptions::new()
            .audience(&client.redirect_uri)
            .nonce(&pending.nonce)
            .seeking(&pending.sought);
        let verified = self.verifier.verify_self_issued(token.trim(), binding);
        let identity = verified.await.map_err(Failure::Wallet)?;
        // There is nowhere to log out, so the token is not kept.
        Ok(Authentication::new(SELF_ISSUED, &identity, String::new()))
    }
}

fn fragment_page(client: &Client) -> Response<Bytes> {
    let script_nonce = &secret::random();
    let page = FragmentPage {
        action: &client.redirect_uri,
        script_nonce,
    };
    let policy = format!(
        "script-src 'nonce-{script_nonce}'; {}",
        response::PAGE_POLICY
    );
    match (page.render(), HeaderValue::try_from(policy)) {
        (Ok(html), Ok(policy)) => response::html(StatusCode::OK, html, policy),
        _ => response::empty(StatusCode::INTERNAL_SERVER_ERROR),
    }
}
