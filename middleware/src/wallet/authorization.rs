//! The authorization-code flow.

use serde::{Deserialize, Serialize};
use url::Url;

use super::exchange::Reply;
use super::issuer::{Issuer, needed};
use super::{Access, ErrorKind, Offer, Wallet, WalletError};
use crate::credential::protocol::{Dialect, USERINFO_SCOPE};
use crate::jose::secret;
use crate::json;
use crate::web::Params;

/// A login that has begun. It can be serialized, and holds a secret.
#[derive(Clone, Serialize, Deserialize)]
pub struct Authorization {
    pub(super) url: String,
    pub(super) issuer: Issuer,
    state: String,
    code_verifier: String,
    uses_dpop: bool,
}

impl Authorization {
    /// Where to send the person's browser.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// The code in a redirect, if that is this login's answer (RFC 9207).
    ///
    /// Without `iss`, one trusted server could pass the browser on to another and be sent that
    /// one's code (RFC 9700, section 4.4). `is_alone` says that there is no other.
    fn code(&self, callback: &str, is_alone: bool) -> Result<String, WalletError> {
        let wrong = |cause| ErrorKind::WrongCallback.because(cause);
        let (_, query) = callback.split_once('?').unwrap_or_default();
        let params = Params::parse(query.split('#').next().unwrap_or_default());
        let is_ours = (params.get("state")).is_some_and(|state| secret::equal(state, &self.state));
        if !is_ours || params.repeated().is_some() {
            return Err(wrong("the redirect does not have this login's state"));
        }
        let server = &self.issuer.server;
        match params.get("iss") {
            Some(iss) if iss == server.issuer => {}
            None if !server.authorization_response_iss_parameter_supported => {
                if !is_alone {
                    return Err(wrong(
                        "the redirect has no iss, so it may be from any trusted issuer; give this one a wallet that trusts no other, with a redirect URI of its own",
                    ));
                }
            }
            _ => return Err(wrong("the redirect's iss is not this login's server")),
        }
        if let Some(code) = params.get("error") {
            let description = params.get("error_description");
            return Err(WalletError::refused("the login", code, description));
        }
        let code = params.get("code").map(str::to_owned);
        code.ok_or_else(|| wrong("the redirect has no code"))
    }
}

impl Wallet {
    /// Begins a login for the offer's credentials, with PKCE, and with PAR where it is offered.
    pub async fn authorize(&self, offer: &Offer) -> Result<Authorization, WalletError> {
        let issuer = offer.issuer_for_login();
        let (mut login, mut params) = self.begin(&issuer)?;
        self.ask_for(offer, &mut params)?;
        if let Some(endpoint) = &issuer.server.pushed_authorization_request_endpoint {
            let post = self.as_client("the PAR endpoint", endpoint, params);
            let reply = self.send(&post.with_dpop(login.uses_dpop, None)).await?;
            params = Params::default()
                .with("client_id", &self.registration()?.id)
                .with("request_uri", reply.accepted()?.required("request_uri")?);
        }
        login.url = self.login_url(&issuer, &params)?;
        Ok(login)
    }

    /// Ends a login. `callback` is the URL, or the path and query, that the browser came back to.
    pub async fn finish(
        &self,
        login: &Authorization,
        callback: &str,
    ) -> Result<Access, WalletError> {
        let reply = self.exchange_code(login, callback).await?;
        Access::new(login.issuer.clone(), login.uses_dpop, &reply, self.now())
    }

    /// A login without its URL, and the parameters that every login has.
    pub(super) fn begin(&self, issuer: &Issuer) -> Result<(Authorization, Params), WalletError> {
        self.check_trust(&issuer.id)?;
        let client = self.registration()?;
        let dpop_key = self.dpop_key_for(&issuer.server);
        let login = Authorization {
            url: String::new(),
            issuer: issuer.clone(),
            state: secret::random(),
            code_verifier: secret::random(),
            uses_dpop: dpop_key.is_some(),
        };
        let mut params = Params::default()
            .with("response_type", "code")
            .with("client_id", &client.id)
            .with("redirect_uri", &client.redirect_uri)
            .with("state", &login.state)
            .with("code_challenge", secret::sha256(&login.code_verifier))
            .with("code_challenge_method", "S256");
        if let Some(key) = dpop_key {
            params.set("dpop_jkt", key.thumbprint());
        }
        Ok((login, params))
    }

    fn ask_for(&self, offer: &Offer, params: &mut Params) -> Result<(), WalletError> {
        let dialect = offer.issuer.dialect;
        if offer.credentials.is_empty() {
            return Err(ErrorKind::Unsupported.because("the offer has no credential to ask for"));
        }
        let (mut scopes, mut details) = (Vec::new(), Vec::new());
        for name in &offer.credentials {
            let wanted = offer.issuer.configuration(name)?;
            match wanted.scope.as_deref() {
                Some(scope) if !self.by_details && dialect != Dialect::Ebsi => scopes.push(scope),
                _ => details.push(dialect.detail(wanted)),
            }
        }
        // OpenID4VCI 1.0, sections 5.1.1 and 5.1.2: a server may stand for several issuers, and
        // one of them must not get a token that is good at another.
        if !offer.issuer.servers.is_empty() {
            for detail in &mut details {
                detail["locations"] = serde_json::json!([offer.issuer.id]);
            }
            if !scopes.is_empty() {
                params.set("resource", &offer.issuer.id);
            }
        }
        if dialect.is_early() || scopes.contains(&USERINFO_SCOPE) {
            scopes.push("openid");
        }
        scopes.extend(self.scopes.iter().map(String::as_str));
        scopes.sort_by_key(|scope| (*scope != "openid", *scope));
        scopes.dedup();
        if !scopes.is_empty() {
            params.set("scope", scopes.join(" "));
        }
        if !details.is_empty() {
            params.set("authorization_details", json::to_string(&details));
        }
        if let Some(state) = &offer.grants.issuer_state {
            params.set(dialect.state_parameter(), state);
        }
        Ok(())
    }

    pub(super) fn login_url(
        &self,
        issuer: &Issuer,
        params: &Params,
    ) -> Result<String, WalletError> {
        let name = "authorization_endpoint";
        let endpoint = needed(issuer.server.authorization_endpoint.as_ref(), name)?;
        let mut url = Url::parse(endpoint)
            .ok()
            .filter(|url| self.may_open(url))
            .ok_or_else(|| ErrorKind::BadResponse.because(format!("{name} is not an https URL")))?;
        url.query_pairs_mut().extend_pairs(params.iter());
        Ok(url.into())
    }

    pub(super) async fn exchange_code(
        &self,
        login: &Authorization,
        callback: &str,
    ) -> Result<Reply, WalletError> {
        let params = Params::default()
            .with("grant_type", "authorization_code")
            .with(
                "code",
                login.code(callback, self.trusts_only(&login.issuer.id))?,
            )
            .with("redirect_uri", &self.registration()?.redirect_uri)
            .with("code_verifier", &login.code_verifier);
        let reply = self.token_request(&login.issuer, params, login.uses_dpop);
        reply.await?.accepted()
    }
}
