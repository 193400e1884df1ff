//! Each format, each way of delivery, and what binds a presentation.

use claimlayer::jose::{Algorithm, PublicKey, Signer, SigningKey};

use super::*;

on_both!(
    each_format_goes_aggregated_and_distributed_in_both_answers,
    a_presentation_is_of_no_use_with_another_nonce_or_client,
    a_presentation_needs_a_nonce,
    a_malformed_request_is_refused_with_its_pointer,
    the_provider_never_sees_the_request_and_discovery_tells_of_it,
    a_vault_or_signer_that_is_down_costs_no_refresh_token,
);

async fn each_format_goes_aggregated_and_distributed_in_both_answers(framework: Framework) {
    for (format, kind, label) in [
        (VcJwt, CREDENTIAL, "vc_jwt"),
        (VpJwt, PRESENTATION, "vp_jwt"),
        (VcLdp, CREDENTIAL, "vc_ldp"),
        (VpLdp, PRESENTATION, "vp_ldp"),
        (SdJwt, PRESENTATION, "dc+sd-jwt"),
    ] {
        for delivery in [Delivery::Aggregated, Delivery::Distributed] {
            let it = Custodian::start(framework, policy(&[format]).delivery(delivery)).await;
            let request = it.request(wanting(kind, "Card", whole_card()));

            let tokens = it.log_in(&request).await;

            for answer in [
                &tokens.claims,
                &it.app.userinfo(tokens.access_token()).await,
            ] {
                let name = answer["_credential_types"]["Card"][0].as_str().unwrap();
                assert_eq!(
                    answer["_claim_names"],
                    json!({"given_name": name, "birthdate": name})
                );
                let source = &answer["_claim_sources"][name];
                assert_eq!(source["format"], label);
                assert_eq!(
                    source.get("value").is_some(),
                    delivery == Delivery::Aggregated
                );
                assert_eq!(
                    it.shown(&request, answer).await,
                    Some(alices_card()),
                    "{label}"
                );
            }
        }
    }
}

async fn a_presentation_is_of_no_use_with_another_nonce_or_client(framework: Framework) {
    for format in [VpJwt, VpLdp, SdJwt] {
        let it = Custodian::start(framework, policy(&[format])).await;
        let request = it.request(wanting(PRESENTATION, "Card", whole_card()));
        let tokens = it.log_in(&request).await;
        let text = content(&tokens.claims["_claim_sources"]["presentation"]).await;

        let (verifier, nonce) = (it.verifier(), request.param("nonce"));
        let verifies = async |client, nonce| {
            verifier
                .verify_presentation(
                    &text,
                    Challenge::new(client, nonce),
                    CredentialOptions::new(),
                )
                .await
                .is_ok()
        };
        assert!(verifies("app", nonce).await);
        assert!(!verifies("app", "another").await && !verifies("shop", nonce).await);
    }
}

async fn a_presentation_needs_a_nonce(framework: Framework) {
    let it = Custodian::start(framework, policy(&[])).await;
    let request = it
        .request(wanting(PRESENTATION, "Card", whole_card()))
        .without("nonce");

    let callback = it.site.browser().get(request.url()).await;

    assert_eq!(callback.error(), "invalid_request");
    assert!(callback.param("error_description").contains("nonce"));
}

async fn a_malformed_request_is_refused_with_its_pointer(framework: Framework) {
    let it = Custodian::start(framework, policy(&[])).await;
    let request = it.request(json!({PRESENTATION: {"credential_types": []}}));

    let callback = it.site.browser().get(request.url()).await;

    let description = callback.param("error_description");
    assert!(description.contains("/id_token/verifiable_presentation/credential_types"));
}

async fn the_provider_never_sees_the_request_and_discovery_tells_of_it(framework: Framework) {
    let it = Custodian::start(framework, policy(&[VpJwt, VcLdp])).await;

    it.log_in(&it.request(wanting(CREDENTIAL, "Card", Value::Null)))
        .await;

    assert_eq!(
        it.site.op.received("/authorize")[0].params().get("claims"),
        None
    );
    let metadata = &it.app.metadata;
    assert_eq!(
        metadata["claim_source_formats_supported"],
        json!(["vc_ldp", "vp_jwt"])
    );
    assert_eq!(
        metadata["claim_source_credential_types_supported"],
        json!(["Card", CARD_IRI])
    );
    assert_eq!(
        metadata["claim_types_supported"],
        json!(["normal", "aggregated", "distributed"])
    );
}

struct RemoteKey(SigningKey, Switch);

#[async_trait]
impl Signer for RemoteKey {
    fn public_key(&self) -> &PublicKey {
        self.0.public_key()
    }

    async fn sign(&self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, BoxError> {
        self.1.pass()?;
        self.0.sign(algorithm, message).await
    }
}

async fn a_vault_or_signer_that_is_down_costs_no_refresh_token(framework: Framework) {
    let it = Custodian::start(framework, policy(&[VpLdp])).await;
    let signer = Switch::default();
    let key = RemoteKey(it.cards.holder.clone(), signer.clone());
    it.hold([VaultCredential::new(it.cards.json_ld(|_| {}).await).holder_key(key)]);
    let request = it.request(wanting(PRESENTATION, "Card", Value::Null));
    let tokens = it.log_in(&request).await;

    for switch in [&it.vault.switch, &signer] {
        switch.off();
        let refused = it.app.try_refresh(&tokens, None).await;
        switch.on();
        assert_eq!(refused.refusal(), (503, "temporarily_unavailable".into()));
    }

    let renewed = it.app.refresh(&tokens).await;
    assert_eq!(
        it.shown(&request, &renewed.claims).await,
        Some(alices_card())
    );
}
