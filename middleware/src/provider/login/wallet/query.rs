//! Whether a wallet is asked, and for what.

use indexmap::IndexSet;
use serde_json::Map;

use super::AcceptedCredential;
use crate::assurance::{Allowance, base_name};
use crate::credential::request::WantedClaim;
use crate::jose::base64url;
use crate::provider::config::{ClientPolicy, Failure};
use crate::provider::grant::is_allowed;
use crate::provider::login::person::Person;
use crate::provider::login::request::Request;
use crate::provider::login::{Logins, consent};
use crate::relying_party::openid4vp::{Query, Wanted};

/// Every identity document has these, so a presentation that leaves one out is refused. A wallet
/// that lacks any other claim can still answer, as a record that lacks one does.
const ALWAYS_HELD: [&str; 3] = ["given_name", "family_name", "birthdate"];

/// What wallets could give to one request.
pub(crate) struct Need<'a> {
    cx: &'a Logins,
    /// For each accepted kind, the requested and allowed claims that it could answer.
    kinds: Vec<(&'a AcceptedCredential, IndexSet<String>)>,
}

impl<'a> Need<'a> {
    /// `None` if no wallet is asked for this request, whoever logs in.
    pub(crate) fn of(cx: &'a Logins, policy: &ClientPolicy, request: &Request) -> Option<Self> {
        let source = cx.wallet.as_ref().filter(|_| !request.silent)?;
        let requests = consent::verified_requests(cx, &request.requested);
        let answerable = |kind: &AcceptedCredential| {
            let record = kind.verification(cx).with_claims(&Map::new());
            let names = requests.iter().flat_map(|it| {
                record.iter().flat_map(|record| {
                    it.claims_under(record, &Allowance::everything(), cx.clock.now())
                })
            });
            let names = names.filter(|name| {
                let source = cx.transformed.source_of(name);
                // A credential has each claim in one language, and no transformed ones.
                let is_plain = !source.contains('#') && !source.starts_with(':');
                is_plain && kind.may_give(source) && is_allowed(cx, policy, name)
            });
            names.map(str::to_owned).collect::<IndexSet<_>>()
        };
        let kinds: Vec<_> = (source.accepted.iter())
            .map(|kind| (kind, answerable(kind)))
            .collect();
        (kinds.iter().any(|(_, names)| !names.is_empty())).then_some(Self { cx, kinds })
    }

    /// `None` also if this person's records hold a claim that is both requested and allowed.
    ///
    /// Its value plays no part. Otherwise a client could test guesses by whether the wallet page
    /// appears, and a minor's wallet could overrule their record.
    pub(crate) async fn of_person(person: &Person<'a>) -> Result<Option<Self>, Failure> {
        let (cx, policy, request) = (person.cx, person.policy, person.request);
        let Some(need) = Self::of(cx, policy, request) else {
            return Ok(None);
        };
        let records = person.records().await?;
        // Evidence that the person has withheld cannot be tested either.
        let consented = match person.remembered().await? {
            Some(decision) => decision.consented.clone(),
            None => consent::everything(cx, policy, &request.requested),
        };
        let allowance =
            (consented.allowance(cx, policy)).unwrap_or_else(|| Allowance::claims([""; 0]));
        let now = cx.clock.now();
        let requests = consent::verified_requests(cx, &request.requested);
        let is_answered = requests.iter().any(|asked| {
            (cx.transformed.computed(asked, &records, now).iter()).any(|record| {
                let mut names = asked.claims_under(record, &allowance, now).into_iter();
                names.any(|name| {
                    is_allowed(cx, policy, name)
                        && record
                            .claim_names()
                            .any(|held| base_name(held) == base_name(name))
                })
            })
        });
        Ok((!is_answered).then_some(need))
    }

    /// The claims as the client asks for them.
    pub(crate) fn names(&self) -> IndexSet<&str> {
        let names = self.kinds.iter().flat_map(|(_, names)| names);
        names.map(String::as_str).collect()
    }

    /// The accepted kinds are alternatives. The client's constraints stay with the filter: a wallet
    /// that matched on them would tell the client of a value without the person's consent.
    pub(crate) fn query(&self) -> Query {
        let claim = |name: &str| WantedClaim {
            name: name.to_owned(),
            essential: ALWAYS_HELD.contains(&name),
            ..WantedClaim::default()
        };
        let kinds = (self.kinds.iter().enumerate()).filter(|(_, (_, names))| !names.is_empty());
        let wanted = kinds.map(|(verifier, (kind, names))| {
            let sources = names.iter().map(|name| self.cx.transformed.source_of(name));
            // A wallet must know which of two queries for one type is its own, if they differ.
            let has_twin = (self.kinds.iter()).any(|(other, asked)| {
                (other.format, &other.name) == (kind.format, &kind.name) && asked != names
            });
            let authorities = kind.roots.key_identifiers().filter(|_| has_twin);
            Wanted {
                authorities: authorities.map(base64url::encode).collect(),
                keeps_all: false,
                format: kind.format,
                name: kind.name.clone(),
                claims: sources
                    .collect::<IndexSet<_>>()
                    .into_iter()
                    .map(claim)
                    .collect(),
                verifier,
            }
        });
        Query {
            sets: vec![wanted.collect()],
        }
    }
}
