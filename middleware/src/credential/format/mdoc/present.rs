//! Choosing elements, and signing them for one session.

use super::cbor::Writer;
use super::cose::{self, Purpose};
use super::document::{Encoded, device_authentication};
use super::names::Names;
use super::read::Element;
use crate::credential::Fault;
use crate::credential::dcql::Segment;
use crate::credential::format::{Chosen, PresentError, Presenter};
use crate::jose::base64url;

/// A DeviceResponse with one document, as base64url.
pub(super) async fn present(
    text: &str,
    chosen: Chosen<'_>,
    presenter: &Presenter<'_>,
) -> Result<String, PresentError> {
    let (doctype, shown) = select(text, chosen).map_err(|it| PresentError::Unfit(it.into()))?;
    let transcript = (presenter.handover).transcript(presenter.audience, Some(presenter.nonce));
    let transcript = transcript.map_err(|cause| PresentError::Unfit(cause.into()))?;
    let no_elements = Writer::new().map(0).finish();
    let namespaces = Writer::new().embedded(&no_elements).finish();
    let payload = device_authentication(&transcript, &doctype, &namespaces);
    let signature = cose::sign(presenter.key, Purpose::DeviceSignature, &payload).await;
    let signature = signature.map_err(PresentError::Signing)?;

    let mut to = Writer::new();
    to.map(3).text("version").text("1.0");
    to.text("documents").array(1).map(3);
    to.text("docType").text(&doctype);
    to.text("issuerSigned").raw(&shown);
    to.text("deviceSigned").map(2);
    to.text("nameSpaces").raw(&namespaces);
    to.text("deviceAuth").map(1);
    to.text("deviceSignature").raw(&signature);
    Ok(base64url::encode(to.text("status").integer(0).finish()))
}

/// The credential with only the chosen elements.
pub(super) fn disclose(text: &str, chosen: Chosen<'_>) -> Result<String, Fault> {
    select(text, chosen).map(|(_, shown)| base64url::encode(shown))
}

/// The doctype, and an IssuerSigned that has only the chosen elements.
fn select(text: &str, chosen: Chosen<'_>) -> Result<(String, Vec<u8>), Fault> {
    let encoded = Encoded::decode(text)?;
    let response = encoded.parse()?;
    let document = response.only_document()?;
    let doctype = document.mdoc()?.content.types.concat();
    let mut signed = document.issuer_signed()?;
    let names = Names::of(&doctype);
    signed.elements.retain(|it| is_chosen(it, chosen, names));

    let namespaces = signed.elements.chunk_by(|a, b| a.namespace == b.namespace);
    let namespaces = namespaces.filter_map(|all| {
        let items = all.iter().map(|element| element.raw).collect();
        Some((all.first()?.namespace, items))
    });
    let shown = issuer_signed(&Vec::from_iter(namespaces), signed.issuer_auth.raw);
    Ok((doctype, shown))
}

/// An IssuerSigned of encoded parts. It has `nameSpaces` only if there are some.
pub(super) fn issuer_signed(namespaces: &[(&str, Vec<&[u8]>)], issuer_auth: &[u8]) -> Vec<u8> {
    let mut to = Writer::new();
    match namespaces.len() {
        0 => to.map(1),
        count => to.map(2).text("nameSpaces").map(count),
    };
    for (name, items) in namespaces {
        to.text(name).array(items.len()).raw(&items.concat());
    }
    to.text("issuerAuth").raw(issuer_auth).finish()
}

fn is_chosen(element: &Element<'_, '_>, chosen: Chosen<'_>, names: Names<'_>) -> bool {
    let (namespace, identifier) = (element.namespace, element.identifier);
    match chosen {
        Chosen::Claims(claims) => {
            let (outer, name) = names.place(namespace, identifier);
            claims.contains(&outer.unwrap_or(name))
        }
        Chosen::Paths(paths) => paths.contains(&&[namespace, identifier].map(Segment::from)[..]),
    }
}
