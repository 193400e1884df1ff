//! Choosing disclosures, and binding them to one verifier (RFC 9901, section 4.3).

use std::time::SystemTime;

use serde_json::json;

use super::SdJwt;
use super::disclosures::Hash;
use crate::BoxError;
use crate::clock::unix_seconds;
use crate::credential::dcql::{self, Segment};
use crate::credential::members::{Members, required};
use crate::credential::{Conditions, Fault, signing};
use crate::jose::{Header, Jws, Signer};

const TYPE: &str = "kb+jwt";

/// What a key binding JWT says. Reading it checks no signature.
pub(crate) struct KeyBinding<'a> {
    pub(crate) jws: Jws<'a>,
    pub(crate) audiences: Vec<String>,
    pub(crate) nonce: Option<String>,
    pub(crate) issued_at: f64,
    pub(crate) not_before: Option<f64>,
    pub(crate) expires_at: Option<f64>,
    pub(crate) conditions: Conditions,
    sd_hash: String,
}

/// Shows the top-level `claims`, each with all that lies within it, and proves the holder's key.
pub(crate) async fn present(
    token: &str,
    claims: &[impl AsRef<str> + Sync],
    signer: &dyn Signer,
    audience: &str,
    nonce: &str,
    now: SystemTime,
) -> Result<String, BoxError> {
    let (shown, hash) = select(token, claims)?;
    let (iat, sd_hash) = (unix_seconds(now), hash.of(&shown));
    let payload =
        json!({"iat": iat, "aud": audience, "nonce": nonce, "sd_hash": sd_hash}).to_string();
    let header = Header {
        typ: Some(TYPE.to_owned()),
        ..Header::default()
    };
    let binding = signing::sign(signer, header, &payload).await?;
    Ok(shown + &binding)
}

pub(super) fn select(token: &str, claims: &[impl AsRef<str>]) -> Result<(String, Hash), Fault> {
    let token = SdJwt::parse(token.trim())?;
    let disclosed = token.disclosed()?;
    let chosen = (disclosed.used.iter())
        .filter(|used| claims.iter().any(|name| *name.as_ref() == *used.claim))
        .map(|used| used.text);
    let parts = std::iter::once(token.issuer_signed).chain(chosen);
    Ok((parts.flat_map(|part| [part, "~"]).collect(), disclosed.hash))
}

/// The token without each disclosure that the paths do not need, such as the street where only the
/// town is asked for, and the top-level claims that they lead into.
pub(super) fn narrow(token: &str, paths: &[&[Segment]]) -> Result<(String, Vec<String>), Fault> {
    let claims_of = |text: &str| Ok::<_, Fault>(SdJwt::parse(text)?.credential()?.claims);
    let whole = claims_of(token)?;
    let is_chosen = |name: &&String| {
        paths
            .iter()
            .any(|it| it.starts_with(&[name.as_str().into()]))
    };
    let names = Vec::from_iter(whole.keys().filter(is_chosen).cloned());
    let (shown, _) = select(token, &names)?;
    let mut parts = Vec::from_iter(shown.split_inclusive('~'));
    // A disclosure comes before those within it, so from the end each is reached after its own.
    for place in (1..parts.len()).rev() {
        let part = parts.remove(place);
        let answers = claims_of(&parts.concat()).is_ok_and(|less| {
            (paths.iter()).all(|path| dcql::select(&less, path) == dcql::select(&whole, path))
        });
        if !answers {
            parts.insert(place, part);
        }
    }
    Ok((parts.concat(), names))
}

impl<'a> KeyBinding<'a> {
    pub(crate) fn parse(token: &'a str) -> Result<Self, Fault> {
        let jws = Jws::parse(token)?;
        if !jws.header.has_type(TYPE) {
            return Err(Fault::WrongKind(
                "the key binding's typ header is not kb+jwt",
            ));
        }
        let mut payload = Members::parse(jws.payload())?;
        Ok(Self {
            audiences: payload.texts("aud")?,
            nonce: payload.text("nonce")?,
            issued_at: required("the key binding's iat", payload.number("iat")?)?,
            not_before: payload.number("nbf")?,
            expires_at: payload.number("exp")?,
            conditions: Conditions::take(&mut payload)?,
            sd_hash: required("the key binding's sd_hash", payload.text("sd_hash")?)?,
            jws,
        })
    }

    /// Whether the holder signed exactly this credential with exactly these disclosures.
    pub(crate) fn covers(&self, token: &SdJwt<'_>, hash: Hash) -> bool {
        self.sd_hash == hash.of(token.bound)
    }
}
