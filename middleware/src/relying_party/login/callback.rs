//! The redirect URI (OpenID Connect Core, sections 3.1.2.5 to 3.1.2.7).

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, Method, Response};

use super::answer::{Answer, RESPONSE_CODE};
use super::authentication::Authentication;
use super::authorization::Pending;
use super::failure::{Failure, Refusal};
use super::page::Link;
use super::{Client, Flow};
use crate::adapter::Read;
use crate::code_flow::{read_code, refusal};
use crate::relying_party::tenants::tenant_in;
use crate::relying_party::{ErrorKind, VerifyError};
use crate::web::Params;

impl Flow {
    /// A client whose answers may come to this path by POST. A wallet comes first.
    pub(super) fn posting_client(&self, path: &str) -> Option<&Client> {
        let wallet = (self.clients_at(path)).find(|it| it.registration.is_self_issued());
        wallet.or_else(|| (self.clients_at(path)).find(|it| it.registration.posts_answer))
    }

    /// `body` is there for a POST that a client expects.
    pub(super) async fn callback(
        &self,
        head: &Parts,
        body: Option<&Read>,
    ) -> Result<Response<Bytes>, Refusal> {
        let (path, query) = (head.uri.path(), Params::of_query(&head.uri));
        let (parameters, was_posted) =
            match (self.posting_client(path), body, query.get(RESPONSE_CODE)) {
                (_, Some(Err(cause)), _) => return Err(Failure::UnreadAnswer(*cause).into()),
                (Some(client), Some(Ok(form)), _)
                    if self.cookies.browser(&head.headers).next().is_none() =>
                {
                    return Ok(self.hold(client, head, Params::parse(form)).await?);
                }
                (_, Some(Ok(form)), _) => (Params::parse(form), true),
                (Some(_), None, Some(code)) => (self.collect(code).await?, true),
                (Some(client), None, None)
                    if client.registration.is_self_issued()
                        && query.get("state").or(query.get("response")).is_none() =>
                {
                    return Ok(client.wallet_page(&query));
                }
                _ if head.method != Method::GET => {
                    return Err(Failure::InvalidCallback("must come by GET").into());
                }
                _ => (query, false),
            };
        let home = |failure| self.start_again(failure);
        let answer = self
            .read_answer(path, parameters, was_posted)
            .await
            .map_err(home)?;
        let pending = self
            .take_pending(&head.headers, &answer.parameters)
            .await
            .map_err(home)?;
        let outcome = async {
            let login = self.finish_login(path, &answer, &pending).await?;
            self.welcome(&head.headers, login, &pending.asked, &pending.return_to)
                .await
        };
        (outcome.await).map_err(|failure| failure.offering(self.ways_to_log_in(&pending.return_to)))
    }

    /// For a failure that leaves no login to go back to.
    pub(super) fn start_again(&self, failure: Failure) -> Refusal {
        failure.offering(vec![Link::new("Start again", format!("{}/", self.origin))])
    }

    /// The login that `state` names, once, and only to the browser that began it.
    async fn take_pending(&self, request: &HeaderMap, answer: &Params) -> Result<Pending, Failure> {
        let state = answer.get("state");
        let state = state.ok_or(Failure::InvalidCallback("has no state"))?;
        if self.cookies.browser(request).next().is_none() {
            return Err(Failure::MissingCookie);
        }
        // Looked at before it is taken, so that a stranger who learns the state cannot spend it.
        let pending: Pending = self.store.get(state).await?.ok_or(Failure::UnknownState)?;
        if !self.cookies.has_secret(request, &pending.browser) {
            return Err(Failure::UnknownState);
        }
        (self.store.take_tentatively(state).await?).ok_or(Failure::UnknownState)
    }

    async fn finish_login(
        &self,
        path: &str,
        answer: &Answer<'_>,
        pending: &Pending,
    ) -> Result<Authentication, Failure> {
        let (client, parameters) = (self.client(&pending.issuer)?, &answer.parameters);
        let registration = &client.registration;
        let is_wallet = registration.is_self_issued();
        if path != client.callback.path()
            || answer
                .signed_by
                .is_some_and(|issuer| issuer != pending.issuer)
            || (answer.was_posted && !is_wallet && !registration.posts_answer)
        {
            return Err(Failure::IssuerMismatch);
        }
        if is_wallet {
            refusal(parameters)?;
            if !answer.was_posted {
                return Err(Failure::InvalidCallback(
                    "must come in the fragment or by POST",
                ));
            }
            return self.authenticate_wallet(client, parameters, pending).await;
        }
        if registration.protection.signed_responses && answer.signed_by.is_none() {
            let cause = VerifyError::new(
                ErrorKind::Unsigned,
                "signed_responses() demands a signed one",
            );
            return Err(Failure::Unverified("authorization response", cause).of_sender());
        }
        let metadata = self.metadata(client).await?;
        let needs_iss = metadata.authorization_response_iss_parameter_supported == Some(true)
            || registration.protection.fapi2
            || self.shares_callback(client);
        // Whether the tenant counts is decided with its ID token.
        let of_tenant =
            (parameters.get("iss")).filter(|iss| tenant_in(&pending.issuer, iss).is_some());
        let code = read_code(parameters, of_tenant.unwrap_or(&pending.issuer), needs_iss)?;
        if registration.posts_answer && !answer.was_posted {
            return Err(Failure::InvalidCallback(
                "must come by POST, as form_post() asks",
            ));
        }
        self.authenticate(client, &metadata, pending, code).await
    }
}
