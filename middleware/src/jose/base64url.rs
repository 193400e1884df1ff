//! The base64 of JOSE: URL-safe and unpadded (RFC 7515, section 2).

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

pub(crate) fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

pub(crate) fn append(bytes: impl AsRef<[u8]>, to: &mut String) {
    URL_SAFE_NO_PAD.encode_string(bytes, to);
}

/// Strict, so that a token has one spelling.
pub(crate) fn decode(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text).ok()
}

/// Also takes padding and the standard alphabet, which real key sets contain.
pub(crate) fn decode_any(text: &str) -> Option<Vec<u8>> {
    decode(text).or_else(|| {
        decode(
            text.trim_end_matches('=')
                .replace('+', "-")
                .replace('/', "_"),
        )
    })
}
