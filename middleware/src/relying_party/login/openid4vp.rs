//! Logging in with a wallet by OpenID4VP. The protocol is the endpoint's; this ties it to the
//! browser's cookie and opens the session.

use askama::Template;
use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, Response, StatusCode};
use serde::{Deserialize, Serialize};

use super::authentication::Authentication;
use super::authorization::{PENDING_LIFETIME, Requested};
use super::failure::{Failure, Refusal};
use super::guard::Decision;
use super::{Client, Flow};
use crate::ConfigError;
use crate::adapter::Read;
use crate::relying_party::Verifier;
use crate::relying_party::openid4vp::{Accepted, Endpoint, Event, Prompt};
use crate::relying_party::trust::ANY_WALLET;
use crate::store::Sealed;
use crate::web::response;

/// A login that waits for a wallet.
#[derive(Clone, Serialize, Deserialize)]
struct Pending {
    /// The secret in the cookie of the browser that began it.
    browser: String,
    return_to: String,
    asked: String,
}

#[derive(Template)]
#[template(path = "login/wallet.html")]
struct WalletPage<'a> {
    prompt: &'a Prompt,
}

/// The endpoint of the registration that uses OpenID4VP, if there is one.
pub(super) fn endpoint(
    clients: &[Client],
    verifier: &Verifier,
    store: &Sealed,
) -> Result<Option<Endpoint>, ConfigError> {
    let mut wallets =
        (clients.iter()).filter_map(|it| Some((it, it.registration.openid4vp.as_ref()?)));
    let Some((client, settings)) = wallets.next() else {
        return Ok(None);
    };
    let (url, path) = (client.callback.clone(), client.callback.path());
    if clients
        .iter()
        .filter(|it| it.callback.path() == path)
        .count()
        > 1
    {
        return Err(ConfigError::new(format!(
            "OpenID4VP needs the path {path:?} for itself, but it is also a provider's redirect URI"
        )));
    }
    Endpoint::new(settings, url, store.clone(), vec![verifier.clone()]).map(Some)
}

impl Flow {
    pub(super) async fn ask_wallet(
        &self,
        endpoint: &Endpoint,
        request: &HeaderMap,
        requested: &Requested,
        return_to: String,
    ) -> Result<Response<Bytes>, Failure> {
        if requested.query.sets.is_empty() {
            return Err(Failure::Config(ConfigError::new(
                "a wallet can be asked only for credentials: add Requirements::presentation to \
                 this route, or log in with a provider",
            )));
        }
        if let Some(feature) = requested.query.missing_feature() {
            return Err(Failure::Config(ConfigError::new(format!(
                "this route accepts a format that needs claimlayer's feature {feature}"
            ))));
        }
        let pending = Pending {
            browser: self.cookies.secret_for(request),
            return_to,
            asked: requested.fingerprint.clone(),
        };
        let page = endpoint.begin(requested.query.clone(), &pending).await?;
        let mut response = response::redirect(&page);
        (self.cookies).set_browser(response.headers_mut(), &pending.browser, PENDING_LIFETIME);
        Ok(response)
    }

    pub(super) async fn at_wallet_endpoint(
        &self,
        endpoint: &Endpoint,
        head: &Parts,
        body: Option<&Read>,
    ) -> Result<Decision, Refusal> {
        let began_here = |it: &Pending| self.cookies.has_secret(&head.headers, &it.browser);
        Ok(Decision::Answer(
            match endpoint.handle(head, body, began_here).await? {
                Event::ReadBody(limit) => return Ok(Decision::ReadBody(limit)),
                Event::Answer(response) => response,
                Event::Prompt(_, prompt) => match (WalletPage { prompt: &prompt }).render() {
                    Ok(html) => prompt.respond(html),
                    Err(_) => response::empty(StatusCode::INTERNAL_SERVER_ERROR),
                },
                Event::Presented(pending, accepted) => {
                    self.welcome_holder(head, &pending, accepted).await?
                }
                Event::Declined(pending) => {
                    let ways = self.ways_to_log_in(&pending.return_to);
                    return Err(Failure::NothingPresented.offering(ways));
                }
                Event::Lost => return Err(self.start_again(Failure::UnknownState)),
            },
        ))
    }

    async fn welcome_holder(
        &self,
        head: &Parts,
        pending: &Pending,
        accepted: Vec<Accepted>,
    ) -> Result<Response<Bytes>, Failure> {
        let subject = String::from_iter(accepted.first().map(|first| first.holder.as_str()));
        let credentials = accepted.into_iter().map(|it| it.credential).collect();
        let identity = (self.verifier.holder_of(&subject, credentials)).map_err(Failure::Wallet)?;
        let login = Authentication::new(ANY_WALLET, &identity, String::new());
        self.welcome(&head.headers, login, &pending.asked, &pending.return_to)
            .await
    }
}
