//! Decides what an authorization request is to the layer, and rewrites it for the provider.

use serde::{Deserialize, Serialize};

use super::browser::Browser;
use super::callback::{Callback, Mode};
use super::flow_cookie::FlowCookie;
use super::pending::{Asking, Pending};
use super::request::{Request, ask_for_redirect, challenge, put_nonce};
use super::request_object::Carrier;
use super::{Logins, consent, hint};
use crate::jose::secret;
use crate::provider::config::{ClientPolicy, Config, Consent, Failure};
use crate::provider::grant::requested::Requested;
use crate::provider::grant::unreleased::Unreleased;
use crate::provider::grant::{ExpectedCode, LayerNonce, RequestKey, RequestState, SavedRequest};
use crate::provider::issuance::credential_provider;
use crate::provider::tokens::{dpop, id_token};
use crate::provider::upstream::message::Form;
use crate::web::Params;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Plan {
    /// There is nothing new to follow. Pending requests with this callback end.
    Ordinary(Option<Callback>),
    /// To be saved, and if need be followed under the cookie that will hold `secret`.
    Ours {
        secret: String,
        pending: Box<Pending>,
    },
    /// A pushed request that a browser has already brought.
    Claimed { flow: String, nonce: Option<String> },
}

/// What a request's parameters do not say.
struct Arrival<'a> {
    cx: &'a Logins,
    /// It has no cookies if the request is pushed.
    browser: &'a Browser,
    client_id: String,
    /// The request object, if the client signed it.
    object: Option<&'a str>,
}

impl Plan {
    pub(crate) async fn make(
        cx: &Logins,
        browser: &Browser,
        outer: &mut Params,
        carrier: Carrier,
        client_id: Option<String>,
    ) -> Result<Self, Failure> {
        let holder = credential_provider::take(cx, outer, client_id.as_deref()).await;
        // That leaves plain parameters in the place of a holder's request object.
        let carrier = if outer.get("request").is_none() {
            Carrier::of(outer)
        } else {
            carrier
        };
        id_token::restore_hint(cx, outer).await?;
        let Some(mut params) = carrier.params(outer) else {
            return Ok(Self::Ordinary(None));
        };
        if matches!(carrier, Carrier::Unsigned { .. }) {
            id_token::restore_hint(cx, &mut params).await?;
        }
        let named = outer.get("client_id").or(params.get("client_id"));
        let arrival = Arrival {
            cx,
            browser,
            client_id: client_id.unwrap_or_else(|| named.unwrap_or_default().to_owned()),
            object: outer.get("request").filter(|_| carrier.is_signed()),
        };
        let pin = params.get("dpop_jkt").map(str::to_owned);
        let plan = match Requested::take(cx, &mut params) {
            Some(requested) => {
                let too_large = outer
                    .get("request")
                    .is_some_and(|object| object.len() > cx.limits.request_object);
                let requested = if too_large {
                    Err(oversized(cx))
                } else {
                    requested
                };
                let requested = requested.and_then(|mut requested| {
                    requested.holder = holder.transpose()?;
                    if requested.asks_for_credentials(cx) {
                        requested.dpop_jkt = dpop::take_pin(&mut params, carrier.is_signed())?;
                    }
                    Ok(requested)
                });
                arrival.plan(&mut params, requested).await?
            }
            None => None,
        };
        let plan = match plan {
            Some(plan) => plan,
            None => {
                // With no grant of the layer's, binding the code is up to the provider.
                pin.inspect(|pin| params.set("dpop_jkt", pin));
                arrival.note_ordinary(&params).await;
                Self::Ordinary(Callback::of(&params))
            }
        };
        carrier.write(params, outer);
        Ok(plan)
    }
}

impl Arrival<'_> {
    /// `None` if nothing can be added.
    async fn plan(
        &self,
        params: &mut Params,
        requested: Result<Requested, Failure>,
    ) -> Result<Option<Plan>, Failure> {
        let (cx, client_id) = (self.cx, &self.client_id);
        let nothing = |why: Unreleased| {
            why.report(client_id);
            Ok(None)
        };
        let Some(policy) = cx.clients.get(client_id) else {
            return nothing(Unreleased::NotAllowed);
        };
        let callback = Callback::of(params).ok_or_else(|| {
            Failure::invalid_request("redirect_uri is missing or is not an absolute URI")
        })?;
        check_callback(cx, params, &callback)?;
        let sees_redirect = match callback.mode {
            Mode::Query | Mode::Fragment => true,
            Mode::FormPost => self.object.is_none(),
            Mode::Other => false,
        };
        let (requested, refusal) = match requested {
            Ok(requested) => (requested, None),
            Err(refusal) => {
                refusal.log_refusal(client_id);
                if !sees_redirect {
                    return Err(refusal);
                }
                (Requested::default(), Some(refusal))
            }
        };
        if refusal.is_none() {
            if !consent::is_anything_at_stake(cx, policy, &requested) {
                return nothing(Unreleased::NotAllowed);
            }
            let can_follow = sees_redirect || cx.cooperative_host;
            let can_identify = match (callback.expects("code"), callback.expects("id_token")) {
                (false, has_id_token) => has_id_token && can_follow,
                // An ID token that the layer cannot see must keep the client's nonce.
                (true, true) => can_follow || self.object.is_some(),
                (true, false) => true,
            };
            if !can_identify {
                return nothing(Unreleased::UnseenTokens);
            }
        }
        let request = Request::new(client_id.clone(), callback, requested, params, self.object);
        let asking = match refusal {
            Some(_) => Asking::Not,
            None => self.asking(policy, &request, sees_redirect).await?,
        };
        let pending = Pending::new(request, asking, refusal);
        self.follow(params, pending).await.map(Some)
    }

    async fn asking(
        &self,
        policy: &ClientPolicy,
        request: &Request,
        sees_redirect: bool,
    ) -> Result<Asking, Failure> {
        let (cx, hint) = (self.cx, self.browser.hint.as_deref());
        #[cfg(feature = "openid4vp")]
        if policy.consent == Consent::Granted
            && super::wallet::Need::of(cx, policy, request).is_some()
        {
            // Only the person's records can tell whether their wallet is needed.
            return Ok(Asking::BySubject);
        }
        if policy.consent == Consent::Granted
            || hint::spares_asking(cx, hint, policy, request).await?
        {
            return Ok(Asking::Not);
        }
        Ok(if cx.sign_in.is_some() && !request.silent {
            Asking::BySubject
        } else if sees_redirect || cx.cooperative_host {
            Asking::ByBrowser
        } else {
            Asking::Not
        })
    }

    /// Gives the request its nonce, or that of the pending request which it repeats.
    async fn follow(&self, params: &mut Params, mut pending: Pending) -> Result<Plan, Failure> {
        let (cx, request) = (self.cx, &pending.request);
        // A provider's redirect does not say which of two equal requests it answers. A signed one
        // has no nonce of ours by which to know it when the provider sends it through again.
        let earlier = match pending.needs_redirect() || !request.own_nonce {
            true => self.browser.repeated(cx, request).await?,
            false => None,
        };
        let earlier = earlier.filter(|it| it.refusal().is_none() && pending.refusal().is_none());
        if request.own_nonce {
            let nonce = match (earlier.as_ref()).and_then(|it| it.request.nonces.provider.clone()) {
                Some(nonce) => nonce,
                None => {
                    let reference = (self.is_settled(&pending))
                        .then(|| request.to_saved(cx).reference(&cx.server_key));
                    LayerNonce::make(cx, request.nonces.client.as_deref(), reference.flatten())
                        .await?
                }
            };
            put_nonce(params, &request.callback, &nonce);
            if pending.needs_redirect() {
                ask_for_redirect(params, &request.callback, pending.refusal().is_some());
            }
            pending.request.nonces.provider = Some(nonce);
        }
        Ok(match earlier {
            Some(_) => Plan::Ordinary(None),
            None => Plan::Ours {
                secret: FlowCookie::new_secret(cx),
                pending: Box::new(pending),
            },
        })
    }

    /// Whether nothing that happens later can change the request, or what it releases. One for
    /// credentials may yet be tied to a key or a wallet, and must never be found without that.
    fn is_settled(&self, pending: &Pending) -> bool {
        let policy = self.cx.clients.get(&self.client_id);
        policy.is_some_and(|it| it.consent == Consent::Granted)
            && pending.asking() == Asking::Not
            && !pending.needs_redirect()
            && !pending.request.requested.asks_for_credentials(self.cx)
            && !self.cx.cooperative_host
    }

    /// Keeps this login from being taken for one of ours that has its challenge or its nonce. It is
    /// an ordinary login, which a store that is down must not stop.
    async fn note_ordinary(&self, params: &Params) {
        let cx = self.cx;
        if !cx.clients.contains_key(&self.client_id) {
            return;
        }
        if let Some(challenge) = challenge(params) {
            let _ = ExpectedCode::forget(cx, &self.client_id, &challenge).await;
        }
        let Some(nonce) = params.get("nonce") else {
            return;
        };
        let key = RequestKey::new(&cx.server_key, &self.client_id, nonce);
        let ordinary = self.object.map(|object| SavedRequest {
            state: RequestState::Ordinary,
            object: Some(secret::sha256(object)),
            ..SavedRequest::default()
        });
        let _ = match ordinary {
            Some(ordinary) => key.save(cx, ordinary).await.map(drop),
            None => (key.amend(cx, |it| it.in_state(RequestState::Ambiguous))).await,
        };
    }
}

/// What cannot even wait in a pending request.
fn check_callback(cx: &Config, params: &Params, callback: &Callback) -> Result<(), Failure> {
    let limit = cx.limits.parameter;
    for name in [
        "client_id",
        "redirect_uri",
        "response_type",
        "state",
        "nonce",
        "code_challenge",
        "scope",
        "purpose",
        "ui_locales",
    ] {
        if params.get(name).is_some_and(|value| value.len() > limit) {
            return Err(Failure::invalid_request(format_args!(
                "{name} is over the limit of {limit} bytes"
            )));
        }
    }
    // A provider's redirects between its own pages often keep the query, so anyone could make one
    // look like an answer. A code is still checked at the token endpoint; an ID token would not be.
    if callback.expects("id_token") && callback.redirect_uri.origin() == cx.issuer.url.origin() {
        return Err(Failure::invalid_request(
            "a redirect_uri on the issuer's own origin needs response_type=code",
        ));
    }
    Ok(())
}

fn oversized(cx: &Config) -> Failure {
    Failure::invalid_request(format_args!(
        "the request object is over the limit of {} bytes",
        cx.limits.request_object
    ))
}

/// The layer's own nonces in a request, wherever a provider might read one from.
pub(crate) fn own_nonces(cx: &Config, form: &Form, carrier: &Carrier) -> Vec<String> {
    let in_object = carrier.params(&Params::default()).unwrap_or_default();
    let other_body = String::from_utf8_lossy(&form.other_body);
    let places = [&form.params, &form.query, &in_object]
        .into_iter()
        .flat_map(|params| params.all("nonce"));
    let mut nonces: Vec<_> = (places.chain([&*other_body]))
        .flat_map(|text| LayerNonce::all_in(&cx.server_key, text))
        .map(|nonce| nonce.text.to_owned())
        .collect();
    nonces.sort_unstable();
    nonces.dedup();
    nonces
}
