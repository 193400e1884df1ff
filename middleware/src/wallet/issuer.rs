//! What an issuer and its authorization server publish.

use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::configuration::Configuration;
use super::{ErrorKind, Wallet, WalletError};
use crate::credential::Format;
use crate::credential::did;
use crate::credential::members::one_or_many;
use crate::credential::protocol::Dialect;
use crate::fetch::FetchError;

const OAUTH_METADATA: &str = "oauth-authorization-server";
/// The most authorization servers of one issuer whose metadata is read to choose among them.
const MAX_SERVERS: usize = 8;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Issuer {
    pub(super) id: String,
    pub(super) dialect: Dialect,
    /// Set while draft 13 is only a guess: 1.0 needs none of the members that tell the two apart.
    #[serde(default)]
    pub(super) may_be_final: bool,
    pub(super) endpoints: Endpoints,
    pub(super) batch_size: usize,
    pub(super) configurations: Vec<Configuration>,
    /// The authorization servers that its metadata lists. With none, it is its own.
    pub(super) servers: Vec<String>,
    /// The one that this flow uses.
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
    grant_types_supported: Value,
}

/// What an authorization server is needed for.
#[derive(Clone, Copy)]
pub(super) enum Grant {
    Login,
    PreAuthorized,
}

impl Wallet {
    /// Reads a trusted issuer's metadata, and that of its [server](Self::server_for) for `grant`.
    /// `dialect` is the one that an offer was written in, where that settles it.
    pub(super) async fn issuer(
        &self,
        id: &str,
        dialect: Option<Dialect>,
        grant: Grant,
        named_server: Option<&str>,
    ) -> Result<Issuer, WalletError> {
        let url = self.check_trust(id)?;
        // Before draft 11, an issuer said it all in its OpenID configuration.
        let metadata = self.well_known(&url, "openid-credential-issuer").await?;
        let named = metadata.get("credential_issuer").or(metadata.get("issuer"));
        if named.and_then(Value::as_str) != Some(id) {
            return Err(bad("the metadata is that of another issuer"));
        }
        let mut servers = texts(&metadata["authorization_servers"]);
        servers.extend(texts(&metadata["authorization_server"]));
        let server = self.server_for(id, &servers, grant, named_server).await?;
        let endpoints = Endpoints::deserialize(&metadata)
            .map_err(|_| bad("an endpoint in the issuer's metadata is not a string"))?;
        let dialect = dialect.unwrap_or_else(|| newest_dialect(&metadata));
        let batch_size = metadata["batch_credential_issuance"]["batch_size"].as_u64();
        Ok(Issuer {
            id: id.to_owned(),
            dialect,
            may_be_final: dialect == Dialect::Draft13,
            endpoints,
            batch_size: (batch_size.filter(|_| dialect == Dialect::V1))
                .map_or(1, |size| size.clamp(1, 1024) as usize),
            configurations: Configuration::all_in(&metadata, dialect),
            servers,
            server,
        })
    }

    /// Stored flows outlive changes to the verifier, so each step asks again.
    pub(super) fn check_trust(&self, issuer: &str) -> Result<Url, WalletError> {
        let trusts = |name: &str| self.verifier.trusted(Some(name)).is_ok();
        let url = Url::parse(issuer).ok();
        let url = url.filter(|url| trusts(issuer) || trusts(&did::did_web(url)));
        url.ok_or_else(|| {
            ErrorKind::UntrustedIssuer
                .because("the issuer is not among the verifier's trusted ones")
        })
    }

    /// Whether there is no other issuer at which this wallet could log in.
    pub(super) fn trusts_only(&self, issuer: &str) -> bool {
        let its_did = Url::parse(issuer).map(|url| did::did_web(&url)).ok();
        let names_a_host = |name: &&str| !did::is_did(name) || name.starts_with("did:web:");
        let mut hosts = self.verifier.issuer_ids().filter(names_a_host);
        hosts.all(|name| name == issuer || Some(name) == its_did.as_deref())
    }

    /// The server that an offer names, or else the first that supports the grant, or else the
    /// first (OpenID4VCI 1.0, section 12.2.4).
    pub(super) async fn server_for(
        &self,
        issuer: &str,
        listed: &[String],
        grant: Grant,
        named: Option<&str>,
    ) -> Result<Server, WalletError> {
        let usual = listed.first().map_or(issuer, String::as_str);
        if let Some(id) = named {
            // An offer is anyone's word, and the server that it names would get the code and the PIN.
            if id != usual && !listed.iter().any(|own| own == id) {
                let cause = "the offer names an authorization server that its issuer does not";
                return Err(ErrorKind::BadLink.because(cause));
            }
            return self.server(id, OAUTH_METADATA).await;
        }
        let mut fallback = self.server(usual, OAUTH_METADATA).await;
        if fallback.as_ref().is_ok_and(|server| server.supports(grant)) {
            return fallback;
        }
        for id in listed.iter().take(MAX_SERVERS).skip(1) {
            match self.server(id, OAUTH_METADATA).await {
                Ok(server) if server.supports(grant) => return Ok(server),
                // It may be the right one, and then the first must not be sent its code.
                Err(error) if error.kind() == ErrorKind::Unreachable => fallback = Err(error),
                _ => {}
            }
        }
        fallback
    }

    pub(super) async fn server(&self, id: &str, document: &str) -> Result<Server, WalletError> {
        let url = Url::parse(id).map_err(|_| bad("the authorization server is not a URL"))?;
        let document = self.well_known(&url, document).await?;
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
                outcome = self.get(&place, usize::MAX).await;
            }
        }
        outcome.map_err(|cause| WalletError::fetch("discovery", &cause))
    }
}

impl Server {
    /// RFC 8414, section 2: a server that lists no grants supports logins.
    fn supports(&self, grant: Grant) -> bool {
        let listed = texts(&self.grant_types_supported);
        match grant {
            Grant::Login => listed.is_empty() || listed.iter().any(|it| it == "authorization_code"),
            // The drafts spell it with and without its URN.
            Grant::PreAuthorized => listed.iter().any(|it| it.ends_with("pre-authorized_code")),
        }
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
    let has_final_name = |it: &Value| {
        let mut profiles = Format::ALL.iter().map(|format| format.profile());
        profiles.any(|own| own.since == Dialect::V1 && it["format"] == own.name)
    };
    let is_final = |it: &Value| it["credential_metadata"].is_object() || has_final_name(it);
    if metadata["nonce_endpoint"].is_string() || listed.values().any(is_final) {
        Dialect::V1
    } else {
        Dialect::Draft13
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
    let texts = one_or_many(value).iter().filter_map(Value::as_str);
    texts.map(str::to_owned).collect()
}

fn bad(cause: &str) -> WalletError {
    ErrorKind::BadResponse.because(cause)
}
