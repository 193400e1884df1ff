//! What an issuer and its authorization server publish.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::{ErrorKind, Wallet, WalletError};
use crate::credential::protocol::{Dialect, USERINFO_SCOPE, USERINFO_TYPE};
use crate::credential::{Format, did};
use crate::fetch::FetchError;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Issuer {
    pub(super) id: String,
    pub(super) dialect: Dialect,
    pub(super) endpoints: Endpoints,
    pub(super) batch_size: usize,
    pub(super) configurations: Vec<Configuration>,
    pub(super) server: Server,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Endpoints {
    pub(super) credential_endpoint: Option<String>,
    pub(super) nonce_endpoint: Option<String>,
    pub(super) deferred_credential_endpoint: Option<String>,
    pub(super) notification_endpoint: Option<String>,
}

/// RFC 8414, and section 5 of OpenID Connect Credential Provider.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Server {
    pub(super) issuer: String,
    pub(super) authorization_endpoint: Option<String>,
    pub(super) token_endpoint: Option<String>,
    pub(super) pushed_authorization_request_endpoint: Option<String>,
    pub(super) authorization_response_iss_parameter_supported: bool,
    pub(super) dpop_signing_alg_values_supported: Vec<String>,
    pub(super) credential_supported: bool,
    pub(super) credential_formats_supported: Vec<String>,
    pub(super) did_methods_supported: Vec<String>,
}

/// One credential that an issuer can be asked for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Configuration {
    pub(super) id: String,
    /// In the issuer's own spelling.
    pub(super) format: Option<String>,
    /// Empty if all we know is the id.
    pub(super) types: Vec<String>,
    pub(super) context: Value,
    pub(super) scope: Option<String>,
    pub(super) bindings: Vec<String>,
    pub(super) is_manifest: bool,
    /// The types of which one must be presented with the request.
    pub(super) demands: Vec<String>,
}

impl Wallet {
    /// `dialect` is the one that an offer was written in, where that settles it.
    pub(super) async fn issuer(
        &self,
        id: &str,
        dialect: Option<Dialect>,
        named_server: Option<&str>,
    ) -> Result<Issuer, WalletError> {
        let trusts = |name: &str| self.verifier.trusted(Some(name)).is_ok();
        let url = Url::parse(id).ok();
        let url = url.filter(|url| trusts(id) || trusts(&did::did_web(url)));
        let url = url.ok_or_else(|| {
            ErrorKind::UntrustedIssuer
                .because("the issuer is not among the verifier's trusted ones")
        })?;
        // Before draft 11, an issuer said it all in its OpenID configuration.
        let metadata = self.well_known(&url, "openid-credential-issuer").await?;
        let named = metadata.get("credential_issuer").or(metadata.get("issuer"));
        if named.and_then(Value::as_str) != Some(id) {
            return Err(bad("the metadata is that of another issuer"));
        }
        let server = self.server(id, &metadata, named_server).await?;
        let endpoints = Endpoints::deserialize(&metadata)
            .map_err(|_| bad("an endpoint in the issuer's metadata is not a string"))?;
        let dialect = dialect.unwrap_or_else(|| newest_dialect(&metadata));
        let batch_size = metadata["batch_credential_issuance"]["batch_size"].as_u64();
        Ok(Issuer {
            id: id.to_owned(),
            dialect,
            endpoints,
            batch_size: (batch_size.filter(|_| dialect == Dialect::V1))
                .map_or(1, |size| size.clamp(1, 1024) as usize),
            configurations: configurations(&metadata, dialect),
            server,
        })
    }

    async fn server(
        &self,
        issuer: &str,
        metadata: &Value,
        named: Option<&str>,
    ) -> Result<Server, WalletError> {
        let mut listed = texts(&metadata["authorization_servers"]);
        listed.extend(texts(&metadata["authorization_server"]));
        let id = match named {
            None => listed.first().map_or(issuer, String::as_str),
            Some(id) if id == issuer || listed.iter().any(|own| own == id) => id,
            // An offer is anyone's word, and this server would get the code and the PIN.
            Some(_) => {
                let cause = "the offer names an authorization server that its issuer does not";
                return Err(ErrorKind::BadLink.because(cause));
            }
        };
        let url = Url::parse(id).map_err(|_| bad("the authorization server is not a URL"))?;
        let document = self.well_known(&url, "oauth-authorization-server").await?;
        let server = Server::deserialize(&document).map_err(|_| {
            bad("a member of the authorization server's metadata has the wrong type")
        })?;
        if server.issuer != id {
            return Err(bad("the metadata is that of another authorization server"));
        }
        Ok(server)
    }

    /// The name goes before the issuer's path (RFC 8414), or after it in the drafts.
    async fn well_known(&self, issuer: &Url, name: &str) -> Result<Value, WalletError> {
        let origin = issuer.origin().ascii_serialization();
        let path = issuer.path().trim_end_matches('/');
        let mut places = vec![
            format!("{origin}/.well-known/{name}{path}"),
            format!("{origin}{path}/.well-known/{name}"),
            format!("{origin}{path}/.well-known/openid-configuration"),
        ];
        places.dedup();
        let mut outcome = Err(FetchError::Status(404));
        for place in places {
            // A server with one page for every path answers 200 with HTML.
            if matches!(
                outcome,
                Err(FetchError::Status(..500) | FetchError::Invalid(_))
            ) {
                outcome = self.get(&place).await;
            }
        }
        outcome.map_err(|cause| WalletError::fetch("discovery", &cause))
    }
}

/// Draft 13 and 1.0 write their offers alike.
fn newest_dialect(metadata: &Value) -> Dialect {
    let Some(listed) = metadata["credential_configurations_supported"].as_object() else {
        return match metadata["credentials_supported"] {
            Value::Array(_) => Dialect::Draft11,
            _ => Dialect::Ebsi,
        };
    };
    let is_final = metadata["nonce_endpoint"].is_string()
        || (listed.values()).any(|it| it["credential_metadata"].is_object());
    if is_final {
        Dialect::V1
    } else {
        Dialect::Draft13
    }
}

fn configurations(metadata: &Value, dialect: Dialect) -> Vec<Configuration> {
    let mut members = [
        "credential_configurations_supported",
        "credentials_supported",
    ];
    if dialect.is_early() {
        members.reverse();
    }
    match members.iter().find_map(|member| metadata.get(member)) {
        Some(Value::Object(by_id)) => (by_id.iter())
            .map(|(id, entry)| Configuration::read(Some(id), entry))
            .collect(),
        Some(Value::Array(entries)) => (entries.iter())
            .map(|entry| Configuration::read(entry["id"].as_str(), entry))
            .collect(),
        _ => Vec::new(),
    }
}

impl Configuration {
    pub(super) fn read(id: Option<&str>, entry: &Value) -> Self {
        // Draft 8 lists a credential's formats under it.
        let mut formats = entry["formats"].as_object().into_iter().flatten();
        let (format, entry) = match formats.find(|(name, _)| name.parse::<Format>().is_ok()) {
            Some((name, inner)) => (Some(name.as_str()), inner),
            None => (entry["format"].as_str(), entry),
        };
        let find = |names: &[&str]| {
            let places = [&entry["credential_definition"], entry].into_iter();
            let mut found =
                places.flat_map(|place| names.iter().filter_map(|name| place.get(name)));
            found.next().cloned().unwrap_or_default()
        };
        let types = texts(&find(&["vct", "type", "types"]));
        let id = id.or(types.last().map(String::as_str)).unwrap_or_default();
        let is_userinfo = types.iter().any(|name| name == USERINFO_TYPE);
        let scope = entry["scope"]
            .as_str()
            .or(is_userinfo.then_some(USERINFO_SCOPE));
        Self {
            id: id.to_owned(),
            format: format.map(str::to_owned),
            context: find(&["@context"]),
            scope: scope.map(str::to_owned),
            bindings: texts(&entry["cryptographic_binding_methods_supported"]),
            is_manifest: false,
            demands: texts(&entry["presentation_required"]["credential_types"]),
            types,
        }
    }

    pub(super) fn format(&self) -> Option<Format> {
        self.format.as_deref()?.parse().ok()
    }
}

impl Issuer {
    pub(super) fn configuration(&self, id: &str) -> Result<&Configuration, WalletError> {
        let found = self.configurations.iter().find(|own| own.id == id);
        let found = found.filter(|it| it.format.is_none() || it.format().is_some());
        found.ok_or_else(|| {
            let id: String = id.chars().take(200).collect();
            let cause =
                format!("the issuer has no credential {id:?} in a format that we can check");
            ErrorKind::Unsupported.because(cause)
        })
    }
}

/// An endpoint that the next step cannot do without.
pub(super) fn needed<'a>(url: Option<&'a String>, name: &str) -> Result<&'a str, WalletError> {
    let missing = || ErrorKind::Unsupported.because(format!("the issuer's metadata has no {name}"));
    url.map(String::as_str).ok_or_else(missing)
}

/// A string, or the strings of an array.
pub(super) fn texts(value: &Value) -> Vec<String> {
    let items = (value.as_array()).map_or(std::slice::from_ref(value), Vec::as_slice);
    let texts = items.iter().filter_map(Value::as_str);
    texts.map(str::to_owned).collect()
}

fn bad(cause: &str) -> WalletError {
    ErrorKind::BadResponse.because(cause)
}
