//! The authorization request (section 5), as a link, a request object or an argument of the
//! Digital Credentials API.

use serde::Serialize;
use serde_json::{Map, Value, json};
use url::Url;

use super::Query;
use super::address::{Address, Channel};
use super::transaction::{LIFETIME, Secrets};
use crate::BoxError;
use crate::credential::Format;
use crate::credential::dcql::Dcql;
use crate::credential::format::Securing;
use crate::json;
use crate::relying_party::registration::openid4vp::{Openid4vp, VerifierInfo};
use crate::relying_party::trust::ANY_WALLET;
use crate::web::Params;

pub(super) const MEDIA_TYPE: &str = "application/oauth-authz-req+jwt";
const TYPE: &str = "oauth-authz-req+jwt";

/// One transaction's request over one channel.
pub(super) struct Request<'a> {
    pub(super) settings: &'a Openid4vp,
    pub(super) endpoint: &'a Url,
    pub(super) channel: Channel,
    /// It is also the `state`.
    pub(super) id: &'a str,
    pub(super) query: &'a Query,
    pub(super) secrets: &'a Secrets,
}

#[derive(Serialize)]
struct Parameters<'a> {
    response_type: &'static str,
    response_mode: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    client_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    response_uri: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<&'a str>,
    nonce: &'a str,
    dcql_query: Dcql,
    client_metadata: Value,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    verifier_info: &'a [VerifierInfo],
}

#[derive(Serialize)]
struct RequestObject<'a> {
    #[serde(flatten)]
    parameters: Parameters<'a>,
    aud: &'static str,
    iat: u64,
    exp: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    expected_origins: Option<[String; 1]>,
}

impl Request<'_> {
    /// A signed request is passed by reference. An unsigned one is in the link itself.
    pub(super) fn link(&self) -> Result<String, BoxError> {
        let parameters = if self.settings.key().is_some() {
            let request_uri = Address::Request(self.channel).at(self.endpoint, self.id);
            Params::from_iter([
                ("client_id", self.client_id()),
                ("request_uri", request_uri),
            ])
        } else {
            let members: Map<_, _> = serde_json::from_value(json!(self.parameters()?))?;
            let text = |value| match value {
                Value::String(text) => text,
                other => other.to_string(),
            };
            (members.into_iter().map(|(name, value)| (name, text(value)))).collect()
        };
        Ok(format!("openid4vp://?{}", parameters.encode()))
    }

    /// `None` if requests are not signed.
    pub(super) async fn object(&self) -> Result<Option<String>, BoxError> {
        let Some(key) = self.settings.key() else {
            return Ok(None);
        };
        let object = RequestObject {
            parameters: self.parameters()?,
            aud: ANY_WALLET,
            iat: self.secrets.expires.saturating_sub(LIFETIME.as_secs()),
            exp: self.secrets.expires,
            expected_origins: (self.channel == Channel::Api).then(|| [self.origin()]),
        };
        let token = key.sign_jwt(TYPE, &json::to_string(&object)).await?;
        Ok(Some(token))
    }

    /// An entry of `digital.requests` (appendix A.1).
    pub(super) async fn for_api(&self) -> Result<Value, BoxError> {
        Ok(match self.object().await? {
            Some(token) => json!({"protocol": "openid4vp-v1-signed", "data": {"request": token}}),
            None => json!({"protocol": "openid4vp-v1-unsigned", "data": self.parameters()?}),
        })
    }

    /// Whom a presentation must be made out to.
    pub(super) fn audience(&self) -> String {
        match self.channel {
            Channel::Api => format!("origin:{}", self.origin()),
            Channel::Link | Channel::QrCode => self.client_id(),
        }
    }

    pub(super) fn response_uri(&self) -> Option<String> {
        let address = Address::Response(self.channel);
        (self.channel != Channel::Api).then(|| address.at(self.endpoint, self.id))
    }

    fn client_id(&self) -> String {
        let response_uri = self.response_uri().unwrap_or_default();
        self.settings.client_id(self.endpoint, &response_uri)
    }

    fn origin(&self) -> String {
        self.endpoint.origin().ascii_serialization()
    }

    fn parameters(&self) -> Result<Parameters<'_>, BoxError> {
        let (settings, by_api) = (self.settings, self.channel == Channel::Api);
        let formats = self.query.sets.iter().flatten().map(|it| it.format);
        let formats = formats.map(|format| (format.as_str().to_owned(), algorithms(format)));
        Ok(Parameters {
            response_type: "vp_token",
            response_mode: if by_api {
                "dc_api.jwt"
            } else {
                "direct_post.jwt"
            },
            client_id: (!by_api || settings.key().is_some()).then(|| self.client_id()),
            response_uri: self.response_uri(),
            state: (!by_api).then_some(self.id),
            nonce: &self.secrets.nonce,
            dcql_query: self.query.to_dcql(settings.authorities.as_deref()),
            client_metadata: json!({
                "jwks": {"keys": [self.secrets.key()?.public_jwk()]},
                "encrypted_response_enc_values_supported": ["A128GCM", "A256GCM"],
                "vp_formats_supported": Map::from_iter(formats),
            }),
            verifier_info: &settings.verifier_info,
        })
    }
}

/// A format's entry in `vp_formats_supported` (appendix B).
fn algorithms(format: Format) -> Value {
    let profile = format.profile();
    let algorithms = match profile.securing {
        Securing::Jws => json!([
            "ES256", "ES384", "ES512", "Ed25519", "EdDSA", "PS256", "RS256"
        ]),
        Securing::Cose => json!([-7, -9, -35, -51, -36, -52, -8, -19]),
        Securing::DataIntegrity => return json!({}),
    };
    let members = profile.algorithm_members.iter();
    members.map(|name| (*name, algorithms.clone())).collect()
}
