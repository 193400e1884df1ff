//! The token endpoint: a grant moves from its code to the tokens, and the ID token gains claims.

mod client_tokens;
mod code;
mod refresh;

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use code::Code;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header, request};
use refresh::{Refresh, find_refresh};

use crate::adapter::Step;
use crate::json::Object;
use crate::provider::config::Failure;
use crate::provider::grant::{Grant, TokenGrant, TokenGrants, access_retention, shown_scope};
use crate::provider::issuance::{self, WalletAttestation};
use crate::provider::login::{Logins, scope};
use crate::provider::release::provider_claims;
use crate::provider::tokens::dpop::{self, Binding};
use crate::provider::tokens::lifetimes::{refresh_retention, seconds};
use crate::provider::tokens::undelivered::Redemption;
use crate::provider::tokens::{access_token, id_token, originals};
use crate::provider::upstream::message::{self, Form, Rewrite};
use crate::web;

struct TokenRequest {
    cx: Arc<Logins>,
    clients: Vec<String>,
    redeemed: Option<Redeemed>,
    binding: Option<Binding>,
    wallet: WalletAttestation,
    redemption: Option<Redemption>,
}

enum Redeemed {
    Code(Box<Code>),
    Refresh(Box<Refresh>),
}

pub(crate) async fn intercept(
    cx: &Arc<Logins>,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    if let Some(answer) = issuance::intercept_pre_authorized(cx, head, &mut form).await {
        return Ok(Step::Answer(answer));
    }
    originals::restore(cx, &mut head.headers, &mut form.params).await?;
    scope::take_from_token_request(cx, &mut form.params);
    let clients = form.claimed_clients(&head.headers);
    let may_have_grant = clients.iter().any(|id| cx.clients.contains_key(id))
        || (clients.is_empty() && !cx.clients.is_empty());
    let repeated = form.params.repeated().map(str::to_owned);
    let params = &mut form.params;
    let mut binding = None;
    let redeemed = match params.get("grant_type") {
        Some("authorization_code") if may_have_grant => {
            let client_id = clients.first().map(String::as_str);
            Some(Redeemed::Code(Box::new(
                Code::find(cx, params, client_id).await?,
            )))
        }
        Some("authorization_code") => Some(Redeemed::Code(Box::default())),
        Some("refresh_token") => {
            binding = Binding::of_refresh(cx, head, params).await?;
            let is_narrowed = params.get("scope").is_some();
            let scopes = is_narrowed.then(|| scope::take(cx, params));
            if may_have_grant {
                find_refresh(cx, params, scopes).await?
            } else {
                None
            }
        }
        _ => None,
    };
    if let Some(name) = repeated.filter(|_| redeemed.as_ref().is_some_and(Redeemed::is_ours)) {
        return Err(Failure::repeated(&name));
    }
    let (may_bind, pinned) = match (&redeemed, &binding) {
        (None, Some(_)) => return Err(dpop::lapsed()),
        (Some(Redeemed::Code(code)), None) => (code.for_credentials, code.dpop_jkt.as_deref()),
        // A refresh token that is not bound may be used with any key.
        (Some(Redeemed::Refresh(it)), None) => (
            it.whole.bound_by_layer || it.whole.requested.asks_for_credentials(cx),
            None,
        ),
        _ => (false, None),
    };
    if may_bind {
        let taken = Binding::take(cx, head, pinned).await?;
        binding = taken.map(|binding| binding.for_client(&head.headers, params));
    }
    let attested = match &redeemed {
        // A public client need not name itself in a refresh.
        Some(Redeemed::Refresh(it)) => std::slice::from_ref(&it.whole.client_id),
        _ => &clients,
    };
    let wallet = WalletAttestation::take(cx, head, attested).await?;
    // Before the provider spends the code or rotates the token.
    match &redeemed {
        Some(Redeemed::Code(code)) => wallet.confirm(code.wallet.as_ref())?,
        Some(Redeemed::Refresh(refresh)) => {
            wallet.confirm(refresh.whole.requested.credentials.wallet.as_ref())?;
            issuance::check_dpop(cx, &refresh.whole, binding.is_some())?;
        }
        None => {}
    }
    let redemption = match redeemed {
        Some(Redeemed::Code(_)) if may_have_grant => {
            let jkt = binding.as_ref().map(Binding::jkt);
            Redemption::begin(cx, &head.headers, params, jkt).await
        }
        _ => None,
    };
    let mut request = TokenRequest {
        cx: cx.clone(),
        clients,
        redeemed,
        binding,
        wallet,
        redemption,
    };
    if let Some(answer) = request.finish_earlier_attempt().await? {
        return Ok(Step::Answer(answer));
    }
    let body = form.write(head)?;
    Ok(message::forward(head, body, cx.limits.document, request))
}

impl Redeemed {
    fn is_ours(&self) -> bool {
        match self {
            Self::Code(code) => code.is_ours(),
            Self::Refresh(_) => true,
        }
    }
}

#[async_trait]
impl Rewrite for TokenRequest {
    async fn rewrite(
        mut self,
        headers: &mut HeaderMap,
        body: &[u8],
    ) -> Result<Option<Bytes>, Failure> {
        let Some(tokens) = Object::parse(body) else {
            return match self.redeemed {
                Some(redeemed) if redeemed.is_ours() => Err(Failure::server_error(
                    "the provider's token response is not a JSON object",
                )),
                _ => provider_claims::check_unreadable(body).map(|()| None),
            };
        };
        if tokens.has("error") && !tokens.has("access_token") && !tokens.has("id_token") {
            return Ok(None);
        }
        let mut redemption = self.redemption.take();
        if let Some(redemption) = &mut redemption {
            redemption.answered(headers, &tokens);
        }
        let outcome = self.finish(tokens).await;
        if let Some(redemption) = redemption
            && !outcome.as_ref().is_err_and(Failure::is_temporary)
        {
            redemption.end();
        }
        outcome
    }
}

impl TokenRequest {
    /// The client's answer, made of the provider's. `None` if that can go out as it is.
    async fn finish(&mut self, mut tokens: Object) -> Result<Option<Bytes>, Failure> {
        match self.redeemed.take() {
            Some(Redeemed::Code(code)) => {
                let outcome = self.redeem(&code, &mut tokens).await;
                if !outcome.as_ref().is_err_and(Failure::is_temporary) {
                    code.spend(&self.cx).await?;
                }
                if !outcome? {
                    return self.clean(tokens).await;
                }
            }
            Some(Redeemed::Refresh(refresh)) => self.refresh(*refresh, &mut tokens).await?,
            None => return self.clean(tokens).await,
        }
        Ok(Some(tokens.to_json().into()))
    }

    /// The answer to a retry whose code the provider has already redeemed.
    async fn finish_earlier_attempt(&mut self) -> Result<Option<Response<Bytes>>, Failure> {
        let Some(redemption) = &self.redemption else {
            return Ok(None);
        };
        let Some((mut answer, age)) = redemption.earlier_answer().await? else {
            return Ok(None);
        };
        if let Some(lifetime) = seconds(&answer.tokens, "expires_in").filter(|it| *it > 0) {
            answer
                .tokens
                .set("expires_in", &lifetime.saturating_sub(age).max(1));
        }
        let body = self.finish(answer.tokens.clone()).await?;
        let body = body.unwrap_or_else(|| answer.tokens.to_json().into());
        let mut response = web::response::with_type(StatusCode::OK, "application/json", body);
        if let Some(Ok(origin)) = answer.allowed_origin.map(HeaderValue::try_from) {
            (response.headers_mut()).insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        }
        Ok(Some(response))
    }

    /// Copies the grant to the new tokens, and shows the scopes that the provider never saw.
    async fn bind(&self, tokens: &mut Object, access: Grant, mut refresh: Grant) -> TokenGrants {
        let cx = &*self.cx;
        refresh.bound_by_layer |= self.binding.is_some();
        issuance::complete_tokens(cx, &access, tokens);
        if let Some(scope) = shown_scope(tokens.get("scope"), &access) {
            tokens.set("scope", &scope);
        }
        let access = tokens.get("access_token").map(|token| TokenGrant {
            token,
            grant: access,
            lifetime: access_retention(seconds(tokens, "expires_in")),
        });
        let refresh = tokens.get("refresh_token").map(|token| TokenGrant {
            token,
            grant: refresh,
            lifetime: refresh_retention(cx, tokens),
        });
        TokenGrants::prepare(cx, access, refresh).await
    }

    fn check_client(&self, grant: &Grant) -> Result<(), Failure> {
        match self.clients.iter().all(|id| *id == grant.client_id) {
            true => Ok(()),
            false => Err(Failure::invalid_grant(
                "the grant was made to another client",
            )),
        }
    }

    /// With no grant nothing is added. `None` if nothing had to be removed either.
    async fn clean(&self, mut tokens: Object) -> Result<Option<Bytes>, Failure> {
        if self.binding.is_some() {
            return Err(dpop::lapsed());
        }
        let (cx, expires_in) = (&*self.cx, seconds(&tokens, "expires_in"));
        let access_token = match tokens.get::<String>("access_token") {
            Some(original) => access_token::clean(cx, &original, expires_in).await?,
            None => None,
        };
        let id_token = match tokens.get::<String>("id_token") {
            Some(original) => id_token::clean(cx, &original, access_token.as_deref()).await?,
            None => None,
        };
        let changed = access_token.is_some() || id_token.is_some();
        for (name, cleaned) in [("access_token", access_token), ("id_token", id_token)] {
            cleaned.inspect(|cleaned| tokens.set(name, cleaned));
        }
        Ok(changed.then(|| tokens.to_json().into()))
    }
}
