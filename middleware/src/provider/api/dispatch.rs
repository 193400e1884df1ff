//! Sends each request to the module of its endpoint.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use http::{Method, header, request};

use super::Provider;
use crate::adapter::{Exchange, Middleware, Read, Step};
use crate::provider::config::route::{self, Endpoint};
use crate::provider::config::{Config, Failure, failure};
use crate::provider::endpoints::{
    account, authorization, callback, consent, discovery, introspection, jwks, logout, par,
    registration, revocation, token, userinfo,
};
use crate::provider::issuance::{self, Issuing};
use crate::provider::login::{Logins, RedirectInterceptor, flow_cookie, scope};
use crate::provider::release::sources;
use crate::provider::tokens::{Tokens, originals};
use crate::provider::upstream;
use crate::provider::upstream::message::Form;
use crate::web::{self, Params};

/// How long a request that looks harmless waits for the endpoints to be learned.
const BRIEFLY: Duration = Duration::from_millis(500);

#[async_trait]
impl Middleware for Provider {
    fn concerns<'a>(&self, path: &str, mut cookie_lines: impl Iterator<Item = &'a [u8]>) -> bool {
        if route::is_ambiguous(path) {
            return true;
        }
        let path = route::canonical(path);
        self.0.issuer.routes.find(&path).is_some()
            || self.0.upstream.may_serve(&path)
            || cookie_lines.any(flow_cookie::may_hold_flow)
    }

    fn concerns_redirect(&self, location: &[u8]) -> Option<Box<dyn Exchange>> {
        let location = String::from_utf8_lossy(location);
        let is_answer = ["_token=", "code=", "response="]
            .iter()
            .any(|sign| location.contains(sign));
        is_answer.then(|| Box::new(RedirectInterceptor::without_cookies(&self.0)) as _)
    }

    async fn request(&self, head: &mut request::Parts, body: Option<&Read>) -> Step {
        let deciding = async {
            let step = dispatch(&self.0, head, body).await;
            step.unwrap_or_else(|failure| {
                Step::Answer(failure.to_response(failure::wants_page(&head.headers)))
            })
        };
        crate::store::until_answered(Box::pin(deciding)).await
    }
}

async fn dispatch(
    cx: &Arc<Logins>,
    head: &mut request::Parts,
    body: Option<&Read>,
) -> Result<Step, Failure> {
    if let Some(answer) = issuance::preflight(cx, head) {
        return Ok(Step::Answer(answer));
    }
    if cx.upstream.take_mark(&mut head.headers) || head.method == Method::OPTIONS {
        return Ok(Step::PASS);
    }
    let endpoint = (endpoint(cx, head).await?)
        .filter(|found| *found != Endpoint::Registration || registration::concerns(head));
    let Some(endpoint) = endpoint else {
        return Ok(RedirectInterceptor::new(cx, head).forward(head, None));
    };
    // A request whose body is read comes here twice.
    if let Some(limit) = cx.rate_limit.as_ref().filter(|_| body.is_none())
        && let Some(refusal) = limit.refusal(endpoint, head)
    {
        return Ok(Step::Answer(refusal));
    }
    #[cfg(feature = "openid4vp")]
    if endpoint == Endpoint::Wallet {
        return crate::provider::endpoints::wallet::serve(cx, head, body).await;
    }
    if (head.method == Method::POST || endpoint == Endpoint::Registration) && body.is_none() {
        return Ok(Step::ReadBody(cx.limits.request_body));
    }
    let mut form = read_form(cx, endpoint, head, body)?;
    if let Endpoint::PushedAuthorization | Endpoint::Token | Endpoint::Revocation = endpoint {
        issuance::name_attested_client(cx, &head.headers, &mut form);
    }
    let step = match endpoint {
        #[cfg(feature = "relying-party")]
        _ if issuance::self_issued::concerns(cx, endpoint, &form) => Ok(Step::Answer(
            issuance::self_issued::serve(cx, endpoint, head, form).await,
        )),
        Endpoint::Discovery => Ok(discovery::intercept(cx, head)),
        Endpoint::Jwks | Endpoint::OwnJwks
            if let Some(signed) = issuance::serve_signed_key_set(cx, &head.headers).await =>
        {
            signed.map(Step::Answer)
        }
        Endpoint::Issuance(route) => {
            Ok(Step::Answer(issuance::serve(cx, route, head, &form).await))
        }
        Endpoint::Jwks => Ok(jwks::intercept(cx, head)),
        Endpoint::OwnJwks => jwks::serve(cx).await,
        Endpoint::Authorization => return authorization::intercept(cx, head, form).await,
        Endpoint::Consent => {
            return consent::serve(cx, head, &form.params)
                .await
                .map(Step::Answer);
        }
        Endpoint::Callback => {
            return callback::serve(cx, head, &form.params)
                .await
                .map(Step::Answer);
        }
        Endpoint::Account => {
            return account::serve(cx, head, &form.params)
                .await
                .map(Step::Answer);
        }
        Endpoint::Logout => return logout::intercept(cx, head, form).await,
        Endpoint::PushedAuthorization => par::intercept(cx, head, form).await,
        Endpoint::Token => token::intercept(cx, head, form).await,
        Endpoint::UserInfo => userinfo::intercept(cx, head, form).await,
        Endpoint::Introspection => introspection::intercept(cx, head, form).await,
        Endpoint::ClaimSource => sources::serve(cx, head).await.map(Step::Answer),
        Endpoint::Revocation => revocation::intercept(cx, head, form).await,
        Endpoint::Decoupled => start_decoupled(cx, head, form).await,
        Endpoint::Registration => Ok(registration::intercept(cx, &form)),
        #[cfg(feature = "openid4vp")]
        Endpoint::Wallet => Err(Failure::server_error(
            "the wallet's endpoint reads its own body",
        )),
    };
    // Programs call these, whatever their HTTP library puts in Accept.
    Ok(step.unwrap_or_else(|failure| Step::Answer(failure.to_json())))
}

/// Providers take their parameters in more kinds of body than the specifications name.
fn read_form(
    cx: &Config,
    endpoint: Endpoint,
    head: &request::Parts,
    body: Option<&Read>,
) -> Result<Form, Failure> {
    let is_called_by_clients = match endpoint {
        Endpoint::Token
        | Endpoint::PushedAuthorization
        | Endpoint::Introspection
        | Endpoint::Revocation => true,
        Endpoint::Authorization | Endpoint::Logout | Endpoint::UserInfo | Endpoint::Decoupled => {
            false
        }
        _ => return Form::read(head, body),
    };
    let form = Form::read_any(head, body, cx.limits.request_body)?;
    // The provider might understand what the layer does not, and act on it past the layer.
    if let Some(cause) = form.unread.filter(|_| is_called_by_clients) {
        let clients = form.claimed_clients(&head.headers);
        if clients.is_empty() || clients.iter().any(|id| cx.clients.contains_key(id)) {
            return Err(Failure::invalid_request(format_args!(
                "{cause}; send the parameters as {}",
                Params::MEDIA_TYPE
            )));
        }
    }
    Ok(form)
}

/// The device flow and CIBA get nothing added, but must not fail for what the layer advertises.
async fn start_decoupled(
    cx: &Issuing,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    scope::take(cx, &mut form.params);
    originals::restore(cx, &mut head.headers, &mut form.params).await?;
    form.pass_on(head)
}

async fn endpoint(cx: &Tokens, head: &request::Parts) -> Result<Option<Endpoint>, Failure> {
    if route::is_ambiguous(head.uri.path()) {
        return Err(Failure::invalid_request(
            "the path can be read in several ways; send it without .. segments",
        ));
    }
    let path = route::canonical(head.uri.path());
    if let Some(endpoint) = cx.issuer.routes.find(&path) {
        return Ok(Some(endpoint));
    }
    let learning = cx.upstream.try_metadata();
    if !may_be_protocol(head) {
        // A health check must pass even so: it may be what makes the provider reachable.
        let metadata = tokio::time::timeout(BRIEFLY, learning).await;
        return Ok(metadata.ok().and_then(|it| it.ok()?.routes.find(&path)));
    }
    match learning.await {
        Ok(metadata) => Ok(metadata.routes.find(&path)),
        // Endpoints may lie outside the issuer's path, as Authentik's do. So only the provider's word
        // that the issuer does not exist lets a request by, which may be the one that creates it.
        Err(cause) if cause.is_absent && (!cx.issuer.covers(&path) || may_be_admin(head)) => {
            Ok(None)
        }
        Err(cause) => Err(upstream::no_metadata(cause)),
    }
}

/// Whether it would be wrong to let this request by while the endpoints are unknown.
fn may_be_protocol(head: &request::Parts) -> bool {
    match head.method {
        Method::POST => true,
        Method::GET => head.headers.contains_key(header::AUTHORIZATION) || names_protocol(head),
        _ => false,
    }
}

/// Whether it looks like a call to the provider's admin API.
fn may_be_admin(head: &request::Parts) -> bool {
    head.method == Method::POST
        && web::has_media_type(&head.headers, "application/json")
        && !names_protocol(head)
}

fn names_protocol(head: &request::Parts) -> bool {
    const PARAMETERS: [&str; 5] = [
        "client_id",
        "request",
        "request_uri",
        "id_token_hint",
        "access_token",
    ];
    let (query, path) = (
        Params::of_query(&head.uri),
        head.uri.path().to_ascii_lowercase(),
    );
    PARAMETERS.iter().any(|name| query.get(name).is_some())
        || path.ends_with("/me")
        || ["jwk", "keys", "certs", "userinfo", "credential"]
            .iter()
            .any(|word| path.contains(word))
}
