//! Tokens that the provider signed, verified and then signed again by the layer.

use super::original_id_token::Original;
use super::{Tokens, key_maker};
use crate::jose::{Algorithm, ClaimFault, Header, Jws, JwsError, Registered, half_hash, secret};
use crate::json::Object;
use crate::provider::config::{Config, Failure, LEEWAY};
use crate::provider::grant::audit::AuditEvent;
use crate::provider::grant::{Grant, Grants, LayerNonce};
use crate::provider::release::{Release, provider_claims};
use crate::web::Params;

/// A token whose signature is the provider's. Nothing else can be signed again.
pub(crate) struct Genuine {
    pub(crate) claims: Object,
    payload: Vec<u8>,
    alg: Algorithm,
    typ: Option<String>,
}

/// The provider's ID token, shown to belong to a grant.
pub(crate) struct IdToken<'a> {
    pub(crate) subject: String,
    original: &'a str,
    token: Genuine,
}

/// The ID token for the client. Its original must be kept before it goes out.
pub(crate) struct Reissued {
    pub(crate) token: String,
    pub(crate) event: Option<AuditEvent>,
    original: Original,
}

impl Genuine {
    pub(crate) async fn verify(cx: &Tokens, token: &str) -> Result<Self, Failure> {
        let unusable = |error: JwsError| match error {
            JwsError::Encrypted => Failure::server_error(
                "the provider encrypts this client's tokens, so nothing can be added; turn that off for the client",
            ),
            JwsError::UnsupportedAlgorithm | JwsError::Unsigned => Failure::server_error(
                format_args!("{error}; have the provider sign with a public-key algorithm"),
            ),
            _ => Failure::server_error(format_args!(
                "the provider's token fails its check: {error}"
            )),
        };
        let jws = Jws::parse(token).map_err(unusable)?;
        cx.upstream.verify(&jws).await?.map_err(unusable)?;
        Self::of_verified(jws)
    }

    fn of_verified(jws: Jws<'_>) -> Result<Self, Failure> {
        let claims = Object::parse(jws.payload())
            .ok_or_else(|| Failure::server_error("the provider's token holds malformed JSON"))?;
        Ok(Self {
            claims,
            alg: jws.alg,
            typ: jws.header.typ.clone(),
            payload: jws.into_payload(),
        })
    }

    pub(crate) fn registered(&self) -> Result<Registered<'_>, Failure> {
        Registered::parse(&self.payload).map_err(Failure::server_error)
    }

    /// Makes `at_hash`, if there is one, that of the access token which the client really gets.
    fn rehash(&mut self, access_token: Option<&str>) {
        if let Some(token) = access_token.filter(|_| self.claims.has("at_hash")) {
            self.claims.set("at_hash", &half_hash(self.alg, token));
        }
    }

    /// With the provider's algorithm, so that `at_hash` and `c_hash` hold.
    pub(crate) async fn sign_again(&self, cx: &Tokens) -> Result<String, Failure> {
        key_maker::provide(cx, self.alg).await;
        let (keys, alg) = (cx.keys(), self.alg);
        let signer = keys.signer(alg).ok_or_else(|| {
            Failure::server_error(format_args!(
                "the provider signs with {alg}, and the layer has no such key; add one to its keys"
            ))
        })?;
        let header = Header::naming(signer, self.typ.as_deref());
        let signed = Jws::sign(signer, alg, header, self.claims.to_json().as_bytes()).await;
        signed.map_err(|cause| Failure::unavailable("the signer", cause))
    }
}

impl<'a> IdToken<'a> {
    pub(crate) async fn verify(
        cx: &Tokens,
        original: &'a str,
        grant: &Grant,
        is_refresh: bool,
    ) -> Result<Self, Failure> {
        let token = Genuine::verify(cx, original).await?;
        let claims = token.registered()?;
        let subject = claims
            .check_id_token(cx.issuer.as_str(), &grant.client_id, cx.clock.now(), LEEWAY)
            .map_err(|fault| match fault {
                ClaimFault::WrongAudience => {
                    Failure::invalid_grant("the ID token was issued to another client")
                }
                fault => Failure::server_error(format_args!(
                    "the provider's ID token fails its check: {fault}"
                )),
            })?;
        let nonce_holds = match (
            claims.nonce.as_deref().filter(|nonce| !nonce.is_empty()),
            &grant.nonces.provider,
        ) {
            (Some(shown), Some(sent)) => secret::equal(shown, sent),
            // OpenID Connect Core, section 12.2, lets a refreshed token go without.
            (None, sent) => sent.is_none() || is_refresh,
            (Some(_), None) => false,
        };
        if !nonce_holds {
            return Err(Failure::invalid_grant(
                "the ID token does not carry the nonce of this authorization request",
            ));
        }
        if grant
            .subject
            .as_deref()
            .is_some_and(|known| known != subject)
        {
            return Err(Failure::invalid_grant(
                "the ID token is about another person than the grant",
            ));
        }
        Ok(Self {
            subject: subject.to_owned(),
            original,
            token,
        })
    }

    /// Whether the token's `at_hash` or `c_hash` vouches for `value`. `None` if it has none.
    pub(crate) fn vouches_for(&self, hash_claim: &str, value: &str) -> Option<bool> {
        let hash: String = self.token.claims.get(hash_claim)?;
        Some(hash.trim_end_matches('=') == half_hash(self.token.alg, value))
    }

    /// Tells of an access token that goes out in place of the provider's.
    #[must_use]
    pub(crate) fn beside(mut self, replacement: Option<&str>) -> Self {
        self.token.rehash(replacement);
        self
    }

    /// The token for the client: with its own nonce, and with what the grant releases.
    pub(crate) async fn reissue(
        mut self,
        cx: &Tokens,
        grant: &Grant,
        release: Release,
    ) -> Result<Reissued, Failure> {
        let claims = &mut self.token.claims;
        match &grant.nonces.client {
            Some(nonce) if claims.has("nonce") => claims.set("nonce", nonce),
            _ => drop(claims.remove("nonce")),
        }
        let event = release.apply(cx, claims);
        let token = self.token.sign_again(cx).await?;
        Ok(Reissued {
            original: Original::new(self.original, &token),
            token,
            event,
        })
    }
}

impl Reissued {
    /// Lets the token come back as a hint.
    pub(crate) async fn keep_original(&self, cx: &Grants) -> Result<(), Failure> {
        Ok((cx
            .store
            .keep(&self.token, &self.original, cx.grant_lifetime))
        .await?)
    }
}

/// For a token with no grant: the same without the provider's own `verified_claims`, if it has any.
pub(crate) async fn without_provider_claims(
    cx: &Tokens,
    token: &str,
) -> Result<Option<String>, Failure> {
    mend(cx, token, false, None).await
}

async fn mend(
    cx: &Tokens,
    token: &str,
    is_id_token: bool,
    new_access_token: Option<&str>,
) -> Result<Option<String>, Failure> {
    let Some(claims) = Jws::peek_claims(token) else {
        return provider_claims::check_unreadable(token.as_bytes()).map(|()| None);
    };
    let has_stale_hash = new_access_token.is_some() && claims.has("at_hash");
    let nonce = claims.get::<String>("nonce").unwrap_or_default();
    let own_nonce = LayerNonce::read(&cx.server_key, &nonce).filter(|_| is_id_token);
    if !provider_claims::are_in(&claims) && !has_stale_hash && own_nonce.is_none() {
        return Ok(None);
    }
    let mut genuine = Genuine::verify(cx, token).await?;
    genuine.rehash(new_access_token);
    if let Some(own) = own_nonce {
        match own.client_nonce(cx).await.unwrap_or_default() {
            Some(nonce) => genuine.claims.set("nonce", &nonce),
            None => drop(genuine.claims.remove("nonce")),
        }
    }
    provider_claims::remove(&mut genuine.claims);
    genuine.sign_again(cx).await.map(Some)
}

/// The same token under a `kid`, if the provider's has none that its key set lists. Among the
/// layer's keys, many clients could no longer tell which one signed it.
///
/// A login never fails for this: a token that cannot be signed again goes out as it is.
pub(crate) async fn with_kid(cx: &Tokens, token: &str) -> Option<String> {
    let jws = Jws::parse(token).ok()?;
    let has_kid = jws.header.kid.is_some();
    if has_kid && !cx.upstream.has_unnamed_key().await {
        return None;
    }
    let keys = cx.upstream.verify(&jws).await.ok()?.ok()?;
    if has_kid && jws.verify(&keys.set).ok()?.id().is_some() {
        return None;
    }
    let genuine = Genuine::of_verified(jws).ok()?;
    // The layer's key never vouches for the provider's own verified claims.
    if provider_claims::are_in(&genuine.claims) {
        return None;
    }
    genuine.sign_again(cx).await.ok()
}

/// [`without_provider_claims`] and [`with_kid`] for an ID token, which may come back as a hint.
/// If it has the layer's nonce, it gets the client's back.
pub(crate) async fn clean(
    cx: &Tokens,
    id_token: &str,
    new_access_token: Option<&str>,
) -> Result<Option<String>, Failure> {
    let cleaned = match mend(cx, id_token, true, new_access_token).await? {
        None => with_kid(cx, id_token).await,
        mended => mended,
    };
    // Such a login never depends on the store; at worst its logout will lack a hint.
    if let Some(cleaned) = &cleaned
        && let Err(error) = cx
            .store
            .keep(
                cleaned,
                &Original::new(id_token, cleaned),
                cx.grant_lifetime,
            )
            .await
    {
        tracing::warn!(
            cause = error.to_string(),
            "could not keep the original of an ID token"
        );
    }
    Ok(cleaned)
}

/// Swaps an `id_token_hint` that the layer signed for the original, which the provider accepts.
pub(crate) async fn restore_hint(cx: &Grants, params: &mut Params) -> Result<(), Failure> {
    let Some(hint) = params.get("id_token_hint") else {
        return Ok(());
    };
    if let Some(original) = original(cx, hint).await? {
        params.set("id_token_hint", original);
    }
    Ok(())
}

/// The provider's ID token behind one that the layer signed.
pub(crate) async fn original(cx: &Grants, hint: &str) -> Result<Option<String>, Failure> {
    let Ok((header, payload)) = Jws::peek(hint) else {
        return Ok(None);
    };
    let signed_by_us = cx.keys().is_named_in(&header);
    let audience = Registered::parse(&payload)
        .ok()
        .and_then(|claims| claims.aud);
    let is_listed = audience.is_some_and(|audience| {
        audience
            .iter()
            .any(|client| cx.clients.contains_key(client))
    });
    // A listed client's hint may be signed by a key that has since been dropped.
    if !signed_by_us && !is_listed {
        return Ok(None);
    }
    let found = match signed_by_us && is_listed {
        true => cx.store.get(hint).await?,
        false => cx.store.get_unless_down(hint).await.unwrap_or_default(),
    };
    Ok(found.and_then(|original: Original| original.restore(&payload)))
}

/// Whether a token, not yet verified, says that it is this provider's.
pub(crate) fn names_issuer(cx: &Config, token: &str) -> bool {
    Jws::peek_claims(token)
        .and_then(|claims| claims.get::<String>("iss"))
        .is_some_and(|iss| iss == cx.issuer.as_str())
}

/// A signed UserInfo response that is the provider's, and is meant for the grant's client.
pub(crate) async fn verify_signed(
    cx: &Tokens,
    grant: &Grant,
    token: &str,
) -> Result<Genuine, Failure> {
    let genuine = Genuine::verify(cx, token).await?;
    let claims = genuine.registered()?;
    // OpenID Connect Core, section 5.3.2.
    let is_foreign = claims
        .iss
        .as_deref()
        .is_some_and(|iss| iss != cx.issuer.as_str());
    let is_for_others = claims
        .aud
        .as_ref()
        .is_some_and(|aud| !aud.contains(&grant.client_id));
    if is_foreign || is_for_others {
        return Err(Failure::server_error(
            "the provider's signed UserInfo names another issuer or client",
        ));
    }
    claims
        .check_times(cx.clock.now(), LEEWAY)
        .map_err(Failure::server_error)?;
    Ok(genuine)
}
