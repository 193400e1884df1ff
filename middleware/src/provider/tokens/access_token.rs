//! Access tokens that the layer hands out in place of the provider's, and the way back.
//!
//! The provider judges only its own tokens, and grants are stored under those.

use http::{HeaderMap, header, request};
use serde::{Deserialize, Serialize};

use super::id_token::{self, Genuine};
use super::{Tokens, dpop};
use crate::jose::Jws;
use crate::json::Object;
use crate::provider::config::{Failure, LEEWAY};
use crate::provider::grant::audit::AuditEvent;
use crate::provider::grant::{self, Grant, Grants, shown_scope};
use crate::provider::release::{Release, provider_claims};
use crate::provider::upstream::message::Form;
use crate::store::{Item, Pool};
use crate::web;

/// Where a request carries the token that the provider is to judge.
#[derive(Clone, Copy)]
pub(crate) enum Place {
    /// As its credential (RFC 6750, section 2), as at UserInfo.
    Credential,
    /// As the parameter `token`, at introspection and revocation.
    Parameter,
}

/// A token for the client, in place of the provider's.
pub(crate) struct Replacement {
    pub(crate) token: String,
    pub(crate) event: Option<AuditEvent>,
}

/// The provider's access token, under the one that the client was given in its place.
#[derive(Serialize, Deserialize)]
struct Original(String);

impl Item for Original {
    const KIND: &'static str = "original access token";
    const POOL: Pool = Pool::Kept;
}

/// Swaps a token that the layer handed out for the provider's original, in `head` and `form`.
///
/// Returns the token that the provider will judge; `None` if there is none, or several, of which
/// we could not know the one that it chose.
pub(crate) async fn swap(
    cx: &Tokens,
    head: &mut request::Parts,
    form: &mut Form,
    place: Place,
) -> Result<Option<String>, Failure> {
    let Some(presented) = place.find(&head.headers, form).map(str::to_owned) else {
        return Ok(None);
    };
    let unbound = match place {
        Place::Credential => dpop::unbind(cx, head, &presented).await?,
        Place::Parameter => dpop::find(cx, &presented).await?.map(|bound| bound.unbound),
    };
    if let Some(unbound) = unbound {
        head.headers.remove(dpop::HEADER);
        place.replace(&mut head.headers, form, Some("Bearer"), &unbound)?;
        return Ok(Some(unbound));
    }
    let found = match place {
        Place::Credential => original(cx, &presented).await?,
        Place::Parameter => any_original(cx, &presented).await?,
    };
    let Some(original) = found else {
        return Ok(Some(presented));
    };
    place.replace(&mut head.headers, form, None, &original)?;
    Ok(Some(original))
}

/// The provider's token behind one that the layer signed. Other tokens never touch the store.
pub(crate) async fn original(cx: &Grants, token: &str) -> Result<Option<String>, Failure> {
    let Ok((header, payload)) = Jws::peek(token) else {
        return Ok(None);
    };
    if !cx.keys().is_named_in(&header) {
        return Ok(None);
    }
    let client = Object::parse(&payload).and_then(|claims| client_of(&claims));
    // The layer may share the provider's key, and ordinary logins never depend on the store.
    let found = match client.is_some_and(|client| !cx.clients.contains_key(&client)) {
        true => cx.store.get_unless_down(token).await.unwrap_or_default(),
        false => cx.store.get(token).await?,
    };
    Ok(found.map(|Original(original)| original))
}

/// The provider's access token or ID token behind one that the layer signed.
pub(crate) async fn any_original(cx: &Grants, token: &str) -> Result<Option<String>, Failure> {
    match original(cx, token).await? {
        None => id_token::original(cx, token).await,
        found => Ok(found),
    }
}

/// A JWT access token with what `release` holds. `None` if the provider's can go out as it is.
pub(crate) async fn reissue(
    cx: &Tokens,
    original: &str,
    expires_in: Option<u64>,
    grant: &Grant,
    release: Release,
) -> Result<Option<Replacement>, Failure> {
    if !release.is_permitted(cx) || !can_carry(original, grant) {
        let cleaned = clean(cx, original, expires_in).await?;
        return Ok(cleaned.map(|token| Replacement { token, event: None }));
    }
    let mut genuine = Genuine::verify(cx, original).await?;
    let registered = genuine.registered()?;
    registered
        .check_times(cx.clock.now(), LEEWAY)
        .map_err(Failure::server_error)?;
    if registered.iss.as_deref() != Some(cx.issuer.as_str())
        || client_of(&genuine.claims).is_some_and(|client| client != grant.client_id)
    {
        return Err(Failure::server_error(
            "the provider's access token names another issuer or client than its ID token",
        ));
    }
    let claims = &mut genuine.claims;
    let was_cleaned = provider_claims::are_in(claims);
    let event = release.apply(cx, claims);
    if event.is_none() && !was_cleaned {
        return Ok(None);
    }
    show_scope(claims, grant);
    let token = genuine.sign_again(cx).await?;
    let lifetime = grant::access_retention(expires_in);
    (cx.store.keep(&token, &Original(original.into()), lifetime)).await?;
    Ok(Some(Replacement { token, event }))
}

/// Whether verified claims can go into a token, which has not been verified yet.
fn can_carry(token: &str, grant: &Grant) -> bool {
    let Some(claims) = Jws::peek_claims(token) else {
        return false;
    };
    // The token came with this person's ID token, so without `sub` it stands for nobody else.
    // Another `sub` may be the same person's, as with pairwise subjects, but nothing proves it.
    let is_theirs = match claims.has("sub") {
        true => claims.get::<String>("sub") == grant.subject,
        false => client_of(&claims).is_some(),
    };
    let obstacle = if (claims.get::<Object>("cnf")).is_some_and(|cnf| cnf.has("jkt")) {
        // A DPoP proof covers the token's hash, so the provider would refuse it after a swap.
        "is bound to a DPoP key"
    } else if Jws::parse(token).is_err() || !claims.has("iss") {
        "has no issuer or no signature that the layer can check"
    } else if !is_theirs {
        "does not have the sub of its ID token"
    } else {
        return true;
    };
    tracing::warn!(
        client_id = grant.client_id,
        "the provider's access token {obstacle}; nothing is added to it"
    );
    false
}

/// A JWT access token without the provider's own `verified_claims`, if it has any.
pub(crate) async fn clean(
    cx: &Tokens,
    original: &str,
    expires_in: Option<u64>,
) -> Result<Option<String>, Failure> {
    let Some(token) = id_token::without_provider_claims(cx, original).await? else {
        return Ok(None);
    };
    let lifetime = grant::access_retention(expires_in);
    // Such a login never depends on the store; at worst the token serves only resource servers.
    if let Err(error) = (cx.store.keep(&token, &Original(original.into()), lifetime)).await {
        tracing::warn!(
            cause = error.to_string(),
            "could not keep the original of an access token"
        );
    }
    Ok(Some(token))
}

/// Adds the scopes that the provider never saw to its description of a token. Says whether it did.
pub(crate) fn show_scope(claims: &mut Object, grant: &Grant) -> bool {
    let shown = (claims.get("scope")).and_then(|scope| shown_scope(Some(scope), grant));
    shown.inspect(|scope| claims.set("scope", scope)).is_some()
}

/// RFC 9068 says `client_id`; tokens from before it say `azp`.
fn client_of(claims: &Object) -> Option<String> {
    claims.get("client_id").or_else(|| claims.get("azp"))
}

impl Place {
    fn parameter(self) -> &'static str {
        match self {
            Self::Credential => "access_token",
            Self::Parameter => "token",
        }
    }

    /// The scheme and the token in the `Authorization` header.
    fn in_header(self, headers: &HeaderMap) -> Option<(&'static str, &str)> {
        let schemes: &[_] = match self {
            Self::Credential => &["Bearer", "DPoP"],
            Self::Parameter => &[],
        };
        (schemes.iter()).find_map(|scheme| Some((*scheme, web::authorization(headers, scheme)?)))
    }

    fn find<'a>(self, headers: &'a HeaderMap, form: &'a Form) -> Option<&'a str> {
        if headers.get_all(header::AUTHORIZATION).iter().count() > 1 {
            return None;
        }
        let in_header = self.in_header(headers).map(|(_, token)| token);
        let mut tokens = (in_header.into_iter())
            .chain(form.params.all(self.parameter()))
            .chain(form.query.all(self.parameter()));
        let first = tokens.next()?;
        tokens.all(|other| other == first).then_some(first)
    }

    fn replace(
        self,
        headers: &mut HeaderMap,
        form: &mut Form,
        scheme: Option<&str>,
        token: &str,
    ) -> Result<(), Failure> {
        if let Some((own, _)) = self.in_header(headers) {
            let scheme = scheme.unwrap_or(own);
            let value =
                web::sensitive(format!("{scheme} {token}")).map_err(Failure::server_error)?;
            headers.insert(header::AUTHORIZATION, value);
        }
        if form.params.get(self.parameter()).is_some() {
            form.params.set(self.parameter(), token);
        }
        Ok(())
    }
}
