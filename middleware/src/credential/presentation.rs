//! The W3C data model's presentation, which JWTs and JSON-LD documents share.

use serde_json::Value;

use super::members::{Members, one_or_many, required};
use super::{Conditions, Fault, data_model};

/// What a presentation says. Reading it checks no signature.
pub(crate) struct UnverifiedPresentation {
    pub(crate) holder: Option<String>,
    pub(crate) audiences: Vec<String>,
    pub(crate) nonce: Option<String>,
    pub(crate) not_before: Option<f64>,
    pub(crate) expires_at: Option<f64>,
    pub(crate) conditions: Conditions,
    /// Each a token, or the text of a JSON-LD document.
    pub(crate) credentials: Vec<String>,
}

impl UnverifiedPresentation {
    /// The audience and the nonce of a JSON-LD presentation are in its proof, and are left empty.
    pub(crate) fn from_document(mut vp: Members) -> Result<Self, Fault> {
        if !vp
            .texts("type")?
            .iter()
            .any(|name| name == "VerifiablePresentation")
        {
            return Err(NOT_A_PRESENTATION);
        }
        let credentials = vp.list("verifiableCredential").into_iter().map(embedded);
        Ok(Self {
            holder: vp.identifier("holder")?,
            audiences: Vec::new(),
            nonce: None,
            not_before: vp.date("validFrom")?,
            expires_at: data_model::earliest(vp.date("expirationDate")?, vp.date("validUntil")?),
            conditions: Conditions::take_beside_claims(&mut vp)?,
            credentials: credentials.collect::<Result<_, _>>()?,
        })
    }
}

pub(super) const NOT_A_PRESENTATION: Fault =
    Fault::WrongKind("expected a presentation, but it is another kind of token");

fn is_envelope(types: &Value) -> bool {
    (one_or_many(types).iter()).any(|name| name == "EnvelopedVerifiableCredential")
}

fn embedded(credential: Value) -> Result<String, Fault> {
    match credential {
        Value::String(token) => Ok(token),
        // Data model 2.0, section 4.13: a token travels in a `data:` URL.
        Value::Object(_) if is_envelope(&credential["type"]) => {
            let url = credential["id"]
                .as_str()
                .and_then(|id| id.strip_prefix("data:"));
            let token = url.and_then(|url| Some(url.split_once(',')?.1.to_owned()));
            required("an enveloped credential's data: URL", token)
        }
        Value::Object(_) => Ok(credential.to_string()),
        _ => Err(Fault::malformed(
            "verifiableCredential must hold strings or objects",
        )),
    }
}

/// A random `urn:uuid:` (RFC 9562, section 5.4).
pub(super) fn new_id() -> String {
    let random = u128::from_be_bytes(crate::jose::secret::random_bytes());
    let uuid = random & !(0xf << 76 | 0x3 << 62) | (0x4 << 76 | 0x2 << 62);
    let field = |shift: u32, bits: u32| uuid >> shift & ((1 << bits) - 1);
    let (a, b, c, d, e) = (
        field(96, 32),
        field(80, 16),
        field(64, 16),
        field(48, 16),
        field(0, 48),
    );
    format!("urn:uuid:{a:08x}-{b:04x}-{c:04x}-{d:04x}-{e:012x}")
}
