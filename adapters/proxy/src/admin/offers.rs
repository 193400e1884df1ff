//! `POST /offers`.

use claimlayer::provider::Offer;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Call, Refusal};
use crate::config::{Approval, Seconds};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    credential: String,
    subject: Option<String>,
    /// With a subject, the offer is pre-authorized unless this is false.
    pre_authorized: Option<bool>,
    #[serde(default)]
    pin: bool,
    dialect: Option<String>,
    #[serde(default)]
    approval: Approval,
    #[serde(default)]
    by_reference: bool,
    lifetime_seconds: Option<Seconds>,
}

pub(super) async fn create(mut call: Call<'_>) -> Result<Value, Refusal> {
    let request: Request = call.json().await?;
    let link = call.provider.offer(request.into_offer()?).await?;
    let mut answer = json!({"uri": link.uri()});
    if let Some(pin) = link.pin() {
        answer["pin"] = pin.into();
    }
    answer["qr_svg"] = link.qr_svg()?.into();
    Ok(answer)
}

impl Request {
    fn into_offer(self) -> Result<Offer, Refusal> {
        let offer = Offer::new(self.credential);
        let mut offer = match (self.subject, self.pre_authorized) {
            (Some(subject), Some(false)) => offer.for_subject(subject),
            (Some(subject), _) => offer.pre_authorized(subject),
            (None, Some(true)) => return Err(Refusal::invalid("pre_authorized needs a subject")),
            (None, _) => offer,
        };
        if self.pin {
            offer = offer.pin();
        }
        if let Some(dialect) = self.dialect {
            offer = offer.dialect(dialect.parse().map_err(Refusal::invalid)?);
        }
        if self.approval == Approval::Manual {
            offer = offer.manual_approval();
        }
        if self.by_reference {
            offer = offer.by_reference();
        }
        if let Some(lifetime) = self.lifetime_seconds {
            offer = offer.lifetime(lifetime.into());
        }
        Ok(offer)
    }
}
