//! The page where people see and withdraw what each client gets.

use std::time::Duration;

use bytes::Bytes;
use http::{Method, Response, request};
use serde::{Deserialize, Serialize};

use super::decision::check_csrf;
use crate::jose::secret;
use crate::json;
use crate::provider::config::Failure;
use crate::provider::config::route::ACCOUNT_PATH;
use crate::provider::grant::{Consents, Grants, Withdrawals};
use crate::provider::login::Logins;
use crate::provider::login::consent::{self, AccountForm, CSRF_FIELD};
use crate::provider::login::flow_cookie::{read_secret, set_cookie};
use crate::provider::login::sign_in::{self, Goal, OwnFlow};
use crate::store::{Item, Pool};
use crate::web::{Params, response};

const COOKIE: &str = "-account";
const VISIT_FIELD: &str = "visit";
/// How long the page's buttons work.
const VISIT_LIFETIME: Duration = Duration::from_secs(900);

/// One showing of the page, stored under the browser's cookie and the visit's id.
#[derive(Serialize, Deserialize)]
struct Visit {
    subject: String,
    /// When the person signed in, until the page has been served.
    unshown_since: Option<u64>,
}

impl Item for Visit {
    const KIND: &'static str = "account visit";
    const POOL: Pool = Pool::Transient;
}

pub(crate) async fn serve(
    cx: &Logins,
    head: &request::Parts,
    params: &Params,
) -> Result<Response<Bytes>, Failure> {
    if !matches!(head.method, Method::GET | Method::POST) {
        return Err(Failure::wrong_method("GET or POST"));
    }
    let cookie = read_secret(cx, &head.headers, COOKIE);
    let id = params.get(VISIT_FIELD).unwrap_or_default();
    let name = visit_name(cookie.as_deref().unwrap_or_default(), id);
    let csrf_token = cx.server_key.tag(&["account csrf", &name], 32);
    let (subject, withdrawn) = match head.method {
        Method::POST => {
            check_csrf(params, &csrf_token)?;
            let (subject, client_id) = withdraw(cx, &name, params).await?;
            (subject, Some(client_id))
        }
        _ => match show_once(cx, &name).await? {
            Some(subject) => (subject, None),
            None => return sign_in(cx, cookie, params, OwnFlow::new).await,
        },
    };
    let form = AccountForm {
        action: &cx.issuer.join(ACCOUNT_PATH),
        fields: [(VISIT_FIELD, id), (CSRF_FIELD, &csrf_token)],
    };
    let words = cx.languages.choose(consent::accepted(&head.headers));
    let sharing = Consents::sharing(cx, &subject).await?;
    consent::render_account(cx, &words, form, &sharing, withdrawn)
}

/// The layer's own sign-in has come back, with a code.
pub(super) async fn arrive(
    cx: &Logins,
    head: &request::Parts,
    own: &OwnFlow,
    expected: &str,
    code: &str,
) -> Result<Response<Bytes>, Failure> {
    let cookie = read_secret(cx, &head.headers, COOKIE);
    if !cookie
        .as_ref()
        .is_some_and(|it| secret::equal(it, expected))
    {
        own.check_may_restart()?;
        return sign_in(cx, cookie, &Params::default(), OwnFlow::restart).await;
    }
    let visit = Visit {
        subject: own.finish(cx, code).await?,
        unshown_since: Some(cx.unix_now()),
    };
    let id = secret::random();
    (cx.store
        .keep(&visit_name(expected, &id), &visit, VISIT_LIFETIME))
    .await?;
    let page = format!("{}?{VISIT_FIELD}={id}", cx.issuer.join(ACCOUNT_PATH));
    Ok(response::redirect(&page))
}

async fn sign_in(
    cx: &Logins,
    cookie: Option<String>,
    params: &Params,
    flow: fn(Goal) -> OwnFlow,
) -> Result<Response<Bytes>, Failure> {
    let secret = cookie.unwrap_or_else(secret::random);
    let own = flow(Goal::Account {
        secret: secret.clone(),
    });
    let address = own.begin(cx, &sign_in::passed_on(cx, params), None).await?;
    let mut response = response::redirect(&address);
    let lifetime = cx.limits.pending_lifetime.saturating_add(VISIT_LIFETIME);
    set_cookie(cx, response.headers_mut(), COOKIE, &secret, lifetime);
    Ok(response)
}

/// The subject of a visit whose page is still to be served. A reload signs in again.
async fn show_once(cx: &Grants, name: &str) -> Result<Option<String>, Failure> {
    let showing = cx
        .store
        .update(name, VISIT_LIFETIME, |visit: Option<Visit>| {
            let is_due = |it: &Visit| it.unshown_since.is_some_and(|at| sign_in::is_fresh(cx, at));
            let subject = visit.filter(is_due).map(|visit| visit.subject);
            let shown = subject.clone().map(|subject| Visit {
                subject,
                unshown_since: None,
            });
            (shown, subject)
        });
    Ok(showing.await?)
}

/// Returns the subject and the client.
async fn withdraw<'a>(
    cx: &Grants,
    name: &str,
    params: &'a Params,
) -> Result<(String, &'a str), Failure> {
    let Visit { subject, .. } = cx.store.get(name).await?.ok_or_else(|| {
        Failure::invalid_request(
            "this page was open for too long, and nothing was withdrawn; open it again",
        )
    })?;
    let client_id = (params
        .get("withdraw")
        .filter(|id| cx.clients.contains_key(id)))
    .ok_or_else(|| Failure::invalid_request("withdraw must name a client that has a policy"))?;
    // A second click finds it gone. Under the policy "*", made-up names would pile up for good.
    let sharing = Consents::sharing(cx, &subject).await?;
    if cx.clients.is_listed(client_id) || sharing.iter().any(|it| it.client_id == client_id) {
        Withdrawals::add(cx, &subject, Some(client_id)).await?;
    }
    Ok((subject, client_id))
}

fn visit_name(cookie: &str, id: &str) -> String {
    json::to_string(&[cookie, id])
}
