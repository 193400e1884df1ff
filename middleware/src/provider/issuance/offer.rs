//! Credential offers, by which the issuer starts a flow.

use std::fmt;
use std::time::Duration;

use bytes::Bytes;
use http::{Response, StatusCode};
use qrcode::render::svg;
use qrcode::{EcLevel, QrCode};
use serde::{Deserialize, Serialize};

use super::dialect::{Flow, OfferForm, Terms};
use super::grant::Permit;
use super::pre_authorized::{Pin, PreAuthorized};
use super::{CredentialType, IssuanceError, OFFERS_PATH, approval, ledger, not_found};
use crate::credential::protocol::Dialect;
use crate::jose::secret;
use crate::provider::failure::Failure;
use crate::provider::{Context, Provider};
use crate::store::{Item, Pool, StoreError};
use crate::web::{Params, response};

pub(super) const MAX_LIFETIME: Duration = Duration::from_secs(30 * 86_400);

/// An invitation to a wallet, for [`Provider::offer`].
///
/// ```
/// # use claimlayer::credential::Format;
/// # use claimlayer::provider::{CredentialType, MemoryRecords, Offer, Provider};
/// # #[tokio::main(flavor = "current_thread")] async fn main() -> Result<(), claimlayer::BoxError> {
/// # let provider = Provider::builder("https://id.example")
/// #     .records(MemoryRecords::new())
/// #     .credential(CredentialType::new("Identity", Format::SdJwtVc).claims(["given_name"]))
/// #     .dangerous_throwaway_status_lists()
/// #     .build()?;
/// let link = provider.offer(Offer::new("Identity").pre_authorized("alice").pin()).await?;
/// assert!(link.uri().starts_with("openid-credential-offer://"));
/// assert_eq!(link.pin().map(str::len), Some(6));
/// # Ok(()) }
/// ```
#[derive(Clone)]
#[must_use]
pub struct Offer {
    credential: String,
    subject: Option<String>,
    pre_authorized: bool,
    pin_digits: Option<usize>,
    manual_approval: bool,
    context: Option<String>,
    dialect: Dialect,
    by_reference: bool,
    lifetime: Duration,
}

/// An offer, ready to be shown or sent. Whoever has a pre-authorized one, and its PIN, gets the
/// credential.
#[derive(Clone)]
pub struct OfferLink {
    uri: String,
    pin: Option<String>,
}

/// An offer for the authorization-code flow that only one person may take up, under its state.
#[derive(Serialize, Deserialize)]
pub(super) struct PersonalOffer {
    pub(super) credential: String,
    pub(super) subject: String,
    pub(super) epoch: u64,
    pub(super) context: Option<String>,
}

/// What a `credential_offer_uri` leads to.
#[derive(Serialize, Deserialize)]
struct Document(serde_json::Value);

impl PersonalOffer {
    /// Marks its state, so that one that has expired is not taken for an offer to anyone.
    pub(super) const PREFIX: &str = "personal-";
}

impl Item for PersonalOffer {
    const KIND: &'static str = "personal offer";
    const POOL: Pool = Pool::Kept;
}

impl Item for Document {
    const KIND: &'static str = "offer document";
    const POOL: Pool = Pool::Kept;
}

impl Offer {
    /// An offer of this credential type to anyone who logs in.
    pub fn new(credential: impl Into<String>) -> Self {
        Self {
            credential: credential.into(),
            subject: None,
            pre_authorized: false,
            pin_digits: None,
            manual_approval: false,
            context: None,
            dialect: Dialect::default(),
            by_reference: false,
            lifetime: Duration::from_secs(600),
        }
    }

    /// Makes it personal: the one who logs in must be `subject`.
    pub fn for_subject(mut self, subject: impl Into<String>) -> Self {
        self.subject = Some(subject.into());
        self
    }

    /// Gives `subject`'s credential to the first wallet that brings the offer, with no login and
    /// no consent page. You must have identified the person and have their consent.
    pub fn pre_authorized(mut self, subject: impl Into<String>) -> Self {
        self.pre_authorized = true;
        self.for_subject(subject)
    }

    /// Guards a pre-authorized offer with a PIN of six digits. Send it by another channel.
    pub fn pin(self) -> Self {
        self.pin_digits(6)
    }

    /// The same with 4 to 8 digits.
    pub fn pin_digits(mut self, digits: usize) -> Self {
        self.pin_digits = Some(digits);
        self
    }

    /// Keeps the wallet of a pre-authorized offer waiting for its token until
    /// [`Provider::approve`].
    pub fn manual_approval(mut self) -> Self {
        self.manual_approval = true;
        self
    }

    /// Text for the type's [`CredentialSource`](super::CredentialSource), such as which diploma
    /// is meant. The wallet never sees it. Such an offer must name its subject.
    pub fn context(mut self, context: impl Into<String>) -> Self {
        self.context = Some(context.into());
        self
    }

    /// The dialect of the link. The default is 1.0.
    pub fn dialect(mut self, dialect: Dialect) -> Self {
        self.dialect = dialect;
        self
    }

    /// Puts the offer's address into the link in place of the offer, for a smaller QR code.
    pub fn by_reference(mut self) -> Self {
        self.by_reference = true;
        self
    }

    /// How long it can be taken up. The default is 10 minutes, and the most is 30 days.
    pub fn lifetime(mut self, lifetime: Duration) -> Self {
        self.lifetime = lifetime;
        self
    }

    fn check(&self, kind: &CredentialType) -> Result<(), &'static str> {
        let faults = [
            (
                self.subject.as_deref() == Some(""),
                "the subject must not be empty",
            ),
            (
                self.pre_authorized && kind.is_user_info(),
                "UserInfoCredential holds what the provider returns after a login, so it cannot be pre-authorized",
            ),
            (
                !self.pre_authorized && (self.pin_digits.is_some() || self.manual_approval),
                "only a pre-authorized offer, which names its subject, can have a PIN or wait for approval",
            ),
            (
                self.pin_digits.is_some_and(|it| !(4..=8).contains(&it)),
                "a PIN has 4 to 8 digits",
            ),
            (
                self.context.is_some() && self.subject.is_none(),
                "an offer with a context must name its subject",
            ),
            (
                self.lifetime.as_secs() == 0 || self.lifetime > MAX_LIFETIME,
                "an offer lasts between a second and 30 days",
            ),
            (
                self.by_reference && self.dialect == Dialect::Ebsi,
                "the EBSI dialect has no offers by reference",
            ),
        ];
        let fault = faults.into_iter().find(|(found, _)| *found);
        fault.map_or(Ok(()), |(_, message)| Err(message))
    }

    /// Saves what the offer's code or state stands for. `false` if it cannot wait for approval.
    async fn save(
        &self,
        cx: &Context,
        kind: &CredentialType,
        secret: &str,
        pin: Option<Pin>,
    ) -> Result<bool, StoreError> {
        let Some(subject) = self.subject.clone() else {
            return Ok(true);
        };
        let (credential, context) = (kind.name.clone(), self.context.clone());
        let epoch = ledger::epoch(cx, &subject).await?;
        if !self.pre_authorized {
            let offer = PersonalOffer {
                credential,
                subject,
                epoch,
                context,
            };
            cx.store.put(secret, &offer, self.lifetime).await?;
            return Ok(true);
        }
        let expires = cx.end_of(self.lifetime);
        let approval = match self.manual_approval {
            true => match approval::request(cx, &subject, &credential, expires).await? {
                None => return Ok(false),
                id => id,
            },
            false => None,
        };
        let offer = PreAuthorized {
            subject,
            epoch,
            permit: Permit {
                credential,
                claims: kind.claims.clone(),
                context,
                approved: self.manual_approval,
            },
            dialect: self.dialect,
            pin,
            approval,
            expires,
        };
        cx.store.put(secret, &offer, self.lifetime).await?;
        Ok(true)
    }
}

impl Provider {
    /// Makes an offer.
    pub async fn offer(&self, offer: Offer) -> Result<OfferLink, IssuanceError> {
        let cx = &*self.0;
        let kind = cx.issuance.catalog.require(&offer.credential)?;
        offer.check(kind).map_err(IssuanceError::invalid)?;
        let is_personal = offer.subject.is_some() && !offer.pre_authorized;
        let prefix = if is_personal {
            PersonalOffer::PREFIX
        } else {
            ""
        };
        let (secret, pin_digits) = ([prefix, &secret::random()].concat(), offer.pin_digits);
        let flow = match offer.pre_authorized {
            true => Flow::PreAuthorized {
                code: &secret,
                pin_digits,
            },
            false => Flow::AuthorizationCode { state: &secret },
        };
        let issuer = cx.issuer.as_str();
        let form = (offer.dialect.wire().offer(&Terms { issuer, kind, flow }))
            .map_err(IssuanceError::invalid)?;

        let pin = pin_digits.map(Pin::random);
        let digits = pin.as_ref().map(|pin| pin.digits.clone());
        if !(offer.save(cx, kind, &secret, pin).await).map_err(IssuanceError::store)? {
            return Err(IssuanceError::invalid(approval::TOO_MANY));
        }
        let uri = link(cx, &offer, form).await.map_err(IssuanceError::store)?;
        Ok(OfferLink { uri, pin: digits })
    }
}

async fn link(cx: &Context, offer: &Offer, form: OfferForm) -> Result<String, StoreError> {
    let query = match form {
        OfferForm::Initiation(query) => {
            return Ok(format!("openid://initiate_issuance?{}", query.encode()));
        }
        OfferForm::Document(document) if offer.by_reference => {
            let id = secret::random();
            (cx.store.put(&id, &Document(document), offer.lifetime)).await?;
            let address = format!("{}/{id}", cx.issuer.join(OFFERS_PATH));
            Params::default().with("credential_offer_uri", address)
        }
        OfferForm::Document(document) => {
            Params::default().with("credential_offer", document.to_string())
        }
    };
    Ok(format!("openid-credential-offer://?{}", query.encode()))
}

/// Serves an offer that was made by reference.
pub(super) async fn serve(cx: &Context, path: &str) -> Result<Response<Bytes>, Failure> {
    let id = path.rsplit('/').next().unwrap_or_default();
    match cx.store.get(id).await? {
        Some(Document(offer)) => Ok(response::json(StatusCode::OK, &offer)),
        None => Err(not_found("the offer is unknown or has expired")),
    }
}

impl OfferLink {
    /// The link that opens a wallet.
    pub fn uri(&self) -> &str {
        &self.uri
    }

    /// The PIN, if the offer has one. It is not in the link.
    pub fn pin(&self) -> Option<&str> {
        self.pin.as_deref()
    }

    /// A response that sends the browser on to a wallet on the same device.
    pub fn redirect<B: Default>(&self) -> Response<B> {
        response::redirect(&self.uri).map(|_| B::default())
    }

    /// The link as a QR code, for a wallet on another device.
    pub fn qr_svg(&self) -> Result<String, IssuanceError> {
        let code = QrCode::with_error_correction_level(&self.uri, EcLevel::M).map_err(|_| {
            IssuanceError::invalid("the link is too long for a QR code; make it by reference")
        })?;
        Ok(code.render::<svg::Color<'_>>().build())
    }
}

impl fmt::Debug for Offer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Offer")
            .field("credential", &self.credential)
            .field("dialect", &self.dialect)
            .finish_non_exhaustive()
    }
}

impl fmt::Debug for OfferLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OfferLink").finish_non_exhaustive()
    }
}
