//! Draft 13, the first Implementer's Draft.

use http::StatusCode;
use serde_json::{Value, json};

use super::v1::V1;
use super::{Delivery, OfferForm, Rules, Terms, Wire};
use crate::credential::Format;
use crate::json::Object;
use crate::provider::issuance::catalog::Selector;
use crate::provider::issuance::refusal::{Problem, Refusal};
use crate::provider::issuance::request::{Body, CredentialRequest};

pub(super) struct Draft13;

impl Wire for Draft13 {
    fn rules(&self) -> Rules {
        Rules {
            nonce_in_answers: true,
            ..V1.rules()
        }
    }

    fn recognizes(&self, body: &Body) -> bool {
        body.has("credential_identifier")
            || Format::type_members().any(|name| body.has(name))
            || body.definition().is_some_and(|it| it.has("type"))
    }

    fn read(&self, body: &Body) -> Result<CredentialRequest, Refusal> {
        let identifier = body.text("credential_identifier")?;
        let types = body.types(Format::type_members().chain(["type"]))?;
        body.request(identifier.map(Selector::Identifier).or(types))
    }

    fn error(&self, problem: Problem) -> &'static str {
        match problem {
            Problem::UnknownType | Problem::UnknownIdentifier => "unsupported_credential_type",
            Problem::UnsupportedFormat => "unsupported_credential_format",
            Problem::BadNonce => "invalid_proof",
            other => V1.error(other),
        }
    }

    fn issued(&self, delivery: &Delivery<'_>) -> Object {
        let mut body = delivery.single(delivery.kind.format.as_str());
        body.set("notification_id", &delivery.notification_id);
        body
    }

    fn deferred(&self, transaction: &str) -> (StatusCode, Value) {
        (StatusCode::ACCEPTED, json!({"transaction_id": transaction}))
    }

    fn offer(&self, terms: &Terms<'_>) -> Result<OfferForm, String> {
        V1.offer(terms)
    }
}
