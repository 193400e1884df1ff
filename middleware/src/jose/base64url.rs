//! The base64 of JOSE: URL-safe and unpadded (RFC 7515, section 2).
//!
//! The engine's own `encode` and `decode` ask for zeroed memory, which takes glibc's slow path.

use base64::Engine;

#[cfg(target_arch = "x86_64")]
fn engine() -> &'static impl Engine {
    use base64::engine::{Simd, general_purpose::NO_PAD};
    static ENGINE: std::sync::OnceLock<Simd> = std::sync::OnceLock::new();
    ENGINE.get_or_init(|| Simd::url_safe(NO_PAD))
}

#[cfg(not(target_arch = "x86_64"))]
fn engine() -> &'static impl Engine {
    &base64::engine::general_purpose::URL_SAFE_NO_PAD
}

pub(crate) fn encode(bytes: impl AsRef<[u8]>) -> String {
    let bytes = bytes.as_ref();
    let mut text = String::with_capacity(bytes.len().div_ceil(3) * 4);
    append(bytes, &mut text);
    text
}

pub(crate) fn append(bytes: impl AsRef<[u8]>, to: &mut String) {
    engine().encode_string(bytes, to);
}

/// Strict, so that a token has one spelling.
pub(crate) fn decode(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    let text = text.as_ref();
    let mut bytes = Vec::with_capacity(base64::decoded_len_estimate(text.len()));
    engine().decode_vec(text, &mut bytes).ok()?;
    Some(bytes)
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
