//! The endpoints that a client calls.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use josekit::jwe::{self, JweEncrypter, JweHeader};
use josekit::jwk::Jwk;
use serde_json::{Value, json};

use super::{Grant, Outcome, Received, StandIn, State, json_response, oauth_error, respond};
use crate::support::tokens::pkce_challenge;
use crate::support::{Params, half_hash, random};

const CODE_SECONDS: u64 = 60;
const TOKEN_SECONDS: u64 = 3600;

impl State {
    pub(super) fn token(&mut self, request: &Received) -> Outcome {
        let client = self.authenticate(request)?;
        let form = request.params();
        let (grant, refresh_grant) = match form.get("grant_type") {
            Some("authorization_code") => {
                let grant = self
                    .redeem(&client, &form)
                    .ok_or_else(|| oauth_error(400, "invalid_grant"))?;
                (grant.clone(), Some(grant))
            }
            Some("refresh_token") => self.refresh(&client, &form)?,
            _ => return self.further_grant(&form),
        };
        let access_token = self.access_token(&grant);
        let mut answer = json!({
            "access_token": access_token,
            "token_type": "Bearer",
            "expires_in": TOKEN_SECONDS,
            "scope": grant.scope,
        });
        if grant.scope.split(' ').any(|scope| scope == "openid") {
            answer["id_token"] = json!(self.id_token(&grant, Some(&access_token), None));
        }
        if let Some(grant) = refresh_grant {
            let token = random("refresh");
            answer["refresh_token"] = json!(token);
            self.refresh_tokens.insert(token, grant);
        }
        Ok(json_response(200, &answer))
    }

    pub(super) fn userinfo(&self, request: &Received) -> Outcome {
        let form = request.params();
        let bearer = request
            .header("authorization")
            .and_then(|value| value.split_once(' '));
        let token = bearer.map(|(_, token)| token).or(form.get("access_token"));
        let Some(grant) = self.active(token) else {
            let challenge = [("www-authenticate", r#"Bearer error="invalid_token""#)];
            return Err(Box::new(respond(401, &challenge, "")));
        };
        let mut claims = json!({"sub": grant.user, "email": format!("{}@example.com", grant.user)});
        if self.habits.signs_userinfo {
            claims["iss"] = json!(self.issuer);
            claims["aud"] = json!(grant.client);
        }
        let claims = self.finish(
            claims,
            &self.habits.userinfo_members,
            self.habits.edit_userinfo,
        );
        Ok(if self.habits.signs_userinfo {
            respond(
                200,
                &[("content-type", "application/jwt")],
                self.sign(&claims),
            )
        } else {
            json_response(200, &claims)
        })
    }

    pub(super) fn introspect(&self, request: &Received) -> Outcome {
        let caller = self.authenticate(request)?;
        let answer = match self.active(request.params().get("token")) {
            Some(grant) => self.describe(grant, json!({"active": true, "token_type": "Bearer"})),
            None => json!({"active": false}),
        };
        if !self.habits.signs_introspection {
            return Ok(json_response(200, &answer));
        }
        let signed =
            self.sign(&json!({"iss": self.issuer, "aud": caller, "token_introspection": answer}));
        Ok(respond(
            200,
            &[("content-type", "application/token-introspection+jwt")],
            signed,
        ))
    }

    /// `claims` with what a resource server learns of an access token.
    fn describe(&self, grant: &Grant, mut claims: Value) -> Value {
        claims["sub"] = json!(grant.user);
        claims["client_id"] = json!(grant.client);
        claims["scope"] = json!(grant.scope);
        claims["exp"] = json!(grant.issued_at + TOKEN_SECONDS);
        self.finish(claims, &Value::Null, self.habits.edit_access_token)
    }

    pub(super) fn revoke(&mut self, request: &Received) -> Outcome {
        let client = self.authenticate(request)?;
        let form = request.params();
        for tokens in [&mut self.access_tokens, &mut self.refresh_tokens] {
            tokens.retain(|token, grant| {
                Some(token.as_str()) != form.get("token") || grant.client != client
            });
        }
        Ok(respond(200, &[], ""))
    }

    /// The client's id, by `client_secret_basic` or `client_secret_post`.
    pub(super) fn authenticate(&self, request: &Received) -> Outcome<String> {
        let form = request.params();
        let basic = request.header("authorization").and_then(|value| {
            String::from_utf8(STANDARD.decode(value.strip_prefix("Basic ")?).ok()?).ok()
        });
        let in_form = form.get("client_id").zip(form.get("client_secret"));
        match basic
            .as_deref()
            .and_then(|pair| pair.split_once(':'))
            .or(in_form)
        {
            Some((id, secret))
                if self.redirect_uris.contains_key(id) && secret == StandIn::secret_of(id) =>
            {
                Ok(id.into())
            }
            None if form.get("client_id") == Some(self.habits.public_client) => {
                Ok(self.habits.public_client.into())
            }
            _ => Err(oauth_error(401, "invalid_client")),
        }
    }

    pub(super) fn access_token(&mut self, grant: &Grant) -> String {
        let grant = Grant {
            issued_at: self.clock.unix(),
            ..grant.clone()
        };
        let mut token = random("access");
        if self.habits.jwt_access_tokens {
            let claims = json!({"iss": self.issuer, "aud": "https://api.example", "iat": grant.issued_at, "jti": token});
            let key = self.habits.signs_with.as_ref().or(self.keys.last());
            token = key
                .unwrap()
                .sign_with_header(&json!({"typ": "at+jwt"}), &self.describe(&grant, claims));
        }
        self.access_tokens.insert(token.clone(), grant);
        token
    }

    pub(super) fn id_token(
        &self,
        grant: &Grant,
        access: Option<&str>,
        code: Option<&str>,
    ) -> String {
        let now = self.clock.unix();
        let mut claims = json!({
            "iss": self.issuer,
            "sub": grant.user,
            "aud": grant.client,
            "iat": now,
            "exp": now + TOKEN_SECONDS,
            "auth_time": grant.issued_at,
        });
        let hash = |value| half_hash(self.habits.alg.name(), value);
        let acr = grant
            .request
            .get("acr_values")
            .and_then(|all| all.split(' ').next());
        let optional = [
            ("nonce", grant.request.get("nonce").map(String::from)),
            ("acr", acr.map(String::from)),
            ("at_hash", access.map(hash)),
            ("c_hash", code.map(hash)),
        ];
        for (name, value) in optional {
            if let Some(value) = value {
                claims[name] = json!(value);
            }
        }
        let signed = self.sign(&self.finish(
            claims,
            &self.habits.id_token_members,
            self.habits.edit_id_token,
        ));
        if !self.habits.encrypts_id_tokens {
            return signed;
        }
        let mut header = JweHeader::new();
        header.set_content_encryption("A256GCM");
        header.set_content_type("JWT");
        let encrypter: Box<dyn JweEncrypter> = match &self.habits.encryption_key {
            Some(key) => {
                let key = Jwk::from_bytes(key.to_string()).unwrap();
                Box::new(jwe::ECDH_ES_A256KW.encrypter_from_jwk(&key).unwrap())
            }
            None => Box::new(jwe::Dir.encrypter_from_bytes([7; 32]).unwrap()),
        };
        jwe::serialize_compact(signed.as_bytes(), &header, &*encrypter).unwrap()
    }

    fn redeem(&mut self, client: &str, form: &Params) -> Option<Grant> {
        let code = form.get("code")?;
        let grant = self.codes.get(code)?;
        let challenge = form.get("code_verifier").map(pkce_challenge);
        let valid = (grant.client == client || self.habits.any_client_redeems)
            && self.clock.unix() < grant.issued_at + CODE_SECONDS
            && grant.request.get("redirect_uri") == form.get("redirect_uri")
            && grant
                .request
                .get("code_challenge")
                .is_none_or(|c| Some(c) == challenge.as_deref());
        valid.then(|| Grant {
            client: client.into(),
            ..self.codes.remove(code).unwrap()
        })
    }

    /// The grants of the new access token and, when it rotates, of the new refresh token.
    fn refresh(&mut self, client: &str, form: &Params) -> Outcome<(Grant, Option<Grant>)> {
        let token = form.get("refresh_token").unwrap_or_default();
        let whole = self
            .refresh_tokens
            .get(token)
            .filter(|grant| grant.client == client)
            .cloned();
        let whole = whole.ok_or_else(|| oauth_error(400, "invalid_grant"))?;
        let scope = form.get("scope").unwrap_or(&whole.scope).to_owned();
        if !scope
            .split(' ')
            .all(|asked| whole.scope.split(' ').any(|held| held == asked))
        {
            return Err(oauth_error(400, "invalid_scope"));
        }
        let rotated = if self.habits.keeps_refresh_tokens {
            None
        } else {
            self.refresh_tokens.remove(token)
        };
        Ok((Grant { scope, ..whole }, rotated))
    }

    fn active(&self, access_token: Option<&str>) -> Option<&Grant> {
        let grant = self.access_tokens.get(access_token?)?;
        (self.clock.unix() < grant.issued_at + TOKEN_SECONDS).then_some(grant)
    }

    fn finish(&self, mut claims: Value, members: &Value, edit: Option<fn(&mut Value)>) -> Value {
        for (name, value) in members.as_object().into_iter().flatten() {
            claims[name] = value.clone();
        }
        if let Some(own) = &self.habits.own_verified_claims {
            claims["verified_claims"] = own.clone();
        }
        if let Some(edit) = edit {
            edit(&mut claims);
        }
        claims
    }

    fn sign(&self, claims: &Value) -> String {
        let key = self.habits.signs_with.as_ref().or(self.keys.last());
        let mut key = key.unwrap().clone();
        key.kid.take_if(|_| self.habits.no_kid_in_tokens);
        key.sign(claims)
    }
}
