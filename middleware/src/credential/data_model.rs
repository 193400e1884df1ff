//! The members of the W3C data model, 1.1 and 2.0, that JWTs and JSON-LD documents share.

use serde_json::Value;

use super::dcql::{Meta, Path, Segment};
use super::draft::HOLDER_MEMBERS;
use super::format::Model;
use super::members::Members;
use super::{Fault, Format, Unverified, did};

pub(crate) const CONTEXT_V1: &str = "https://www.w3.org/2018/credentials/v1";

/// The `Model` of both formats: types are in `type`, and claims in `credentialSubject`.
pub(super) struct W3c;

impl Model for W3c {
    fn meta(&self, type_name: String) -> Meta {
        Meta {
            type_values: Some(vec![vec![type_name]]),
            ..Meta::default()
        }
    }

    fn is_asked_for(&self, meta: &Meta, has: &dyn Fn(&String) -> bool) -> bool {
        // A JWT's types are not expanded, and every credential has this one.
        let has = |name: &String| {
            has(name) || name == "https://www.w3.org/2018/credentials#VerifiableCredential"
        };
        (meta.type_values.iter().flatten()).any(|types| !types.is_empty() && types.iter().all(has))
    }

    fn paths(&self, _: &str, claim: &str) -> Vec<Vec<Path>> {
        vec![vec![vec!["credentialSubject".into(), claim.into()]]]
    }

    fn own_path(&self, _: &str, path: &[Segment]) -> Path {
        let within = path.strip_prefix(&["credentialSubject".into()]);
        within.unwrap_or_default().to_vec()
    }

    fn compares_text(&self) -> bool {
        true
    }
}

/// Reads a credential. `issuer` is left empty if it names none, as inside a JWT. The caller
/// adds its [`Conditions`](super::Conditions).
pub(super) fn credential(mut vc: Members, format: Format) -> Result<Unverified, Fault> {
    let types = vc.texts("type")?;
    let has = |name: &str| types.iter().any(|own| own == name);
    if !has("VerifiableCredential") || has("VerifiablePresentation") {
        return Err(Fault::WrongKind(
            "expected a credential, but its type is not VerifiableCredential",
        ));
    }
    let mut subject = match <[Value; 1]>::try_from(vc.list("credentialSubject")) {
        Ok([Value::Object(subject)]) => Members(subject),
        Err(several) if !several.is_empty() => {
            return Err(Fault::Unsupported(
                "the credential is about several subjects, so it has no one holder",
            ));
        }
        _ => return Err(Fault::malformed("credentialSubject must be an object")),
    };
    let id = subject.text("id")?;
    // Beside a DID, a key is not the holder's by the issuer's word: it may be a mere attribute.
    let key = match id.as_deref().is_some_and(did::is_did) {
        true => None,
        false => (subject.key("jwk")?).or(subject.key("publicKey")?),
    };
    (subject.0).retain(|name, _| !HOLDER_MEMBERS.contains(&name.as_str()));
    Ok(Unverified {
        format,
        issuer: vc.identifier("issuer")?.unwrap_or_default(),
        id: vc.text("id")?,
        subject: id,
        key,
        claims: subject.0,
        not_before: latest(vc.date("issuanceDate")?, vc.date("validFrom")?),
        expires_at: earliest(vc.date("expirationDate")?, vc.date("validUntil")?),
        status: Vec::new(),
        types,
    })
}

/// An RFC 3339 time in UTC, to the second.
pub(crate) fn date_time(seconds: u64) -> String {
    let time = i64::try_from(seconds).ok();
    let time = time.and_then(|seconds| jiff::Timestamp::from_second(seconds).ok());
    format!("{:.0}", time.unwrap_or(jiff::Timestamp::MAX))
}

pub(super) fn earliest(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    a.into_iter().chain(b).reduce(f64::min)
}

pub(super) fn latest(a: Option<f64>, b: Option<f64>) -> Option<f64> {
    a.into_iter().chain(b).reduce(f64::max)
}

/// The value of a JWT claim and its twin inside `vc` or `vp`, which must not differ.
pub(super) fn agreed(
    names: &str,
    outer: Option<String>,
    inner: Option<String>,
) -> Result<Option<String>, Fault> {
    match (outer, inner) {
        (Some(outer), Some(inner)) if outer != inner => {
            Err(Fault::malformed(format!("{names} differ")))
        }
        (outer, inner) => Ok(outer.or(inner)),
    }
}
