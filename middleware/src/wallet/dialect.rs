//! How each version of OpenID4VCI names a credential in a request.

use serde_json::{Value, json};

use super::configuration::Configuration;
use crate::credential::format::Securing;
use crate::credential::protocol::{DETAILS_TYPE, Dialect, PRE_AUTHORIZED_GRANT};

impl Dialect {
    /// An entry of `authorization_details`.
    pub(super) fn detail(self, wanted: &Configuration) -> Value {
        let mut detail = match self {
            Self::Ebsi => ebsi(wanted, "credential_type"),
            Self::Draft11 => draft11(wanted),
            Self::Draft13 | Self::V1 => json!({"credential_configuration_id": wanted.id}),
        };
        detail["type"] = DETAILS_TYPE.into();
        detail
    }

    /// A credential request. `identifier` is what the token response called the credential.
    pub(super) fn request(
        self,
        wanted: &Configuration,
        identifier: Option<&str>,
        proofs: &[String],
    ) -> Value {
        let mut body = match (self, identifier) {
            (Self::Ebsi, _) => ebsi(wanted, "type"),
            (Self::Draft11, _) => draft11(wanted),
            (_, Some(identifier)) => json!({"credential_identifier": identifier}),
            (Self::Draft13, None) => draft13(wanted),
            (Self::V1, None) => json!({"credential_configuration_id": wanted.id}),
        };
        match (self, proofs.first()) {
            (_, None) => {}
            (Self::V1, _) => body["proofs"] = json!({"jwt": proofs}),
            (_, Some(jwt)) => body["proof"] = json!({"proof_type": "jwt", "jwt": jwt}),
        }
        body
    }

    pub(super) fn pre_authorized_grant(self) -> &'static str {
        match self {
            Self::Ebsi => "pre-authorized_code",
            _ => PRE_AUTHORIZED_GRANT,
        }
    }

    pub(super) fn pin_parameter(self) -> &'static str {
        if self.is_early() {
            "user_pin"
        } else {
            "tx_code"
        }
    }

    pub(super) fn state_parameter(self) -> &'static str {
        if self == Self::Ebsi {
            "op_state"
        } else {
            "issuer_state"
        }
    }
}

fn ebsi(wanted: &Configuration, type_member: &str) -> Value {
    let member = if wanted.is_manifest {
        "manifest_id"
    } else {
        type_member
    };
    let mut body = json!({member: wanted.id});
    if let Some(format) = wanted.format() {
        body["format"] = format.profile().early_name.into();
    }
    body
}

fn draft11(wanted: &Configuration) -> Value {
    match wanted.format().map(|format| format.profile().securing) {
        Some(Securing::DataIntegrity) => {
            json!({"format": wanted.format, "credential_definition": definition(wanted, "types")})
        }
        Some(Securing::Cose) => draft13(wanted),
        Some(Securing::Jws) | None => json!({"format": wanted.format, "types": wanted.types}),
    }
}

fn draft13(wanted: &Configuration) -> Value {
    match wanted.format().and_then(|it| it.profile().type_member) {
        Some(member) => json!({"format": wanted.format, member: wanted.types.last()}),
        None => {
            json!({"format": wanted.format, "credential_definition": definition(wanted, "type")})
        }
    }
}

fn definition(wanted: &Configuration, type_member: &str) -> Value {
    let mut definition = json!({type_member: wanted.types});
    if !wanted.context.is_null() {
        definition["@context"] = wanted.context.clone();
    }
    definition
}
