//! What `build` refuses.

use std::time::Duration;

use claimlayer::relying_party::{Login, LoginBuilder, Registration, Requirements, Verifier};

const CALLBACK: &str = "https://shop.example/callback";

fn shop() -> Registration {
    Registration::new("https://id.example", "shop")
}

fn with(registration: Registration) -> LoginBuilder {
    Login::builder(CALLBACK).register(registration)
}

#[test]
fn a_bad_configuration_fails_in_build_and_names_the_cause() {
    let at = |uri| Login::builder(uri).register(shop());
    let stranger = Verifier::builder().trust("https://other.example").build();
    for (builder, cause) in [
        (Login::builder(CALLBACK), "register()"),
        (at("/callback"), "is not a URL"),
        (at("http://shop.example/callback"), "must use https"),
        (at("https://shop.example"), "needs a path"),
        (with(shop()).register(shop()), "registered twice"),
        (
            with(Registration::new("id.example", "shop")),
            "is not a URL",
        ),
        (
            with(Registration::new("http://127.0.0.1:1", "shop")),
            "verifier()",
        ),
        (
            with(Registration::new("https://id.example", "")),
            "empty client id",
        ),
        (with(shop().client_secret_basic("")), "empty client secret"),
        (with(shop().scopes(["email profile"])), "one word"),
        (with(shop().parameter("state", "fixed")), "reserved"),
        (
            with(shop().redirect_uri("https://other.example/cb")),
            "must be on",
        ),
        (with(shop()).verifier(stranger.unwrap()), "must trust"),
        (
            with(shop()).session_lifetime(Duration::ZERO),
            "session lifetime",
        ),
        (
            with(shop()).session_lifetime(Duration::MAX),
            "session lifetime",
        ),
        (with(shop()).logout_path("logout"), "plain path"),
        (with(shop()).logout_path("/logout?now"), "plain path"),
        (with(shop()).logout_path("/callback"), "must differ"),
        (
            with(shop()).post_logout_redirect_uri("/bye"),
            "is not a URL",
        ),
    ] {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.contains(cause), "{error:?} should say {cause:?}");
    }
}

#[test]
#[should_panic(expected = "accept no acr")]
fn requirements_that_nothing_can_meet_stop_the_start() {
    let login = with(shop()).build().unwrap();
    let _ = login.require(
        Requirements::new()
            .acr("gold")
            .and(Requirements::new().acr("silver")),
    );
}

#[test]
fn debug_output_shows_no_client_secret() {
    let builder = with(shop().client_secret_post("hush"));
    for shown in [
        format!("{builder:?}"),
        format!("{:?}", builder.build().unwrap()),
    ] {
        assert!(shown.contains("https://id.example") && !shown.contains("hush"));
    }
}
