//! Reading an `openid4vp://` link, and finding out who sent it (section 5).

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Map, Value};
use url::Url;

use crate::credential::Roots;
use crate::credential::dcql::Dcql;
use crate::jose::{Jwk, Jws, PublicKey, Recipient, base64url, secret};
use crate::json::{self, Object};
use crate::wallet::link::{self, bad_link};
use crate::wallet::request::{ResponseMode, is_plain};
use crate::wallet::{ErrorKind, PresentationRequest, Wallet, WalletError};
use crate::web::Params;

/// What an OpenID4VP request has beyond one to a self-issued provider.
#[derive(Clone)]
pub(crate) struct Request {
    pub(crate) query: Dcql,
    pub(crate) response_uri: String,
    /// The subject of the certificate that signed it.
    pub(crate) certified_name: Option<String>,
    /// `None` if the response is sent in the clear.
    pub(super) encryption: Option<Arc<Encryption>>,
}

pub(super) struct Encryption {
    pub(super) recipient: Recipient,
    /// An mdoc's holder signs it.
    pub(super) thumbprint: String,
}

#[derive(Deserialize)]
struct Parameters {
    client_id: String,
    response_type: String,
    response_mode: String,
    response_uri: Option<String>,
    redirect_uri: Option<String>,
    nonce: String,
    state: Option<String>,
    dcql_query: Dcql,
    #[serde(default)]
    client_metadata: Map<String, Value>,
    transaction_data: Option<Value>,
    exp: Option<f64>,
}

impl Request {
    pub(crate) fn credential_types(&self) -> impl Iterator<Item = &str> {
        let names = (self.query.credentials.iter()).flat_map(|it| it.meta.types());
        names.map(String::as_str)
    }
}

impl Wallet {
    /// The authorities that certify verifiers. A signed OpenID4VP request is answered only if its
    /// certificate chains to one of them.
    #[must_use]
    pub fn verifier_roots(mut self, roots: Roots) -> Self {
        self.verifier_roots = Some(roots);
        self
    }

    pub(crate) async fn fetch_openid4vp(
        &self,
        link: &Params,
    ) -> Result<PresentationRequest, WalletError> {
        if link.repeated().is_some() {
            return Err(bad_link("the request repeats a parameter"));
        }
        let client_id = link.get("client_id");
        let client_id = client_id.ok_or_else(|| bad_link("the request has no client_id"))?;
        // Section 5.9.3. Each prefix says where an answer that is made out to this client may go.
        let (mut sent, certified_name) = match client_id.split_once(':') {
            Some(("redirect_uri", address)) => (unsigned(link, address)?, None),
            Some((prefix @ ("x509_hash" | "x509_san_dns"), name)) => {
                let (sent, subject) = self.signed(link, prefix, name).await?;
                (sent, Some(subject))
            }
            _ => {
                return Err(unsupported(
                    "the client_id's prefix is not x509_hash, x509_san_dns or redirect_uri",
                ));
            }
        };
        if sent.client_id != client_id {
            return Err(bad_link(
                "the request object has another client_id than the link",
            ));
        }
        self.check_parameters(&sent)?;
        let is_fit = |uri: &String| {
            Url::parse(uri).is_ok_and(|url| self.may_open(&url) && is_plain(&url, uri))
        };
        let response_uri = sent.response_uri.take().filter(is_fit).ok_or_else(|| {
            bad_link("the request's response_uri must be an https URL in its normal form, with no user or fragment")
        })?;
        let encryption = match sent.response_mode.as_str() {
            "direct_post" => None,
            "direct_post.jwt" => Some(Arc::new(encryption(&sent.client_metadata)?)),
            _ => {
                return Err(unsupported(
                    "the response_mode is not direct_post or direct_post.jwt",
                ));
            }
        };
        Ok(PresentationRequest {
            client_id: sent.client_id,
            nonce: sent.nonce,
            state: sent.state,
            mode: ResponseMode::DirectPost,
            wanted: Vec::new(),
            plain: Vec::new(),
            metadata: sent.client_metadata,
            read_at: self.now(),
            openid4vp: Some(Request {
                query: sent.dcql_query,
                response_uri,
                certified_name,
                encryption,
            }),
        })
    }

    /// The request object's parameters, and the subject of its certificate.
    async fn signed(
        &self,
        link: &Params,
        prefix: &str,
        name: &str,
    ) -> Result<(Parameters, String), WalletError> {
        let roots = self.verifier_roots.as_ref().ok_or_else(|| {
            ErrorKind::Misconfigured.because("a signed request needs Wallet::verifier_roots")
        })?;
        let token = self.request_object(link).await?;
        let jws = Jws::parse(token.trim())
            .map_err(|cause| bad_link(format!("the request object is unreadable: {cause}")))?;
        if !jws.header.has_type("oauth-authz-req+jwt") {
            return Err(bad_link(
                "the request object's typ is not oauth-authz-req+jwt",
            ));
        }
        let untrusted = |cause: &dyn std::fmt::Display| {
            ErrorKind::UntrustedVerifier.because(format!("the request is not trusted: {cause}"))
        };
        let leaf = roots.verify_jws(&jws, self.verifier.clock().now());
        let leaf = leaf.map_err(|cause| untrusted(&cause))?;
        let sent = parse(jws.payload())?;
        let is_named = if prefix == "x509_hash" {
            let der = jws.header.x5c.iter().flatten().next();
            (der.and_then(|der| base64url::decode_any(der)))
                .is_some_and(|it| secret::sha256(it) == name)
        } else {
            let answered_at = sent
                .response_uri
                .as_ref()
                .and_then(|it| Url::parse(it).ok());
            leaf.has_dns_name(name) && answered_at.is_some_and(|url| url.domain() == Some(name))
        };
        if !is_named {
            return Err(untrusted(
                &"its client_id does not fit its certificate or its response_uri",
            ));
        }
        Ok((sent, leaf.subject().to_owned()))
    }

    /// Every verifier must serve `request_uri` by GET, even one that prefers POST (section 5.1).
    async fn request_object(&self, link: &Params) -> Result<String, WalletError> {
        let address = match (link.get("request"), link.get("request_uri")) {
            (Some(token), None) => return Ok(token.to_owned()),
            (None, Some(address)) => address,
            _ => {
                return Err(bad_link(
                    "a signed request needs either request or request_uri",
                ));
            }
        };
        let fetcher = self.verifier.fetcher();
        let answer = fetcher
            .get(address, "application/oauth-authz-req+jwt")
            .await;
        let answer = answer.map_err(|cause| WalletError::fetch("getting the request", &cause))?;
        if answer.body().len() > link::MAX_BYTES {
            let limit = link::MAX_BYTES;
            return Err(bad_link(format!(
                "the request is over the limit of {limit} bytes"
            )));
        }
        Ok(String::from_utf8_lossy(answer.body()).into_owned())
    }

    fn check_parameters(&self, sent: &Parameters) -> Result<(), WalletError> {
        if sent.response_type != "vp_token" {
            return Err(unsupported("the request's response_type is not vp_token"));
        }
        // Section 8.4: to ignore it would have the person authorize what they never saw.
        if sent.transaction_data.is_some() {
            return Err(unsupported("the request has transaction_data"));
        }
        let cause = if sent.nonce.is_empty() {
            "the request has no nonce"
        } else if sent.redirect_uri.is_some() {
            "the request has a redirect_uri beside its response_uri"
        } else if sent.exp.is_some_and(|end| end <= self.now() as f64) {
            "the request has expired"
        } else {
            return super::matching::validate(&sent.dcql_query).map_err(bad_link);
        };
        Err(bad_link(cause))
    }
}

/// Nothing vouches for such a request, so the answer goes only to the address that is its name.
fn unsigned(link: &Params, address: &str) -> Result<Parameters, WalletError> {
    if link.get("request").or(link.get("request_uri")).is_some() {
        return Err(unsupported(
            "a request with the prefix redirect_uri must be in the link",
        ));
    }
    if link.get("response_uri").is_some_and(|uri| uri != address) {
        return Err(bad_link(
            "the request's response_uri is not the one in its client_id",
        ));
    }
    let mut members = Map::from_iter([("response_uri".to_owned(), address.into())]);
    for (name, text) in link.iter() {
        let value = match name {
            "dcql_query" | "client_metadata" => json::parse(text)
                .map_err(|_| bad_link(format!("the request's {name} is not JSON")))?,
            _ => text.into(),
        };
        members.entry(name).or_insert(value);
    }
    parse(json::to_string(&members).as_bytes())
}

fn parse(payload: &[u8]) -> Result<Parameters, WalletError> {
    json::parse(payload).map_err(|error| {
        bad_link(format!(
            "the request is malformed: {}",
            json::describe(&error)
        ))
    })
}

/// Section 8.3.
fn encryption(metadata: &Map<String, Value>) -> Result<Encryption, WalletError> {
    let is_offered = |enc: &&str| match metadata.get("encrypted_response_enc_values_supported") {
        Some(offered) => offered
            .as_array()
            .is_some_and(|it| it.contains(&(*enc).into())),
        None => *enc == "A128GCM",
    };
    let enc = ["A256GCM", "A128GCM"].into_iter().find(is_offered);
    let enc = enc.ok_or_else(|| unsupported("the verifier takes neither A128GCM nor A256GCM"))?;
    let keys = metadata.get("jwks").and_then(|set| set["keys"].as_array());
    let usable = |key: &Value| {
        let text = key.to_string();
        let bare = Jwk {
            usage: None,
            alg: None,
            key_ops: None,
            ..Jwk::parse(&text).ok()?
        };
        Some(Encryption {
            recipient: Recipient::new(&Object::parse(text.as_bytes())?, None, enc).ok()?,
            thumbprint: PublicKey::new(bare).ok()?.thumbprint().to_owned(),
        })
    };
    (keys.into_iter().flatten())
        .find_map(usable)
        .ok_or_else(|| unsupported("the verifier's jwks has no usable encryption key with an alg"))
}

fn unsupported(cause: &str) -> WalletError {
    ErrorKind::Unsupported.because(cause)
}
