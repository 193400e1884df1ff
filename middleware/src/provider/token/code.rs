//! Redeeming a code, which is when a grant learns whom it is about.

use url::Url;

use super::{Redeemed, TokenRequest, seconds};
use crate::jose::Jws;
use crate::json::Object;
use crate::provider::failure::Failure;
use crate::provider::grant::CodeGrant;
use crate::provider::id_token::IdToken;
use crate::provider::release::Release;
use crate::provider::{Channel, Context, issuance};
use crate::web::Params;

/// Only looks, since the provider has yet to approve. A store that is down leaves the code unspent.
pub(super) async fn find_code(
    cx: &Context,
    params: &mut Params,
) -> Result<Option<Redeemed>, Failure> {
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

impl TokenRequest {
    pub(super) async fn redeem(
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
        let handout = self.choose_handout(tokens, &grant, access).await?;
        let id_token = id_token.beside(handout.access_token());
        let (reissued, event) = id_token.reissue(cx, &grant, release).await?;
        tokens.set("id_token", &reissued);

        if let Some(request) = grant.ask.holder.take() {
            let credential = request
                .issue(cx, &grant, grant.subject.as_deref().unwrap_or_default())
                .await?;
            tokens.set("credential", &credential);
        }
        // A token that went out unbound must not open what a bound one does.
        if let Some(token) = bound
            .unbound_access_token
            .as_ref()
            .filter(|_| self.binding.is_none())
        {
            cx.bind_access_token(token, grant.clone(), seconds(tokens, "expires_in"))
                .await?;
        }
        self.bind(tokens, grant.clone(), grant).await?;
        handout.apply(cx, tokens).await?;
        event.inspect(|event| event.report(cx));
        Ok(())
    }
}

/// Whether the code came from an ordinary login that was taken for the pending one. Unverified,
/// since all that follows is that nothing is added.
pub(super) fn is_another_tabs(bound: &CodeGrant, tokens: &Object) -> bool {
    let claims = tokens
        .get::<String>("id_token")
        .and_then(|token| Jws::peek_claims(&token));
    !bound.had_state
        && claims.is_some_and(|claims| claims.get::<String>("nonce") != bound.grant.nonces.provider)
}
