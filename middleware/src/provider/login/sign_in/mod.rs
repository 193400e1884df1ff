//! The layer's own sign-in, by which it learns who is at the browser. It opens no session.

mod probe;
mod settings;

use serde::{Deserialize, Serialize};
pub use settings::SignIn;

use super::Logins;
use super::flow_cookie::FlowCookie;
use super::request::Request;
use crate::code_flow::{Attempt, BackChannel, CallError, Client};
use crate::jose::secret;
use crate::provider::config::route::CALLBACK_PATH;
use crate::provider::config::{Config, Failure, LEEWAY};
use crate::provider::tokens::Tokens;
use crate::provider::tokens::id_token::Genuine;
use crate::store::{Item, Pool};
use crate::web::Params;

const ALWAYS_PASSED_ON: [&str; 4] = ["login_hint", "ui_locales", "acr_values", "max_age"];
/// The values of `prompt` that the layer's sign-in satisfies once and for all.
const PROMPTED_ONCE: [&str; 2] = ["create", "select_account"];
const FRESH_SECONDS: u64 = 60;

/// A sign-in under way, stored under its `state`.
#[derive(Serialize, Deserialize)]
pub(crate) struct OwnFlow {
    nonce: String,
    code_verifier: String,
    pub(crate) goal: Goal,
    /// It began because an earlier one ended in this browser, which lacked the cookie.
    is_restart: bool,
}

/// What the person signs in for, with the cookie that their browser must show.
#[derive(Serialize, Deserialize)]
pub(crate) enum Goal {
    Consent(FlowCookie),
    Account { secret: String },
}

impl Item for OwnFlow {
    const KIND: &'static str = "own sign-in";
    const POOL: Pool = Pool::Transient;
}

/// The parameters of another request that the layer's own takes over.
pub(crate) fn passed_on(cx: &Logins, theirs: &Params) -> Params {
    let listed = cx.sign_in.iter().flat_map(|it| &it.passed_on);
    let names = (ALWAYS_PASSED_ON.into_iter()).chain(listed.map(String::as_str));
    let mut ours: Params = (names.filter_map(|name| Some((name, theirs.get(name)?)))).collect();
    ours.drop_repeats();
    ours
}

/// Whether a sign-in at this time may still be shown the page that it was made for.
pub(crate) fn is_fresh(cx: &Config, since: u64) -> bool {
    cx.unix_now().saturating_sub(since) <= FRESH_SECONDS
}

/// [`passed_on`] for a client's request, with its `prompt`.
pub(crate) fn take_parameters(cx: &Logins, request: &mut Request) -> Params {
    let theirs = request.params();
    let mut ours = passed_on(cx, &theirs);
    let prompts = |wanted: fn(&&str) -> bool| {
        let words: Vec<_> = theirs.words("prompt").filter(wanted).collect();
        words.join(" ")
    };
    let passed = prompts(|word| *word == "login" || PROMPTED_ONCE.contains(word));
    if !passed.is_empty() {
        ours.set("prompt", passed);
        let left = prompts(|word| !PROMPTED_ONCE.contains(word));
        request.rewrite(|params| match left.is_empty() {
            true => params.remove("prompt"),
            false => params.set("prompt", left),
        });
    }
    ours
}

impl OwnFlow {
    pub(crate) fn new(goal: Goal) -> Self {
        Self {
            nonce: secret::random(),
            code_verifier: secret::random(),
            goal,
            is_restart: false,
        }
    }

    pub(crate) fn restart(goal: Goal) -> Self {
        Self {
            is_restart: true,
            ..Self::new(goal)
        }
    }

    /// For a flow that ended in a browser without its cookie. It begins again there, once.
    pub(crate) fn check_may_restart(&self) -> Result<(), Failure> {
        match self.is_restart {
            true => Err(Failure::invalid_request(
                "the cookie of this sign-in did not come back; allow cookies for this site, and finish in the browser in which you begin",
            )),
            false => Ok(()),
        }
    }

    /// Saves the flow, and returns the address at the provider for the browser. `path` is that
    /// of another authorization endpoint than the usual one, such as a page for registering.
    pub(crate) async fn begin(
        &self,
        cx: &Logins,
        passed_on: &Params,
        path: Option<&str>,
    ) -> Result<String, Failure> {
        let (client, state) = (client(cx)?, secret::random());
        let attempt = Attempt {
            redirect_uri: &cx.issuer.join(CALLBACK_PATH),
            state: &state,
            nonce: &self.nonce,
            code_verifier: &self.code_verifier,
        };
        let ours = attempt.parameters(&client, "openid");
        let mut params: Params = ours.iter().chain(passed_on.iter()).collect();
        let metadata = cx.upstream.metadata().await?;
        let endpoints = &metadata.endpoints;
        if endpoints.require_pushed_authorization_requests == Some(true)
            && let Some(endpoint) = &endpoints.optional.pushed_authorization_request_endpoint
        {
            let pushed = calls(cx, &client).push(endpoint.as_str(), params).await;
            params = pushed.map_err(failed)?;
        }
        (cx.store.put(&state, self, cx.limits.pending_lifetime)).await?;
        let mut endpoint = endpoints.authorization_endpoint.clone();
        path.inspect(|path| endpoint.set_path(path));
        Ok(params.added_to(&endpoint))
    }

    /// Redeems the code, and returns the subject of its ID token.
    pub(crate) async fn finish(&self, cx: &Logins, code: &str) -> Result<String, Failure> {
        let (client, metadata) = (client(cx)?, cx.upstream.metadata().await?);
        let endpoint = (metadata.endpoints.optional.token_endpoint.as_ref())
            .ok_or_else(|| unusable("the provider's discovery document has no token_endpoint"))?;
        // The code works once, so what its ID token needs is fetched first.
        cx.upstream.keys().await?;
        let (calls, redirect_uri) = (calls(cx, &client), cx.issuer.join(CALLBACK_PATH));
        let tokens = calls.redeem(endpoint.as_str(), code, &redirect_uri, &self.code_verifier);
        let token = Genuine::verify(cx, &tokens.await.map_err(failed)?.id_token).await?;
        let claims = token.registered()?;
        let subject = claims.check_id_token(&client.issuer, &client.id, cx.clock.now(), LEEWAY);
        let subject = subject.map_err(|fault| unusable(&format!("in its ID token, {fault}")))?;
        match (claims.nonce.as_deref()).is_some_and(|nonce| secret::equal(nonce, &self.nonce)) {
            true => Ok(subject.to_owned()),
            false => Err(unusable("its ID token has another nonce")),
        }
    }
}

fn client(cx: &Logins) -> Result<Client, Failure> {
    let settings = (cx.sign_in.as_ref()).ok_or_else(|| unusable("sign_in is not set"))?;
    Ok(Client {
        issuer: cx.issuer.as_str().to_owned(),
        id: settings.client_id.clone(),
        auth: settings.auth.clone(),
    })
}

pub(super) fn calls<'a>(cx: &'a Tokens, client: &'a Client) -> BackChannel<'a> {
    BackChannel {
        client,
        transport: &*cx.upstream,
        now: cx.clock.now(),
    }
}

fn failed(error: CallError) -> Failure {
    match error {
        CallError::Down(cause) => Failure::unavailable("the provider", cause),
        CallError::Unauthenticated(cause) => unusable(&format!(
            "{cause}; the client secret, the client_id or the auth_method of sign_in is not the provider's"
        )),
        CallError::Refused(cause) | CallError::Troubled(cause) | CallError::Failed(cause) => {
            unusable(&cause)
        }
    }
}

pub(crate) fn unusable(cause: &str) -> Failure {
    Failure::server_error(format_args!("the layer's own sign-in failed: {cause}"))
}
