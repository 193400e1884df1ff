//! An authorization request that asks for something of the layer's.

use serde::{Deserialize, Serialize};

use super::callback::{Callback, Mode};
use super::request_object::Carrier;
use crate::clock::unix_millis;
use crate::jose::secret;
use crate::json;
use crate::provider::config::{Config, Failure};
use crate::provider::grant::requested::Requested;
use crate::provider::grant::{
    ExpectedCode, Grant, Grants, LayerNonce, Nonces, RequestKey, RequestState, SavedRequest,
};
use crate::provider::issuance::Issuing;
use crate::web::Params;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Request {
    pub(crate) client_id: String,
    pub(crate) callback: Callback,
    pub(crate) nonces: Nonces,
    #[serde(rename = "ask")]
    pub(crate) requested: Requested,
    pub(crate) provider_scope: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) purpose: Option<String>,
    pub(crate) ui_locales: Vec<String>,
    /// `prompt=none`.
    pub(crate) silent: bool,
    /// `prompt=consent`.
    #[serde(default)]
    pub(crate) insists: bool,
    /// False when the nonce is the sender's choice, and so ties nothing to this browser.
    pub(crate) own_nonce: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) challenge: Option<String>,
    /// A digest of the request object, if the client signed one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) object: Option<String>,
    /// The query with which the request can be sent to the provider later.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) replay: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) push: Option<Push>,
}

/// How a request was pushed (RFC 9126).
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Push {
    /// `None` once the request differs from the one that was pushed.
    pub(crate) request_uri: Option<String>,
    /// In seconds since 1970.
    pub(crate) expires_at: u64,
    /// The client sent no credentials, so the layer can push in its name.
    pub(crate) is_public: bool,
    /// The key of the push's DPoP proof, if the provider got that.
    pub(crate) dpop_jkt: Option<String>,
}

impl Request {
    /// `object` is the request object that `params` come from, if the client signed it.
    pub(crate) fn new(
        client_id: String,
        callback: Callback,
        requested: Requested,
        params: &Params,
        object: Option<&str>,
    ) -> Self {
        let text = |name| params.get(name).map(str::to_owned);
        let prompts = |word| params.words("prompt").any(|prompt| prompt == word);
        Self {
            client_id,
            callback,
            nonces: Nonces {
                client: text("nonce"),
                provider: object.and(text("nonce")),
            },
            requested,
            provider_scope: text("scope").unwrap_or_default(),
            purpose: text("purpose"),
            ui_locales: params.words("ui_locales").map(str::to_owned).collect(),
            silent: prompts("none"),
            insists: prompts("consent"),
            own_nonce: object.is_none(),
            challenge: challenge(params),
            object: object.map(secret::sha256),
            replay: None,
            push: None,
        }
    }

    /// Whether it is the same request sent again, as by a form that posts to its own address.
    pub(crate) fn repeats(&self, earlier: &Self) -> bool {
        let essence = |it: &Self| {
            let asked = (&it.requested, &it.purpose, it.silent, it.insists);
            let tied = (&it.callback, &it.nonces.client, &it.challenge, &it.object);
            json::to_string(&(&it.client_id, asked, tied))
        };
        essence(self) == essence(earlier)
    }

    /// `None` for a signed object with no nonce, which only its code can lead to.
    pub(crate) fn key(&self, cx: &Config) -> Option<RequestKey> {
        let nonce = self.nonces.provider.as_deref()?;
        Some(RequestKey::new(&cx.server_key, &self.client_id, nonce))
    }

    pub(crate) fn to_saved(&self, cx: &Config) -> SavedRequest {
        SavedRequest {
            client_id: self.client_id.clone(),
            redirect_uri: self.callback.redirect_uri.to_string(),
            requested: self.requested.clone(),
            provider_scope: self.provider_scope.clone(),
            made_at: unix_millis(cx.clock.now()),
            insists: self.insists,
            object: self.object.clone(),
            ..SavedRequest::default()
        }
    }

    /// A grant with nothing consented to yet.
    pub(crate) fn to_grant(&self, cx: &Config) -> Grant {
        Grant::new(self.to_saved(cx), self.nonces.clone())
    }

    /// Tells the token endpoint to expect this request's code.
    pub(crate) async fn expect_code(&self, cx: &Issuing) -> Result<(), Failure> {
        let challenge = self.challenge.as_deref();
        let mut expected = self.requested.expected_code(cx);
        if challenge.is_none() {
            // The client's other requests share this note.
            expected = ExpectedCode {
                for_credentials: expected.for_credentials,
                ..ExpectedCode::default()
            };
        }
        expected.own_nonce = self.own_nonce;
        if challenge.is_some() || expected.for_credentials {
            expected.save(cx, &self.client_id, challenge).await?;
        }
        Ok(())
    }

    /// Records for the token endpoint what became of it.
    pub(crate) async fn conclude(&self, cx: &Grants, state: RequestState) -> Result<(), Failure> {
        match self.key(cx) {
            Some(key) => Ok(key.conclude(cx, &self.to_saved(cx), state).await?),
            None => Ok(()),
        }
    }

    /// Keeps the parameters, as they go to the provider, unless they are over the limit.
    pub(crate) fn keep(&mut self, cx: &Config, params: &Params) {
        let query = params.encode();
        self.replay = Some(query).filter(|query| query.len() <= cx.limits.request_object);
    }

    /// The kept parameters that count, also those inside a request object.
    pub(crate) fn params(&self) -> Params {
        let outer = Params::parse(self.replay.as_deref().unwrap_or_default());
        Carrier::of(&outer).params(&outer).unwrap_or_default()
    }

    /// Changes the kept parameters, unless the client signed them.
    pub(crate) fn rewrite(&mut self, change: impl FnOnce(&mut Params)) {
        let Some(replay) = &self.replay else { return };
        let (before, mut params) = (Params::parse(replay), self.params());
        change(&mut params);
        let mut after = before.clone();
        Carrier::of(&before).write(params, &mut after);
        if after != before {
            self.replay = Some(after.encode());
            if let Some(push) = &mut self.push {
                push.request_uri = None;
            }
        }
    }

    /// For another run: some providers refuse a nonce that they have used.
    pub(crate) async fn renew_nonce(&mut self, cx: &Grants) -> Result<(), Failure> {
        if self.own_nonce {
            let nonce = LayerNonce::make(cx, self.nonces.client.as_deref(), None).await?;
            let callback = self.callback.clone();
            self.rewrite(|params| put_nonce(params, &callback, &nonce));
            self.nonces.provider = Some(nonce);
        }
        Ok(())
    }
}

/// The PKCE challenge, as the method S256 would give it.
pub(crate) fn challenge(params: &Params) -> Option<String> {
    let challenge = params.get("code_challenge")?;
    Some(match params.get("code_challenge_method") {
        Some("S256") => challenge.to_owned(),
        _ => secret::sha256(challenge),
    })
}

pub(crate) fn put_nonce(params: &mut Params, callback: &Callback, nonce: &str) {
    // The provider must still see that an implicit flow lacks its nonce, and refuse it.
    if params.get("nonce").is_some() || !callback.expects("id_token") {
        params.set("nonce", nonce);
    }
}

/// Has the provider answer with a redirect that the layer can read; for a refusal, at once.
pub(crate) fn ask_for_redirect(params: &mut Params, callback: &Callback, refused: bool) {
    if callback.mode == Mode::FormPost {
        params.set("response_mode", Mode::default_for(params).name());
    }
    if refused {
        params.set("prompt", "none");
    }
}
