//! Presenting what was matched, and posting it to the verifier (section 8).

use serde_json::{Map, Value, json};

use super::{Match, Request};
use crate::credential::Format;
use crate::credential::format::Chosen;
use crate::relying_party::Challenge;
use crate::wallet::{Answer, PresentationRequest, Wallet, WalletError};
use crate::web::Params;

impl Wallet {
    pub(crate) async fn send_vp_token(
        &self,
        (request, details): (&PresentationRequest, &Request),
        matches: &[Match<'_>],
    ) -> Result<Answer, WalletError> {
        let mut challenge =
            Challenge::new(&request.client_id, &request.nonce).response_uri(&details.response_uri);
        if let Some(encryption) = &details.encryption {
            challenge = challenge.encryption_key(&encryption.thumbprint);
        }
        let mut token = Map::new();
        for found in matches {
            let paths = Vec::from_iter(found.claims.iter().map(|claim| claim.path.as_slice()));
            let chosen = Chosen::Paths(&paths);
            let text = (self.present_chosen(found.credential, chosen, challenge)).await?;
            let presentation = Format::of(&text)
                .to_json(&text)
                .map_err(WalletError::signing)?;
            token.insert(found.id.to_owned(), json!([presentation]));
        }
        (self.send_response((request, details), "vp_token", token.into())).await
    }

    /// Posts one parameter with the request's `state`, encrypted if the request says so.
    pub(crate) async fn send_response(
        &self,
        (request, details): (&PresentationRequest, &Request),
        name: &str,
        value: Value,
    ) -> Result<Answer, WalletError> {
        let state = request
            .state
            .as_deref()
            .map(|state| ("state", state.into()));
        let members = std::iter::once((name, value)).chain(state);
        let form = match &details.encryption {
            Some(encryption) => {
                let payload = Value::from_iter(members).to_string();
                let token = encryption.recipient.encrypt(payload.as_bytes());
                Params::default().with("response", token.map_err(WalletError::signing)?)
            }
            None => (members.map(|(name, value)| match value {
                Value::String(text) => (name, text),
                other => (name, other.to_string()),
            }))
            .collect(),
        };
        self.post_answer(&details.response_uri, &form).await
    }
}
