//! OpenID Connect Credential Provider: the credential comes with the token response.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::configuration::Configuration;
use super::{Authorization, ErrorKind, HeldCredential, Offer, Wallet, WalletError, proof};
use crate::credential::format::text_of;
use crate::credential::{Format, did};
use crate::jose::{Header, secret};
use crate::json::Object;
use crate::web::Params;

const SCOPE: &str = "openid openid_credential";
/// Long enough for a provider to send the browser through its endpoint again in mid-login.
const REQUEST_SECONDS: u64 = 1800;

/// A login that ends with a credential. It can be serialized, and holds a secret.
#[derive(Clone, Serialize, Deserialize)]
pub struct CredentialAuthorization {
    login: Authorization,
    format: Format,
    /// A credential that an outage has kept from being checked. The code will not give it again.
    #[serde(default)]
    unchecked: Arc<Mutex<Option<String>>>,
}

impl CredentialAuthorization {
    /// Where to send the person's browser.
    pub fn url(&self) -> &str {
        self.login.url()
    }

    fn unchecked(&self) -> MutexGuard<'_, Option<String>> {
        self.unchecked
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl Wallet {
    /// Begins a login at a Credential Provider, for a credential with these claims. The offer is
    /// that of an `openid://discovery` link or of [`discover`](Self::discover).
    pub async fn authorize_claims(
        &self,
        offer: &Offer,
        format: Format,
        claims: &[&str],
    ) -> Result<CredentialAuthorization, WalletError> {
        let (mut issuer, key) = (offer.issuer_for_login(), self.key.public_key());
        if !issuer.server.credential_supported {
            // Section 5 puts its members into this document, which a server may have beside OAuth's.
            match self
                .server(&issuer.server.issuer, "openid-configuration")
                .await
            {
                Ok(server) => issuer.server = server,
                Err(error) if error.kind() == ErrorKind::Unreachable => return Err(error),
                Err(_) => {}
            }
        }
        let name = format.profile().credential_provider_name;
        let lists = |list: &[String], name| list.iter().any(|it| it.trim_end_matches(':') == name);
        let server = &issuer.server;
        if !server.credential_supported || !lists(&server.credential_formats_supported, name) {
            let cause = format!("the issuer is no Credential Provider for the format {name}");
            return Err(ErrorKind::Unsupported.because(cause));
        }
        let (mut login, params) = self.begin(&issuer)?;
        let client_id = &self.registration()?.id;
        let claims = Map::from_iter(claims.iter().map(|name| ((*name).to_owned(), Value::Null)));
        let wants_did = format.is_json_ld() && lists(&server.did_methods_supported, "did:key");
        let mut request = json!({
            "iss": client_id,
            "aud": server.issuer,
            "iat": self.now(),
            "exp": self.now().saturating_add(REQUEST_SECONDS),
            "scope": SCOPE,
            "nonce": secret::random(),
            "sub_jwk": key,
            "did": wants_did.then(|| did::did_key(key)),
            "credential_format": name,
            "claims": {"credential": claims},
        });
        for (name, value) in params.iter() {
            request[name] = value.into();
        }
        let header = Header::naming(&*self.key, Some("oauth-authz-req+jwt"));
        let outer = Params::default()
            .with("response_type", "code")
            .with("client_id", client_id)
            .with("scope", SCOPE)
            .with("request", proof::sign(&*self.key, header, request).await?);
        login.url = self.login_url(&issuer, &outer)?;
        Ok(CredentialAuthorization {
            login,
            format,
            unchecked: Arc::default(),
        })
    }

    /// Ends such a login, and checks the credential as [`request`](Self::request) does.
    ///
    /// If an outage keeps the wallet from checking the credential, the error is a temporary
    /// [`ErrorKind::BadCredential`] and `authorization` holds the credential. Store it again, and
    /// repeat the call later.
    pub async fn finish_claims(
        &self,
        authorization: &CredentialAuthorization,
        callback: &str,
    ) -> Result<HeldCredential, WalletError> {
        let CredentialAuthorization { login, format, .. } = authorization;
        let kept = authorization.unchecked().clone();
        let data = match kept {
            Some(data) => data,
            None => {
                let reply = self.exchange_code(login, callback).await?;
                let credential: Object = reply.body.get("credential").unwrap_or_default();
                let data = credential.get("data").map(text_of);
                data.ok_or_else(|| reply.lacks("credential"))?
            }
        };
        // Kept before the check, so that a caller who gives up waiting loses nothing either.
        *authorization.unchecked() = Some(data.clone());
        let wanted = Configuration {
            format: Some(format.as_str().to_owned()),
            ..Configuration::default()
        };
        let outcome = self.receive(&data, &login.issuer.id, &wanted).await;
        if !outcome.as_ref().is_err_and(WalletError::is_unchecked) {
            *authorization.unchecked() = None;
        }
        outcome
    }
}
