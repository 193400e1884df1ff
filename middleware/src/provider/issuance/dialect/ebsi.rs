//! The EBSI guideline, and drafts 5 to 8, which it builds on.

use http::StatusCode;
use serde_json::{Value, json};

use super::{Delivery, Flow, OfferForm, Rules, Terms, Wire};
use crate::json::Object;
use crate::provider::issuance::catalog::Selector;
use crate::provider::issuance::refusal::{Problem, Refusal};
use crate::provider::issuance::request::{Body, CredentialRequest};
use crate::web::Params;

pub(super) struct Ebsi;

impl Wire for Ebsi {
    fn rules(&self) -> Rules {
        Rules {
            typed_proofs: false,
            named_proofs: true,
            textual_times: true,
            nonce_in_answers: true,
            acceptance_token: true,
        }
    }

    fn recognizes(&self, body: &Body) -> bool {
        body.has("type") || body.has("manifest_id")
    }

    fn read(&self, body: &Body) -> Result<CredentialRequest, Refusal> {
        let manifest = body.text("manifest_id")?.map(Selector::Manifest);
        body.request(body.types(["type"])?.or(manifest))
    }

    fn error(&self, problem: Problem) -> &'static str {
        match problem {
            Problem::Malformed | Problem::Encryption => "invalid_request",
            Problem::UnknownType | Problem::UnknownIdentifier => "unsupported_credential_type",
            Problem::UnsupportedFormat => "unsupported_credential_format",
            Problem::Priming => "missing_proof",
            Problem::BadProof | Problem::BadNonce => "invalid_or_missing_proof",
            Problem::PresentationRequired => "presentation_required",
            Problem::BadPresentation => "invalid_presentation",
            Problem::Denied => "credential_request_denied",
            Problem::UnknownTransaction => "invalid_token",
        }
    }

    fn issued(&self, delivery: &Delivery<'_>) -> Object {
        delivery.single(delivery.kind.format.profile().early_name)
    }

    fn deferred(&self, transaction: &str) -> (StatusCode, Value) {
        (StatusCode::OK, json!({"acceptance_token": transaction}))
    }

    fn offer(&self, terms: &Terms<'_>) -> Result<OfferForm, String> {
        let (kind, format) = (terms.kind, terms.kind.format.profile());
        if !format.since.is_early() {
            let title = format.title;
            return Err(format!("the EBSI dialect has no {title}; use 13 or 1.0"));
        }
        let mut query = Params::default().with("issuer", terms.issuer).with(
            "credential_type",
            kind.schema.as_ref().unwrap_or(&kind.name),
        );
        if let Some(id) = &kind.manifest {
            query.set("manifest_id", id);
        }
        Ok(OfferForm::Initiation(match terms.flow {
            Flow::AuthorizationCode { state } => query.with("op_state", state),
            Flow::PreAuthorized { code, pin_digits } => query
                .with("pre-authorized_code", code)
                .with("user_pin_required", pin_digits.is_some().to_string()),
        }))
    }
}
