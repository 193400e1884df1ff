//! Refreshing, which copies a grant to the next tokens.

use std::time::Duration;

use super::{Redeemed, TokenRequest};
use crate::json::Object;
use crate::provider::config::{Channel, Failure};
use crate::provider::grant::{Consents, Grant, TokenGrant, TokenGrants};
use crate::provider::issuance::{self, Issuing};
use crate::provider::release::Release;
use crate::provider::tokens::id_token::IdToken;
use crate::provider::tokens::undelivered::Rotation;
use crate::web::Params;

/// A provider may honour a refresh token for a while after rotating it.
const ROTATION_GRACE: Duration = Duration::from_secs(86_400);

pub(super) struct Refresh {
    token: String,
    /// What the new refresh token gets: the same as the old (RFC 6749, section 6).
    pub(super) whole: Grant,
    /// What the new access token and ID token get.
    narrowed: Grant,
    rotation: Rotation,
}

/// The provider has yet to judge the token and the client, so this reads no record, calls no source
/// and writes nothing.
pub(super) async fn find_refresh(
    cx: &Issuing,
    params: &mut Params,
    scopes: Option<Vec<String>>,
) -> Result<Option<Redeemed>, Failure> {
    let Some(token) = params.get("refresh_token").map(str::to_owned) else {
        return Ok(None);
    };
    let Some(stored) = cx.stored_refresh_grant(&token).await? else {
        return Ok(None);
    };
    let details = issuance::Narrowing::of_grant(cx, params, &stored)?;
    issuance::clean_token_request(cx, &stored, params);
    let mut narrowed = stored.clone().in_force(cx).await?;
    if let Some(scopes) = scopes {
        if let Some(extra) = scopes
            .iter()
            .find(|scope| !narrowed.requested.scopes.contains(scope))
        {
            return Err(Failure::new(
                "invalid_scope",
                format_args!("the scope {extra} was not granted"),
            ));
        }
        narrowed.requested.scopes = scopes;
        narrowed.provider_scope = params.get("scope").unwrap_or_default().to_owned();
    }
    details.apply(cx, &mut narrowed.requested)?;
    issuance::forget_withdrawn(cx, &mut narrowed).await?;
    cx.upstream.keys().await?;
    // Other replicas do not see a grant that waits in memory, so no more are made than must be.
    cx.store.check_writable().await?;
    let rotation = Rotation::begin(cx, &token, params).await?;
    let mut whole = stored;
    // A wallet's claims are not stored again once they have expired or were withdrawn.
    if let Some(presented) = &mut whole.presented {
        presented.claims = (narrowed.presented.as_ref()).and_then(|it| it.claims.clone());
    }
    Ok(Some(Redeemed::Refresh(Box::new(Refresh {
        token,
        whole,
        narrowed,
        rotation,
    }))))
}

impl TokenRequest {
    pub(super) async fn refresh(
        &self,
        refresh: Refresh,
        tokens: &mut Object,
    ) -> Result<(), Failure> {
        let cx = &*self.cx;
        let Refresh {
            token,
            whole,
            narrowed,
            rotation,
        } = refresh;
        self.check_client(&whole)?;
        let in_transit = rotation.answered(&self.cx, tokens);
        let subject = narrowed.subject.as_deref().unwrap_or_default();
        let access_release = Release::prepare(cx, &narrowed, subject, Channel::AccessToken).await?;
        let client_tokens = self
            .choose_client_tokens(tokens, &narrowed, access_release)
            .await?;
        let mut event = None;
        if let Some(original) = tokens.get::<String>("id_token") {
            let id_token = IdToken::verify(cx, &original, &narrowed, true).await?;
            let release = Release::prepare(cx, &narrowed, subject, Channel::IdToken).await?;
            let id_token = id_token.beside(client_tokens.access_token());
            let reissued = id_token.reissue(cx, &narrowed, release).await?;
            reissued.keep_original(cx).await?;
            tokens.set("id_token", &reissued.token);
            event = reissued.event;
        }
        if narrowed.requested.scopes != whole.requested.scopes && !tokens.has("scope") {
            // RFC 6749, section 5.1: with no scope, the client takes it to be unchanged.
            tokens.set("scope", &narrowed.provider_scope);
        }
        // Only keeps the client on the account page for as long as its grant lasts.
        let _ = Consents::record(cx, &narrowed, None).await;
        let grants = self.bind(tokens, narrowed, whole.clone()).await;
        grants.keep(cx).await?;
        let retention = match tokens.get::<String>("refresh_token") {
            None => Some(cx.grant_lifetime),
            Some(new) if new != token => Some(ROTATION_GRACE.min(cx.grant_lifetime)),
            Some(_) => None,
        };
        client_tokens.apply(cx, tokens).await?;
        let old = retention.map(|lifetime| TokenGrant {
            token,
            grant: whole,
            lifetime,
        });
        TokenGrants::prepare(cx, None, old).await.keep(cx).await?;
        in_transit.delivered().await?;
        event.inspect(|event| event.report(cx));
        Ok(())
    }
}
