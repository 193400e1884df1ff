//! The redirect URI of the layer's own sign-in.

use bytes::Bytes;
use http::{Method, Response, request};

use super::account;
use crate::code_flow::{self, AnswerError};
use crate::provider::config::Failure;
use crate::provider::login::browser::Browser;
use crate::provider::login::flow_cookie::FlowCookie;
use crate::provider::login::pending::{Pending, ended};
use crate::provider::login::sign_in::{self, Goal, OwnFlow};
use crate::provider::login::{Logins, resume};
use crate::web::{Params, response};

/// Errors that would have ended the client's own request too, and so go on to it.
const CLIENTS_ERRORS: [&str; 7] = [
    "access_denied",
    "account_selection_required",
    "consent_required",
    "interaction_required",
    "login_required",
    "temporarily_unavailable",
    "unmet_authentication_requirements",
];

pub(crate) async fn serve(
    cx: &Logins,
    head: &request::Parts,
    answer: &Params,
) -> Result<Response<Bytes>, Failure> {
    if head.method != Method::GET {
        return Err(Failure::wrong_method("GET"));
    }
    if let Some(name) = answer.repeated() {
        return Err(Failure::repeated(name));
    }
    // Spent on arrival, so that whoever began the flow cannot finish it with this browser's code.
    let own = match answer.get("state") {
        Some(state) => (cx.store.lease::<OwnFlow>(state, cx.limits.pending_lifetime)).await?,
        None => None,
    };
    let (own, lease) = own.ok_or_else(|| {
        tracing::warn!("the callback of the layer's own sign-in has an unknown or spent state");
        Failure::invalid_request(
            "the state of this sign-in is unknown, has expired or was already used; go back to the site and start again",
        )
    })?;
    let mut browser = Browser::new(cx, &head.headers);
    let began_here = matches!(&own.goal, Goal::Consent(flow) if browser.has(flow));
    match began_here {
        true => lease.spend_with_answer(),
        false => lease.spend(),
    }
    let code = code_flow::read_code(answer, cx.issuer.as_str(), false).map_err(refusal);
    let flow = match &own.goal {
        Goal::Consent(flow) => flow,
        Goal::Account { secret } => return account::arrive(cx, head, &own, secret, code?).await,
    };
    let mut pending = Pending::load(cx, flow).await?;
    if !pending.is_before_provider() {
        return Err(ended());
    }
    if !began_here {
        code?;
        return restart(cx, browser, &own, pending).await;
    }
    let address = match code {
        Ok(code) => {
            pending.finish_sign_in(own.finish(cx, code).await?, cx.unix_now());
            flow.page(cx)
        }
        Err(refusal) => resume::with_refusal(cx, flow, &mut pending, refusal).await?,
    };
    pending.keep(cx, flow).await?;
    browser.renew(cx, flow);
    Ok(browser.answer(response::redirect(&address)))
}

/// The sign-in ended in another browser, as a link in an email does. Its code is not redeemed, or
/// the first browser would see this person's values. A copy of the request begins here instead.
async fn restart(
    cx: &Logins,
    mut browser: Browser,
    own: &OwnFlow,
    mut copy: Pending,
) -> Result<Response<Bytes>, Failure> {
    own.check_may_restart()?;
    let flow = FlowCookie::new(cx, &copy.request.callback, FlowCookie::new_secret(cx));
    // Like the code, a decision under the first nonce is not this browser's.
    copy.request.renew_nonce(cx).await?;
    copy.use_hint(copy.hint().map(|_| browser.renew_hint(cx)));
    copy.begin_sign_in();
    copy.save_request(cx, Some(&flow)).await?;
    let mut passed_on = sign_in::take_parameters(cx, &mut copy.request);
    // The person has just logged in, and another link would lead to another browser again.
    passed_on.remove("prompt");
    browser.open(cx, &flow, &copy).await?;
    let again = OwnFlow::restart(Goal::Consent(flow));
    let address = again.begin(cx, &passed_on, None).await?;
    Ok(browser.answer(response::redirect(&address)))
}

fn refusal(error: AnswerError) -> Failure {
    let error = match error {
        AnswerError::Refused { error, .. } => error,
        AnswerError::IssuerMismatch => return sign_in::unusable("the answer names another issuer"),
        AnswerError::NoCode => return sign_in::unusable("the provider's answer has no code"),
    };
    match CLIENTS_ERRORS.into_iter().find(|known| *known == error) {
        Some(known) => Failure::new(known, "the person did not sign in"),
        None => sign_in::unusable(&format!(
            "the provider answered {error}; check how the client of sign_in is registered there"
        )),
    }
}
