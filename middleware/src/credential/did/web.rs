//! The `did:web` method: a DID that names the URL of its document.

use url::Url;

use super::DidError;

/// The DID whose document is at `did.json` under this URL, or under `/.well-known` if it has no path.
pub(crate) fn did_web(url: &Url) -> String {
    let mut did = format!("did:web:{}", escape(url.host_str().unwrap_or_default()));
    if let Some(port) = url.port() {
        did.push_str(&format!("%3A{port}"));
    }
    for segment in url.path().split('/').filter(|segment| !segment.is_empty()) {
        did.push(':');
        did.push_str(&escape(segment));
    }
    did
}

/// Where the document of a `did:web` is.
pub(crate) fn web_url(did: &str) -> Result<Url, DidError> {
    const NO_URL: DidError = DidError::Invalid("it does not name a host and a path");
    let decode = |part| percent_encoding::percent_decode_str(part).decode_utf8_lossy();
    let mut parts = did
        .strip_prefix("did:web:")
        .ok_or(NO_URL)?
        .split(':')
        .map(decode);
    let authority = parts.next().ok_or(NO_URL)?;
    let path: Vec<_> = parts.collect();
    // Otherwise two DIDs would share a document, or one would reach beyond its host.
    let in_authority = |c: u8| c.is_ascii_alphanumeric() || b".-_:[]".contains(&c);
    if !authority.bytes().all(in_authority)
        || path.iter().any(|part| matches!(&**part, "" | "." | ".."))
    {
        return Err(NO_URL);
    }
    let mut url = Url::parse(&format!("https://{authority}")).map_err(|_| NO_URL)?;
    (url.path_segments_mut().map_err(|()| NO_URL)?)
        .extend(path.is_empty().then_some(".well-known"))
        .extend(&path)
        .push("did.json");
    Ok(url)
}

/// A URL's own escapes stay as they are.
fn escape(part: &str) -> String {
    const ESCAPED: &percent_encoding::AsciiSet = &percent_encoding::NON_ALPHANUMERIC
        .remove(b'.')
        .remove(b'-')
        .remove(b'_')
        .remove(b'%');
    percent_encoding::utf8_percent_encode(part, ESCAPED).to_string()
}
