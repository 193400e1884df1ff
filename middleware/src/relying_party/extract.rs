//! What the layers leave in a request, and how the adapters' extractors read it.
//!
//! Not covered by the compatibility promise.

use http::{Extensions, Method, header, request};
use serde::de::DeserializeOwned;

use super::credentials::Guarded;
use super::{
    ErrorKind, Identity, Presentation, Presented, Rejection, Scheme, Unmet, Verified, VerifyError,
};
use crate::Clock;

/// Records that a layer has let the request through, and as whom.
pub(crate) fn admit(
    extensions: &mut Extensions,
    identity: Option<Identity>,
    scheme: Scheme,
    clock: &dyn Clock,
) {
    let identity = identity.map(|it| it.inside(extensions.get(), clock.now()));
    extensions.insert(scheme);
    match identity {
        Some(identity) => extensions.insert(identity),
        // An outer layer's identity has not met this layer's requirements.
        None => extensions.remove::<Identity>(),
    };
}

/// A browser sends no credentials with a CORS preflight, so a challenge would end every call.
pub(crate) fn is_preflight(head: &request::Parts) -> bool {
    head.method == Method::OPTIONS
        && head.headers.contains_key(header::ORIGIN)
        && (head.headers).contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
}

/// The identity, or `None` if the layer let the request through without one.
pub fn optional_identity(extensions: &Extensions) -> Result<Option<Identity>, Rejection> {
    scheme(extensions)?;
    Ok(extensions.get().cloned())
}

/// The identity.
pub fn identity(extensions: &Extensions) -> Result<Identity, Rejection> {
    let scheme = scheme(extensions)?;
    (extensions.get().cloned()).ok_or_else(|| Rejection::new(anonymous(scheme), scheme))
}

/// The verified claims, or `None` if there are none. Those that do not fit `T` are a rejection.
pub fn optional_verified<T: DeserializeOwned>(
    extensions: &Extensions,
) -> Result<Option<Verified<T>>, Rejection> {
    let scheme = scheme(extensions)?;
    let verified = extensions.get().map_or(Ok(None), Identity::verified);
    verified.map_err(|error| Rejection::new(error, scheme))
}

/// The verified claims.
pub fn verified<T: DeserializeOwned>(extensions: &Extensions) -> Result<Verified<T>, Rejection> {
    let scheme = scheme(extensions)?;
    let identity = identity(extensions)?;
    (identity.verified())
        .and_then(|verified| verified.ok_or_else(|| nothing(&identity, false)))
        .map_err(|error| Rejection::new(error, scheme))
}

/// The presentation that the presentation layer verified.
pub fn presentation(extensions: &Extensions) -> Result<Presentation, Rejection> {
    extensions.get().cloned().ok_or_else(|| {
        let error = if extensions.get::<Guarded>().is_some() {
            VerifyError::new(ErrorKind::MissingToken, "the request has no presentation")
        } else {
            let message = "no presentation layer wraps this route: add Verifier::presentation";
            tracing::error!("{message}");
            VerifyError::new(ErrorKind::Misconfigured, message)
        };
        Rejection::new(error, Scheme::Session)
    })
}

/// The claims of the first credential that fits `T`: from the presentation layer, or else from the
/// claim sources of the identity.
pub fn presented<T: DeserializeOwned>(extensions: &Extensions) -> Result<Presented<T>, Rejection> {
    let Some(&scheme) = extensions
        .get()
        .filter(|_| extensions.get::<Guarded>().is_none())
    else {
        let presented = presentation(extensions)?.claims();
        return presented.map_err(|error| Rejection::new(error, Scheme::Session));
    };
    let identity = identity(extensions)?;
    (identity.presented())
        .and_then(|presented| presented.ok_or_else(|| nothing(&identity, true)))
        .map_err(|error| Rejection::new(error, scheme))
}

/// The same, or `None` if there is no credential. Those that do not fit `T` are a rejection.
pub fn optional_presented<T: DeserializeOwned>(
    extensions: &Extensions,
) -> Result<Option<Presented<T>>, Rejection> {
    let is_absent = match extensions.get::<Guarded>() {
        Some(_) => extensions.get::<Presentation>().is_none(),
        None => optional_identity(extensions)?.is_none_or(|it| it.credentials().is_empty()),
    };
    (!is_absent).then(|| presented(extensions)).transpose()
}

fn nothing(identity: &Identity, credential: bool) -> VerifyError {
    Unmet::nothing(credential)
        .owing_to(identity.unresolved())
        .into()
}

pub(super) fn anonymous(scheme: Scheme) -> VerifyError {
    let message = match scheme {
        Scheme::Bearer => "the request has no Authorization header with a Bearer token",
        Scheme::Session => "nobody is logged in",
    };
    VerifyError::new(ErrorKind::MissingToken, message)
}

fn scheme(extensions: &Extensions) -> Result<Scheme, Rejection> {
    extensions.get().copied().ok_or_else(|| {
        let message = "no claimlayer layer wraps this route: add the bearer layer \
                       (Verifier::bearer) or the login layer (Login::require)";
        tracing::error!("{message}");
        let error = VerifyError::new(ErrorKind::Misconfigured, message);
        Rejection::new(error, Scheme::Session)
    })
}
