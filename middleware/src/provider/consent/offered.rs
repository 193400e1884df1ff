//! What there is to consent to: all that is both asked for and allowed.

use indexmap::IndexMap;

use super::item::{ACCESS_TOKEN, ATTACHMENTS, EVIDENCE, RESOURCE_SERVER};
use super::{ConsentItem, Words, labels, words};
use crate::assurance::base_name;
use crate::credential::request::WantedClaim;
use crate::provider::ask::Ask;
use crate::provider::authorization::Pending;
use crate::provider::issuance::USERINFO_ITEM;
use crate::provider::{Channel, ClientPolicy, Context, custodian};

const CHANNELS: [Channel; 2] = [Channel::IdToken, Channel::UserInfo];

/// `accepted` are the browser's languages.
pub(in crate::provider) fn items(
    cx: &Context,
    pending: &Pending,
    accepted: &[&str],
) -> Vec<ConsentItem> {
    let policy = cx.clients.get(&pending.client_id);
    policy
        .map(|policy| offered(cx, policy, &pending.ask, &words(cx, pending, accepted)))
        .unwrap_or_default()
}

/// Whether the client could be given anything at all for this request.
pub(in crate::provider) fn is_anything_at_stake(
    cx: &Context,
    policy: &ClientPolicy,
    ask: &Ask,
) -> bool {
    // Even a request for no allowed claim learns how the person was verified.
    let asks_in = |channel| ask.verified_claims(cx, channel).is_some();
    (!policy.claims.is_empty() && CHANNELS.into_iter().any(asks_in))
        || !offered(cx, policy, ask, &cx.languages.choose([])).is_empty()
}

/// The items in the order of asking.
pub(super) fn offered(
    cx: &Context,
    policy: &ClientPolicy,
    ask: &Ask,
    words: &Words<'_>,
) -> Vec<ConsentItem> {
    let mut list = List {
        cx,
        policy,
        ask,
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
    list.items.into_values().collect()
}

/// Whether the client may have this verified claim.
pub(super) fn is_allowed(cx: &Context, policy: &ClientPolicy, name: &str) -> bool {
    let covers = |listed: &String| listed == name || listed == base_name(name);
    policy.claims.iter().any(covers) && cx.claims_supported.iter().any(covers)
}

struct List<'a> {
    cx: &'a Context,
    policy: &'a ClientPolicy,
    ask: &'a Ask,
    words: &'a Words<'a>,
    items: IndexMap<String, ConsentItem>,
}

impl List<'_> {
    fn add_verified_claims(&mut self) {
        let Self {
            cx, policy, ask, ..
        } = *self;
        for request in CHANNELS
            .iter()
            .filter_map(|it| ask.verified_claims(cx, *it))
        {
            for claim in request.claims() {
                // One box covers a claim in all its languages, unless the policy allows just this one.
                let names = [base_name(claim.name()), claim.name()];
                if let Some(name) = names.into_iter().find(|name| is_allowed(cx, policy, name)) {
                    self.claim(name, claim.is_essential(), claim.purpose());
                }
            }
        }
    }

    fn add_source_claims(&mut self) {
        let Self { policy, ask, .. } = *self;
        for claim in CHANNELS.iter().flat_map(|it| ask.sources.plain(*it)) {
            if policy.sources.claims.contains(&claim.name) {
                self.wanted(claim);
            }
        }
    }

    fn add_held_credentials(&mut self) {
        for offer in custodian::offers(self.cx, self.policy, &self.ask.sources) {
            let (label, note) = labels::held_credential(self.words, &offer);
            let item = self.item(&format!("{}{}", custodian::ITEM_PREFIX, offer.held.name));
            (item.label, item.note) = (label, Some(note));
            for claim in &offer.claims {
                self.wanted(claim);
            }
        }
    }

    fn add_issued_credentials(&mut self) {
        let Self {
            cx,
            policy,
            ask,
            words,
            ..
        } = *self;
        for (kind, names) in ask.allowed_credentials(cx, policy) {
            if kind.is_userinfo() {
                self.item(USERINFO_ITEM);
            }
            for name in names.iter() {
                let item = self.item(name);
                if !kind.is_userinfo() {
                    item.credentials
                        .push(labels::credential(words, &kind.name, kind.title()));
                }
            }
        }
    }

    /// The claims of a Credential Provider request.
    fn add_holder_request(&mut self) {
        let Self {
            cx,
            policy,
            ask,
            words,
            ..
        } = *self;
        let Some((kind, wanted)) = ask.holder.as_ref().and_then(|it| it.allowed(cx, policy)) else {
            return;
        };
        for claim in wanted {
            let credential = labels::credential(words, &kind.name, kind.title());
            self.wanted(claim).credentials.push(credential);
        }
    }

    fn add_evidence(&mut self) {
        let Self {
            cx, policy, ask, ..
        } = *self;
        let requests = CHANNELS.map(|it| ask.verified_claims(cx, it));
        if policy.evidence && requests.iter().flatten().any(|it| it.asks_for_evidence()) {
            self.item(EVIDENCE);
        }
        if policy.attachments
            && requests
                .iter()
                .flatten()
                .any(|it| it.asks_for_attachments())
        {
            self.item(ATTACHMENTS);
        }
    }

    /// Those beside the client who would get the verified claims.
    fn add_other_recipients(&mut self) {
        let Self {
            cx, policy, ask, ..
        } = *self;
        if policy.claims.is_empty() || ask.verified_claims(cx, Channel::Introspection).is_none() {
            return;
        }
        for id in &policy.resource_servers {
            self.item(&format!("{RESOURCE_SERVER}{id}"));
        }
        if policy.access_token_claims {
            self.item(ACCESS_TOKEN);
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
