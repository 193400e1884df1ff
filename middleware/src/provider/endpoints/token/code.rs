//! Redeeming a code, which is when a request learns whom it is about.

use futures_util::future::{try_join, try_join3};
use url::Url;

use super::TokenRequest;
use super::client_tokens::ClientTokens;
use crate::jose::Jws;
use crate::json::Object;
use crate::provider::config::{Channel, Config, Failure};
use crate::provider::grant::credentials::AttestedWallet;
use crate::provider::grant::unreleased::Unreleased;
use crate::provider::grant::{
    CodeGrant, ExpectedCode, Grant, Grants, LayerNonce, Nonces, RequestKey, RequestState,
    SavedRequest, Terms,
};
use crate::provider::issuance::{self, Issuing, Narrowing};
use crate::provider::login::settlement::settle;
use crate::provider::release::Release;
use crate::provider::tokens::Tokens;
use crate::provider::tokens::id_token::{self, IdToken};
use crate::provider::tokens::lifetimes::seconds;
use crate::web::Params;

/// What is known of a code before the provider answers.
#[derive(Default)]
pub(super) struct Code {
    /// The code and its grant, if the layer saw it in a redirect.
    bound: Option<(String, CodeGrant)>,
    /// Its PKCE challenge is that of a request to which the layer gave its nonce.
    is_expected: bool,
    /// The name of the [`ExpectedCode`] that says so, if it says no more and can go with the code.
    note: Option<String>,
    pub(super) for_credentials: bool,
    pub(super) dpop_jkt: Option<String>,
    /// The wallet that pushed its request.
    pub(super) wallet: Option<AttestedWallet>,
    redirect_uris: Vec<String>,
    details: Narrowing,
}

/// What an ID token says before it is verified. It only leads to a request.
#[derive(Default)]
struct Unverified {
    client_id: String,
    nonce: Option<String>,
}

impl Code {
    /// Only looks, since the provider has yet to approve. A store that is down leaves the code unspent.
    pub(super) async fn find(
        cx: &Issuing,
        params: &mut Params,
        client_id: Option<&str>,
    ) -> Result<Self, Failure> {
        let (code, verifier) = (params.get("code"), params.get("code_verifier"));
        let code = code.unwrap_or_default().to_owned();
        let note = ExpectedCode::name(client_id.unwrap_or_default(), verifier);
        let expecting = cx.store.get::<ExpectedCode>(&note);
        let (bound, expected) = try_join(cx.store.get::<CodeGrant>(&code), expecting).await?;
        let is_expected = expected.as_ref().is_some_and(|it| it.own_nonce) && verifier.is_some();
        let is_plain = expected.as_ref().is_some_and(|it| !it.for_credentials);
        let expected = match &bound {
            Some(bound) => bound.grant.requested.expected_code(cx),
            None => expected.unwrap_or_default(),
        };
        let policy = client_id.and_then(|id| cx.clients.get(id));
        let mut details = Narrowing::default();
        if expected.for_credentials || policy.is_some_and(|it| !it.credentials.is_empty()) {
            details = Narrowing::of_code(cx, params, &expected.credentials)?;
            issuance::clean_code_request(cx, params);
        }
        Ok(Self {
            bound: bound.map(|bound| (code, bound)),
            details,
            is_expected,
            note: (is_expected && is_plain).then_some(note),
            for_credentials: expected.for_credentials,
            dpop_jkt: expected.dpop_jkt,
            wallet: expected.wallet,
            redirect_uris: params.all("redirect_uri").map(str::to_owned).collect(),
        })
    }

    /// The provider sees to it that a code works once, so this may wait for the store.
    pub(super) async fn spend(&self, cx: &Grants) -> Result<(), Failure> {
        if let Some((code, _)) = &self.bound {
            cx.store.discard::<CodeGrant>(code).await?;
        }
        Ok(())
    }

    /// Notes of finished logins would fill the room that pending ones need.
    async fn forget_note(&self, cx: &Grants) -> Result<(), Failure> {
        if let Some(note) = &self.note {
            // It expires in any case.
            let _ = cx.store.discard::<ExpectedCode>(note).await;
        }
        Ok(())
    }

    /// Whether the layer's nonce may be in the answer, which then must not go out unread.
    pub(super) fn is_ours(&self) -> bool {
        self.bound.is_some() || self.is_expected
    }

    /// The provider has matched these against the code's own, which a reflected code's is not.
    fn returns_to(&self, cx: &Config, redirect_uri: &str) -> bool {
        let Ok(expected) = Url::parse(redirect_uri) else {
            return false;
        };
        let is_same = |uri: &String| Url::parse(uri).is_ok_and(|uri| uri == expected);
        match self.redirect_uris.is_empty() {
            true => expected.origin() != cx.issuer.url.origin(),
            false => self.redirect_uris.iter().all(is_same),
        }
    }
}

impl TokenRequest {
    /// Returns `false` if the code leads to no request, and `tokens` are still the provider's.
    pub(super) async fn redeem(&self, code: &Code, tokens: &mut Object) -> Result<bool, Failure> {
        let cx = &*self.cx;
        let original = tokens.get::<String>("id_token");
        let unverified = self.peek(cx, code, original.as_deref()).await?;
        let bound = code.bound.as_ref().map(|(_, bound)| bound.clone());
        // A redirect may have been taken for that of another request with the same `state`.
        let (mut bound, saved) =
            match bound.filter(|it| it.grant.nonces.provider == unverified.nonce) {
                Some(bound) => (bound, None),
                None => match self.find_by_nonce(code, &unverified).await? {
                    Some((bound, saved)) => (bound, Some(saved)),
                    None => return self.bind_to_key_alone(unverified, tokens).await,
                },
            };
        self.check_client(&bound.grant)?;
        if !code.returns_to(cx, &bound.redirect_uri) {
            return Err(Failure::invalid_grant(
                "redirect_uri is not that of the authorization request",
            ));
        }
        let pinned = bound.grant.requested.dpop_jkt.as_deref();
        if pinned.is_some() && pinned != self.binding.as_ref().map(|it| it.jkt()) {
            return Err(Failure::new(
                "invalid_dpop_proof",
                "the request needs a DPoP proof by the key that the authorization request named",
            ));
        }
        self.wallet.admit(cx, &mut bound.grant.requested)?;
        issuance::check_dpop(cx, &bound.grant, self.binding.is_some())?;
        let original = original.unwrap_or_default();
        let id_token = IdToken::verify(cx, &original, &bound.grant, false).await?;
        let subject = id_token.subject.clone();
        let mut grant = settle(cx, bound.grant, &subject, bound.terms, saved).await?;
        issuance::establish(cx, &mut grant, &subject).await?;
        let whole_requested = grant.requested.clone();
        code.details.apply(cx, &mut grant.requested)?;
        let release = Release::prepare(cx, &grant, &subject, Channel::IdToken).await?;
        let access = Release::prepare(cx, &grant, &subject, Channel::AccessToken).await?;
        let client_tokens = self.choose_client_tokens(tokens, &grant, access).await?;
        let id_token = id_token.beside(client_tokens.access_token());
        let reissued = id_token.reissue(cx, &grant, release).await?;
        tokens.set("id_token", &reissued.token);

        if let Some(request) = grant.requested.holder.take() {
            tokens.set("credential", &request.issue(cx, &grant, &subject).await?);
        }
        // A token that went out unbound must not open what a bound one does.
        if let Some(token) = (bound.unbound_access_token).filter(|_| self.binding.is_none()) {
            cx.bind_access_token(&token, grant.clone(), seconds(tokens, "expires_in"))
                .await?;
        }
        let mut whole = grant.clone();
        (whole.requested.scopes, whole.requested.credentials) =
            (whole_requested.scopes, whole_requested.credentials);
        let grants = self.bind(tokens, grant, whole).await;
        // Side by side, they share a flush.
        try_join3(
            grants.keep(cx),
            reissued.keep_original(cx),
            code.forget_note(cx),
        )
        .await?;
        client_tokens.apply(cx, tokens).await?;
        reissued.event.inspect(|event| event.report(cx));
        Ok(true)
    }

    /// Fails for a code of ours whose ID token cannot be read.
    async fn peek(
        &self,
        cx: &Tokens,
        code: &Code,
        id_token: Option<&str>,
    ) -> Result<Unverified, Failure> {
        let claimed = self.clients.first().cloned();
        let Some(claims) = id_token.and_then(Jws::peek_claims) else {
            let client_id = claimed.unwrap_or_default();
            match id_token {
                Some(token) if code.is_ours() => drop(id_token::Genuine::verify(cx, token).await?),
                None if code.is_ours() => {
                    return Err(Failure::server_error(
                        "the provider sent no ID token, so the person is unknown; allow the client the openid scope",
                    ));
                }
                Some(_) if cx.clients.is_listed(&client_id) => tracing::warn!(
                    client_id,
                    "the provider encrypts this client's ID tokens, so nothing can be added; turn that off for the client"
                ),
                _ => {}
            }
            let nonce = None;
            return Ok(Unverified { client_id, nonce });
        };
        let audience = || claims.get::<[String; 1]>("aud").map(|[only]| only);
        let named = || (claims.get("azp").or_else(|| claims.get("aud"))).or_else(audience);
        Ok(Unverified {
            client_id: claimed.or_else(named).unwrap_or_default(),
            nonce: claims.get::<String>("nonce").filter(|it| !it.is_empty()),
        })
    }

    async fn find_by_nonce(
        &self,
        code: &Code,
        Unverified { client_id, nonce }: &Unverified,
    ) -> Result<Option<(CodeGrant, SavedRequest)>, Failure> {
        let cx = &*self.cx;
        let own = (nonce.as_ref()).and_then(|nonce| LayerNonce::read(&cx.server_key, nonce));
        if code.is_expected && own.is_none() {
            return Err(Failure::invalid_grant(
                "the ID token does not carry the nonce of this authorization request; the provider must return it unchanged",
            ));
        }
        let Some(nonce) = nonce else {
            return Ok(None);
        };
        let saved = match cx.clients.contains_key(client_id) {
            true => (RequestKey::new(&cx.server_key, client_id, nonce).find(cx)).await?,
            false => None,
        };
        let why = match saved {
            None if own.is_none() => return Ok(None),
            None if cx.clients.contains_key(client_id) => Unreleased::RequestExpired,
            None => Unreleased::NotAllowed,
            Some(saved) => match saved.state {
                RequestState::Ordinary => return Ok(None),
                // Ordinary objects may share a nonce too.
                RequestState::Ambiguous if saved.client_id.is_empty() => return Ok(None),
                RequestState::Ambiguous => Unreleased::SharedNonce,
                _ if saved.client_id != *client_id || !code.returns_to(cx, &saved.redirect_uri) => {
                    Unreleased::AnotherRequest
                }
                _ => {
                    let grant = Grant::new(saved.clone(), nonces(cx, Some(nonce)).await?);
                    let bound = CodeGrant::new(grant, &saved.redirect_uri, Terms::Undecided);
                    return Ok(Some((bound, saved)));
                }
            },
        };
        why.report(client_id);
        Ok(None)
    }

    /// The layer took the DPoP proof of a code that turns out not to be its own. The provider's
    /// tokens are unbound, so the layer binds them, under a grant that releases nothing.
    async fn bind_to_key_alone(
        &self,
        Unverified { client_id, nonce }: Unverified,
        tokens: &mut Object,
    ) -> Result<bool, Failure> {
        let (cx, Some(binding)) = (&*self.cx, &self.binding) else {
            return Ok(false);
        };
        let nothing = SavedRequest {
            client_id,
            ..SavedRequest::default()
        };
        let grant = Grant::new(nothing, nonces(cx, nonce.as_deref()).await?);
        let client_tokens = ClientTokens::Bound(binding);
        if let Some(original) = tokens.get::<String>("id_token")
            && let Some(cleaned) =
                id_token::clean(cx, &original, client_tokens.access_token()).await?
        {
            tokens.set("id_token", &cleaned);
        }
        let grants = self.bind(tokens, grant.clone(), grant).await;
        grants.keep(cx).await?;
        client_tokens.apply(cx, tokens).await?;
        Ok(true)
    }
}

/// The nonce that the provider shows, and the client's behind it.
async fn nonces(cx: &Grants, shown: Option<&str>) -> Result<Nonces, Failure> {
    let provider = shown.map(str::to_owned);
    let client = match shown.and_then(|nonce| LayerNonce::read(&cx.server_key, nonce)) {
        Some(own) => own.client_nonce(cx).await?,
        None => provider.clone(),
    };
    Ok(Nonces { client, provider })
}
