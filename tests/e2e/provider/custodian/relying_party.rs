//! The custodian against the login layer and its extractors.

use claimlayer::relying_party::{CredentialFilter, Login, Registration, Requirements};

use super::*;

on_both!(each_format_reaches_the_handler_by_each_way);

async fn each_format_reaches_the_handler_by_each_way(framework: Framework) {
    for format in [VcJwt, VpJwt, VcLdp, VpLdp, SdJwt] {
        for (delivery, way) in [
            (Delivery::Aggregated, "aggregated"),
            (Delivery::Distributed, "distributed"),
        ] {
            let it = Custodian::start(framework, policy(&[format]).delivery(delivery)).await;
            let is_bare = matches!(format, VcJwt | VcLdp);
            let card = CredentialFilter::new("Card").claims(["given_name", "birthdate"]);
            let (needs, proof) = match is_bare {
                true => (Requirements::new().credential(card), "bearer"),
                false => (Requirements::new().presentation(card), "presentation"),
            };
            for needs in [needs.clone(), needs.in_userinfo()] {
                let shown = log_in(framework, &it, needs, is_bare).await;
                assert_eq!(
                    (&shown["claims"], &shown["proof"]),
                    (&alices_card(), &json!(proof)),
                    "{format:?}"
                );
                assert_eq!(shown["issuer"], it.cards.issuer());
                assert!(shown["source"][way].is_string(), "{shown}");
            }
        }
    }
}

async fn log_in(
    framework: Framework,
    it: &Custodian,
    needs: Requirements,
    allow_bearer: bool,
) -> Value {
    let (op, port) = (&it.site.op, Port::free());
    let callback = format!("{}/callback", port.url());
    op.register("app", &callback);
    let mut verifier = Verifier::builder()
        .fetch_policy(FetchPolicy::new().dangerous_allow_loopback())
        .trust(&op.issuer)
        .trust(it.cards.issuer());
    if allow_bearer {
        verifier = verifier.dangerous_allow_bearer_sources();
    }
    let login = Login::builder(callback)
        .register(
            Registration::new(&op.issuer, "app").client_secret_basic(StandIn::secret_of("app")),
        )
        .verifier(verifier.build().unwrap());
    let site = Guard::Login(login.build().unwrap().require(needs)).serve(framework, port);
    let page = Browser::new()
        .log_in(format!("{}/presented", site.url), "alice")
        .await;
    page.json()
}
