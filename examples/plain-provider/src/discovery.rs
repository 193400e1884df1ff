//! OpenID Connect Discovery, and the key set.

use std::sync::Arc;

use axum::{Json, extract::State};
use serde_json::{Value, json};

use crate::{Server, authorization::SCOPES};

pub(crate) async fn metadata(State(server): State<Arc<Server>>) -> Json<Value> {
    Json(json!({
        "issuer": server.issuer,
        "authorization_endpoint": server.url("/authorize"),
        "token_endpoint": server.url("/token"),
        "userinfo_endpoint": server.url("/userinfo"),
        "end_session_endpoint": server.url("/logout"),
        "jwks_uri": server.url("/jwks"),
        "scopes_supported": SCOPES,
        "claims_supported": ["sub", "name", "email", "auth_time"],
        "response_types_supported": ["code"],
        "response_modes_supported": ["query"],
        "grant_types_supported": ["authorization_code", "refresh_token"],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256"],
        "token_endpoint_auth_methods_supported": ["client_secret_basic", "client_secret_post", "none"],
        "code_challenge_methods_supported": ["S256"],
        "authorization_response_iss_parameter_supported": true,
        "request_uri_parameter_supported": false,
    }))
}

pub(crate) async fn keys(State(server): State<Arc<Server>>) -> Json<Value> {
    Json(json!({ "keys": [server.id_tokens.public_key().as_ref()] }))
}
