//! Aggregated and distributed claims (OpenID Connect Core, section 5.6.2, and Identity Assurance,
//! section 6).
//!
//! `wanted` reads the request, `vetting` decides what may leave, `hosted` keeps some of it behind
//! the layer's own endpoint, and `embed` writes the rest into the answer.

pub(crate) mod assertion;
mod cleared;
mod embed;
pub(crate) mod envelope;
mod hosted;
mod look_ahead;
mod settings;
mod source;
mod vetting;

pub(crate) use cleared::{Body, Cleared, Origin};
pub(crate) use embed::{embed, referred_to};
pub(crate) use hosted::serve;
pub(crate) use settings::{Settings, advertise};
pub use source::{ClaimSource, ClaimSources, RemoteSource, SourceQuery};
pub(crate) use vetting::elements;

use super::{Releases, custodian};
use crate::credential::request::WantedClaim;
use crate::provider::config::{Channel, ClientPolicy, Delivery, Failure};
use crate::provider::grant::Grant;
use crate::provider::release;

/// One answer to one client, about one person.
#[derive(Clone, Copy)]
pub(crate) struct Occasion<'a> {
    pub(crate) cx: &'a Releases,
    pub(crate) policy: &'a ClientPolicy,
    pub(crate) grant: &'a Grant,
    pub(crate) subject: &'a str,
    pub(crate) channel: Channel,
}

/// The sources that an answer may carry, ready to be embedded. All that can fail happens here.
pub(crate) async fn prepare(
    cx: &Releases,
    grant: &Grant,
    subject: &str,
    channel: Channel,
    for_credential: bool,
) -> Result<Vec<Cleared>, Failure> {
    let Some(occasion) = Occasion::new(cx, grant, subject, channel) else {
        return Ok(Vec::new());
    };
    let mut sources = Vec::from_iter(occasion.own().await?);
    sources.extend(occasion.of_other_parties().await?);
    if for_credential {
        // A credential is shown to others for days: it holds no token, and no other credential.
        sources.retain(|source| !source.body.holds_token());
    } else {
        sources.extend(custodian::sources(occasion, None).await?);
    }
    if sources.len() > embed::MAX_SOURCES {
        embed::warn_of_too_many();
        sources.truncate(embed::MAX_SOURCES);
    }
    if occasion.policy.sources.delivery == Delivery::Distributed && !for_credential {
        for source in &mut sources {
            hosted::host(occasion, source).await?;
        }
    }
    Ok(sources)
}

impl<'a> Occasion<'a> {
    fn new(cx: &'a Releases, grant: &'a Grant, subject: &'a str, channel: Channel) -> Option<Self> {
        let policy = cx.clients.get(&grant.client_id)?;
        matches!(channel, Channel::IdToken | Channel::UserInfo).then_some(Self {
            cx,
            policy,
            grant,
            subject,
            channel,
        })
    }

    /// The ordinary claims that are requested, allowed and consented to.
    pub(crate) fn plain_claims(self) -> Vec<&'a WantedClaim> {
        let requested = self.grant.requested.sources.plain(self.channel).iter();
        requested
            .filter(|claim| self.policy.sources.claims.contains(&claim.name))
            .filter(|claim| self.grant.consented.has(&claim.name))
            .collect()
    }

    /// One source as it is today, for the layer's endpoint.
    async fn find(self, origin: &Origin) -> Result<Option<Cleared>, Failure> {
        let candidates = match origin {
            Origin::Own => return self.own().await,
            Origin::Vault(name) => custodian::sources(self, Some(name)).await?,
            Origin::Party(_) => self.of_other_parties().await?,
        };
        Ok(candidates.into_iter().find(|it| it.origin == *origin))
    }

    /// The layer's own verified claims, for a client that gets them as a signed assertion.
    async fn own(self) -> Result<Option<Cleared>, Failure> {
        let cx = self.cx;
        let Some((request, allowance)) =
            release::permitted(cx, self.grant, self.channel).filter(|_| self.policy.sources.own)
        else {
            return Ok(None);
        };
        let records = cx.records_for(self.grant, self.subject).await?;
        let now = cx.clock.now();
        let records = cx.transformed.computed(&request, &records, now);
        let Some(released) = request.filter(&records, &allowance, now) else {
            return Ok(None);
        };
        let (keys, issuer) = (cx.keys(), cx.issuer.as_str());
        let assertion = assertion::sign(&keys, issuer, self.subject, &released, now)
            .await
            .map_err(|cause| Failure::unavailable("the signer", cause))?;
        let mut source = Cleared::new(Origin::Own, Body::Assertion(assertion));
        source.note_release(&released);
        source.look_ahead = Some(look_ahead::describe(&elements(&released)));
        Ok(Some(source))
    }

    async fn of_other_parties(self) -> Result<Vec<Cleared>, Failure> {
        let cx = self.cx;
        let verified = release::permitted(cx, self.grant, self.channel);
        let terms = vetting::Terms {
            client_id: &self.grant.client_id,
            verified: (verified.as_ref()).map(|(request, allowance)| (&**request, allowance)),
            plain: self.plain_claims(),
            now: cx.clock.now(),
        };
        let is_due = terms.verified.is_some() || !terms.plain.is_empty();
        let Some(directory) = cx.sources.directory.as_ref().filter(|_| is_due) else {
            return Ok(Vec::new());
        };
        let query = SourceQuery::new(self.subject, &terms);
        let offered =
            (cx.with_timeout("the claim sources' directory", directory.sources(&query))).await?;
        let mut cleared: Vec<Cleared> = Vec::new();
        for source in offered {
            let origin = Origin::Party(source.name.clone());
            let verdict = match cleared.iter().any(|earlier| earlier.origin == origin) {
                true => Err(vetting::Withheld::Unfit("another source has the same name")),
                false => terms.vet(source),
            };
            match verdict {
                Ok(source) => cleared.push(source),
                Err(why) => why.log(origin.name()),
            }
        }
        Ok(cleared)
    }
}
