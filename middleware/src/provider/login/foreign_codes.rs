//! Codes and ID tokens that the provider gave to a browser with no pending request.
//!
//! Where a provider has an open redirect, a client could have a person log in under the nonce of
//! the client's own pending request, show the layer that person's code in its own browser, and
//! consent there. Noting where the code was seen first stops that.

use serde::{Deserialize, Serialize};

use super::Logins;
use super::flow_cookie::FlowCookie;
use super::pending::{Asking, Pending};
use crate::provider::config::Failure;
use crate::provider::grant::Grants;
use crate::store::{Item, Pool};
use crate::web::Params;

const CARRIERS: [&str; 2] = ["code", "id_token"];

/// The callbacks for which this process has seen consent being needed. Redirects to any other
/// cost nothing, so a client with no policy never touches the store.
pub(crate) struct Guarded(moka::sync::Cache<String, ()>);

#[derive(Serialize, Deserialize)]
struct Sighted;

impl Item for Sighted {
    const KIND: &'static str = "sighting";
    const POOL: Pool = Pool::Transient;
}

impl Guarded {
    pub(crate) fn new() -> Self {
        Self(moka::sync::Cache::new(10_000))
    }
}

pub(crate) fn guard(cx: &Logins, pending: &Pending) {
    if pending.asking() == Asking::ByBrowser {
        cx.guarded.0.insert(
            FlowCookie::target_of(cx, &pending.request.callback.redirect_uri),
            (),
        );
    }
}

/// Notes what a redirect carries that matched no pending request.
pub(crate) async fn note(cx: &Logins, location: &str) {
    let Ok(url) = cx.issuer.url.join(location) else {
        return;
    };
    if !cx.guarded.0.contains_key(&FlowCookie::target_of(cx, &url)) {
        return;
    }
    for params in [url.query(), url.fragment()]
        .into_iter()
        .flatten()
        .map(Params::parse)
    {
        for value in CARRIERS.into_iter().filter_map(|name| params.get(name)) {
            // This is an ordinary login, which a store that is down must not stop.
            let _ = cx.store.keep(value, &Sighted, cx.code_retention()).await;
        }
    }
}

pub(crate) async fn check_unseen(cx: &Grants, answer: &Params) -> Result<(), Failure> {
    for value in CARRIERS.into_iter().filter_map(|name| answer.get(name)) {
        if cx.store.get::<Sighted>(value).await?.is_some() {
            return Err(Failure::invalid_request(
                "the provider gave this answer to another browser first",
            ));
        }
    }
    Ok(())
}
