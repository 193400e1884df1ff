//! Draft 11, and the UserInfo credential's profile of it.

use http::StatusCode;
use serde_json::{Value, json};

use super::ebsi::Ebsi;
use super::{Delivery, Flow, OfferForm, Rules, Terms, Wire};
use crate::credential::protocol::PRE_AUTHORIZED_GRANT;
use crate::json::Object;
use crate::provider::issuance::refusal::{Problem, Refusal};
use crate::provider::issuance::request::{Body, CredentialRequest};

pub(super) struct Draft11;

impl Wire for Draft11 {
    fn rules(&self) -> Rules {
        Rules {
            named_proofs: false,
            textual_times: false,
            ..Ebsi.rules()
        }
    }

    fn recognizes(&self, body: &Body) -> bool {
        body.has("types")
            || body.has("credential_definition")
            || body.0.get::<Vec<Value>>("type").is_some()
    }

    fn read(&self, body: &Body) -> Result<CredentialRequest, Refusal> {
        body.request(body.types(["types", "type"])?)
    }

    fn error(&self, problem: Problem) -> &'static str {
        Ebsi.error(problem)
    }

    fn issued(&self, delivery: &Delivery<'_>) -> Object {
        delivery.single(delivery.kind.format.as_str())
    }

    fn deferred(&self, transaction: &str) -> (StatusCode, Value) {
        Ebsi.deferred(transaction)
    }

    fn offer(&self, terms: &Terms<'_>) -> Result<OfferForm, String> {
        let format = terms.kind.format.profile();
        if !format.since.is_early() {
            return Err(format!("draft 11 has no {}; use 13 or 1.0", format.title));
        }
        let grants = match terms.flow {
            Flow::AuthorizationCode { state } => {
                json!({"authorization_code": {"issuer_state": state}})
            }
            Flow::PreAuthorized { code, pin_digits } => json!({PRE_AUTHORIZED_GRANT: {
                "pre-authorized_code": code,
                "user_pin_required": pin_digits.is_some(),
            }}),
        };
        Ok(OfferForm::Document(json!({
            "credential_issuer": terms.issuer,
            "credentials": [terms.kind.name],
            "grants": grants,
        })))
    }
}
