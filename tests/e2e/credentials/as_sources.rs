//! Credentials and presentations as the claim sources of a provider's ID token.

use claimlayer::relying_party::{
    CredentialFilter, IdTokenOptions, Identity, Requirements, VerifierBuilder,
};

use super::sd_jwt::{binding, sd_jwt};
use super::status::{REVOKED, entry, list};
use super::*;
use crate::support::{Framework, Guard, KeyServer, Port};

on_both!(the_handler_gets_the_credential_that_met_the_requirements);

/// A provider that relays what the office issued.
struct Relay {
    op: KeyServer,
    office: Office,
}

impl Relay {
    fn start() -> Self {
        let (op, office) = (KeyServer::start(), Office::open());
        Self { op, office }
    }

    fn builder(&self) -> VerifierBuilder {
        let builder = self.office.builder().audience(SHOP);
        builder.trust(&self.op.issuer).trust(&self.office.issuer)
    }

    fn token(&self, members: Value) -> String {
        (self.op).token(changed(json!({"aud": SHOP, "nonce": NONCE}), members))
    }

    /// The holder's presentation of one credential.
    fn presentation(&self, credential: Value, changes: Value) -> String {
        (self.office.holder).present(&[&self.office.credential(credential)], changes)
    }

    async fn identity(&self, verifier: VerifierBuilder, members: Value) -> Identity {
        let (verifier, token) = (verifier.build().unwrap(), self.token(members));
        verifier
            .verify_id_token(&token, IdTokenOptions::new())
            .await
            .unwrap()
    }

    async fn outcome(&self, members: Value) -> String {
        outcome(&self.identity(self.builder(), members).await)
    }

    /// The outcome of a source, which must be the same aggregated and distributed.
    async fn verdict(&self, format: &str, value: &str) -> String {
        let aggregated = self.outcome(carrying(format, value)).await;
        self.office.publish("/source", value);
        let remote = json!({"_claim_sources": {"a": {"value": null, "endpoint": self.office.url("/source")}}});
        assert_eq!(
            self.outcome(changed(carrying(format, value), remote)).await,
            aggregated
        );
        aggregated
    }
}

/// The members of a token whose source `a` is announced as an `Identity`.
pub(super) fn carrying(format: &str, value: &str) -> Value {
    json!({"_credential_types": {"Identity": ["a"]}, "_claim_sources": {"a": {"format": format, "value": value}}})
}

/// How the holder of the one source was proven, or the error's word.
pub(super) fn outcome(identity: &Identity) -> String {
    match (identity.credentials(), identity.unresolved()) {
        ([credential, ..], []) => format!("{:?}", credential.holder_proof()),
        ([], [failed]) if identity.sourced_claims().is_empty() => failed.kind().to_string(),
        other => panic!("expected one source: {other:?}"),
    }
}

#[tokio::test]
async fn a_presentation_must_answer_this_tokens_nonce_and_client() {
    let it = Relay::start();
    let shown = sd_jwt(&it.office, json!({}), &[]);
    for (changes, expected) in [
        (json!({}), "Presentation"),
        (json!({"nonce": "another"}), "wrong_nonce"),
        (json!({"aud": "https://other.example"}), "wrong_audience"),
    ] {
        assert_eq!(
            it.verdict("vp_jwt", &it.presentation(json!({}), changes.clone()))
                .await,
            expected
        );
        let bound = shown.clone() + &binding(&it.office, &it.office.holder, &shown, changes);
        assert_eq!(it.verdict("dc+sd-jwt", &bound).await, expected);
    }
    let mut without_nonce = carrying(
        "vp_jwt",
        &it.presentation(json!({}), json!({"nonce": null})),
    );
    without_nonce["nonce"] = Value::Null;
    assert_eq!(it.outcome(without_nonce).await, "wrong_nonce");
}

#[tokio::test]
async fn someone_elses_credential_in_a_valid_presentation_is_refused() {
    let it = Relay::start();
    let stolen = Party::new().present(&[&it.office.credential(json!({}))], json!({}));
    assert_eq!(it.verdict("vp_jwt", &stolen).await, "wrong_holder");
}

#[tokio::test]
async fn a_credential_of_another_type_than_announced_is_refused() {
    let it = Relay::start();
    let other = json!({"vc": {"type": ["VerifiableCredential", "Library"]}});
    assert_eq!(
        it.verdict("vp_jwt", &it.presentation(other, json!({})))
            .await,
        "wrong_credential_type"
    );
    let mut announcing_two = carrying("vp_jwt", &it.presentation(json!({}), json!({})));
    announcing_two["_credential_types"]["Passport"] = json!(["a"]);
    assert_eq!(it.outcome(announcing_two).await, "wrong_credential_type");
}

#[tokio::test]
async fn an_issuer_that_does_not_control_the_signing_key_is_refused() {
    let (it, issuer, forger) = (Relay::start(), Party::new(), Party::new());
    for (signer, expected) in [(&issuer, "Presentation"), (&forger, "key_not_controlled")] {
        let credential = signer
            .key
            .sign(&it.office.claims(json!({"iss": issuer.did})));
        let members = carrying(
            "vp_jwt",
            &it.office.holder.present(&[&credential], json!({})),
        );
        let identity = it.identity(it.builder().trust(&issuer.did), members).await;
        assert_eq!(outcome(&identity), expected);
    }
}

#[tokio::test]
async fn a_label_that_does_not_fit_the_value_is_refused() {
    let it = Relay::start();
    let (credential, presentation) = (
        it.office.credential(json!({})),
        it.presentation(json!({}), json!({})),
    );
    for (label, value) in [
        ("vc_jwt", &presentation),
        ("vp_ldp", &presentation),
        ("dc+sd-jwt", &presentation),
        ("jwt", &presentation),
        ("vp_jwt", &credential),
        ("vc_jwt", &sd_jwt(&it.office, json!({}), &[])),
        ("vp_jwt", &it.token(json!({}))),
        (
            "vp_jwt",
            &json!({"format": "vp_ldp", "value": presentation}).to_string(),
        ),
    ] {
        assert_eq!(it.verdict(label, value).await, "wrong_format", "{label}");
    }
    assert_eq!(it.verdict("mso_mdoc", &presentation).await, "unsupported");
    let wrapped = json!({"format": "vp_jwt", "value": presentation});
    assert_eq!(
        it.verdict("vp_jwt", &wrapped.to_string()).await,
        "Presentation"
    );
}

#[tokio::test]
async fn a_revoked_or_expired_credential_in_a_valid_presentation_is_refused() {
    let it = Relay::start();
    it.office.publish("/list", list(&it.office, json!({})));
    for (credential, expected) in [
        (entry(&it.office, json!({})), "Presentation"),
        (
            entry(&it.office, json!({"statusListIndex": REVOKED})),
            "revoked",
        ),
        (json!({"nbf": 1, "exp": 2}), "expired"),
    ] {
        assert_eq!(
            it.verdict("vp_jwt", &it.presentation(credential, json!({})))
                .await,
            expected
        );
    }
}

#[tokio::test]
async fn a_bare_credential_counts_only_where_bearer_sources_are_allowed() {
    let it = Relay::start();
    let members = carrying("vc_jwt", &it.office.credential(json!({})));
    assert_eq!(it.outcome(members.clone()).await, "holder_not_proven");
    let verifier = it
        .builder()
        .dangerous_allow_bearer_sources()
        .build()
        .unwrap();
    let token = it.token(members);
    for (needs, expected) in [
        (Requirements::new().credential("Identity"), "valid"),
        (
            Requirements::new().presentation("Identity"),
            "requirements_unmet",
        ),
    ] {
        let options = IdTokenOptions::new().require(&needs);
        assert_eq!(
            word(verifier.verify_id_token(&token, options).await),
            expected
        );
    }
}

#[tokio::test]
async fn claim_names_bring_out_only_what_the_credential_really_holds() {
    let it = Relay::start();
    let verified = json!({"verification": {"trust_framework": "eidas"}, "claims": {"birthdate": "1990-01-02"}});
    let more = json!({"vc": {"credentialSubject": {"family_name": "Person", "verified_claims": verified}}});
    let mut members = carrying("vp_jwt", &it.presentation(more, json!({})));
    members["_claim_names"] = json!({"given_name": "a", "email": "a"});
    let identity = it.identity(it.builder(), members.clone()).await;
    let [sourced] = identity.sourced_claims() else {
        panic!("expected one source")
    };
    assert_eq!(
        sourced.claims::<Value>().unwrap(),
        json!({"given_name": "Test"})
    );
    assert_eq!(
        (sourced.issuer(), identity.verified_elements().len()),
        (&*it.office.issuer, 0)
    );

    members["_claim_names"] = json!({"verified_claims": "a"});
    let identity = it.identity(it.builder(), members).await;
    let verified = identity.verified::<Value>().unwrap().unwrap();
    assert_eq!(
        (verified.issuer(), verified.source().name()),
        (&*it.office.issuer, Some("a"))
    );
}

#[test]
fn requirements_write_the_request() {
    let card = |claim| CredentialFilter::new("Card").claims([claim]);
    let needs = Requirements::new()
        .presentation(
            card("birthdate")
                .purpose("birthdate", "Age")
                .optional_claims(["email"]),
        )
        .presentation("Passport")
        .and(Requirements::new().presentation(card("given_name")))
        .and(Requirements::new().credential("Library").in_userinfo());
    let claims = json!({"birthdate": {"essential": true, "purpose": "Age"}, "email": null, "given_name": {"essential": true}});
    assert_eq!(
        serde_json::from_str::<Value>(&needs.claims_parameter()).unwrap(),
        json!({
            "id_token": {"verifiable_presentation": {"credential_types": [{"type": "Card", "claims": claims}, {"type": "Passport"}]}},
            "userinfo": {"verifiable_credential": {"credential_types": ["Library"]}},
        })
    );
    assert!(needs.wants_userinfo() && needs.accept(&[], None, std::time::UNIX_EPOCH).is_err());
    assert!(Requirements::new().presentation("").validate().is_err());
}

async fn the_handler_gets_the_credential_that_met_the_requirements(framework: Framework) {
    let it = Relay::start();
    let serve = |needs| {
        let layer = it.builder().build().unwrap().bearer().require(needs);
        Guard::Bearer(layer.build().unwrap()).serve(framework, Port::free())
    };
    let wanted = CredentialFilter::new("Identity").claim_value("given_name", "Test");
    let (strict, open) = (
        serve(Requirements::new().presentation(wanted)),
        serve(Requirements::new()),
    );
    let token = |credentials: &[&str]| {
        it.token(carrying(
            "vp_jwt",
            &it.office.holder.present(credentials, json!({})),
        ))
    };
    let other = it
        .office
        .credential(json!({"vc": {"credentialSubject": {"given_name": "Other"}}}));
    let both = token(&[&other, &it.office.credential(json!({}))]);
    assert_eq!(
        strict.call("/presented", &both).await.json(),
        json!({"issuer": it.office.issuer, "source": {"aggregated": "a"}, "proof": "presentation", "claims": {"given_name": "Test"}})
    );
    let reply = strict.call("/presented", &token(&[&other])).await;
    assert_eq!(reply.refusal(), (403, "requirements_unmet".into()));
    assert!(reply.body.contains("given_name") && !reply.body.contains("Other"));

    it.office.fail("/list", 500);
    let of_unknown_status = token(&[&it.office.credential(entry(&it.office, json!({})))]);
    let reply = strict.call("/presented", &of_unknown_status).await;
    assert_eq!(reply.refusal(), (503, "status_unreachable".into()));

    let none = it.token(json!({}));
    assert_eq!(open.call("/perhaps-presented", &both).await.body, "true");
    assert_eq!(open.call("/perhaps-presented", &none).await.body, "false");
    assert_eq!(open.call("/presented", &none).await.status, 403);
}
