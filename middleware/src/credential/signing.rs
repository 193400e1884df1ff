//! Signing with a key for which nobody has chosen an algorithm: a holder's, or a certificate's.

use crate::BoxError;
use crate::jose::{Algorithm, Header, Jws, Signer};

/// The first that the key has.
pub(crate) fn algorithm(signer: &dyn Signer) -> Result<Algorithm, BoxError> {
    let first = signer.public_key().algorithms().next();
    first.ok_or_else(|| "the key has no algorithm".into())
}

pub(crate) async fn sign(
    signer: &dyn Signer,
    header: Header,
    payload: &str,
) -> Result<String, BoxError> {
    Jws::sign(signer, algorithm(signer)?, header, payload.as_bytes()).await
}
