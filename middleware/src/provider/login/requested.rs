//! Reads from an authorization request what it asks of the layer.

use super::scope;
use crate::assurance::{ADVANCED_SYNTAX, ClaimsRequest};
use crate::json::Object;
use crate::provider::config::{Config, Failure};
use crate::provider::grant::ExpectedCode;
use crate::provider::grant::credentials::RequestedCredentials;
use crate::provider::grant::requested::{Requested, TARGETS, remove_from_claims};
use crate::provider::grant::wanted::Wanted;
use crate::provider::issuance::Issuing;
use crate::web::Params;

impl Requested {
    /// Moves what only the layer understands out of `params`. `None` if there is no such thing,
    /// and then `params` is as it was.
    pub(crate) fn take(cx: &Issuing, params: &mut Params) -> Option<Result<Self, Failure>> {
        let has_own_scope = |line: &str| {
            line.split_ascii_whitespace()
                .any(|name| scope::is_ours(cx, name))
        };
        let is_ours = params.all("scope").any(has_own_scope)
            || params.all("claims").any(mentions_verified_claims)
            || (!cx.transformed.is_empty() && check_rules(cx, params).is_err())
            || Wanted::is_in(cx, params)
            || RequestedCredentials::is_in(cx, params);
        is_ours.then(|| Self::take_each_part(cx, params))
    }

    /// What the token endpoint has to know of it before the provider answers.
    pub(crate) fn expected_code(&self, cx: &Issuing) -> ExpectedCode {
        ExpectedCode {
            own_nonce: false,
            for_credentials: self.asks_for_credentials(cx),
            dpop_jkt: self.dpop_jkt.clone(),
            wallet: self.credentials.wallet.clone(),
            credentials: self.credential_names(cx),
        }
    }

    /// A refused request goes on to the provider too, so every part is taken out before any fault
    /// is returned.
    fn take_each_part(cx: &Issuing, params: &mut Params) -> Result<Self, Failure> {
        let repeated = params.repeated().map(str::to_owned);
        params.drop_repeats();
        let rules = check_rules(cx, params);
        let scopes = scope::take(cx, params);
        scope::add_openid(params);
        let credentials = RequestedCredentials::take(cx, params, &scopes);
        let sources = Wanted::take(cx, params);
        let verified = take_verified_claims(cx, params);

        if let Some(name) = repeated {
            return Err(Failure::repeated(&name));
        }
        rules?;
        let (sources, verified) = (sources?, verified?);
        Ok(Self {
            id_token: verified.id_token().cloned(),
            userinfo: verified.userinfo().cloned(),
            sources,
            credentials: credentials?,
            scopes,
            ..Self::default()
        })
    }
}

/// A rule under `_asc` also speaks of what a scope or a claim source gives.
fn check_rules(cx: &Config, params: &Params) -> Result<(), Failure> {
    let has_rules =
        |text: &&str| Object::parse(text.as_bytes()).is_some_and(|it| it.has(ADVANCED_SYNTAX));
    if let Some(text) = params.get("claims").filter(has_rules) {
        ClaimsRequest::from_json_with(text, &cx.limits.claims).map_err(Failure::invalid_request)?;
    }
    Ok(())
}

/// A `claims` parameter that is broken in any other way is the provider's to judge.
fn mentions_verified_claims(claims: &str) -> bool {
    match Object::parse(claims.as_bytes()) {
        Some(claims) => TARGETS.iter().any(|target| {
            claims
                .get::<Object>(target)
                .is_some_and(|it| it.has("verified_claims"))
        }),
        None => claims.contains("verified_claims"),
    }
}

fn take_verified_claims(cx: &Config, params: &mut Params) -> Result<ClaimsRequest, Failure> {
    let Some(text) = params
        .get("claims")
        .filter(|text| mentions_verified_claims(text))
    else {
        return Ok(ClaimsRequest::default());
    };
    let request = ClaimsRequest::from_json_with(text, &cx.limits.claims);
    match &request {
        Err(_) => params.remove("claims"),
        // A provider whose verified_claims serve as records sends them only when it is asked.
        Ok(_) if cx.use_provider_records => {}
        Ok(_) => remove_from_claims(params, &["verified_claims"]),
    }
    request.map_err(Failure::invalid_request)
}
