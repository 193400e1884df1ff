//! The provider's ID token, stored under the one that the client was given in its place.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::jose::base64url;
use crate::store::{Item, Pool};

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Original {
    Whole(String),
    /// The header, the payload and the signature. Whoever asks for it brings the client's token,
    /// which has most of the payload too.
    InParts(String, Vec<Piece>, String),
}

/// The text of a payload between two commas. Where they fall in the JSON does not matter.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Piece {
    /// The piece at this position in the client's token.
    Same(usize),
    Own(String),
}

impl Item for Original {
    const KIND: &'static str = "original id token";
    const POOL: Pool = Pool::Kept;
}

impl Original {
    pub(super) fn new(original: &str, reissued: &str) -> Self {
        let in_parts = || {
            let ((header, payload, signature), (_, known, _)) =
                (split(original)?, split(reissued)?);
            let known: HashMap<_, _> = known.split(',').zip(0..).collect();
            let pieces = payload.split(',').map(|text| match known.get(text) {
                Some(position) => Piece::Same(*position),
                None => Piece::Own(text.to_owned()),
            });
            Some(Self::InParts(
                header.into(),
                pieces.collect(),
                signature.into(),
            ))
        };
        in_parts().unwrap_or_else(|| Self::Whole(original.to_owned()))
    }

    /// `reissued` is the payload of the client's token.
    pub(super) fn restore(self, reissued: &[u8]) -> Option<String> {
        let (header, pieces, signature) = match self {
            Self::Whole(token) => return Some(token),
            Self::InParts(header, pieces, signature) => (header, pieces, signature),
        };
        let known: Vec<_> = str::from_utf8(reissued).ok()?.split(',').collect();
        let texts = pieces.iter().map(|piece| match piece {
            Piece::Same(position) => known.get(*position).copied(),
            Piece::Own(text) => Some(&**text),
        });
        let payload = texts.collect::<Option<Vec<_>>>()?.join(",");
        Some([header, base64url::encode(payload), signature].join("."))
    }
}

/// The payload is decoded. That is strict, so encoding it again gives the same text.
fn split(token: &str) -> Option<(&str, String, &str)> {
    let (header, rest) = token.split_once('.')?;
    let (payload, signature) = rest.split_once('.')?;
    let payload = String::from_utf8(base64url::decode(payload)?).ok()?;
    Some((header, payload, signature))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json;

    #[test]
    fn a_token_comes_back_byte_for_byte_however_its_json_is_spelled() {
        let reissued = r#"{"iss":"i","name":"Doe, Jane","aud":["a","b"],"nonce":"n","more":{}}"#;
        let token = |payload: &str| format!("aGVhZA.{}.c2ln", base64url::encode(payload));
        let padded = format!("aGVhZA.{}=.c2ln", base64url::encode("{}"));
        let payloads = [
            r#"{"iss":"i","name":"Doe, Jane","aud":["a","b"],"nonce":"cl_x"}"#,
            "{ \"iss\": \"i\",\n \"name\": \"Doe\\u002c Jane\", \"n\": 1.50, \"é\": \",,\" }",
            "",
        ];
        for original in payloads.map(token).into_iter().chain([padded]) {
            let stored = json::to_string(&Original::new(&original, &token(reissued)));
            assert!(!stored.contains("aud"), "{stored}");
            let read: Original = serde_json::from_str(&stored).unwrap();
            assert_eq!(read.restore(reissued.as_bytes()), Some(original));
        }
    }
}
