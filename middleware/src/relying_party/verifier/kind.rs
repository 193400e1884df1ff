//! Tells kinds of token apart (RFC 8725, section 3.12), since an issuer signs all with one key.

use crate::jose::Header;
use crate::relying_party::payload::Payload;
use crate::relying_party::{ErrorKind, VerifyError};

/// ID tokens and UserInfo responses have no type of their own, so they are known by having no mark
/// of another kind.
pub(super) fn expect_plain(
    header: &Header,
    payload: &Payload<'_>,
    expected: &str,
) -> Result<(), VerifyError> {
    let plain = ["jwt", "jose", "id_token+jwt"];
    let found = if header.typ.is_some() && !plain.iter().any(|typ| header.has_type(typ)) {
        "its typ header names another kind of token"
    } else if let Some(found) = marked_kind(payload) {
        found
    } else {
        return Ok(());
    };
    let message = format!("expected {expected}, but {found}");
    Err(VerifyError::new(ErrorKind::WrongType, message))
}

fn marked_kind(payload: &Payload<'_>) -> Option<&'static str> {
    payload.members().find_map(|(name, _)| match name {
        "events" => Some("it is a logout token or another security event"),
        "vc" | "vct" | "_sd" | "credentialSubject" => Some("it is a credential"),
        "vp" | "sd_hash" => Some("it is a presentation"),
        "status_list" => Some("it is a status list"),
        "jwks" => Some("it is a signed key set"),
        // Entra ID and Okta mark their access tokens only by this.
        "scp" => Some("it is an access token"),
        // Cognito and Keycloak name the kind in a claim.
        "token_use" | "typ" => (payload.text(name))
            .filter(|kind| {
                !["id", "idtoken", "jwt"]
                    .iter()
                    .any(|own| kind.eq_ignore_ascii_case(own))
            })
            .map(|_| "its claims name another kind of token"),
        _ => None,
    })
}
