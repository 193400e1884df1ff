//! Binds what the provider's redirect carries, a code or tokens, to a grant.

use super::pending::{Asking, Pending};
use super::request::Request;
use super::settlement::settle;
use super::{Logins, foreign_codes};
use crate::json;
use crate::provider::config::{Channel, Failure};
use crate::provider::grant::{CodeGrant, Grant, Grants, Terms, shown_scope};
use crate::provider::release::Release;
use crate::provider::tokens::id_token::{self, IdToken};
use crate::provider::tokens::{Tokens, access_token};
use crate::web::Params;

/// Ties the code to this request, once, with nothing consented to yet.
pub(crate) async fn claim_code(
    cx: &Grants,
    pending: &Pending,
    answer: &Params,
) -> Result<(), Failure> {
    if pending.asking() == Asking::ByBrowser && !pending.has_consent() {
        foreign_codes::check_unseen(cx, answer).await?;
    }
    let (Some(code), request) = (answer.get("code"), &pending.request) else {
        return Ok(());
    };
    let redirect_uri = request.callback.redirect_uri.as_str();
    let bound = CodeGrant::new(request.to_grant(cx), redirect_uri, Terms::InGrant);
    match cx.store.insert(code, &bound, cx.code_retention()).await? {
        true => Ok(()),
        false => Err(Failure::invalid_request(
            "the code already belongs to another authorization request",
        )),
    }
}

/// Makes the grant of a claimed code, and gives the tokens in the answer their claims.
pub(crate) async fn grant(
    cx: &Logins,
    request: &Request,
    mut answer: Params,
    mut terms: Terms,
) -> Result<Params, Failure> {
    let mut grant = request.to_grant(cx);
    let mut access_token = answer.get("access_token").map(str::to_owned);
    // An address is no place for verified claims that nobody asked to have there.
    let expires_in = answer.get("expires_in").and_then(|it| it.parse().ok());
    let cleaned = match &access_token {
        Some(original) => access_token::clean(cx, original, expires_in).await?,
        None => None,
    };
    let mut event = None;
    let original = answer.get("id_token").map(str::to_owned);
    if let Some(original) = original.as_ref().filter(|_| !request.own_nonce) {
        // Nobody has authenticated the client yet, and with a nonce of the sender's choice anyone's
        // token would pass. Such a request gets its claims at the token endpoint only.
        if let Some(cleaned) = id_token::clean(cx, original, cleaned.as_deref()).await? {
            answer.set("id_token", cleaned);
        }
    } else if let Some(original) = original {
        let id_token = verify_id_token(cx, &original, &grant, &answer).await?;
        grant = settle(
            cx,
            grant,
            &id_token.subject,
            std::mem::take(&mut terms),
            None,
        )
        .await?;
        if let Some(request) = grant.requested.holder.as_ref().filter(|it| it.in_redirect) {
            let credential = request.issue(cx, &grant, &id_token.subject).await?;
            return Ok(in_place_of(
                &answer,
                Params::default().with("credential", json::to_string(&credential)),
            ));
        }
        let release = Release::prepare(cx, &grant, &id_token.subject, Channel::IdToken).await?;
        let id_token = id_token.beside(cleaned.as_deref());
        let reissued = id_token.reissue(cx, &grant, release).await?;
        reissued.keep_original(cx).await?;
        answer.set("id_token", reissued.token);
        event = reissued.event;
        if let Some(token) = access_token.take() {
            cx.bind_access_token(&token, grant.clone(), expires_in)
                .await?;
        }
    }
    if let Some(cleaned) = cleaned {
        answer.set("access_token", cleaned);
    }
    show_scope(&mut answer, &grant);
    if let Some(code) = answer.get("code") {
        let mut bound = CodeGrant::new(grant, request.callback.redirect_uri.as_str(), terms);
        bound.unbound_access_token = access_token;
        cx.store.keep(code, &bound, cx.code_retention()).await?;
    }
    event.inspect(|event| event.report(cx));
    Ok(answer)
}

async fn verify_id_token<'a>(
    cx: &Tokens,
    original: &'a str,
    grant: &Grant,
    answer: &Params,
) -> Result<IdToken<'a>, Failure> {
    let verified = IdToken::verify(cx, original, grant, false).await;
    let id_token = verified.map_err(|failure| match &*failure.error {
        // That word belongs to the token endpoint.
        "invalid_grant" => Failure::new("server_error", failure.error_description),
        _ => failure,
    })?;
    for (hash, name) in [("c_hash", "code"), ("at_hash", "access_token")] {
        let vouches = answer
            .get(name)
            .and_then(|value| id_token.vouches_for(hash, value));
        if vouches == Some(false) {
            return Err(Failure::server_error(format_args!(
                "the ID token's {hash} is not that of the {name} beside it"
            )));
        }
    }
    Ok(id_token)
}

pub(crate) fn carries_tokens(answer: &Params) -> bool {
    answer.get("id_token").is_some() || answer.get("access_token").is_some()
}

fn show_scope(answer: &mut Params, grant: &Grant) {
    let theirs = answer.get("scope").map(str::to_owned);
    if let Some(scope) = theirs.and_then(|theirs| shown_scope(Some(theirs), grant)) {
        answer.set("scope", scope);
    }
}

/// Of the provider's answer only `state` and `iss` (RFC 9207) stay.
pub(crate) fn in_place_of(answer: &Params, ours: Params) -> Params {
    let kept = answer
        .iter()
        .filter(|(name, _)| ["state", "iss"].contains(name));
    kept.fold(ours, |ours, (name, value)| ours.with(name, value))
}
