//! The evidence that a relying party accepts, and what it wants to see of it (section 5.4).

use serde_json::{Map, Value, json};

use super::claim_set::{Choice, ask_for};

/// One kind of evidence that [`Requirements`](super::Requirements) accepts.
///
/// Its kind, [`types`](Self::types) and [`check_methods`](Self::check_methods) are required of the
/// answer. The rest is asked for, and may be missing.
///
/// ```
/// use claimlayer::relying_party::{EvidenceFilter, Requirements};
///
/// let document = EvidenceFilter::document()
///     .types(["passport", "idcard"])
///     .details(["document_number", "issuer/country"]);
/// let parameter = Requirements::new().evidence(document).claims_parameter();
/// assert!(parameter.contains(r#""issuer":{"country":null}"#));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct EvidenceFilter {
    kind: Kind,
    types: Choice,
    details: Vec<String>,
    check_methods: Choice,
    check_details: Vec<String>,
    derived_claims: bool,
    attachments: bool,
}

#[derive(Clone, Copy, Debug)]
enum Kind {
    Document,
    ElectronicRecord,
    Vouch,
    ElectronicSignature,
}

impl EvidenceFilter {
    /// A document. Its types and details are those of `document_details`.
    pub fn document() -> Self {
        Self::of(Kind::Document)
    }

    /// An electronic record. Its types and details are those of `record`.
    pub fn electronic_record() -> Self {
        Self::of(Kind::ElectronicRecord)
    }

    /// A vouch. Its types and details are those of `attestation`.
    pub fn vouch() -> Self {
        Self::of(Kind::Vouch)
    }

    /// An electronic signature. Its types are those of `signature_type`. This always asks for
    /// `issuer` and `serial_number`, because a provider cannot show a signature without them.
    pub fn electronic_signature() -> Self {
        Self::of(Kind::ElectronicSignature).details(["issuer", "serial_number"])
    }

    /// Requires one of these types of document, record, attestation or signature.
    pub fn types(mut self, types: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.types.allow_words(types);
        self
    }

    /// Requires a check by one of these methods.
    pub fn check_methods(mut self, methods: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.check_methods.allow_words(methods);
        self
    }

    /// Asks for these details: `date_of_expiry`, or a path such as `issuer/country`.
    pub fn details(mut self, paths: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.details.extend(paths.into_iter().map(Into::into));
        self
    }

    /// Asks for these members of each check, such as `time` or `organization`.
    pub fn check_details(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.check_details.extend(names.into_iter().map(Into::into));
        self
    }

    /// Asks for the requested claims as this evidence gives them.
    pub fn derived_claims(mut self) -> Self {
        self.derived_claims = true;
        self
    }

    /// Asks for its scans and other files.
    pub fn attachments(mut self) -> Self {
        self.attachments = true;
        self
    }

    fn of(kind: Kind) -> Self {
        Self {
            kind,
            types: Choice::default(),
            details: Vec::new(),
            check_methods: Choice::default(),
            check_details: Vec::new(),
            derived_claims: false,
            attachments: false,
        }
    }

    pub(super) fn to_json(&self) -> Value {
        let details = |classifier| classified(&self.details, classifier, &self.types);
        let within = |name: &str| {
            Map::from_iter(details("type").map(|details| (name.to_owned(), details.into())))
        };
        let (kind, mut filter) = match self.kind {
            Kind::Document => ("document", within("document_details")),
            Kind::ElectronicRecord => ("electronic_record", within("record")),
            Kind::Vouch => ("vouch", within("attestation")),
            Kind::ElectronicSignature => (
                "electronic_signature",
                details("signature_type").unwrap_or_default(),
            ),
        };
        filter.insert("type".into(), json!({"value": kind}));
        if let Some(check) = classified(&self.check_details, "check_method", &self.check_methods) {
            filter.insert("check_details".into(), json!([check]));
        }
        if self.derived_claims {
            filter.insert("derived_claims".into(), Value::Null);
        }
        if self.attachments {
            filter.insert("attachments".into(), Value::Null);
        }
        filter.into()
    }
}

/// The request for a structure, or `None` if nothing is wanted of it.
fn classified(paths: &[String], classifier: &str, accepted: &Choice) -> Option<Map<String, Value>> {
    (!paths.is_empty() || accepted.values().is_some()).then(|| {
        let mut request = ask_for(paths);
        request.insert(classifier.into(), accepted.to_json());
        request
    })
}
