//! Sections 2 and 4: the request object that the holder's key signs.
//!
//! The provider cannot verify it, so the layer does, and passes plain parameters on. The signature
//! proves the holder's key, not who the client is.

use std::fmt::Display;

use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::{HolderRequest, RESPONSE_TYPE, SCOPE, can_sign, is_on, type_for};
use crate::assurance::Pointer;
use crate::credential::Holder;
use crate::credential::did::{self, DidError, Relationship};
use crate::credential::request::WantedClaim;
use crate::jose::{Jws, PublicKey, Registered, secret};
use crate::json::{self, Object};
use crate::provider::ask::TARGETS;
use crate::provider::authorization::object_members;
use crate::provider::failure::Failure;
use crate::provider::id_token::LEEWAY;
use crate::provider::{ClientPolicy, Context};
use crate::web::Params;

/// What the provider is not sent.
const OWN_PARAMETERS: [&str; 10] = [
    "request",
    "sub_jwk",
    "did",
    "credential_format",
    "iss",
    "aud",
    "exp",
    "nbf",
    "iat",
    "jti",
];

/// If `params` are a credential request: turns them into plain ones, and judges the request.
///
/// The parameters of a request that fails are passed on too, since the refusal needs the
/// provider's redirect.
pub(in crate::provider) async fn take(
    cx: &Context,
    params: &mut Params,
    client_id: Option<&str>,
) -> Option<Result<HolderRequest, Failure>> {
    if !is_on(cx) || params.get("request_uri").is_some() {
        return None;
    }
    let token = params.get("request").map(str::to_owned);
    let object = token
        .as_deref()
        .and_then(Jws::peek_claims)
        .unwrap_or_default();
    let inner: Params = object_members(&object).collect();
    if !params
        .words("scope")
        .chain(inner.words("scope"))
        .any(|scope| scope == SCOPE)
    {
        return None;
    }
    let named = client_id.or(params.get("client_id")).map(str::to_owned);
    let fault = match (params.repeated(), &named, inner.get("client_id")) {
        (Some(name), ..) => Some(Failure::invalid_request(format_args!(
            "the parameter {name} is repeated"
        ))),
        (_, Some(outer), Some(inner)) if outer != inner => {
            Some(bad_object("its client_id is not the request's"))
        }
        _ => None,
    };
    flatten(params, &inner);
    if let Some(named) = named {
        params.set("client_id", named);
    }

    // A client that is not listed gets a plain login, and causes no DID to be resolved.
    let policy = cx
        .clients
        .get(params.get("client_id").unwrap_or_default())?;
    let in_redirect = params.get("response_type") == Some(RESPONSE_TYPE);
    if in_redirect {
        params.set("response_type", "id_token");
        if params.get("nonce").is_none() {
            params.set("nonce", secret::random());
        }
    }
    Some(match fault {
        Some(fault) => Err(fault),
        None => judge(cx, policy, params, token.as_deref(), &object, in_redirect).await,
    })
}

/// As in OpenID Connect Core, section 6.3.3, the object's members override those beside it.
fn flatten(params: &mut Params, inner: &Params) {
    let in_object = inner.names();
    let beside = params
        .iter()
        .filter(|(name, _)| !in_object.contains(name) && *name != "claims");
    let mut plain: Params = inner
        .iter()
        .chain(beside)
        .filter(|(name, _)| !OWN_PARAMETERS.contains(name))
        .collect();
    plain.drop_repeats();
    if !plain.words("scope").any(|scope| scope == SCOPE) {
        plain.set(
            "scope",
            plain
                .words("scope")
                .chain([SCOPE])
                .collect::<Vec<_>>()
                .join(" "),
        );
    }
    let mut claims = plain
        .get("claims")
        .and_then(|text| Object::parse(text.as_bytes()))
        .unwrap_or_default();
    claims.remove("credential");
    match TARGETS.iter().any(|target| claims.has(target)) {
        true => plain.set("claims", claims.to_json()),
        false => plain.remove("claims"),
    }
    *params = plain;
}

async fn judge(
    cx: &Context,
    policy: &ClientPolicy,
    params: &Params,
    token: Option<&str>,
    object: &Object,
    in_redirect: bool,
) -> Result<HolderRequest, Failure> {
    let token = token.ok_or_else(|| bad_object("it is missing"))?;
    let key = verify(
        cx,
        token,
        object,
        params.get("client_id").unwrap_or_default(),
    )?;
    let kind = type_for(cx, policy)
        .ok_or_else(|| Failure::new("invalid_scope", "this client is allowed no credential"))?;
    if kind.manual_approval {
        return Err(Failure::new(
            "access_denied",
            "this credential needs an approval, and this flow cannot wait for one; use OpenID4VCI",
        ));
    }
    if kind.demanded_types().is_some() {
        return Err(Failure::new(
            "access_denied",
            "this credential needs a presentation, and this flow cannot carry one; use OpenID4VCI",
        ));
    }
    if !in_redirect && !params.words("response_type").any(|kind| kind == "code") {
        return Err(Failure::new(
            "unsupported_response_type",
            "a credential request needs the response_type code or credential",
        ));
    }
    if in_redirect && params.get("response_mode") == Some("query") {
        return Err(Failure::invalid_request(
            "a credential is never sent in a query; use the response_mode fragment or form_post",
        ));
    }
    let format = object
        .get::<String>("credential_format")
        .filter(|format| can_sign(cx, format));
    let format = format.ok_or_else(|| {
        Failure::invalid_request("credential_format must be one of credential_formats_supported")
    })?;
    let claims = wanted_claims(object)?;
    if !claims.iter().any(|claim| kind.claims.contains(&claim.name)) {
        return Err(Failure::invalid_request(
            "/credential: claims must name at least one claim of the client's credential; see credential_claims_supported",
        ));
    }
    let Holder { did, key } = holder(cx, object, key).await?;
    Ok(HolderRequest {
        did,
        jwk: json::to_string(&key),
        format,
        claims,
        in_redirect,
    })
}

fn verify(
    cx: &Context,
    token: &str,
    object: &Object,
    client_id: &str,
) -> Result<PublicKey, Failure> {
    let limit = cx.limits.request_object;
    if token.len() > limit {
        return Err(bad_object(format_args!(
            "it is over the limit of {limit} bytes"
        )));
    }
    let jws = Jws::parse(token).map_err(bad_object)?;
    if jws.header.typ.is_some()
        && !jws.header.has_type("jwt")
        && !jws.header.has_type("oauth-authz-req+jwt")
    {
        return Err(bad_object("its typ is that of another kind of token"));
    }
    let jwk: &RawValue = object
        .get("sub_jwk")
        .ok_or_else(|| bad_object("it has no sub_jwk"))?;
    let key = PublicKey::from_jwk(jwk.get())
        .map_err(|cause| bad_object(format_args!("sub_jwk: {cause}")))?;
    jws.verify_with(&key)
        .map_err(|_| bad_object("it is not signed by sub_jwk"))?;

    let claims = Registered::parse(jws.payload()).map_err(bad_object)?;
    claims
        .check_times(cx.clock.now(), LEEWAY)
        .map_err(bad_object)?;
    if claims.iss.is_some_and(|iss| {
        &*iss != client_id && object.get::<String>("did").as_deref() != Some(&iss)
    }) {
        return Err(bad_object("its iss is neither the client_id nor the did"));
    }
    if claims
        .aud
        .is_some_and(|aud| !aud.contains(cx.issuer.as_str()))
    {
        return Err(bad_object("its aud is not this issuer"));
    }
    Ok(key)
}

fn wanted_claims(object: &Object) -> Result<Vec<WantedClaim>, Failure> {
    let claims: Option<Object> = object.get("claims");
    let wanted: Map<String, Value> = claims
        .and_then(|claims| claims.get("credential"))
        .unwrap_or_default();
    let at = Pointer::Root.member("credential");
    let read = wanted
        .iter()
        .map(|(name, json)| WantedClaim::read(name, json, &at.member(name)));
    read.collect::<Result<_, _>>()
        .map_err(Failure::invalid_request)
}

/// Section 4.1.
async fn holder(cx: &Context, object: &Object, key: PublicKey) -> Result<Holder, Failure> {
    let Some(did) = object
        .get::<Option<String>>("did")
        .or((!object.has("did")).then_some(None))
    else {
        return Err(Failure::new("invalid_did", "did is not a string"));
    };
    let Some(did) = did else {
        return Ok(Holder::of_key(key));
    };
    if !did::is_did(&did) || did::did_of(&did) != did {
        return Err(Failure::new(
            "invalid_did",
            "did is not a decentralized identifier",
        ));
    }
    match cx
        .issuance
        .dids
        .confirm(&did, &key, Relationship::Authentication)
        .await
    {
        Ok(()) => Ok(Holder { did, key }),
        // What went wrong on the way would tell the sender about our network.
        Err(DidError::Unreachable(_)) => {
            Err(Failure::new("invalid_did", "the DID cannot be resolved"))
        }
        Err(cause) => Err(Failure::new("invalid_did", cause)),
    }
}

fn bad_object(cause: impl Display) -> Failure {
    Failure::new(
        "invalid_request_object",
        format_args!("the request object is refused: {cause}"),
    )
}
