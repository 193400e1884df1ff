//! Sending a kept request to the provider: after the consent page, or for a new code.

use super::flow_cookie::FlowCookie;
use super::pending::Pending;
use super::request::{Request, ask_for_redirect};
use super::{pushed, sign_in};
use crate::code_flow::{Client, ClientAuth};
use crate::provider::config::Failure;
use crate::provider::grant::{Decision, RequestState};
use crate::provider::issuance::Issuing;
use crate::provider::tokens::Tokens;
use crate::web::Params;

/// A `request_uri` that begins so names a flow cookie, whose request the layer puts in its place.
pub(crate) const HANDLE: &str = "urn:claimlayer:request:";
/// The longest query that proxies and servers commonly take in a redirect.
const MAX_QUERY: usize = 8000;
/// What a browser may need, in seconds, to bring a `request_uri` to the provider.
const MARGIN: u64 = 2;

/// Lets a request go on that was kept while the person was asked by subject. Returns the address
/// at the provider.
pub(crate) async fn with_state(
    cx: &Issuing,
    flow: &FlowCookie,
    pending: &mut Pending,
    state: RequestState,
) -> Result<String, Failure> {
    pending.request.conclude(cx, state).await?;
    pending.request.expect_code(cx).await?;
    to_provider(cx, flow, pending).await
}

/// The same with this person's decision, and what their wallet presented for it.
pub(crate) async fn with_decision(
    cx: &Issuing,
    flow: &FlowCookie,
    pending: &mut Pending,
    subject: String,
    mut decision: Decision,
) -> Result<String, Failure> {
    decision.presented = pending.presented_by(&subject).cloned().map(Box::new);
    pending.decide_as(&subject);
    let state = RequestState::Decided { subject, decision };
    with_state(cx, flow, pending, state).await
}

/// The same for a refusal, which will take the place of the provider's redirect.
pub(crate) async fn with_refusal(
    cx: &Issuing,
    flow: &FlowCookie,
    pending: &mut Pending,
    refusal: Failure,
) -> Result<String, Failure> {
    let callback = pending.request.callback.clone();
    (pending.request).rewrite(|params| ask_for_redirect(params, &callback, true));
    pending.refuse(refusal);
    with_state(cx, flow, pending, RequestState::Refused).await
}

/// Tries a refusal once more, at a provider that failed on its `prompt=none`. Beside another value,
/// `none` is an error that goes to the redirect URI (OpenID Connect Core, 3.1.2.1), and no session is
/// looked at. Returns the address, unless that has been tried or the client signed the request.
pub(crate) async fn refuse_again(
    cx: &Tokens,
    flow: &FlowCookie,
) -> Result<Option<String>, Failure> {
    let mut pending = Pending::load(cx, flow).await?;
    let tried = pending.request.replay.clone();
    (pending.request).rewrite(|params| params.set("prompt", "none consent"));
    if pending.request.replay == tried {
        return Ok(None);
    }
    let address = to_provider(cx, flow, &mut pending).await?;
    pending.put(cx, flow).await?;
    Ok(Some(address))
}

/// Moves the request on to waiting for the provider's redirect, and returns the address at the
/// provider. The caller saves the request.
pub(crate) async fn to_provider(
    cx: &Tokens,
    flow: &FlowCookie,
    pending: &mut Pending,
) -> Result<String, Failure> {
    pending.wait_for_provider();
    let request = &pending.request;
    let by_uri = |uri: &str| {
        let params = Params::default().with("client_id", &request.client_id);
        params.with("request_uri", uri)
    };
    let shown = match &request.push {
        Some(_) => request_uri(cx, flow, request).await?.map(|it| by_uri(&it)),
        None => Some(expanded(request)).filter(|params| {
            // A provider's page may read its own address, so the request stands there if it can.
            request.own_nonce
                && pending.refusal().is_none()
                && params.get("id_token_hint").is_none()
                && params.encode().len() <= MAX_QUERY
        }),
    };
    let params = shown.unwrap_or_else(|| by_uri(&[HANDLE, &flow.id].concat()));
    let metadata = cx.upstream.metadata().await?;
    let endpoint = &metadata.endpoints.authorization_endpoint;
    Ok(params.added_to(endpoint))
}

/// The parameters as the provider takes them at its authorization endpoint.
pub(crate) fn expanded(request: &Request) -> Params {
    let mut params = Params::parse(request.replay.as_deref().unwrap_or_default());
    if let Some(jkt) = request.push.as_ref().and_then(|it| it.dpop_jkt.as_ref()) {
        params.set("dpop_jkt", jkt);
    }
    params
}

/// A `request_uri` that the provider will take for this pushed request, if one can be had.
async fn request_uri(
    cx: &Tokens,
    flow: &FlowCookie,
    request: &Request,
) -> Result<Option<String>, Failure> {
    let Some(push) = &request.push else {
        return Ok(None);
    };
    if push.is_public
        && let Some(uri) = push_again(cx, request).await?
    {
        pushed::save_claimed(cx, request, &uri, flow).await?;
        return Ok(Some(uri));
    }
    let is_fresh = cx.unix_now() + MARGIN < push.expires_at;
    Ok(push.request_uri.clone().filter(|_| is_fresh))
}

/// `None` if the provider refuses: the client may have authenticated by its TLS certificate.
async fn push_again(cx: &Tokens, request: &Request) -> Result<Option<String>, Failure> {
    let metadata = cx.upstream.metadata().await?;
    let endpoints = &metadata.endpoints.optional;
    let Some(endpoint) = &endpoints.pushed_authorization_request_endpoint else {
        return Ok(None);
    };
    let client = Client {
        issuer: cx.issuer.as_str().to_owned(),
        id: request.client_id.clone(),
        auth: ClientAuth::None,
    };
    let calls = sign_in::calls(cx, &client);
    match calls.push(endpoint.as_str(), expanded(request)).await {
        Ok(params) => Ok(params.get("request_uri").map(str::to_owned)),
        Err(cause) => {
            let (client_id, cause) = (&request.client_id, cause.to_string());
            tracing::warn!(client_id, cause, "a request could not be pushed again");
            Ok(None)
        }
    }
}
