//! What a person has consented to.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::ConsentItem;
use super::item::{ACCESS_TOKEN, ATTACHMENTS, EVIDENCE, RESOURCE_SERVER};
use super::offered::{is_allowed, offered};
use crate::assurance::Allowance;
use crate::provider::ask::Ask;
use crate::provider::grant::Grant;
use crate::provider::{ClientPolicy, Context};

/// The values of the items that were agreed to. `None` releases nothing, not even how the person
/// was verified.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::provider) struct Consented(Option<BTreeSet<String>>);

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

/// Consent to all that the page would have offered.
pub(in crate::provider) fn everything(cx: &Context, policy: &ClientPolicy, ask: &Ask) -> Consented {
    let items = offered(cx, policy, ask, &cx.languages.choose([]));
    Consented(Some(items.into_iter().map(|item| item.value).collect()))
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
