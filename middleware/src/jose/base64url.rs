//! The base64 of JOSE: URL-safe and unpadded (RFC 7515, section 2).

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
    engine().encode(bytes)
}

pub(crate) fn append(bytes: impl AsRef<[u8]>, to: &mut String) {
    engine().encode_string(bytes, to);
}

/// Strict, so that a token has one spelling.
pub(crate) fn decode(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    engine().decode(text).ok()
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
