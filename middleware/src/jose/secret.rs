//! Random secrets, and the server key from which storage keys are derived.

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use aws_lc_rs::{constant_time, digest, hmac};

use super::base64url;

/// 256 random bits as base64url.
pub(crate) fn random() -> String {
    base64url::encode(random_bytes::<32>())
}

pub(crate) fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    fill(&mut bytes);
    bytes
}

/// Several times 256 random bits. Each call of the generator costs more than its bytes do.
pub(crate) fn random_blocks(count: usize) -> Vec<[u8; 32]> {
    let mut blocks = vec![[0; 32]; count];
    fill(blocks.as_flattened_mut());
    blocks
}

fn fill(bytes: &mut [u8]) {
    // AWS-LC aborts the process itself when the system has no randomness; it never returns this.
    aws_lc_rs::rand::fill(bytes).expect("the system's random generator works");
}

/// Compares in constant time.
pub(crate) fn equal(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    constant_time::verify_slices_are_equal(a.as_ref(), b.as_ref()).is_ok()
}

/// SHA-256 as base64url.
pub(crate) fn sha256(bytes: impl AsRef<[u8]>) -> String {
    base64url::encode(digest::digest(&digest::SHA256, bytes.as_ref()))
}

/// The long-lived secret that replicas share. It outlives every signing key.
#[derive(Clone)]
pub(crate) struct ServerKey {
    bytes: Vec<u8>,
    key: hmac::Key,
}

impl ServerKey {
    pub(crate) const MIN_LEN: usize = 32;

    pub(crate) fn generate() -> Self {
        let bytes = random_bytes::<{ Self::MIN_LEN }>();
        Self {
            key: hmac::Key::new(hmac::HMAC_SHA256, &bytes),
            bytes: bytes.to_vec(),
        }
    }

    /// `None` if there are fewer than [`MIN_LEN`](Self::MIN_LEN) bytes.
    pub(crate) fn from_bytes(bytes: &[u8]) -> Option<Self> {
        (bytes.len() >= Self::MIN_LEN).then(|| Self {
            key: hmac::Key::new(hmac::HMAC_SHA256, bytes),
            bytes: bytes.to_vec(),
        })
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// HMAC-SHA-256 over the parts, each after its length, so that no two lists collide.
    pub(crate) fn derive(&self, parts: &[&str]) -> [u8; 32] {
        let mut message = Vec::with_capacity(parts.iter().map(|part| 8 + part.len()).sum());
        for part in parts {
            message.extend((part.len() as u64).to_be_bytes());
            message.extend(part.as_bytes());
        }
        let mut out = [0; 32];
        out.copy_from_slice(hmac::sign(&self.key, &message).as_ref());
        out
    }

    /// Encrypts with AES-256-GCM. The result is a random nonce, the text and the tag.
    pub(crate) fn seal(&self, purpose: &str, mut text: Vec<u8>) -> Option<Vec<u8>> {
        let nonce = random_bytes();
        let (key, unique) = self.cipher(purpose, nonce)?;
        (key.seal_in_place_append_tag(unique, Aad::empty(), &mut text)).ok()?;
        Some([&nonce[..], &text].concat())
    }

    /// `None` unless [`seal`](Self::seal) made it, for this purpose.
    pub(crate) fn open(&self, purpose: &str, mut sealed: Vec<u8>) -> Option<Vec<u8>> {
        let (nonce, text) = sealed.split_first_chunk_mut()?;
        let (key, unique) = self.cipher(purpose, *nonce)?;
        Some(key.open_in_place(unique, Aad::empty(), text).ok()?.to_vec())
    }

    /// Each nonce has a key of its own, as the server key is never rotated.
    fn cipher(&self, purpose: &str, nonce: [u8; NONCE_LEN]) -> Option<(LessSafeKey, Nonce)> {
        let key = self.derive(&["sealed text", purpose, &base64url::encode(nonce)]);
        let key = LessSafeKey::new(UnboundKey::new(&AES_256_GCM, &key).ok()?);
        Some((key, Nonce::assume_unique_for_key(nonce)))
    }

    /// The first `len` bytes of [`derive`](Self::derive), as base64url.
    pub(crate) fn tag(&self, parts: &[&str], len: usize) -> String {
        let derived = self.derive(parts);
        base64url::encode(derived.get(..len).unwrap_or(&derived))
    }
}
