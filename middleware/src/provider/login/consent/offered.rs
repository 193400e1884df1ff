//! What there is to consent to: all that is both asked for and allowed.

use std::borrow::Cow;

use indexmap::IndexMap;

use super::{ConsentItem, Words, labels, words};
use crate::assurance::{VerifiedClaimsRequest, base_name};
use crate::credential::request::WantedClaim;
use crate::provider::config::{Channel, ClientPolicy, Config};
use crate::provider::grant::requested::Requested;
use crate::provider::grant::{
    ACCESS_TOKEN, ATTACHMENTS, Consented, EVIDENCE, RESOURCE_SERVER, is_allowed,
};
use crate::provider::issuance::{CredentialType, Issuing, USERINFO_ITEM};
use crate::provider::login::Logins;
use crate::provider::login::request::Request;
use crate::provider::release::{Releases, custodian};

const CHANNELS: [Channel; 2] = [Channel::IdToken, Channel::UserInfo];

/// The requests for verified claims that the client itself would be answered.
pub(crate) fn verified_requests<'a>(
    cx: &'a Config,
    requested: &'a Requested,
) -> Vec<Cow<'a, VerifiedClaimsRequest>> {
    let requests = CHANNELS.map(|channel| requested.verified_claims(cx, channel));
    requests.into_iter().flatten().collect()
}

/// `accepted` are the browser's languages.
pub(crate) fn items(cx: &Logins, request: &Request, accepted: &[&str]) -> Vec<ConsentItem> {
    let policy = cx.clients.get(&request.client_id);
    policy
        .map(|policy| {
            offered(
                cx,
                policy,
                &request.requested,
                &words(cx, request, accepted),
            )
        })
        .unwrap_or_default()
}

/// Whether the client could be given anything at all for this request.
pub(crate) fn is_anything_at_stake(
    cx: &Logins,
    policy: &ClientPolicy,
    requested: &Requested,
) -> bool {
    // Even a request for no allowed claim learns how the person was verified.
    (!policy.claims.is_empty() && !verified_requests(cx, requested).is_empty())
        || !offered(cx, policy, requested, &cx.languages.choose([])).is_empty()
}

/// Consent to all that the page would have offered.
pub(crate) fn everything(cx: &Logins, policy: &ClientPolicy, requested: &Requested) -> Consented {
    let items = offered(cx, policy, requested, &cx.languages.choose([]));
    Consented::to(items.into_iter().map(|item| item.value).collect())
}

/// Whether a person with no records has nothing to give to this request.
pub(crate) fn needs_records(cx: &Logins, policy: &ClientPolicy, requested: &Requested) -> bool {
    let items = offered(cx, policy, requested, &cx.languages.choose([]));
    let is_ours_to_verify = !has_other_verifiers(cx) || !items.is_empty();
    is_ours_to_verify && items.iter().all(|item| item.is_from_records)
}

/// Whether verified claims may come from elsewhere than the record source.
fn has_other_verifiers(cx: &Releases) -> bool {
    cx.sources.directory.is_some() || cx.use_provider_records
}

/// The items in the order of asking.
pub(crate) fn offered(
    cx: &Logins,
    policy: &ClientPolicy,
    requested: &Requested,
    words: &Words<'_>,
) -> Vec<ConsentItem> {
    let mut list = List {
        cx,
        policy,
        requested,
        words,
        items: IndexMap::new(),
    };
    list.add_verified_claims();
    list.add_source_claims();
    list.add_held_credentials();
    list.add_issued_credentials();
    list.add_holder_request();
    list.add_evidence();
    list.add_other_recipients();
    let mut items: Vec<_> = list.items.into_values().collect();
    for item in &mut items {
        item.starts_ticked = item.essential || !cx.theme.unticks_optional;
    }
    items
}

struct List<'a> {
    cx: &'a Issuing,
    policy: &'a ClientPolicy,
    requested: &'a Requested,
    words: &'a Words<'a>,
    items: IndexMap<String, ConsentItem>,
}

impl List<'_> {
    fn add_verified_claims(&mut self) {
        let (cx, policy, requested) = (self.cx, self.policy, self.requested);
        for request in verified_requests(cx, requested) {
            for claim in request.claims() {
                // One box covers a claim in all its languages, unless the policy allows just this one.
                let names = [base_name(claim.name()), claim.name()];
                if let Some(name) = names.into_iter().find(|name| is_allowed(cx, policy, name)) {
                    let item = self.claim(name, claim.is_essential(), claim.purpose());
                    item.is_from_records = !has_other_verifiers(cx);
                }
            }
        }
    }

    fn add_source_claims(&mut self) {
        let (policy, requested) = (self.policy, self.requested);
        for claim in CHANNELS.iter().flat_map(|it| requested.sources.plain(*it)) {
            if policy.sources.claims.contains(&claim.name) {
                self.wanted(claim).is_from_records = false;
            }
        }
    }

    fn add_held_credentials(&mut self) {
        for offer in custodian::offers(self.cx, self.policy, &self.requested.sources) {
            let (label, note) = labels::held_credential(self.words, &offer);
            let item = self.item(&format!("{}{}", custodian::ITEM_PREFIX, offer.held.name));
            (item.label, item.note) = (label, Some(note));
            item.is_from_records = false;
            for claim in &offer.claims {
                self.wanted(claim).is_from_records = false;
            }
        }
    }

    fn add_issued_credentials(&mut self) {
        let (cx, policy, requested) = (self.cx, self.policy, self.requested);
        for (kind, names) in requested.allowed_credentials(cx, policy) {
            if kind.is_userinfo() {
                self.item(USERINFO_ITEM).is_from_records = false;
            }
            for name in names.iter() {
                self.put_into(kind, name);
            }
        }
    }

    /// The claims of a Credential Provider request.
    fn add_holder_request(&mut self) {
        let (cx, policy, requested) = (self.cx, self.policy, self.requested);
        let Some((kind, wanted)) = requested
            .holder
            .as_ref()
            .and_then(|it| it.allowed(cx, policy))
        else {
            return;
        };
        for claim in wanted {
            self.wanted(claim);
            self.put_into(kind, &claim.name);
        }
    }

    /// Says of a claim's box that it goes into a credential of this type.
    fn put_into(&mut self, kind: &CredentialType, name: &str) {
        let title = labels::credential(self.words, &kind.name, kind.title());
        let item = self.item(name);
        item.is_from_records &= kind.is_from_records();
        item.uses.push(kind.name.clone());
        if !kind.is_userinfo() {
            item.credentials.push(title);
        }
    }

    fn add_evidence(&mut self) {
        let (cx, policy, requested) = (self.cx, self.policy, self.requested);
        let requests = verified_requests(cx, requested);
        if policy.evidence && requests.iter().any(|it| it.asks_for_evidence()) {
            self.item(EVIDENCE).is_from_records = !has_other_verifiers(cx);
        }
        if policy.attachments && requests.iter().any(|it| it.asks_for_attachments()) {
            self.item(ATTACHMENTS).is_from_records = !has_other_verifiers(cx);
        }
    }

    /// Those beside the client who would get the verified claims.
    fn add_other_recipients(&mut self) {
        let (cx, policy, requested) = (self.cx, self.policy, self.requested);
        if policy.claims.is_empty()
            || requested
                .verified_claims(cx, Channel::Introspection)
                .is_none()
        {
            return;
        }
        for id in &policy.resource_servers {
            self.item(&format!("{RESOURCE_SERVER}{id}")).is_from_records = !has_other_verifiers(cx);
        }
        if policy.access_token_claims {
            self.item(ACCESS_TOKEN).is_from_records = !has_other_verifiers(cx);
        }
    }

    fn wanted(&mut self, claim: &WantedClaim) -> &mut ConsentItem {
        self.claim(&claim.name, claim.essential, claim.purpose.as_deref())
    }

    fn claim(&mut self, name: &str, essential: bool, purpose: Option<&str>) -> &mut ConsentItem {
        let item = self.item(name);
        item.essential |= essential;
        if let Some(purpose) = purpose
            && !item.purposes.iter().any(|own| own == purpose)
        {
            item.purposes.push(purpose.to_owned());
        }
        item
    }

    /// A value has one box, however many requests name it.
    fn item(&mut self, value: &str) -> &mut ConsentItem {
        let entry = self.items.entry(value.to_owned());
        entry.or_insert_with(|| ConsentItem::new(self.words, value))
    }
}
