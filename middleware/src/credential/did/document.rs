use std::collections::HashSet;

use serde::Deserialize;
use serde_json::Value;

use super::{DidError, did_of, method_id, multikey};
use crate::jose::{KeyError, PublicKey};
use crate::json;

/// The signature keys of a DID document, and what each may be used for.
#[derive(Clone, Debug)]
pub struct DidDocument {
    id: String,
    methods: Vec<Method>,
}

/// What a key may do for its DID (DID Core, section 5.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Relationship {
    /// Prove possession and present, as a holder.
    Authentication,
    /// Sign credentials, as an issuer.
    AssertionMethod,
}

#[derive(Clone, Debug)]
struct Method {
    fragment: String,
    key: PublicKey,
    relationship: Relationship,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Written {
    id: String,
    #[serde(default, alias = "publicKey")]
    verification_method: Vec<Value>,
    #[serde(default)]
    authentication: Vec<Value>,
    #[serde(default)]
    assertion_method: Vec<Value>,
}

/// A holder's document is a stranger's, and each key costs a parse and perhaps a verification.
const MAX_METHODS: usize = 64;

impl DidDocument {
    /// Reads a DID document. Keys may be in `publicKeyJwk`, `publicKeyMultibase` or
    /// `publicKeyBase58`; those that cannot verify a signature are skipped.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        let json = json.as_ref();
        let json = json.strip_prefix(b"\xef\xbb\xbf").unwrap_or(json);
        let written: Written = serde_json::from_slice(json).map_err(|error| {
            KeyError::new(format!("in the DID document, {}", json::describe(&error)))
        })?;
        let lists = [
            (Relationship::Authentication, &written.authentication),
            (Relationship::AssertionMethod, &written.assertion_method),
        ];
        let longest = lists.iter().map(|(_, list)| list.len()).max();
        if longest.max(Some(written.verification_method.len())) > Some(MAX_METHODS) {
            let message = format!("the DID document is over the limit of {MAX_METHODS} keys");
            return Err(KeyError::new(message));
        }
        let listed = lists.into_iter().flat_map(|(relationship, list)| {
            let written = &written;
            (list.iter()).filter_map(move |entry| written.method(entry, relationship))
        });
        let methods = listed.collect();
        Ok(Self {
            id: written.id,
            methods,
        })
    }

    /// The DID that the document describes.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The document of a DID that is its own key.
    pub(crate) fn of_key(did: &str, key: PublicKey) -> Self {
        let fragment = fragment(did, &method_id(did, &key))
            .unwrap_or_default()
            .to_owned();
        let method = |relationship| Method {
            fragment: fragment.clone(),
            key: key.clone(),
            relationship,
        };
        let both = [Relationship::Authentication, Relationship::AssertionMethod];
        Self {
            id: did.to_owned(),
            methods: both.map(method).into(),
        }
    }

    /// The keys that `kid` may mean: a DID URL, a fragment with or without its `#`, or the bare
    /// DID, which means any. A `kid` under another DID means none.
    pub(crate) fn keys<'a>(
        &'a self,
        kid: &'a str,
        relationship: Relationship,
    ) -> impl Iterator<Item = &'a PublicKey> {
        let (any, named) = (kid == self.id, fragment(&self.id, kid));
        let fits = move |method: &&Method| {
            method.relationship == relationship && (any || named == Some(&method.fragment))
        };
        self.methods.iter().filter(fits).map(|method| &method.key)
    }

    /// The one key that `kid` means.
    pub(crate) fn key(&self, kid: &str, relationship: Relationship) -> Result<PublicKey, DidError> {
        let distinct: HashSet<_> = self
            .keys(kid, relationship)
            .map(PublicKey::thumbprint)
            .collect();
        if distinct.len() > 1 {
            return Err(DidError::Ambiguous);
        }
        (self.keys(kid, relationship).next().cloned()).ok_or(DidError::NotListed(relationship))
    }

    pub(crate) fn lists(&self, key: &PublicKey, relationship: Relationship) -> bool {
        self.keys(&self.id, relationship).any(|own| own == key)
    }

    /// Roughly the memory that it takes.
    pub(crate) fn weight(&self) -> usize {
        let methods = self
            .methods
            .iter()
            .map(|method| method.fragment.len() + 2048);
        self.id.len() + methods.sum::<usize>()
    }
}

impl Relationship {
    /// Its member in a DID document, which is also a proof's `proofPurpose`.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Authentication => "authentication",
            Self::AssertionMethod => "assertionMethod",
        }
    }
}

impl Written {
    /// An entry of a relationship embeds a method or refers to one.
    fn method(&self, entry: &Value, relationship: Relationship) -> Option<Method> {
        let own = |method: &Value| Some(fragment(&self.id, method["id"].as_str()?)?.to_owned());
        let method = match entry.as_str() {
            Some(reference) => {
                let wanted = fragment(&self.id, reference)?;
                let mut methods = self.verification_method.iter();
                methods.find(|method| own(method).as_deref() == Some(wanted))?
            }
            None => entry,
        };
        // The dates are not compared: a key that is marked as revoked at any time is not used.
        if !method["revoked"].is_null() {
            return None;
        }
        Some(Method {
            fragment: own(method)?,
            key: key_of(method)?,
            relationship,
        })
    }
}

fn key_of(method: &Value) -> Option<PublicKey> {
    if let Some(jwk) = method.get("publicKeyJwk") {
        return PublicKey::from_jwk(&jwk.to_string()).ok();
    }
    if let Some(multibase) = method["publicKeyMultibase"].as_str() {
        return multikey::decode(multibase);
    }
    multikey::decode_typed(
        method["type"].as_str()?,
        method["publicKeyBase58"].as_str()?,
    )
}

/// The fragment of a reference to a key of `did`.
fn fragment<'a>(did: &str, reference: &'a str) -> Option<&'a str> {
    match reference.split_once('#') {
        Some((base, fragment)) => {
            (base.is_empty() || base == did || did_of(base) == did).then_some(fragment)
        }
        None => (!reference.starts_with("did:")).then_some(reference),
    }
}
