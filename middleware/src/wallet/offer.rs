//! Offers, in the links of every dialect.

use serde_json::Value;
use url::Url;

use super::issuer::{Configuration, Issuer, texts};
use super::{ErrorKind, Wallet, WalletError};
use crate::credential::protocol::{Dialect, PRE_AUTHORIZED_GRANT};
use crate::web::Params;

const MAX_LINK: usize = 256 << 10;

/// Credentials that a trusted issuer can be asked for. Anyone can write an offer, so it is no
/// proof that the issuer sent it.
#[derive(Clone)]
pub struct Offer {
    pub(super) issuer: Issuer,
    pub(super) credentials: Vec<String>,
    pub(super) grants: Grants,
}

#[derive(Clone, Default)]
pub(super) struct Grants {
    pub(super) issuer_state: Option<String>,
    pub(super) pre_authorized_code: Option<String>,
    pub(super) needs_pin: bool,
}

impl Offer {
    /// The issuer's URL.
    pub fn issuer(&self) -> &str {
        &self.issuer.id
    }

    /// The names to give to [`Wallet::request`].
    pub fn credentials(&self) -> impl Iterator<Item = &str> {
        self.credentials.iter().map(String::as_str)
    }

    /// The types of which the issuer wants to be shown one, through
    /// [`Wallet::request_showing`], before it issues this credential. Usually there are none.
    pub fn demanded_types(&self, name: &str) -> impl Iterator<Item = &str> {
        let wanted = self.issuer.configuration(name).into_iter();
        wanted.flat_map(|it| &it.demands).map(String::as_str)
    }

    /// Leaves out the other credentials, so that the person is not asked about them.
    #[must_use]
    pub fn only(mut self, names: &[&str]) -> Self {
        (self.credentials).retain(|own| names.contains(&own.as_str()));
        self
    }

    /// Whether it is for [`Wallet::redeem`], with no login. Otherwise use [`Wallet::authorize`].
    pub fn is_pre_authorized(&self) -> bool {
        self.grants.pre_authorized_code.is_some()
    }

    /// Whether the person must enter a PIN that they got by another channel.
    pub fn needs_pin(&self) -> bool {
        self.grants.needs_pin
    }
}

impl Wallet {
    /// Everything that an issuer publishes, for a flow that the wallet starts.
    pub async fn discover(&self, issuer: &str) -> Result<Offer, WalletError> {
        let issuer = self.issuer(issuer, None, None).await?;
        let usable = (issuer.configurations.iter()).filter(|it| it.format().is_some());
        Ok(Offer {
            credentials: usable.map(|it| it.id.clone()).collect(),
            grants: Grants::default(),
            issuer,
        })
    }

    /// Reads a link or a QR code's text: a credential offer by value or by reference,
    /// `openid://initiate_issuance` or `openid://discovery`.
    pub async fn read_offer(&self, link: &str) -> Result<Offer, WalletError> {
        let (url, params) = read_link(link)?;
        if let Some(text) = params.get("credential_offer") {
            let document = serde_json::from_str(text);
            let document = document.map_err(|_| bad_link("credential_offer is not JSON"))?;
            return self.offer_document(&document).await;
        }
        if let Some(address) = params.get("credential_offer_uri") {
            let document = self.get(address).await;
            let document =
                document.map_err(|cause| WalletError::fetch("getting the offer", &cause))?;
            return self.offer_document(&document).await;
        }
        let issuer = params.get("issuer");
        let issuer = issuer.ok_or_else(|| bad_link("the link holds no credential offer"))?;
        match url.host_str() {
            Some("discovery") => self.discover(issuer).await,
            _ => self.initiation(issuer, &params).await,
        }
    }

    /// The EBSI guideline's "Initiate Issuance Request".
    async fn initiation(&self, issuer: &str, params: &Params) -> Result<Offer, WalletError> {
        let is_manifest = params.get("credential_type").is_none();
        let names = params.all(if is_manifest {
            "manifest_id"
        } else {
            "credential_type"
        });
        let credentials: Vec<_> = names.map(str::to_owned).collect();
        if credentials.is_empty() {
            return Err(bad_link("the link has no credential_type or manifest_id"));
        }
        let mut issuer = self.issuer(issuer, Some(Dialect::Ebsi), None).await?;
        for name in &credentials {
            // A schema's URI or a manifest need not be in the metadata.
            if issuer.configuration(name).is_err() {
                issuer.configurations.push(Configuration {
                    id: name.clone(),
                    is_manifest,
                    ..Configuration::default()
                });
            }
        }
        let text = |name| params.get(name).map(str::to_owned);
        let grants = Grants {
            issuer_state: text("op_state"),
            pre_authorized_code: text("pre-authorized_code").or(text("pre-authorised_code")),
            needs_pin: params.get("user_pin_required") == Some("true"),
        };
        Ok(Offer {
            issuer,
            credentials,
            grants,
        })
    }

    /// OpenID4VCI 1.0, section 4.1.1, and draft 11's `credentials`.
    async fn offer_document(&self, document: &Value) -> Result<Offer, WalletError> {
        let issuer = document["credential_issuer"].as_str();
        let issuer = issuer.ok_or_else(|| bad_link("the offer has no credential_issuer"))?;
        let login = &document["grants"]["authorization_code"];
        let pre_authorized = &document["grants"][PRE_AUTHORIZED_GRANT];
        let server = [pre_authorized, login].map(|grant| grant["authorization_server"].as_str());
        let mut credentials = texts(&document["credential_configuration_ids"]);
        let dialect = credentials.is_empty().then_some(Dialect::Draft11);
        let server = server.into_iter().flatten().next();
        let mut issuer = self.issuer(issuer, dialect, server).await?;

        let older = document["credentials"]
            .as_array()
            .filter(|_| dialect.is_some());
        for entry in older.into_iter().flatten() {
            if let Some(id) = entry.as_str() {
                credentials.push(id.to_owned());
                continue;
            }
            let described = Configuration::read(None, entry);
            let same = |it: &&Configuration| {
                it.types == described.types && it.format() == described.format()
            };
            let known = issuer
                .configurations
                .iter()
                .find(same)
                .map(|it| it.id.clone());
            credentials.push(known.clone().unwrap_or_else(|| described.id.clone()));
            (issuer.configurations).extend(known.is_none().then_some(described));
        }
        if credentials.is_empty() {
            return Err(bad_link("the offer names no credential"));
        }
        let text = |value: &Value| value.as_str().map(str::to_owned);
        let grants = Grants {
            issuer_state: text(&login["issuer_state"]),
            pre_authorized_code: text(&pre_authorized["pre-authorized_code"]),
            needs_pin: pre_authorized["tx_code"].is_object()
                || pre_authorized["user_pin_required"] == true,
        };
        Ok(Offer {
            issuer,
            credentials,
            grants,
        })
    }
}

pub(super) fn read_link(link: &str) -> Result<(Url, Params), WalletError> {
    if link.len() > MAX_LINK {
        return Err(bad_link(format!(
            "the link is over the limit of {MAX_LINK} bytes"
        )));
    }
    let url = Url::parse(link.trim()).map_err(|_| bad_link("the link is not a URL"))?;
    let params = Params::parse(url.query().unwrap_or_default());
    Ok((url, params))
}

pub(super) fn bad_link(cause: impl Into<String>) -> WalletError {
    ErrorKind::BadLink.because(cause)
}
