//! A credential that is issued only against the presentation of another.

use claimlayer::credential::Format;
use claimlayer::provider::{CredentialType, PresentationDemand};

use super::*;

on_both!(
    the_presented_credential_must_be_good_fresh_and_about_the_same_person,
    a_userinfo_credential_authenticates_its_subject,
);

async fn the_presented_credential_must_be_good_fresh_and_about_the_same_person(
    framework: Framework,
) {
    let school = Issuer::start(framework).await;
    let demand = PresentationDemand::new(school.verifier(), ["Diploma"])
        .matching(["given_name", "birthdate"]);
    let site = demanding(framework, demand).await;
    let token = site.token_for("Permit", "alice").await;
    let ask = async |credential: &str, change: fn(&mut Value)| {
        let proof = site.proof().await;
        let mut request = proof.in_v1("Permit");
        request["vp_token"] = present(&school, credential, &proof, change).into();
        site.send(&token, &request).await
    };
    let (alices, bobs) = (
        school.issue("Diploma", "alice").await,
        school.issue("Diploma", "bob").await,
    );
    let badge = school.issue("Badge", "alice").await;

    let unasked = site.request(&token, "Permit").await;
    assert_refused(&unasked, 400, "presentation_required");
    assert!(unasked.json()["c_nonce"].is_string());
    let advertised = &site.metadata["credential_configurations_supported"]["Permit"];
    assert_eq!(
        advertised["presentation_required"]["credential_types"],
        json!(["Diploma"])
    );
    for (reply, cause) in [
        (ask(&bobs, |_| ()).await, "about this person"),
        (ask(&badge, |_| ()).await, "wrong_credential_type"),
        (
            ask(&alices, |vp| vp["nonce"] = json!("older")).await,
            "wrong_nonce",
        ),
        (
            ask(&alices, |vp| vp["aud"] = json!("https://shop.example")).await,
            "wrong_audience",
        ),
    ] {
        assert_refused(&reply, 400, "invalid_presentation");
        assert!(reply.body.contains(cause), "{cause}: {reply:?}");
    }

    let permit = credential_in(&ask(&alices, |_| ()).await);
    assert_eq!(claims_in(&permit), json!({"family_name": "Example-Test"}));
}

async fn a_userinfo_credential_authenticates_its_subject(framework: Framework) {
    let home = Issuer::start(framework).await;
    let demand =
        PresentationDemand::new(home.verifier(), ["UserInfoCredential"]).subject_claim("sub");
    let site = demanding(framework, demand).await;
    let tokens = home.tokens_for("userinfo_credential").await;
    let alices = credential_in(
        &home
            .request(tokens.access_token(), "UserInfoCredential")
            .await,
    );

    for (subject, status) in [("bob", 400), ("alice", 200)] {
        let proof = site.proof().await;
        let mut request = proof.in_v1("Permit");
        request["vp_token"] = present(&home, &alices, &proof, |_| ()).into();

        let reply = site
            .send(&site.token_for("Permit", subject).await, &request)
            .await;

        assert_eq!(reply.status, status, "{reply:?}");
    }
}

async fn demanding(framework: Framework, demand: PresentationDemand) -> Issuer {
    let permit = CredentialType::new("Permit", Format::JwtVc).claims(["family_name"]);
    let permit = permit.demand_presentation(demand);
    Issuer::configured(framework, Habits::default(), |builder| {
        builder.credential(permit)
    })
    .await
}

/// A presentation of one of `origin`'s credentials, for the audience and nonce of `proof`.
fn present(origin: &Issuer, credential: &str, proof: &Proof, change: fn(&mut Value)) -> String {
    let holder = payload_of(credential)["vc"]["credentialSubject"]["id"].take();
    let mut claims = proof.claims.clone();
    claims["iat"] = json!(origin.clock.unix());
    claims["iss"] = holder.clone();
    claims["vp"] = json!({
        "@context": ["https://www.w3.org/2018/credentials/v1"],
        "type": ["VerifiablePresentation"],
        "verifiableCredential": [credential],
    });
    change(&mut claims);
    origin
        .key
        .sign_with_header(&json!({"typ": "JWT", "kid": holder}), &claims)
}
