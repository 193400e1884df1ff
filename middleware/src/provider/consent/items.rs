//! What there is to consent to, and what was consented to.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::{Words, labels, words};
use crate::assurance::{Allowance, base_name};
use crate::credential::request::WantedClaim;
use crate::provider::ask::Ask;
use crate::provider::authorization::Pending;
use crate::provider::grant::Grant;
use crate::provider::issuance::USER_INFO_ITEM;
use crate::provider::{Channel, ClientPolicy, Context, custodian};

pub(super) const EVIDENCE: &str = "@evidence";
pub(super) const ATTACHMENTS: &str = "@attachments";
pub(super) const ACCESS_TOKEN: &str = "@access_token";
/// Followed by the resource server's `client_id`.
pub(super) const RESOURCE_SERVER: &str = "@resource_server:";

/// One thing that the person can agree to share: one checkbox.
#[derive(Clone, Debug)]
pub struct ConsentItem {
    value: String,
    label: String,
    note: Option<String>,
    purposes: Vec<String>,
    essential: bool,
    credentials: Vec<String>,
}

/// The values of the items that were agreed to. `None` releases nothing, not even how the person
/// was verified.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::provider) struct Consented(Option<BTreeSet<String>>);

impl ConsentItem {
    /// The checkbox's value: a claim's name, or a word that starts with `@`, such as `@evidence`.
    pub fn value(&self) -> &str {
        &self.value
    }

    /// Its name in plain words, such as "Date of birth".
    pub fn label(&self) -> &str {
        &self.label
    }

    /// What else the person must know before they agree, to be shown with the label.
    pub fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    /// The reasons that the client gave. They are the client's text: escape them.
    pub fn purposes(&self) -> &[String] {
        &self.purposes
    }

    /// Whether the client says that it cannot do without.
    pub fn is_essential(&self) -> bool {
        self.essential
    }

    /// The names, for people, of the credentials that it would go into.
    pub fn credentials(&self) -> &[String] {
        &self.credentials
    }

    fn new(words: &Words<'_>, value: &str) -> Self {
        Self {
            value: value.to_owned(),
            label: labels::label(words, value),
            note: labels::note(words, value),
            purposes: Vec::new(),
            essential: false,
            credentials: Vec::new(),
        }
    }
}

impl Consented {
    pub(in crate::provider) fn allowance(
        &self,
        cx: &Context,
        policy: &ClientPolicy,
    ) -> Option<Allowance> {
        let items = self.0.as_ref().filter(|_| !policy.claims.is_empty())?;
        let claims = items.iter().filter(|name| is_allowed(cx, policy, name));
        Some(
            Allowance::claims(claims.cloned())
                .evidence(policy.evidence && items.contains(EVIDENCE))
                .attachments(policy.attachments && items.contains(ATTACHMENTS)),
        )
    }

    pub(in crate::provider) fn covers_access_token(&self, cx: &Context, grant: &Grant) -> bool {
        let policy = cx.clients.get(&grant.client_id);
        policy.is_some_and(|policy| policy.access_token_claims) && self.has(ACCESS_TOKEN)
    }

    pub(in crate::provider) fn covers_resource_server(
        &self,
        cx: &Context,
        grant: &Grant,
        id: &str,
    ) -> bool {
        let policy = cx.clients.get(&grant.client_id);
        policy.is_some_and(|policy| policy.resource_servers.contains(id))
            && self.has(&format!("{RESOURCE_SERVER}{id}"))
    }

    /// Whether the item with this value was agreed to.
    pub(in crate::provider) fn has(&self, value: &str) -> bool {
        self.0.as_ref().is_some_and(|items| items.contains(value))
    }
}

/// Whether the client could be given anything at all for this request.
pub(in crate::provider) fn is_anything_at_stake(
    cx: &Context,
    policy: &ClientPolicy,
    ask: &Ask,
) -> bool {
    !policy.claims.is_empty()
        && CHANNELS
            .iter()
            .any(|channel| ask.verified_claims(cx, *channel).is_some())
        || !offered(cx, policy, ask, &cx.languages.choose([])).is_empty()
}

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

/// Consent to all that the page would have offered.
pub(in crate::provider) fn everything(cx: &Context, policy: &ClientPolicy, ask: &Ask) -> Consented {
    Consented(Some(
        offered(cx, policy, ask, &cx.languages.choose([]))
            .into_iter()
            .map(|item| item.value)
            .collect(),
    ))
}

/// Consent to the ticked items. Nothing counts that was not offered.
pub(in crate::provider) fn choose<'a>(
    offered: &[ConsentItem],
    ticked: impl Iterator<Item = &'a str>,
) -> Consented {
    let ticked: BTreeSet<_> = ticked.collect();
    let chosen: BTreeSet<_> = offered
        .iter()
        .map(ConsentItem::value)
        .filter(|value| ticked.contains(value))
        .map(str::to_owned)
        .collect();
    // Someone who unticks every box means to share nothing.
    Consented((offered.is_empty() || !chosen.is_empty()).then_some(chosen))
}

const CHANNELS: [Channel; 2] = [Channel::IdToken, Channel::UserInfo];

/// What is both asked for and allowed, in the order of asking.
fn offered(cx: &Context, policy: &ClientPolicy, ask: &Ask, words: &Words<'_>) -> Vec<ConsentItem> {
    let mut claims = IndexMap::new();
    let (mut evidence, mut attachments) = (false, false);
    for request in CHANNELS
        .iter()
        .filter_map(|channel| ask.verified_claims(cx, *channel))
    {
        for claim in request.claims() {
            // One box covers a claim in all its languages, unless the policy allows just this one.
            let Some(name) = [base_name(claim.name()), claim.name()]
                .into_iter()
                .find(|name| is_allowed(cx, policy, name))
            else {
                continue;
            };
            offer(
                &mut claims,
                words,
                name,
                claim.is_essential(),
                claim.purpose(),
            );
        }
        evidence |= policy.evidence && request.asks_for_evidence();
        attachments |= policy.attachments && request.asks_for_attachments();
    }
    for claim in CHANNELS.iter().flat_map(|it| ask.sources.plain(*it)) {
        if policy.sources.claims.contains(&claim.name) {
            offer_wanted(&mut claims, words, claim);
        }
    }
    for held in custodian::offers(cx, policy, &ask.sources) {
        let value = format!("{}{}", custodian::ITEM_PREFIX, held.held.name);
        let (label, note) = labels::held_credential(words, &held);
        claims.insert(
            value.clone(),
            ConsentItem {
                label,
                note: Some(note),
                ..ConsentItem::new(words, &value)
            },
        );
        for claim in &held.claims {
            offer_wanted(&mut claims, words, claim);
        }
    }
    for (kind, names) in ask.allowed_credentials(cx, policy) {
        let whole = kind.is_user_info().then_some(USER_INFO_ITEM);
        for name in whole.into_iter().chain(names.iter().map(String::as_str)) {
            let item =
                (claims.entry(name.to_owned())).or_insert_with(|| ConsentItem::new(words, name));
            item.credentials.extend(
                whole
                    .is_none()
                    .then(|| labels::credential(words, &kind.name, kind.title())),
            );
        }
    }
    if let Some((kind, wanted)) = ask.holder.as_ref().and_then(|it| it.allowed(cx, policy)) {
        for claim in wanted {
            offer_wanted(&mut claims, words, claim);
            claims.entry(claim.name.clone()).and_modify(|item| {
                item.credentials
                    .push(labels::credential(words, &kind.name, kind.title()))
            });
        }
    }
    let extras = [(evidence, EVIDENCE), (attachments, ATTACHMENTS)]
        .into_iter()
        .filter(|(asked, _)| *asked);
    claims
        .into_values()
        .chain(extras.map(|(_, value)| ConsentItem::new(words, value)))
        .chain(other_recipients(cx, policy, ask, words))
        .collect()
}

fn offer_wanted(items: &mut IndexMap<String, ConsentItem>, words: &Words<'_>, claim: &WantedClaim) {
    let purpose = claim.purpose.as_deref();
    offer(items, words, &claim.name, claim.essential, purpose);
}

/// A claim has one box, however many requests name it.
fn offer(
    items: &mut IndexMap<String, ConsentItem>,
    words: &Words<'_>,
    value: &str,
    essential: bool,
    purpose: Option<&str>,
) {
    let item = (items.entry(value.to_owned())).or_insert_with(|| ConsentItem::new(words, value));
    item.essential |= essential;
    if let Some(purpose) = purpose.filter(|purpose| !item.purposes.iter().any(|own| own == purpose))
    {
        item.purposes.push(purpose.to_owned());
    }
}

/// Those beside the client who would get the verified claims.
fn other_recipients(
    cx: &Context,
    policy: &ClientPolicy,
    ask: &Ask,
    words: &Words<'_>,
) -> Vec<ConsentItem> {
    if policy.claims.is_empty() || ask.verified_claims(cx, Channel::Introspection).is_none() {
        return Vec::new();
    }
    (policy.resource_servers.iter())
        .map(|id| ConsentItem::new(words, &format!("{RESOURCE_SERVER}{id}")))
        .chain((policy.access_token_claims).then(|| ConsentItem::new(words, ACCESS_TOKEN)))
        .collect()
}

fn is_allowed(cx: &Context, policy: &ClientPolicy, name: &str) -> bool {
    let covers = |listed: &String| listed == name || listed == base_name(name);
    policy.claims.iter().any(covers) && cx.claims_supported.iter().any(covers)
}
