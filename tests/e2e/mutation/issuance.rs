//! A wallet's requests, from the offer to the notification.

use claimlayer::credential::Format;
use claimlayer::provider::{CredentialType, Offer, ProviderBuilder};
use serde_json::{Value, json};
use url::Url;

use super::wire::Wire;
use super::{Dice, assert_telling, cases};
use crate::support::*;

const GRANT: &str = "urn:ietf:params:oauth:grant-type:pre-authorized_code";

#[tokio::test]
async fn a_damaged_request_for_a_credential_causes_no_server_error_and_gains_no_claim() {
    let wire = Wire::default();
    let issuing = |builder: ProviderBuilder| {
        let identity = CredentialType::new("Identity", Format::JwtVc).claims(["given_name"]);
        builder
            .credential(identity)
            .dangerous_throwaway_status_lists()
    };
    let site = Wrapped::served_by(Habits::default(), issuing, |port, op, provider| {
        let layered = op.axum_routes().layer(provider.layer());
        port.serve_axum(wire.recording(wire.damaging_requests(layered)))
    })
    .await;
    let (key, mut issued) = (TestKey::new(Alg::Es256), 0);
    for (case, mut dice) in cases() {
        wire.arm(Dice(!case), 5);
        let credential = collect(&site, &key, &mut dice).await;

        let seen = wire.finish();
        for (path, reply) in &seen.answers {
            assert!(
                reply.status < 500,
                "case {case}, {}: {path} {reply:?}",
                seen.damaged
            );
        }
        if let Some(credential) = credential {
            issued += 1;
            let mut subject = payload_of(&credential)["vc"]["credentialSubject"].take();
            subject.as_object_mut().unwrap().remove("id");
            assert_eq!(subject, json!({"given_name": "Alice-Test"}), "case {case}");
        }
    }
    assert_telling(issued);
}

async fn collect(site: &Wrapped, key: &TestKey, dice: &mut Dice) -> Option<String> {
    let offer = Offer::new("Identity").pre_authorized("alice");
    let link = Url::parse(site.provider.offer(offer).await.unwrap().uri()).unwrap();
    let offer: Value = serde_json::from_str(&link.query_pairs().next().unwrap().1).unwrap();
    let code = offer["grants"][GRANT]["pre-authorized_code"]
        .as_str()
        .unwrap();
    let post = |path: &str| http().post(format!("{}{path}", site.op.issuer));
    let answer = |reply: Reply| (reply.status == 200).then(|| reply.json());

    let form = Params::of(&[("grant_type", GRANT), ("pre-authorized_code", code)]);
    let tokens = answer(site.blog.post("token_endpoint", &form).await)?;
    let nonce = answer(send(post("/claimlayer/nonce")).await)?;
    let mut proof =
        json!({"aud": site.op.issuer, "iat": site.clock.unix(), "nonce": nonce["c_nonce"]});
    // The wallet signs the damage, so that it gets past the signature.
    if dice.below(3) == 0 {
        proof = dice.mutate_into(proof.to_string(), |it| serde_json::from_slice(&it).ok());
    }
    let header = json!({"alg": "ES256", "typ": "openid4vci-proof+jwt", "jwk": key.public_jwk()});
    let jwt = key.sign_with_header(&header, &proof);
    let single = json!({"proof_type": "jwt", "jwt": jwt});
    let request = match dice.below(3) {
        0 => json!({"credential_configuration_id": "Identity", "proofs": {"jwt": [jwt]}}),
        1 => {
            json!({"format": "jwt_vc_json", "credential_definition": {"type": ["VerifiableCredential", "Identity"]}, "proof": single})
        }
        _ => {
            json!({"format": "jwt_vc_json", "types": ["VerifiableCredential", "Identity"], "proof": single})
        }
    };
    let access_token = tokens["access_token"].as_str()?;
    let call = async |path, body: Value| {
        let request = post(path).bearer_auth(access_token);
        send(
            request
                .header("content-type", "application/json")
                .body(body.to_string()),
        )
        .await
    };

    let issued = answer(call("/claimlayer/credential", request).await)?;
    let accepted =
        json!({"notification_id": issued["notification_id"], "event": "credential_accepted"});
    call("/claimlayer/notification", accepted).await;
    call(
        "/claimlayer/credential_deferred",
        json!({"transaction_id": random("transaction")}),
    )
    .await;
    let credential = issued
        .pointer("/credentials/0/credential")
        .or(issued.get("credential"));
    Some(credential?.as_str()?.to_owned())
}
