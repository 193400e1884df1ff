//! Refreshing, which copies a grant to the next tokens.

use std::time::Duration;

use super::{Redeemed, TokenRequest};
use crate::json::Object;
use crate::provider::failure::Failure;
use crate::provider::grant::{Grant, RefreshGrant};
use crate::provider::id_token::IdToken;
use crate::provider::release::Release;
use crate::provider::{Channel, Context, issuance};
use crate::web::Params;

/// A provider may honour a refresh token for a while after rotating it.
const ROTATION_GRACE: Duration = Duration::from_secs(86_400);

pub(super) struct Refresh {
    token: String,
    /// What the new refresh token gets: the same as the old (RFC 6749, section 6).
    pub(super) whole: Grant,
    /// What the new access token and ID token get.
    narrowed: Grant,
    release: Release,
    access_release: Release,
}

/// Does all that can fail before the provider rotates the token, so that a failure costs nothing.
pub(super) async fn find_refresh(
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
            release,
            access_release,
        } = refresh;
        self.check_client(&whole)?;
        let handout = self
            .choose_handout(tokens, &narrowed, access_release)
            .await?;
        let mut event = None;
        if let Some(original) = tokens.get::<String>("id_token") {
            let id_token = IdToken::verify(cx, &original, &narrowed, true).await?;
            let id_token = id_token.beside(handout.access_token());
            let (reissued, released) = id_token.reissue(cx, &narrowed, release).await?;
            tokens.set("id_token", &reissued);
            event = released;
        }
        self.bind(tokens, narrowed, whole.clone()).await?;
        let was_rotated = tokens
            .get::<String>("refresh_token")
            .is_some_and(|new| new != token);
        handout.apply(cx, tokens).await?;
        if was_rotated {
            // Only saves room, so a failure must not cost the client its new tokens.
            let grace = ROTATION_GRACE.min(cx.grant_lifetime);
            let _ = cx.store.put(&token, &RefreshGrant(whole), grace).await;
        }
        event.inspect(|event| event.report(cx));
        Ok(())
    }
}
