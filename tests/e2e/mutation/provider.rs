//! Whole logins through the provider layer: forms, cookies, headers, redirects and answers.

use serde_json::{Value, json};

use super::wire::{Case, Wire};
use super::{Dice, assert_telling, cases};
use crate::support::*;

/// Someone else's name, a claim outside the policy, and the provider's own verified claim.
const NEVER_RELEASED: [&str; 3] = ["Bob-Test", "UTO", "Self-Declared"];

#[tokio::test]
async fn a_damaged_request_causes_no_server_error_and_releases_nothing_more() {
    let wire = Wire::default();
    let site = Wrapped::served_by(
        habits(),
        |it| it,
        |port, op, provider| {
            let layered = op.axum_routes().layer(provider.layer());
            port.serve_axum(wire.recording(wire.damaging_requests(layered)))
        },
    )
    .await;
    let (keys, mut released) = (site.shop.key_set().await, 0);
    for (case, mut dice) in cases() {
        let plan = Plan::choose(&site, &mut dice);
        wire.arm(dice, 10);
        plan.follow(&site).await;

        let seen = wire.finish();
        for (path, reply) in &seen.answers {
            // The stand-in logs in a person with no name, which is its fault and not the request's.
            assert!(
                reply.status < 500 || reply.body.contains("the token has no sub"),
                "case {case}, {}: {path} {reply:?}",
                seen.damaged
            );
        }
        released += usize::from(check_releases(case, &seen, &keys));
    }
    assert_telling(released);
}

#[tokio::test]
async fn a_damaged_answer_of_the_provider_releases_nothing_more() {
    let wire = Wire::default();
    let site = Wrapped::served_by(
        habits(),
        |it| it,
        |port, op, provider| {
            let damaged = wire.damaging_answers(op.axum_routes());
            port.serve_axum(wire.recording(damaged.layer(provider.layer())))
        },
    )
    .await;
    let (keys, mut released) = (site.shop.key_set().await, 0);
    for (case, mut dice) in cases() {
        let plan = Plan::choose(&site, &mut dice);
        wire.arm(dice, 4);
        plan.follow(&site).await;

        released += usize::from(check_releases(case, &wire.finish(), &keys));
    }
    assert_telling(released);
}

fn habits() -> Habits {
    Habits {
        alg: Alg::Es256,
        own_verified_claims: Some(released(json!({"given_name": "Self-Declared"}))),
        ..Habits::default()
    }
}

struct Plan {
    client: Client,
    request: Authorization,
    by: &'static str,
}

impl Plan {
    fn choose(site: &Wrapped, dice: &mut Dice) -> Self {
        let client = dice.pick(&[&site.shop, &site.bank, &site.blog]).clone();
        let mut wanted = asking_with_evidence(&["given_name", "nationalities"]);
        wanted["verification"]["time"] = json!({"max_age": 4e9});
        let request = (client.authorization().with("claims", in_both(wanted)))
            .with("scope", dice.pick(&["openid", "openid identity"]));
        let request = match dice.below(4) {
            0 => request.with("response_type", "code id_token"),
            1 => request.with("response_mode", "form_post"),
            _ => request,
        };
        let by = dice.pick(&["GET", "POST", "PAR", "object"]);
        Self {
            client,
            request,
            by,
        }
    }

    /// Visits every endpoint, for as long as the answers let it go on.
    async fn follow(&self, site: &Wrapped) -> Option<()> {
        let (
            Self {
                client,
                request,
                by,
            },
            browser,
        ) = (self, site.browser());
        let page = match *by {
            "GET" => browser.get(request.url()).await,
            "POST" => browser.post(&request.endpoint, &request.params).await,
            "PAR" => {
                let uri = member(&client.try_push(&request.params).await, "request_uri")?;
                browser.get(client.url_with("request_uri", &uri)).await
            }
            _ => {
                browser
                    .get(client.url_with("request", &unsigned(&request.object())))
                    .await
            }
        };
        let mut page = browser.log_in_at(page, "alice").await;
        if !page.reached_client() && page.body.contains(r#"name="decision""#) {
            page = browser.submit(page.form().tick_all().press("allow")).await;
        }
        if !page.reached_client() && page.body.contains(r#"name="code""#) {
            page = browser.submit(page.form()).await;
        }
        let code = page.reached_client().then(|| page.params().get("code"))??;

        let tokens = client.try_redeem(request, code).await;
        let access_token = member(&tokens, "access_token").filter(|it| is_plain(it))?;
        client.try_userinfo(&access_token).await;
        let refresh = Params::of(&[
            ("grant_type", "refresh_token"),
            ("refresh_token", &member(&tokens, "refresh_token")?),
        ]);
        client.post("token_endpoint", &refresh).await;
        for endpoint in ["introspection_endpoint", "revocation_endpoint"] {
            client
                .post(endpoint, &Params::of(&[("token", &access_token)]))
                .await;
        }
        let hint = Params::of(&[("id_token_hint", &member(&tokens, "id_token")?)]);
        browser
            .post(client.endpoint("end_session_endpoint"), &hint)
            .await;
        Some(())
    }
}

fn is_plain(token: &str) -> bool {
    token.bytes().all(|byte| byte.is_ascii_graphic())
}

fn member(reply: &Reply, name: &str) -> Option<String> {
    Some(
        lenient_json(reply.body.as_bytes())?
            .get(name)?
            .as_str()?
            .to_owned(),
    )
}

/// As `fetch` reads a body: past a byte-order mark, and past bytes that are not UTF-8.
fn lenient_json(bytes: &[u8]) -> Option<Value> {
    serde_json::from_str(String::from_utf8_lossy(bytes).trim_start_matches('\u{feff}')).ok()
}

/// Says whether Alice's name was released.
fn check_releases(case: u64, seen: &Case, keys: &Value) -> bool {
    let mut all = String::new();
    for (path, reply) in &seen.answers {
        let claims = match member(reply, "id_token") {
            // A token that damage has broken misleads nobody.
            Some(token) => verify(&token, keys).ok(),
            None => lenient_json(reply.body.as_bytes()),
        };
        let verified = claims.unwrap_or_default()["verified_claims"].to_string();
        for value in NEVER_RELEASED {
            assert!(
                !verified.contains(value),
                "case {case}, {}: {path} {reply:?}",
                seen.damaged
            );
        }
        all += &verified;
    }
    all.contains("Alice-Test")
}
