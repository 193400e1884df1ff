//! The nonce that the layer sends to the provider in place of the client's.
//!
//! The provider returns it, signed, in the ID token. There it leads to the saved request, however
//! the login ended. It also holds the client's own nonce, so that the client gets that back even
//! when the request is lost.
//!
//! A request that many logins share is not saved under each one's nonce. The nonce then names it,
//! and says when it was made.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Grants;
use super::shared::DIGEST_BYTES;
use crate::clock::unix_seconds;
use crate::jose::base64url;
use crate::jose::secret::{self, ServerKey};
use crate::provider::config::Failure;
use crate::store::{Item, Pool};

const PREFIX: &str = "cl_";
/// Providers keep a nonce in a column of 255 characters, and some allow less.
const MAX_LEN: usize = 200;
const PURPOSE: &str = "layer nonce";
const DAY: Duration = Duration::from_secs(86_400);

/// The first byte of the sealed text says where the client's nonce is.
const ABSENT: u8 = 0;
const SEALED: u8 = 1;
const STORED: u8 = 2;
/// Added to that byte if a [`Reference`] follows it.
const REFERS: u8 = 0x80;
/// Milliseconds fit in these until the year 10,889.
const TIME_BYTES: usize = 6;

/// A nonce that the server key shows to be the layer's.
pub(crate) struct LayerNonce<'a> {
    pub(crate) text: &'a str,
    holds: Holds,
    pub(super) reference: Option<Reference>,
}

/// Leads to a shared request.
#[derive(Clone)]
pub(crate) struct Reference {
    pub(super) digest: String,
    /// In milliseconds since 1970.
    pub(super) made_at: u64,
}

enum Holds {
    Nothing,
    Sealed(String),
    Stored,
    /// Release 0.1.0 made it from a flow cookie, and saved no request under it.
    CookieTag,
}

/// A client's nonce that is too long to be sealed, under the layer's.
#[derive(Serialize, Deserialize)]
struct LongNonce(String);

impl Item for LongNonce {
    const KIND: &'static str = "long nonce";
    const POOL: Pool = Pool::Transient;
}

/// The day, and how many long nonces this process has stored for a whole day in it.
///
/// A full pool drops the items nearest their end. Without a quota, one flood of long nonces would
/// push out every pending request for a day.
#[derive(Default)]
pub(crate) struct LongNonceQuota(Mutex<(u64, u32)>);

impl<'a> LayerNonce<'a> {
    /// A new nonce that stands for the client's.
    pub(crate) async fn make(
        cx: &Grants,
        client_nonce: Option<&str>,
        reference: Option<Reference>,
    ) -> Result<String, Failure> {
        let seal = |place: u8, reference: Option<&Reference>, rest: &str| {
            let (flag, reference) = reference.map_or((0, Vec::new()), |it| (REFERS, it.to_bytes()));
            let plain = [&[place | flag], &*reference, rest.as_bytes()].concat();
            let sealed = cx.server_key.seal(PURPOSE, plain);
            let sealed = sealed.ok_or_else(|| Failure::server_error("a nonce was not sealed"))?;
            Ok::<_, Failure>([PREFIX, &base64url::encode(sealed)].concat())
        };
        let Some(client_nonce) = client_nonce else {
            return seal(ABSENT, reference.as_ref(), "");
        };
        // If only one of them fits, it is the client's nonce, which must never be lost.
        for reference in [reference.as_ref(), None] {
            let nonce = seal(SEALED, reference, client_nonce)?;
            if nonce.len() <= MAX_LEN {
                return Ok(nonce);
            }
        }
        let nonce = seal(STORED, None, "")?;
        let mut lifetime = cx.request_retention().saturating_mul(2);
        if cx.long_nonces.admits(unix_seconds(cx.clock.now())) {
            lifetime = lifetime.saturating_add(DAY);
        }
        let stored = LongNonce(client_nonce.to_owned());
        cx.store.put(&nonce, &stored, lifetime).await?;
        Ok(nonce)
    }

    /// `None` if the layer did not make it.
    pub(crate) fn read(key: &ServerKey, text: &'a str) -> Option<Self> {
        let body = text
            .strip_prefix(PREFIX)
            .filter(|_| text.len() <= MAX_LEN)?;
        let Some(plain) = base64url::decode(body).and_then(|it| key.open(PURPOSE, it)) else {
            let (head, tag) = body.split_at_checked(22)?;
            let (holds, reference) = (Holds::CookieTag, None);
            let is_ours = secret::equal(tag, key.tag(&["nonce tag", head], 8));
            return is_ours.then_some(Self {
                text,
                holds,
                reference,
            });
        };
        let (place, rest) = plain.split_first()?;
        let (reference, rest) = match place & REFERS {
            0 => (None, rest),
            _ => Reference::split_from(rest).map(|(it, rest)| (Some(it), rest))?,
        };
        let holds = match place & !REFERS {
            SEALED => Holds::Sealed(String::from_utf8_lossy(rest).into_owned()),
            STORED => Holds::Stored,
            _ => Holds::Nothing,
        };
        Some(Self {
            text,
            holds,
            reference,
        })
    }

    /// Each nonce of the layer's that stands as a word in `text`.
    pub(crate) fn all_in(key: &'a ServerKey, text: &'a str) -> impl Iterator<Item = Self> {
        let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-' && c != '_');
        words.filter_map(|word| Self::read(key, word))
    }

    /// Whether a request was saved under it.
    pub(crate) fn leads_to_request(&self) -> bool {
        !matches!(self.holds, Holds::CookieTag)
    }

    /// Whether release 0.1.0 made it for the flow cookie with this secret.
    pub(crate) fn is_tag_of(&self, key: &ServerKey, cookie_secret: &str) -> bool {
        let head = [PREFIX, &key.tag(&["nonce", cookie_secret], 16)].concat();
        (self.text.get(..head.len())).is_some_and(|own| secret::equal(own, &head))
    }

    /// What the client sent, if that is inside it.
    pub(super) fn into_sealed(self) -> Option<String> {
        match self.holds {
            Holds::Sealed(nonce) => Some(nonce),
            Holds::Nothing | Holds::Stored | Holds::CookieTag => None,
        }
    }

    /// What the client sent. `None` if it sent none, or if a long one is lost.
    pub(crate) async fn client_nonce(&self, cx: &Grants) -> Result<Option<String>, Failure> {
        let stored = match &self.holds {
            Holds::Nothing | Holds::CookieTag => return Ok(None),
            Holds::Sealed(nonce) => return Ok(Some(nonce.clone())),
            Holds::Stored => cx.store.get::<LongNonce>(self.text).await?,
        };
        let nonce = stored.map(|LongNonce(nonce)| nonce);
        if nonce.is_none() {
            tracing::warn!("a client's long nonce is no longer stored, so its ID token has none");
        }
        Ok(nonce)
    }
}

impl Reference {
    fn to_bytes(&self) -> Vec<u8> {
        let digest = base64url::decode(&self.digest).unwrap_or_default();
        let time = self.made_at.to_le_bytes().into_iter().take(TIME_BYTES);
        digest.into_iter().chain(time).collect()
    }

    fn split_from(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (digest, rest) = bytes.split_at_checked(DIGEST_BYTES)?;
        let (&[a, b, c, d, e, f], rest) = rest.split_first_chunk::<TIME_BYTES>()?;
        let made_at = u64::from_le_bytes([a, b, c, d, e, f, 0, 0]);
        let digest = base64url::encode(digest);
        Some((Self { digest, made_at }, rest))
    }
}

impl LongNonceQuota {
    const EACH_DAY: u32 = 1000;

    fn admits(&self, now: u64) -> bool {
        let today = now / DAY.as_secs();
        let mut used = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let count = if used.0 == today { used.1 } else { 0 };
        *used = (today, count.saturating_add(1));
        count < Self::EACH_DAY
    }
}
