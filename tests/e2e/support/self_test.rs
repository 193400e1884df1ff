//! The stand-in alone, so that a failure elsewhere can be laid at claimlayer's door.

use super::*;

on_both!(
    the_stand_in_logs_in_with_every_algorithm,
    the_stand_in_serves_each_way_of_asking
);

async fn the_stand_in_logs_in_with_every_algorithm(framework: Framework) {
    for alg in Alg::ALL {
        let habits = Habits {
            alg,
            signs_userinfo: true,
            gzip: Gzip::Always,
            ..Habits::default()
        };
        let (provider, _server) = StandIn::start(framework, habits, &TestClock::new());
        let shop = Client::discover(&provider.issuer, "shop").await;
        let request = shop.authorization();

        let callback = Browser::new().log_in(request.url(), "alice").await;
        let first = shop.redeem(&request, &callback).await;
        let second = shop.refresh(&first).await;

        assert_eq!(shop.userinfo(second.access_token()).await["sub"], "alice");
        assert_eq!(
            shop.try_refresh(&first, None).await.refusal(),
            (400, "invalid_grant".into())
        );
    }
}

async fn the_stand_in_serves_each_way_of_asking(framework: Framework) {
    let habits = Habits {
        issuer_path: "/realms/test",
        returns: 2,
        ..Habits::default()
    };
    let (provider, _server) = StandIn::start(framework, habits, &TestClock::new());
    let shop = Client::discover(&provider.issuer, "shop").await;
    let request = shop
        .authorization()
        .with("state", "a&b \"<c>")
        .with("response_mode", "form_post");

    for url in [
        request.url(),
        shop.push(&request.params).await,
        shop.url_with("request", &shop.sign(&request)),
        shop.url_with("request", &unsigned(&request.object())),
    ] {
        let browser = Browser::new();
        let form = browser.log_in(url, "alice").await.form();
        let tokens = shop.redeem(&request, &browser.submit(form).await).await;
        assert_eq!(tokens.claims["sub"], "alice");
    }
}
