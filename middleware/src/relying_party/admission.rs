//! What the layers share: reading a request's credentials, and marking it as let through.

use http::{Extensions, HeaderMap, HeaderValue, Method, header, request};

use super::{ErrorKind, Identity, Scheme, VerifyError};
use crate::Clock;

/// Records that a layer has let the request through, and as whom.
pub(super) fn admit(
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
pub(super) fn is_preflight(head: &request::Parts) -> bool {
    head.method == Method::OPTIONS
        && head.headers.contains_key(header::ORIGIN)
        && (head.headers).contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
}

pub(super) fn authorization(headers: &HeaderMap) -> Result<Option<&HeaderValue>, VerifyError> {
    let lines = headers.get_all(header::AUTHORIZATION).into_iter();
    only(lines, "the request has several Authorization headers")
}

/// The one value, if there is any. With several, a proxy in front of us may have read another.
pub(super) fn only<T>(
    mut values: impl Iterator<Item = T>,
    complaint: &str,
) -> Result<Option<T>, VerifyError> {
    match (values.next(), values.next()) {
        (value, None) => Ok(value),
        _ => Err(VerifyError::new(ErrorKind::InvalidRequest, complaint)),
    }
}

pub(super) fn anonymous(scheme: Scheme) -> VerifyError {
    let message = match scheme {
        Scheme::Bearer => "the request has no Authorization header with a Bearer token",
        Scheme::Session => "nobody is logged in",
    };
    VerifyError::new(ErrorKind::MissingToken, message)
}
