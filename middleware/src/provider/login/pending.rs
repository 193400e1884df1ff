//! A request that the layer follows in one browser, and the stages that it goes through.
//!
//! Every change of its state is a method in this file. The caller saves it afterwards.

use std::collections::BTreeSet;

use futures_util::future::try_join;
use serde::{Deserialize, Serialize};

use super::flow_cookie::FlowCookie;
use super::request::Request;
use crate::provider::config::Failure;
use crate::provider::grant::presented::Presented;
use crate::provider::grant::{Consented, Decision, Grants, RequestKey, RequestState, SavedRequest};
use crate::provider::issuance::Issuing;
use crate::store::{Item, Pool};
use crate::web::Params;

/// Stored under the secret of its [`FlowCookie`].
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Pending {
    #[serde(flatten)]
    pub(crate) request: Request,
    #[serde(default)]
    asking: Asking,
    stage: Stage,
    /// Only the provider knows which redirect URIs are registered, so a refusal waits for its word.
    #[serde(skip_serializing_if = "Option::is_none")]
    refusal: Option<Failure>,
    /// Consent that a cooperative host reported.
    #[serde(skip_serializing_if = "Option::is_none")]
    reported: Option<Consented>,
    /// The same or the operator's, from release 0.1.0.
    #[serde(rename = "consented", skip_serializing_if = "Option::is_none")]
    inherited: Option<Consented>,
    /// Whose decision the submission is, for a request that has no nonce to save it under.
    #[serde(skip_serializing_if = "Option::is_none")]
    decided_by: Option<String>,
    /// The secret of the browser's hint that consent is remembered.
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rerun: Option<Rerun>,
    #[serde(skip_serializing_if = "Option::is_none")]
    submission: Option<Submission>,
    #[serde(skip_serializing_if = "Option::is_none")]
    wallet: Option<WalletAnswer>,
}

/// How the person is asked for consent.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Asking {
    /// After the provider's redirect, which is held meanwhile.
    #[default]
    ByBrowser,
    /// Before the request goes to the provider, once the layer has signed them in.
    BySubject,
    /// Not at all: the operator's word or a remembered decision may count.
    Not,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Stage {
    /// For the layer's own sign-in to end.
    SigningIn,
    /// For the browser to fetch the page with this person's values.
    SignedIn { subject: String, since: u64 },
    /// For the wallet of the person who signed in at that time.
    Presenting { subject: String, since: u64 },
    /// For the decision of the person who was shown that page.
    Shown(Shown),
    /// For the provider's redirect.
    Waiting,
    /// For the decision of whoever has the browser.
    Asking(Held),
    /// For the browser to fetch the form that posts these to the client.
    Ready(Params),
    /// For nothing but a second click on the same button.
    Ended,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Shown {
    pub(crate) subject: String,
    /// `None` if the page said that nothing would be shared.
    pub(crate) boxes: Option<BTreeSet<String>>,
    /// A keyed digest of the records that it was made from.
    pub(crate) records: String,
    /// Each showing has its own, so that an old form cannot decide for whoever signed in since.
    pub(crate) csrf_token: String,
}

/// What came of asking one person for their wallet.
#[derive(Clone, Serialize, Deserialize)]
struct WalletAnswer {
    subject: String,
    /// `None` if they or their wallet declined.
    presented: Option<Presented>,
}

/// The provider's answer, kept from the client for now.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Held {
    pub(crate) answer: Params,
    /// The address that carried it.
    #[serde(default)]
    pub(crate) location: Option<String>,
    pub(crate) since: u64,
    /// A digest of the provider's cookies when the page was first shown.
    pub(crate) cookies: Option<String>,
    /// The browser's change mark at that time, for the cookies that the page is not sent.
    pub(crate) change_mark: Option<String>,
}

/// The request is being run again because the person outlasted the first code.
#[derive(Clone, Serialize, Deserialize)]
struct Rerun {
    /// The decision, and the cookies under which it stands. Gone once it may be someone else's.
    decision: Option<(Consented, String)>,
}

/// The first submission of the consent form. A second one gets the same answer.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Submission {
    pub(crate) csrf_token: String,
    /// A digest of all that was submitted.
    pub(crate) form: String,
    /// `None` if the person denied.
    pub(crate) decision: Option<Decision>,
    /// `None` until the decision has been acted on.
    pub(crate) next: Option<Next>,
}

/// Where the browser goes from a step of the layer's.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Next {
    /// To the client, with this answer. The provider's own address is used if it says the same.
    Client {
        answer: Params,
        location: Option<String>,
    },
    /// To the provider, or to a page of the layer's.
    Address(String),
}

impl Item for Pending {
    const KIND: &'static str = "pending request";
    const POOL: Pool = Pool::Transient;
}

/// The changes of state, in the order in which a login meets them.
impl Pending {
    pub(crate) fn new(request: Request, asking: Asking, refusal: Option<Failure>) -> Self {
        Self {
            request,
            asking,
            stage: Stage::Waiting,
            refusal,
            reported: None,
            inherited: None,
            decided_by: None,
            hint: None,
            rerun: None,
            submission: None,
            wallet: None,
        }
    }

    /// A pushed request was planned without the browser, which turns out to need no page.
    pub(crate) fn skip_asking(&mut self) {
        self.asking = Asking::Not;
    }

    pub(crate) fn use_hint(&mut self, secret: Option<String>) {
        self.hint = secret;
    }

    /// To `SigningIn`. A copy that begins in another browser keeps no answer from the first.
    pub(crate) fn begin_sign_in(&mut self) {
        (self.stage, self.submission, self.wallet) = (Stage::SigningIn, None, None);
    }

    /// To `SignedIn`, at the callback.
    pub(crate) fn finish_sign_in(&mut self, subject: String, since: u64) {
        self.stage = Stage::SignedIn { subject, since };
    }

    /// What a wallet said while someone else was signed in does not count for this person.
    pub(crate) fn forget_others_wallet(&mut self, subject: &str) {
        self.wallet.take_if(|answer| answer.subject != subject);
    }

    /// From `SignedIn` to `Presenting`, because the records cannot answer.
    #[cfg(feature = "openid4vp")]
    pub(crate) fn ask_wallet(&mut self, subject: String, since: u64) {
        (self.stage, self.submission) = (Stage::Presenting { subject, since }, None);
    }

    /// From `Presenting` to `SignedIn`, because the wallet has answered or is skipped.
    #[cfg(feature = "openid4vp")]
    pub(crate) fn hear_wallet(
        &mut self,
        subject: String,
        since: u64,
        presented: Option<Presented>,
    ) {
        self.finish_sign_in(subject.clone(), since);
        self.wallet = Some(WalletAnswer { subject, presented });
    }

    /// From `SignedIn` to `Shown`.
    pub(crate) fn show_page(&mut self, shown: Shown) {
        (self.stage, self.submission) = (Stage::Shown(shown), None);
    }

    /// Keeps the first submission of a page, before it is acted on.
    pub(crate) fn submit(&mut self, submission: Submission) {
        self.submission = Some(submission);
    }

    /// Keeps where the submission has led, for a second click.
    pub(crate) fn answer_submission(&mut self, next: &Next) {
        if let Some(submission) = &mut self.submission {
            submission.next = Some(next.clone());
        }
    }

    /// Notes who has decided, unless the request is saved under a nonce and says so there.
    pub(crate) fn decide_as(&mut self, subject: &str) {
        self.decided_by = (self.request.nonces.provider.is_none()).then(|| subject.to_owned());
    }

    pub(crate) fn refuse(&mut self, refusal: Failure) {
        self.refusal = Some(refusal);
    }

    /// To `Waiting`: after a decision, when there is nothing to ask, or for a new code.
    pub(crate) fn wait_for_provider(&mut self) {
        self.stage = Stage::Waiting;
    }

    pub(crate) fn report_consent(&mut self, consented: Consented) {
        self.reported = Some(consented);
    }

    /// For the provider's redirect, whose place the refusal takes.
    pub(crate) fn take_refusal(&mut self) -> Option<Failure> {
        self.refusal.take()
    }

    /// To `Asking`. The submission stays, since a rerun may still use its decision.
    pub(crate) fn hold_redirect(&mut self, held: Held) {
        self.stage = Stage::Asking(held);
    }

    /// The page for a held redirect is shown for the first time, under the cookies in `held`.
    pub(crate) fn show_held(&mut self, held: Held) {
        (self.stage, self.submission) = (Stage::Asking(held), None);
    }

    /// The code grew too old. The decision stands for the next one only under the same `cookies`.
    pub(crate) fn run_again(&mut self, consented: Consented, cookies: Option<String>) {
        let decision = cookies.map(|cookies| (consented, cookies));
        self.rerun = Some(Rerun { decision });
    }

    /// Spends what [`run_again`](Self::run_again) kept.
    pub(crate) fn take_rerun_decision(&mut self) -> Option<(Consented, String)> {
        self.rerun.as_mut()?.decision.take()
    }

    /// To `Ready`, because the client wants a form post.
    pub(crate) fn prepare_form_post(&mut self, answer: Params) {
        self.stage = Stage::Ready(answer);
    }

    /// To `Ended`, because the answer goes to the client. A second click needs no more of the request.
    pub(crate) fn end(&mut self) {
        let request = &mut self.request;
        (
            request.requested,
            request.nonces,
            request.challenge,
            request.replay,
        ) = Default::default();
        if let Some(submission) = &mut self.submission {
            submission.decision = None;
        }
        self.stage = Stage::Ended;
    }
}

/// Reading and storing it.
impl Pending {
    pub(crate) fn stage(&self) -> &Stage {
        &self.stage
    }

    pub(crate) fn asking(&self) -> Asking {
        self.asking
    }

    pub(crate) fn refusal(&self) -> Option<&Failure> {
        self.refusal.as_ref()
    }

    pub(crate) fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    pub(crate) fn submission(&self) -> Option<&Submission> {
        self.submission.as_ref()
    }

    pub(crate) fn reported(&self) -> Option<&Consented> {
        self.reported.as_ref()
    }

    pub(crate) fn inherited(&self) -> Option<&Consented> {
        self.inherited.as_ref()
    }

    pub(crate) fn decided_by(&self) -> Option<&str> {
        self.decided_by.as_deref()
    }

    pub(crate) fn is_rerun(&self) -> bool {
        self.rerun.is_some()
    }

    #[cfg(feature = "openid4vp")]
    pub(crate) fn has_heard_wallet(&self) -> bool {
        self.wallet.is_some()
    }

    /// Whether the layer has to hold or rewrite the provider's redirect.
    pub(crate) fn needs_redirect(&self) -> bool {
        let request = &self.request;
        self.refusal.is_some()
            || self.asking == Asking::ByBrowser
            || request.callback.expects("id_token")
            || request.callback.expects("token")
            || (!request.own_nonce && request.nonces.client.is_none())
    }

    /// Whether consent has come in another way than by the layer's page.
    pub(crate) fn has_consent(&self) -> bool {
        self.reported.is_some() || self.inherited.is_some()
    }

    /// What a wallet presented while this person was signed in.
    pub(crate) fn presented_by(&self, subject: &str) -> Option<&Presented> {
        let answer = self.wallet.as_ref().filter(|it| it.subject == subject)?;
        answer.presented.as_ref()
    }

    /// Whether it waits for the layer's own sign-in, or for the page that follows it.
    pub(crate) fn is_before_provider(&self) -> bool {
        matches!(
            self.stage,
            Stage::SigningIn | Stage::SignedIn { .. } | Stage::Presenting { .. } | Stage::Shown(_)
        )
    }

    /// Saves the request for the token endpoint. Returns its key, unless it was there before.
    pub(crate) async fn save_request(
        &self,
        cx: &Issuing,
        flow: Option<&FlowCookie>,
    ) -> Result<Option<RequestKey>, Failure> {
        let saving = async {
            let Some(key) = self.request.key(cx) else {
                return Ok(None);
            };
            let flow = flow.filter(|_| self.asking == Asking::ByBrowser);
            let saved = SavedRequest {
                flow: flow.map(|cookie| cookie.id.clone()),
                hint: self.hint.clone(),
                state: match self.refusal {
                    Some(_) => RequestState::Refused,
                    None => RequestState::Open,
                },
                ..self.request.to_saved(cx)
            };
            Ok(key.save(cx, saved).await?.then_some(key))
        };
        // Side by side, they share a flush.
        Ok(try_join(saving, self.request.expect_code(cx)).await?.0)
    }

    pub(crate) async fn load(cx: &Grants, flow: &FlowCookie) -> Result<Self, Failure> {
        cx.store.get(&flow.secret).await?.ok_or_else(ended)
    }

    pub(crate) async fn put(&self, cx: &Grants, flow: &FlowCookie) -> Result<(), Failure> {
        let lifetime = cx.limits.pending_lifetime;
        Ok(cx.store.put(&flow.secret, self, lifetime).await?)
    }

    /// As [`put`](Self::put), after a step at the provider that the browser cannot repeat.
    pub(crate) async fn keep(&self, cx: &Grants, flow: &FlowCookie) -> Result<(), Failure> {
        let lifetime = cx.limits.pending_lifetime;
        Ok(cx.store.keep(&flow.secret, self, lifetime).await?)
    }

    /// Reads, changes and writes it in one step, for requests of one browser that may race.
    pub(crate) async fn update<R: Send>(
        cx: &Grants,
        flow: &FlowCookie,
        change: impl FnMut(Option<Self>) -> (Option<Self>, R) + Send,
    ) -> Result<R, Failure> {
        let lifetime = cx.limits.pending_lifetime;
        Ok(cx.store.update(&flow.secret, lifetime, change).await?)
    }
}

pub(crate) fn ended() -> Failure {
    Failure::invalid_request(
        "this sign-in has ended or began in another browser; go back to the site and start again",
    )
}
