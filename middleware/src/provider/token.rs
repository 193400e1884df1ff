//! The token endpoint: a grant moves from its code to the tokens, and the ID token gains claims.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use http::{HeaderMap, request};
use url::Url;

use super::access_token::{self, Replacement};
use super::dpop::{self, Binding};
use super::failure::Failure;
use super::grant::{CodeGrant, Grant, RefreshGrant};
use super::id_token::{self, IdToken};
use super::issuance;
use super::message::{self, Form, Rewrite};
use super::release::{self, Release};
use super::{Channel, Context, ask};
use crate::adapter::Step;
use crate::jose::Jws;
use crate::json::Object;
use crate::web::Params;

/// A provider may honour a refresh token for a while after rotating it.
const ROTATION_GRACE: Duration = Duration::from_secs(86_400);

struct TokenRequest {
    cx: Arc<Context>,
    clients: Vec<String>,
    redeemed: Option<Redeemed>,
    binding: Option<Binding>,
}

enum Redeemed {
    Code {
        grant: Box<Grant>,
        code: String,
        redirect_uri: Option<String>,
    },
    Refresh(Box<Refresh>),
}

struct Refresh {
    token: String,
    /// What the new refresh token gets: the same as the old (RFC 6749, section 6).
    whole: Grant,
    /// What the new access token and ID token get.
    narrowed: Grant,
    release: Release,
    access_release: Release,
}

pub(super) async fn intercept(
    cx: &Arc<Context>,
    head: &mut request::Parts,
    mut form: Form,
) -> Result<Step, Failure> {
    if let Some(answer) = issuance::intercept_pre_authorized(cx, head, &mut form).await {
        return Ok(Step::Answer(answer));
    }
    let clients = form.claimed_clients(&head.headers);
    let may_have_grant = clients.iter().any(|id| cx.clients.contains_key(id))
        || (clients.is_empty() && !cx.clients.is_empty());
    let repeated = form.params.repeated().map(str::to_owned);
    let params = &mut form.params;
    let mut binding = None;
    let redeemed = match params.get("grant_type") {
        Some("authorization_code") if may_have_grant => find_code(cx, params).await?,
        Some("refresh_token") => {
            binding = Binding::of_refresh(cx, head, params).await?;
            let scopes = params
                .get("scope")
                .is_some()
                .then(|| ask::take_scopes(cx, params));
            if may_have_grant {
                find_refresh(cx, params, scopes).await?
            } else {
                None
            }
        }
        _ => None,
    };
    if let (Some(name), Some(_)) = (repeated, &redeemed) {
        return Err(Failure::invalid_request(format_args!(
            "the parameter {name} is repeated"
        )));
    }
    let grant = redeemed.as_ref().map(|redeemed| match redeemed {
        Redeemed::Code { grant, .. } => &**grant,
        Redeemed::Refresh(refresh) => &refresh.whole,
    });
    match (grant, &binding) {
        (None, Some(_)) => return Err(dpop::lapsed()),
        (Some(grant), None) if grant.ask.asks_for_credentials(cx) => {
            binding = Binding::take(cx, head, grant.ask.dpop_jkt.as_deref()).await?
        }
        _ => {}
    }
    let body = form.write(head)?;
    Ok(message::forward(
        head,
        body,
        cx.limits.document,
        TokenRequest {
            cx: cx.clone(),
            clients,
            redeemed,
            binding,
        },
    ))
}

/// Only looks, since the provider has yet to approve. A store that is down leaves the code unspent.
async fn find_code(cx: &Context, params: &mut Params) -> Result<Option<Redeemed>, Failure> {
    let Some(code) = params.get("code").map(str::to_owned) else {
        return Ok(None);
    };
    let known = cx.store.get::<CodeGrant>(&code).await?;
    if let Some(bound) = &known {
        issuance::clean_token_request(cx, &bound.grant, params);
    }
    Ok(known.map(|bound| Redeemed::Code {
        grant: Box::new(bound.grant),
        code,
        redirect_uri: params.get("redirect_uri").map(str::to_owned),
    }))
}

/// Does all that can fail before the provider rotates the token, so that a failure costs nothing.
async fn find_refresh(
    cx: &Context,
    params: &mut Params,
    scopes: Option<Vec<String>>,
) -> Result<Option<Redeemed>, Failure> {
    let Some(token) = params.get("refresh_token").map(str::to_owned) else {
        return Ok(None);
    };
    let Some(stored) = cx.store.get::<RefreshGrant>(&token).await? else {
        return Ok(None);
    };
    issuance::clean_token_request(cx, &stored.0, params);
    let mut narrowed = stored.0.clone();
    if let Some(scopes) = scopes {
        if let Some(extra) = scopes
            .iter()
            .find(|scope| !narrowed.ask.scopes.contains(scope))
        {
            return Err(Failure::new(
                "invalid_scope",
                format_args!("the scope {extra} was not granted"),
            ));
        }
        narrowed.ask.scopes = scopes;
        narrowed.provider_scope = params.get("scope").unwrap_or_default().to_owned();
    }
    let subject = narrowed.subject.as_deref().unwrap_or_default();
    let release = Release::prepare(cx, &narrowed, subject, Channel::IdToken).await?;
    let access_release = Release::prepare(cx, &narrowed, subject, Channel::AccessToken).await?;
    cx.upstream.keys().await?;
    // A store may be readable and not writable.
    cx.store.put(&token, &stored, cx.grant_lifetime).await?;
    Ok(Some(Redeemed::Refresh(Box::new(Refresh {
        token,
        whole: stored.0,
        narrowed,
        release,
        access_release,
    }))))
}

#[async_trait]
impl Rewrite for TokenRequest {
    async fn rewrite(mut self, _: &mut HeaderMap, body: &[u8]) -> Result<Option<Bytes>, Failure> {
        let Some(mut tokens) = Object::parse(body) else {
            return match self.redeemed {
                Some(_) => Err(Failure::server_error(
                    "the provider's token response is not a JSON object",
                )),
                None => release::check_unreadable(body).map(|()| None),
            };
        };
        if tokens.has("error") && !tokens.has("access_token") && !tokens.has("id_token") {
            return Ok(None);
        }
        let changed = match self.redeemed.take() {
            Some(Redeemed::Code {
                code, redirect_uri, ..
            }) => match self.cx.store.take(&code).await? {
                Some(bound) if is_another_tabs(&bound, &tokens) => self.clean(&mut tokens).await?,
                Some(bound) => self
                    .redeem(bound, redirect_uri, &mut tokens)
                    .await
                    .map(|()| true)?,
                None => self.clean(&mut tokens).await?,
            },
            Some(Redeemed::Refresh(refresh)) => {
                self.refresh(*refresh, &mut tokens).await.map(|()| true)?
            }
            None => self.clean(&mut tokens).await?,
        };
        if let Some(binding) = &self.binding {
            binding.apply(&self.cx, &mut tokens).await?;
        }
        Ok(changed.then(|| tokens.to_json().into()))
    }
}

impl TokenRequest {
    async fn redeem(
        &self,
        bound: CodeGrant,
        redirect_uri: Option<String>,
        tokens: &mut Object,
    ) -> Result<(), Failure> {
        let (cx, mut grant) = (&*self.cx, bound.grant);
        self.check_client(&grant)?;
        // The provider has matched this against the code's own, which a reflected code's is not.
        let expected = Url::parse(&bound.redirect_uri).ok();
        let holds = match redirect_uri {
            Some(uri) => Url::parse(&uri).ok() == expected,
            None => expected.is_some_and(|url| url.origin() != cx.issuer.url.origin()),
        };
        if !holds {
            return Err(Failure::invalid_grant(
                "redirect_uri is not that of the authorization request",
            ));
        }
        let original: String = tokens.get("id_token").ok_or_else(|| {
            Failure::server_error("the provider sent no ID token, so the person is unknown; allow the client the openid scope")
        })?;
        let id_token = IdToken::verify(cx, &original, &grant, false).await?;
        grant.subject = Some(id_token.subject.clone());
        issuance::establish(cx, &mut grant, &id_token.subject).await?;
        let release = Release::prepare(cx, &grant, &id_token.subject, Channel::IdToken).await?;
        let access = Release::prepare(cx, &grant, &id_token.subject, Channel::AccessToken).await?;
        let access = self.replace_access_token(tokens, &grant, access).await?;
        let id_token = id_token.beside(access.as_ref().map(|it| &*it.token));
        let (reissued, event) = id_token.reissue(cx, &grant, release).await?;
        tokens.set("id_token", &reissued);

        if let Some(request) = grant.ask.holder.take() {
            let credential = request
                .issue(cx, &grant, grant.subject.as_deref().unwrap_or_default())
                .await?;
            tokens.set("credential", &credential);
        }
        if let Some(token) = &bound.unbound_access_token {
            cx.bind_access_token(token, grant.clone(), seconds(tokens, "expires_in"))
                .await?;
        }
        self.bind(tokens, grant.clone(), grant).await?;
        self.hand_out(access, tokens);
        event.inspect(|event| event.report(cx));
        Ok(())
    }

    async fn refresh(&self, refresh: Refresh, tokens: &mut Object) -> Result<(), Failure> {
        let (
            cx,
            Refresh {
                token,
                whole,
                narrowed,
                release,
                access_release,
            },
        ) = (&*self.cx, refresh);
        self.check_client(&whole)?;
        let access = self
            .replace_access_token(tokens, &narrowed, access_release)
            .await?;
        let mut event = None;
        if let Some(original) = tokens.get::<String>("id_token") {
            let id_token = IdToken::verify(cx, &original, &narrowed, true).await?;
            let id_token = id_token.beside(access.as_ref().map(|it| &*it.token));
            let (reissued, released) = id_token.reissue(cx, &narrowed, release).await?;
            tokens.set("id_token", &reissued);
            event = released;
        }
        self.bind(tokens, narrowed, whole.clone()).await?;
        self.hand_out(access, tokens);
        if tokens
            .get::<String>("refresh_token")
            .is_some_and(|new| new != token)
        {
            // Only saves room, so a failure must not cost the client its new tokens.
            let _ = cx
                .store
                .put(
                    &token,
                    &RefreshGrant(whole),
                    ROTATION_GRACE.min(cx.grant_lifetime),
                )
                .await;
        }
        event.inspect(|event| event.report(cx));
        Ok(())
    }

    async fn replace_access_token(
        &self,
        tokens: &Object,
        grant: &Grant,
        release: Release,
    ) -> Result<Option<Replacement>, Failure> {
        let Some(original) = tokens.get::<String>("access_token") else {
            return Ok(None);
        };
        if let Some(binding) = &self.binding {
            return Ok(Some(Replacement {
                token: binding.access_token.clone(),
                event: None,
            }));
        }
        let expires_in = seconds(tokens, "expires_in");
        access_token::reissue(&self.cx, &original, expires_in, grant, release).await
    }

    /// Comes after [`bind`](Self::bind), since a grant is stored under the provider's token.
    /// A [`Binding`] hands out its own tokens, later still.
    fn hand_out(&self, replacement: Option<Replacement>, tokens: &mut Object) {
        if let Some(Replacement { token, event }) = replacement.filter(|_| self.binding.is_none()) {
            tokens.set("access_token", &token);
            event.inspect(|event| event.report(&self.cx));
        }
    }

    /// Copies the grant to the new tokens, and shows the scopes that the provider never saw.
    async fn bind(
        &self,
        tokens: &mut Object,
        access: Grant,
        refresh: Grant,
    ) -> Result<(), Failure> {
        let cx = &*self.cx;
        issuance::complete_tokens(cx, &access, tokens);
        if let Some(scope) = shown_scope(tokens.get("scope"), &access) {
            tokens.set("scope", &scope);
        }
        if let Some(token) = tokens.get::<String>("access_token") {
            cx.bind_access_token(&token, access, seconds(tokens, "expires_in"))
                .await?;
        }
        if let Some(token) = tokens.get::<String>("refresh_token") {
            cx.store
                .put(
                    &token,
                    &RefreshGrant(refresh),
                    refresh_retention(cx, tokens),
                )
                .await?;
        }
        Ok(())
    }

    fn check_client(&self, grant: &Grant) -> Result<(), Failure> {
        match self.clients.iter().all(|id| *id == grant.client_id) {
            true => Ok(()),
            false => Err(Failure::invalid_grant(
                "the grant was made to another client",
            )),
        }
    }

    /// With no grant nothing is added. Says whether anything had to be removed.
    async fn clean(&self, tokens: &mut Object) -> Result<bool, Failure> {
        if self.binding.is_some() {
            return Err(dpop::lapsed());
        }
        let (cx, expires_in) = (&*self.cx, seconds(tokens, "expires_in"));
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
        Ok(changed)
    }
}

/// Whether the code came from an ordinary login that was taken for the pending one. Unverified,
/// since all that follows is that nothing is added.
fn is_another_tabs(bound: &CodeGrant, tokens: &Object) -> bool {
    let claims = tokens
        .get::<String>("id_token")
        .and_then(|token| Object::parse(&Jws::peek(&token).ok()?.1));
    !bound.had_state
        && claims.is_some_and(|claims| claims.get::<String>("nonce") != bound.grant.nonces.provider)
}

/// The provider's `scope` with ours added. `None` if the grant has none of ours.
pub(super) fn shown_scope(from_provider: Option<String>, grant: &Grant) -> Option<String> {
    if grant.ask.scopes.is_empty() {
        return None;
    }
    let theirs = from_provider.unwrap_or_else(|| grant.provider_scope.clone());
    let theirs = theirs
        .split_ascii_whitespace()
        .filter(|scope| !grant.ask.scopes.iter().any(|ours| ours == scope));
    Some(
        theirs
            .chain(grant.ask.scopes.iter().map(String::as_str))
            .collect::<Vec<_>>()
            .join(" "),
    )
}

/// How long to keep what is stored under the refresh token of a token response.
pub(super) fn refresh_retention(cx: &Context, tokens: &Object) -> Duration {
    let announced = seconds(tokens, "refresh_expires_in").unwrap_or_default();
    cx.grant_lifetime.max(Duration::from_secs(announced))
}

/// Some providers send a number of seconds as a string, or with a fraction.
pub(super) fn seconds(tokens: &Object, name: &str) -> Option<u64> {
    let number = tokens
        .get::<f64>(name)
        .or_else(|| tokens.get::<String>(name)?.parse().ok());
    number.map(|seconds| seconds.ceil() as u64)
}
