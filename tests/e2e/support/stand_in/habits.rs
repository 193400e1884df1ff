//! The ways in which real providers differ.

use serde_json::Value;

use crate::support::{Alg, TestKey};

#[derive(Clone, Default)]
pub(crate) struct Habits {
    /// Read at the start, and by `StandIn::rotate_key`.
    pub(crate) alg: Alg,
    /// Read at the start, and by `StandIn::rotate_key`.
    pub(crate) no_kid: bool,
    /// Names no `kid` in its tokens, though its key set does, as Authlib with a PEM.
    pub(crate) no_kid_in_tokens: bool,
    /// Names a `kid` in its tokens, and none in its key set.
    pub(crate) no_kid_in_key_set: bool,
    /// The `Cache-Control` of its key set.
    pub(crate) key_set_caching: Option<&'static str>,
    /// Lists revocation and introspection only in an RFC 8414 document, as django-oauth-toolkit does.
    pub(crate) has_oauth_metadata: bool,
    /// Replaces the session cookie at each authorization request, as Keycloak does.
    pub(crate) renews_session: bool,
    /// Answers 404 everywhere, as a Keycloak realm that has yet to be made.
    pub(crate) is_absent: bool,
    /// Such as Keycloak's `/realms/test`. Read at the start.
    pub(crate) issuer_path: &'static str,
    /// Narrows the session cookie to one endpoint, such as `authorize`.
    pub(crate) session_path: &'static str,
    pub(crate) ending: Ending,
    /// How often it sends the browser back through its authorization endpoint, as Hydra does.
    pub(crate) returns: usize,
    /// As Keycloak, Dex and Hydra do. Otherwise it drops them.
    pub(crate) refuses_unknown_scopes: bool,
    /// Refuses a nonce for which it has issued a code, as Authlib does.
    pub(crate) refuses_used_nonces: bool,
    /// Answers `prompt=none` from a stranger with a 500, as django-oauth-toolkit does.
    pub(crate) fails_on_prompt_none: bool,
    /// A `request_uri` lasts only as long as it says.
    pub(crate) request_uris_lapse: bool,
    /// Takes only pushed requests from this client.
    pub(crate) must_push: &'static str,
    /// This client has no secret.
    pub(crate) public_client: &'static str,
    pub(crate) gzip: Gzip,
    pub(crate) signs_userinfo: bool,
    /// As RFC 9701 has it.
    pub(crate) signs_introspection: bool,
    /// As RFC 9068 has them.
    pub(crate) jwt_access_tokens: bool,
    pub(crate) encrypts_id_tokens: bool,
    /// The client's public JWK for ECDH-ES+A256KW. Without it, no client can decrypt an ID token.
    pub(crate) encryption_key: Option<Value>,
    /// Goes into every token, and every answer of UserInfo and introspection.
    pub(crate) own_verified_claims: Option<Value>,
    /// An object, whose members go into every ID token.
    pub(crate) id_token_members: Value,
    /// An object, whose members go into every UserInfo answer.
    pub(crate) userinfo_members: Value,
    /// `/out?to=URL` redirects to any URL.
    pub(crate) open_redirect: bool,
    /// Gives tokens to whichever client brings the code.
    pub(crate) any_client_redeems: bool,
    /// Does not rotate refresh tokens, and leaves them out of a refresh's answer.
    pub(crate) keeps_refresh_tokens: bool,
    /// Signs with this key in place of the one that it publishes.
    pub(crate) signs_with: Option<TestKey>,
    pub(crate) edit_id_token: Option<fn(&mut Value)>,
    /// Changes JWT access tokens and introspection alike.
    pub(crate) edit_access_token: Option<fn(&mut Value)>,
    pub(crate) edit_userinfo: Option<fn(&mut Value)>,
    pub(crate) edit_metadata: Option<fn(&mut Value)>,
    /// The status and the word with which the token endpoint refuses everything.
    pub(crate) token_error: Option<(u16, &'static str)>,
    /// Paths that answer 503, such as `/jwks`.
    pub(crate) down: Vec<&'static str>,
}

/// How the browser is sent to the client.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Ending {
    #[default]
    SeeOther,
    /// 202 with `Location`, as Rauthy does.
    Accepted,
    /// 303 with `HX-Redirect` and `Location`, as Kanidm does.
    HxRedirect,
    /// 200 with `HX-Redirect` alone.
    HxRedirectAlone,
    /// 200 with JSON that a script follows, as Better Auth, Authentik and Zitadel do.
    Script,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Gzip {
    #[default]
    Never,
    WhenAccepted,
    Always,
}
