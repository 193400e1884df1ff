//! An OpenID client that does not use claimlayer.

use josekit::jws::{self, JwsHeader};
use serde_json::{Value, json};

use super::tokens::pkce_challenge;
use super::{Page, Params, Reply, StandIn, get, half_hash, header_of, http, random, send, verify};

#[derive(Clone)]
pub(crate) struct Client {
    pub(crate) id: String,
    pub(crate) secret: String,
    pub(crate) redirect_uri: String,
    pub(crate) metadata: Value,
}

/// An authorization request, with what the client remembers about it.
#[derive(Clone, Debug)]
pub(crate) struct Authorization {
    pub(crate) endpoint: String,
    pub(crate) params: Params,
    pub(crate) verifier: String,
}

/// A successful token response.
#[derive(Clone, Debug)]
pub(crate) struct Tokens {
    pub(crate) response: Value,
    /// The verified payload of the ID token, or null if there is none.
    pub(crate) claims: Value,
}

impl Client {
    /// One of the clients that the stand-in provider knows.
    pub(crate) async fn discover(issuer: &str, id: &str) -> Self {
        Self {
            id: id.into(),
            secret: StandIn::secret_of(id),
            redirect_uri: format!("https://{id}.example/callback"),
            metadata: get(format!("{issuer}/.well-known/openid-configuration"))
                .await
                .json(),
        }
    }

    pub(crate) fn endpoint(&self, name: &str) -> &str {
        self.metadata[name].as_str().unwrap()
    }

    /// An ordinary code-flow request with state, nonce and PKCE.
    pub(crate) fn authorization(&self) -> Authorization {
        let verifier = random("verifier");
        let params = Params::of(&[
            ("response_type", "code"),
            ("client_id", &self.id),
            ("redirect_uri", &self.redirect_uri),
            ("scope", "openid"),
            ("state", &random("state")),
            ("nonce", &random("nonce")),
            ("code_challenge", &pkce_challenge(&verifier)),
            ("code_challenge_method", "S256"),
        ]);
        Authorization {
            endpoint: self.endpoint("authorization_endpoint").into(),
            params,
            verifier,
        }
    }

    /// A form posted to one of the provider's endpoints, with `client_secret_basic`.
    pub(crate) async fn post(&self, endpoint: &str, form: &Params) -> Reply {
        let request = http()
            .post(self.endpoint(endpoint))
            .basic_auth(&self.id, Some(&self.secret))
            .header("content-type", "application/x-www-form-urlencoded");
        send(request.body(form.encode())).await
    }

    pub(crate) async fn try_push(&self, params: &Params) -> Reply {
        self.post("pushed_authorization_request_endpoint", params)
            .await
    }

    /// Pushes the parameters, and gives the URL for the browser.
    pub(crate) async fn push(&self, params: &Params) -> String {
        let reply = self.try_push(params).await;
        assert_eq!(reply.status, 201, "{reply:?}");
        self.url_with("request_uri", reply.json()["request_uri"].as_str().unwrap())
    }

    /// An authorization URL with `client_id` and one more parameter.
    pub(crate) fn url_with(&self, name: &str, value: &str) -> String {
        let query = Params::of(&[("client_id", &self.id), (name, value)]).encode();
        format!("{}?{query}", self.endpoint("authorization_endpoint"))
    }

    /// The request as an object signed with the client's secret.
    pub(crate) fn sign(&self, request: &Authorization) -> String {
        let mut object = request.object();
        object["iss"] = json!(self.id);
        object["aud"] = self.metadata["issuer"].clone();
        let signer = jws::HS256.signer_from_bytes(&self.secret).unwrap();
        jws::serialize_compact(object.to_string().as_bytes(), &JwsHeader::new(), &signer).unwrap()
    }

    pub(crate) async fn try_redeem(&self, request: &Authorization, code: &str) -> Reply {
        let form = Params::of(&[
            ("grant_type", "authorization_code"),
            ("code", code),
            (
                "redirect_uri",
                request
                    .params
                    .get("redirect_uri")
                    .unwrap_or(&self.redirect_uri),
            ),
            ("code_verifier", &request.verifier),
        ]);
        self.post("token_endpoint", &form).await
    }

    /// Redeems the code that the browser brought, with the checks of a careful client.
    pub(crate) async fn redeem(&self, request: &Authorization, callback: &Page) -> Tokens {
        assert_eq!(callback.params().get("state"), request.params.get("state"));
        let tokens = self
            .accept(self.try_redeem(request, callback.code()).await)
            .await;
        assert_eq!(tokens.claims["nonce"].as_str(), request.params.get("nonce"));
        tokens
    }

    pub(crate) async fn try_refresh(&self, tokens: &Tokens, scope: Option<&str>) -> Reply {
        let mut form = Params::of(&[("grant_type", "refresh_token")]);
        form.push("refresh_token", tokens.refresh_token());
        if let Some(scope) = scope {
            form.push("scope", scope);
        }
        self.post("token_endpoint", &form).await
    }

    pub(crate) async fn refresh(&self, tokens: &Tokens) -> Tokens {
        self.accept(self.try_refresh(tokens, None).await).await
    }

    /// Checks a token response and its ID token.
    pub(crate) async fn accept(&self, reply: Reply) -> Tokens {
        assert_eq!(reply.status, 200, "{reply:?}");
        let mut tokens = Tokens {
            response: reply.json(),
            claims: Value::Null,
        };
        if tokens.response.get("id_token").is_some() {
            tokens.claims = self.verify(tokens.id_token()).await;
            if let Some(at_hash) = tokens.claims.get("at_hash") {
                let header = header_of(tokens.id_token());
                let alg = header["alg"].as_str().unwrap();
                assert_eq!(*at_hash, half_hash(alg, tokens.access_token()));
            }
        }
        tokens
    }

    pub(crate) async fn try_userinfo(&self, access_token: &str) -> Reply {
        send(
            http()
                .get(self.endpoint("userinfo_endpoint"))
                .bearer_auth(access_token),
        )
        .await
    }

    /// The UserInfo claims; a signed answer is verified.
    pub(crate) async fn userinfo(&self, access_token: &str) -> Value {
        let reply = self.try_userinfo(access_token).await;
        assert_eq!(reply.status, 200, "{reply:?}");
        match reply.header("content-type") {
            Some("application/jwt") => self.verify(&reply.body).await,
            _ => reply.json(),
        }
    }

    pub(crate) async fn key_set(&self) -> Value {
        get(self.endpoint("jwks_uri")).await.json()
    }

    /// The payload of a JWT for this client, verified against the published keys.
    pub(crate) async fn verify(&self, token: &str) -> Value {
        let claims = verify(token, &self.key_set().await).unwrap();
        assert_eq!(claims["iss"], self.metadata["issuer"]);
        let audience = &claims["aud"];
        let listed = audience
            .as_array()
            .is_some_and(|all| all.contains(&json!(self.id)));
        assert!(listed || *audience == self.id, "meant for {audience}");
        claims
    }
}

impl Authorization {
    pub(crate) fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.params.set(name, value);
        self
    }

    pub(crate) fn without(mut self, name: &str) -> Self {
        self.params.remove(name);
        self
    }

    pub(crate) fn param(&self, name: &str) -> &str {
        self.params.get(name).unwrap()
    }

    pub(crate) fn url(&self) -> String {
        format!("{}?{}", self.endpoint, self.params.encode())
    }

    /// The payload of a request object.
    pub(crate) fn object(&self) -> Value {
        let members = self
            .params
            .0
            .iter()
            .map(|(name, value)| match name.as_str() {
                "claims" => (name, serde_json::from_str(value).unwrap()),
                _ => (name, json!(value)),
            });
        members.collect()
    }
}

impl Tokens {
    pub(crate) fn id_token(&self) -> &str {
        self.response["id_token"].as_str().unwrap()
    }

    pub(crate) fn access_token(&self) -> &str {
        self.response["access_token"].as_str().unwrap()
    }

    pub(crate) fn refresh_token(&self) -> &str {
        self.response["refresh_token"].as_str().unwrap()
    }
}
