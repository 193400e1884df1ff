//! A credential request, whichever dialect it came in.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

use super::catalog::Selector;
use super::refusal::{Problem, Refusal};
use crate::json::Object;
use crate::provider::upstream::message::Form;

/// The most proofs, and so credentials, in one request.
pub(super) const BATCH_SIZE: usize = 16;

pub(super) struct CredentialRequest {
    pub(super) selector: Selector,
    /// In the wallet's own spelling, which its answer repeats.
    pub(super) format: Option<String>,
    pub(super) proofs: Vec<Proof>,
}

/// The proof types of OpenID4VCI 1.0, appendix F, that the layer takes.
pub(super) enum Proof {
    Jwt(String),
    Attestation(String),
}

/// A request's members, for the dialects to read.
pub(super) struct Body(pub(super) Object);

#[derive(Deserialize)]
#[serde(untagged)]
enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

impl Body {
    /// A JSON object, or the form that drafts before 8 send.
    pub(super) fn read(form: &Form) -> Option<Self> {
        if !form.other_body.is_empty() {
            return Object::parse(&form.other_body).map(Self);
        }
        let mut members = Object::default();
        for (name, value) in form.params.iter() {
            match serde_json::from_str::<&RawValue>(value) {
                Ok(json) if name == "proof" => members.set(name, json),
                _ => members.set(name, value),
            }
        }
        (!members.is_empty()).then_some(Self(members))
    }

    /// `null` counts as absent.
    pub(super) fn has(&self, name: &str) -> bool {
        self.0.get::<Option<&RawValue>>(name).flatten().is_some()
    }

    /// A member that may be absent, but not of another type than `expected` describes.
    pub(super) fn get<T: DeserializeOwned>(
        &self,
        name: &str,
        expected: &str,
    ) -> Result<Option<T>, Refusal> {
        match self.0.get::<Option<T>>(name) {
            None if self.0.has(name) => {
                Err(Problem::Malformed.because(format!("{name} must be {expected}")))
            }
            member => Ok(member.flatten()),
        }
    }

    pub(super) fn text(&self, name: &str) -> Result<Option<String>, Refusal> {
        self.get(name, "a string")
    }

    pub(super) fn definition(&self) -> Option<Self> {
        self.0.get("credential_definition").map(Self)
    }

    /// The types under the first of these names, in `credential_definition` or else beside it.
    pub(super) fn types(
        &self,
        names: impl IntoIterator<Item = &'static str> + Clone,
    ) -> Result<Option<Selector>, Refusal> {
        let definition = self.definition();
        for place in definition.iter().chain([self]) {
            for name in names.clone() {
                match place.get(name, "a string or an array of strings")? {
                    Some(OneOrMany::One(one)) => return Ok(Some(Selector::Types(vec![one]))),
                    Some(OneOrMany::Many(many)) => return Ok(Some(Selector::Types(many))),
                    None => {}
                }
            }
        }
        Ok(None)
    }

    /// The request of a dialect that has one `proof`.
    pub(super) fn request(&self, selector: Option<Selector>) -> Result<CredentialRequest, Refusal> {
        let selector = selector
            .ok_or_else(|| Problem::Malformed.because("the request names no credential"))?;
        let format = self.text("format")?;
        let proofs = match self.has("proof") {
            true => vec![self.proof().ok_or_else(|| {
                Problem::BadProof.because(
                    "proof must have the proof_type jwt or attestation, and a member of that name",
                )
            })?],
            false => Vec::new(),
        };
        Ok(CredentialRequest {
            selector,
            format,
            proofs,
        })
    }

    fn proof(&self) -> Option<Proof> {
        let proof: Object = self.0.get("proof")?;
        match &*proof.get::<String>("proof_type")? {
            "jwt" => proof.get("jwt").map(Proof::Jwt),
            "attestation" => proof.get("attestation").map(Proof::Attestation),
            _ => None,
        }
    }
}
