//! The `jwt` format of OpenID Connect Credential Provider, section 3.2: claims beside `sub_jwk`.

use super::members::{Members, required};
use super::status_list::Reference;
use super::{Draft, Fault, Format, Unverified, draft, jwt_vc};
use crate::BoxError;
use crate::jose::{Algorithm, Header, Jws, Signer};
use crate::json::Object;

const OWN_MEMBERS: [&str; 8] = [
    "iss", "sub", "sub_jwk", "jti", "iat", "nbf", "exp", "status",
];

/// The format has no type of its own, so it is known by having no mark of another kind of token.
const FOREIGN_MEMBERS: [&str; 19] = [
    "aud",
    "azp",
    "nonce",
    "at_hash",
    "c_hash",
    "auth_time",
    "events",
    "scope",
    "scp",
    "client_id",
    "vc",
    "vp",
    "vct",
    "_sd",
    "sd_hash",
    "status_list",
    "jwks",
    "_claim_names",
    "_claim_sources",
];

/// Its status, if any, points to a Token Status List.
pub(crate) async fn issue(
    draft: &Draft,
    signer: &dyn Signer,
    alg: Algorithm,
) -> Result<String, BoxError> {
    let mut payload = registered(draft);
    payload.set("sub", &draft.holder.did);
    payload.set("sub_jwk", &draft.holder.key);
    let reserved = |name: &str| {
        name == "cnf" || OWN_MEMBERS.contains(&name) || FOREIGN_MEMBERS.contains(&name)
    };
    for (name, value) in draft.claims_except(reserved) {
        payload.set(name, value);
    }
    let header = draft::header(&draft.issuer, signer, "JWT");
    Jws::sign(signer, alg, header, payload.to_json().as_bytes()).await
}

/// The members that this format shares with SD-JWT VC.
pub(super) fn registered(draft: &Draft) -> Object {
    let mut payload = Object::default();
    payload.set("iss", &draft.issuer);
    payload.set("jti", &draft.id);
    payload.set("iat", &draft.issued_at);
    if let Some(end) = draft.expires_at {
        payload.set("exp", &end);
    }
    if let Some(status) = &draft.status {
        payload.set("status", &status.token_claim());
    }
    payload
}

pub(super) fn read(header: &Header, mut payload: Members) -> Result<Unverified, Fault> {
    jwt_vc::expect_type(header, &["jwt"])?;
    if !payload.has("sub_jwk") || FOREIGN_MEMBERS.iter().any(|name| payload.has(name)) {
        return Err(Fault::WrongKind(
            "expected a credential, but its claims are those of another kind of token",
        ));
    }
    let (not_before, expires_at) = payload.validity()?;
    Ok(Unverified {
        format: Format::JwtVc,
        issuer: required("iss", payload.text("iss")?)?,
        id: payload.text("jti")?,
        types: Vec::new(),
        subject: payload.text("sub")?,
        key: Some(required("sub_jwk", payload.key("sub_jwk")?)?),
        not_before,
        expires_at,
        status: Reference::from_claim(payload.object("status")?)?,
        claims: payload.0,
    })
}
