//! What a person is asked, and the pages on which they decide and withdraw.

mod account;
mod extent;
mod item;
mod labels;
mod language;
mod offered;
mod page;
mod preview;
mod standard;
mod theme;
#[cfg(feature = "openid4vp")]
mod wallet;
mod wording;

use std::collections::BTreeSet;

pub(crate) use account::{AccountForm, render_account};
pub(crate) use extent::asked;
pub use item::ConsentItem;
pub use language::Language;
pub(crate) use language::{Languages, Words, accepted};
#[cfg(feature = "openid4vp")]
pub(crate) use offered::verified_requests;
pub(crate) use offered::{everything, is_anything_at_stake, items, needs_records};
pub(crate) use page::{CSRF_FIELD, render};
pub use page::{ConsentPage, ConsentPrompt};
pub(crate) use preview::Preview;
pub use theme::Theme;
#[cfg(feature = "openid4vp")]
pub(crate) use wallet::render_wallet;

use super::Logins;
use super::pending::{Pending, Shown};
use super::request::Request;
use crate::clock::unix_millis;
use crate::provider::config::Consent;
use crate::provider::grant::{Consented, Decision, Terms, Unshown};

/// Consent to the ticked items. Nothing counts that was not offered.
pub(crate) fn choose<'a>(
    cx: &Logins,
    request: &Request,
    ticked: impl Iterator<Item = &'a str>,
) -> Consented {
    let (offered, ticked) = (items(cx, request, &[]), BTreeSet::from_iter(ticked));
    let values = offered.iter().map(ConsentItem::value);
    let chosen: BTreeSet<_> = (values.filter(|value| ticked.contains(value)))
        .map(str::to_owned)
        .collect();
    // Someone who unticks every box means to share nothing. A page on which nothing matched gives
    // the same, or the client could tell the two apart.
    match offered.is_empty() || !chosen.is_empty() {
        true => Consented::to(chosen),
        false => Consented::default(),
    }
}

/// The decision, made now, to share this.
pub(crate) fn decision(cx: &Logins, request: &Request, consented: Consented) -> Decision {
    let policy = cx.clients.get(&request.client_id);
    Decision {
        asked: policy.map_or_else(BTreeSet::new, |policy| {
            asked(cx, policy, &request.requested)
        }),
        consented,
        made_at: unix_millis(cx.clock.now()),
        unshown: None,
        presented: None,
    }
}

/// The operator's word as a decision, which ties a wallet's claims to one person as theirs would.
pub(crate) fn granted(cx: &Logins, request: &Request) -> Option<Decision> {
    let policy =
        (cx.clients.get(&request.client_id)).filter(|it| it.consent == Consent::Granted)?;
    Some(decision(
        cx,
        request,
        everything(cx, policy, &request.requested),
    ))
}

/// A decision on a page that had boxes only for what the person has.
pub(crate) fn decision_on<'a>(
    cx: &Logins,
    request: &Request,
    shown: &Shown,
    ticked: impl Iterator<Item = &'a str>,
) -> Decision {
    let mut decision = decision(cx, request, Consented::default());
    let items = match &shown.boxes {
        None => decision.asked.clone(),
        Some(boxes) => {
            decision.consented = choose(cx, request, ticked.filter(|it| boxes.contains(*it)));
            let offered = items(cx, request, &[]).into_iter().map(|item| item.value);
            offered.filter(|value| !boxes.contains(value)).collect()
        }
    };
    let records = shown.records.clone();
    decision.unshown = (!items.is_empty()).then_some(Unshown { items, records });
    decision
}

/// What is known of a pending request's consent when its code comes, before any page by browser.
pub(crate) fn terms(cx: &Logins, pending: &Pending) -> Terms {
    let submitted = pending.submission().and_then(|it| it.decision.clone());
    if let Some(consented) = pending.reported().cloned() {
        Terms::Decided(decision(cx, &pending.request, consented))
    } else if let Some(subject) = pending.decided_by().map(str::to_owned)
        && let Some(mut decision) = submitted.or_else(|| granted(cx, &pending.request))
    {
        decision.presented = pending.presented_by(&subject).cloned().map(Box::new);
        Terms::DecidedBy { subject, decision }
    } else {
        (pending.inherited().cloned()).map_or(Terms::Undecided, Terms::Inherited)
    }
}

/// `ui_locales` comes before the languages that the browser accepts.
pub(crate) fn words<'a>(cx: &'a Logins, request: &Request, accepted: &[&str]) -> Words<'a> {
    let asked = request.ui_locales.iter().map(String::as_str);
    cx.languages.choose(asked.chain(accepted.iter().copied()))
}
