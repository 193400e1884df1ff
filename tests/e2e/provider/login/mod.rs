//! Logins that end in any way, and consent that belongs to the person.

mod by_browser;
mod by_nonce;
mod by_subject;
mod pages;
mod pushed;
mod remembered;
mod shared;
mod signed;
mod wallet;
mod withdrawal;

use claimlayer::provider::{ClientPolicy, Consent, ProviderBuilder, SignIn};

use super::*;
use crate::support::*;

/// The layer's own client.
const OWN: &str = "claimlayer";

/// A provider whose last step the layer cannot see.
fn out_of_sight() -> Habits {
    Habits {
        ending: Ending::Script,
        ..Habits::default()
    }
}

fn policy(consent: Consent) -> ClientPolicy {
    ClientPolicy::new()
        .verified_claims(["given_name", "family_name", "birthdate", "address"])
        .evidence(true)
        .consent(consent)
}

fn own_client() -> SignIn {
    SignIn::new(OWN).client_secret_basic(StandIn::secret_of(OWN))
}

/// The usual site with `club`, whose consent is remembered, and no sign-in of the layer's.
async fn remembering(
    framework: Framework,
    habits: Habits,
    configure: impl FnOnce(ProviderBuilder) -> ProviderBuilder,
) -> (Wrapped, Client) {
    let club = policy(Consent::Remember).name("Test Club");
    let site =
        Wrapped::configured(framework, habits, |it| configure(it.client("club", club))).await;
    (site.op).register(OWN, &format!("{}/claimlayer/callback", site.op.issuer));
    let club = site.client("club").await;
    (site, club)
}

/// The same with `sign_in`.
async fn signing_in(framework: Framework, habits: Habits) -> (Wrapped, Client) {
    remembering(framework, habits, |it| it.sign_in(own_client())).await
}

/// A whole login, in which the person agrees to all that the page offers.
async fn consent(
    browser: &Browser,
    client: &Client,
    request: &Authorization,
    user: &str,
) -> Tokens {
    let page = browser.log_in(request.url(), user).await;
    client.redeem(request, &allow(browser, &page).await).await
}

/// A whole login, in which no page of the layer's may appear.
async fn without_page(
    browser: &Browser,
    client: &Client,
    request: &Authorization,
    user: &str,
) -> Tokens {
    let callback = browser.log_in(request.url(), user).await;
    client.redeem(request, &callback).await
}

/// The authorization requests of one client that have reached the provider.
fn authorizations(site: &Wrapped, client_id: &str) -> Vec<Params> {
    let all = site
        .op
        .received("/authorize")
        .into_iter()
        .map(|it| it.params());
    all.filter(|it| it.get("client_id") == Some(client_id))
        .collect()
}

fn last_authorization(site: &Wrapped, client_id: &str) -> Params {
    authorizations(site, client_id).pop().unwrap()
}

/// The address of the client's last request as the provider got it, with the layer's nonce.
fn as_the_provider_got_it(site: &Wrapped, client: &Client) -> String {
    let query = last_authorization(site, &client.id).encode();
    format!("{}?{query}", client.endpoint("authorization_endpoint"))
}

/// Submits a form, and gives the address to which the answer redirects.
async fn press_once(browser: &Browser, form: &Form) -> String {
    let request = http().post(form.action.clone());
    let request = request.header("content-type", "application/x-www-form-urlencoded");
    let reply = browser.step(request.body(form.submission().encode())).await;
    assert_eq!(reply.status, 303, "{reply:?}");
    reply.header("location").unwrap().to_owned()
}

#[track_caller]
fn assert_reason(site: &Wrapped, reason: &str) {
    let log = site.logs.complaints();
    assert!(log.contains(&format!("reason=\"{reason}\"")), "{log}");
    for secret in ["alice", "1990"] {
        assert!(!log.contains(secret), "{log}");
    }
}
