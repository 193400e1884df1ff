//! Decides what an authorization request is to the layer, and rewrites it for the provider.

use serde::{Deserialize, Serialize};

use super::callback::{Callback, Mode};
use super::pending::{Pending, Stage};
use super::request_object::Carrier;
use super::ticket;
use crate::provider::ask::Ask;
use crate::provider::failure::Failure;
use crate::provider::grant::Nonces;
use crate::provider::issuance::credential_provider;
use crate::provider::message::Form;
use crate::provider::{Consent, Context, consent, dpop, id_token};
use crate::web::Params;

#[derive(Serialize, Deserialize)]
pub(super) enum Plan {
    /// Nothing will be added. It still replaces a pending request with the same callback.
    Ordinary(Option<Callback>),
    /// To be followed under the cookie that will hold `secret`.
    Ours {
        secret: String,
        pending: Box<Pending>,
    },
}

impl Plan {
    pub(super) async fn make(
        cx: &Context,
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
        let client_id = client_id.or_else(|| outer.get("client_id").map(str::to_owned));
        id_token::restore_hint(cx, outer).await?;
        let Some(mut params) = carrier.params(outer) else {
            return Ok(Self::Ordinary(None));
        };
        if matches!(carrier, Carrier::Unsigned { .. }) {
            id_token::restore_hint(cx, &mut params).await?;
        }
        let pin = params.get("dpop_jkt").map(str::to_owned);
        let plan = match Ask::take(cx, &mut params) {
            Some(ask) => {
                let too_large = outer
                    .get("request")
                    .is_some_and(|object| object.len() > cx.limits.request_object);
                let ask = if too_large { Err(oversized(cx)) } else { ask };
                let ask = ask.and_then(|mut ask| {
                    ask.holder = holder.transpose()?;
                    if ask.asks_for_credentials(cx) {
                        ask.dpop_jkt = dpop::take_pin(&mut params, carrier.is_signed())?;
                    }
                    Ok(ask)
                });
                Self::for_ask(cx, &mut params, ask, carrier.is_signed(), client_id)?
            }
            None => Self::Ordinary(Callback::of(&params)),
        };
        if let (Self::Ordinary(_), Some(pin)) = (&plan, pin) {
            // With no grant of the layer's, binding the code is up to the provider.
            params.set("dpop_jkt", pin);
        }
        carrier.write(params, outer);
        Ok(plan)
    }

    fn for_ask(
        cx: &Context,
        params: &mut Params,
        ask: Result<Ask, Failure>,
        signed: bool,
        client_id: Option<String>,
    ) -> Result<Self, Failure> {
        let client_id = client_id
            .or_else(|| params.get("client_id").map(str::to_owned))
            .unwrap_or_default();
        let callback = Callback::of(params);
        let Some(policy) = cx.clients.get(&client_id) else {
            return Ok(Self::Ordinary(callback));
        };
        let callback = callback.ok_or_else(|| {
            Failure::invalid_request("redirect_uri is missing or is not an absolute URI")
        })?;

        check_callback(cx, params, &callback)?;
        let identifies = params
            .words("response_type")
            .any(|kind| kind == "code" || kind == "id_token");
        let can_follow =
            callback.mode != Mode::Other && !(signed && callback.mode == Mode::FormPost);
        if !can_follow && let Err(refusal) = ask {
            return Err(refusal);
        }
        if !can_follow && !cx.cooperative_host {
            tracing::warn!(
                ?client_id,
                "the layer cannot follow this response_mode without a cooperative host; nothing will be added"
            );
            return Ok(Self::Ordinary(Some(callback)));
        }
        if ask
            .as_ref()
            .is_ok_and(|ask| !identifies || !consent::is_anything_at_stake(cx, policy, ask))
        {
            return Ok(Self::Ordinary(Some(callback)));
        }

        let needs_asking = policy.consent == Consent::Ask;
        let (ask, refusal) = match ask {
            Err(refusal) => (Ask::default(), Some(refusal)),
            Ok(ask) if signed && needs_asking && !cx.cooperative_host => {
                let why = "consent cannot be asked for a request object that the client signed; push plain parameters instead";
                (ask, Some(Failure::new("consent_required", why)))
            }
            Ok(ask) => (ask, None),
        };
        let secret = ticket::new_secret(cx);
        let silent = params.words("prompt").any(|prompt| prompt == "none");
        let client = params.get("nonce").map(str::to_owned);
        let provider = if signed {
            client.clone()
        } else {
            redirect_only(params, &callback, refusal.is_some());
            Some(replace_nonce(cx, params, &callback, &secret))
        };
        let pending = Pending {
            consented: (!needs_asking).then(|| consent::everything(cx, policy, &ask)),
            own_nonce: !signed,
            silent,
            purpose: params.get("purpose").map(str::to_owned),
            ui_locales: params.words("ui_locales").map(str::to_owned).collect(),
            provider_scope: params.get("scope").unwrap_or_default().to_owned(),
            replay: None,
            rerun: None,
            stage: Stage::Waiting,
            client_id,
            callback,
            nonces: Nonces { client, provider },
            ask,
            refusal,
        };
        Ok(Self::Ours {
            secret,
            pending: Box::new(pending),
        })
    }
}

/// What cannot even wait in a pending request.
fn check_callback(cx: &Context, params: &Params, callback: &Callback) -> Result<(), Failure> {
    let limit = cx.limits.parameter;
    for name in [
        "redirect_uri",
        "response_type",
        "state",
        "nonce",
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

/// Returns the nonce that the provider must show.
fn replace_nonce(cx: &Context, params: &mut Params, callback: &Callback, secret: &str) -> String {
    let ours = ticket::nonce(cx, secret);
    // The provider must still see that an implicit flow lacks its nonce, and refuse it.
    if params.get("nonce").is_some() || !callback.expects("id_token") {
        params.set("nonce", &ours);
    }
    ours
}

/// Has the provider answer with a redirect that the layer can read; for a refusal, at once.
fn redirect_only(params: &mut Params, callback: &Callback, refused: bool) {
    if callback.mode == Mode::FormPost {
        params.set("response_mode", Mode::default_for(params).name());
    }
    if refused {
        params.set("prompt", "none");
    }
}

fn oversized(cx: &Context) -> Failure {
    Failure::invalid_request(format_args!(
        "the request object is over the limit of {} bytes",
        cx.limits.request_object
    ))
}

/// The layer's own nonces in a request, wherever a provider might read one from.
pub(super) fn own_nonces(cx: &Context, form: &Form, carrier: &Carrier) -> Vec<String> {
    let in_object = carrier.params(&Params::default()).unwrap_or_default();
    let other_body = String::from_utf8_lossy(&form.other_body);
    let places = [&form.params, &form.query, &in_object]
        .into_iter()
        .flat_map(|params| params.all("nonce"));
    places
        .chain([&*other_body])
        .flat_map(|text| ticket::nonces_in(cx, text))
        .map(str::to_owned)
        .collect()
}
