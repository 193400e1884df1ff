//! Credentials of the type `Card`, made without claimlayer's own formats.

use aws_lc_rs::digest::{SHA256, digest};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use claimlayer::credential::did::did_key;
use claimlayer::jose::{Algorithm, Signer, SigningKey};
use claimlayer::provider::VaultCredential;
use serde_json::{Value, json};

pub(super) const CARD_IRI: &str = "https://vocabulary.example/card#Card";

/// An issuer, and the holder that it issues to.
pub(super) struct Cards {
    issuer: SigningKey,
    pub(super) holder: SigningKey,
}

impl Cards {
    pub(super) fn new() -> Self {
        let [issuer, holder] = [(); 2].map(|()| SigningKey::generate(Algorithm::EdDSA).unwrap());
        Self { issuer, holder }
    }

    pub(super) fn issuer(&self) -> String {
        did_key(self.issuer.public_key())
    }

    /// One card in each format, with Alice's claims.
    pub(super) async fn all(&self) -> [VaultCredential; 3] {
        let texts = [
            self.jwt(|_| {}).await,
            self.json_ld(|_| {}).await,
            self.sd_jwt(|_| {}).await,
        ];
        texts.map(|text| self.held(&text))
    }

    pub(super) fn held(&self, text: &str) -> VaultCredential {
        VaultCredential::new(text).holder_key(self.holder.clone())
    }

    /// `edit` gets the `vc` member.
    pub(super) async fn jwt(&self, edit: impl FnOnce(&mut Value)) -> String {
        let mut vc = self.document();
        edit(&mut vc);
        self.sign("JWT", json!({"iss": self.issuer(), "vc": vc}))
            .await
    }

    /// Signed with eddsa-jcs-2022. For JSON this plain, sorting it is all that JCS does.
    pub(super) async fn json_ld(&self, edit: impl FnOnce(&mut Value)) -> String {
        let mut document = self.document();
        let terms = ["Card", "given_name", "birthdate", "blood_type"]
            .map(|term| (term, format!("https://vocabulary.example/card#{term}")));
        document["@context"] = json!([
            "https://www.w3.org/2018/credentials/v1",
            "https://w3id.org/security/data-integrity/v2",
            Value::from_iter(terms),
        ]);
        edit(&mut document);
        let mut proof = json!({
            "@context": document["@context"],
            "type": "DataIntegrityProof",
            "cryptosuite": "eddsa-jcs-2022",
            "verificationMethod": self.kid(),
            "proofPurpose": "assertionMethod",
        });
        let hashes = [&mut proof, &mut document].map(|part| {
            part.sort_all_objects();
            digest(&SHA256, part.to_string().as_bytes())
                .as_ref()
                .to_vec()
        });
        let signature = self
            .issuer
            .sign(Algorithm::EdDSA, &hashes.concat())
            .await
            .unwrap();
        proof["proofValue"] = json!(format!("z{}", bs58::encode(signature).into_string()));
        document["proof"] = proof;
        document.to_string()
    }

    /// Each claim is a disclosure. `edit` gets the part that is always shown.
    pub(super) async fn sd_jwt(&self, edit: impl FnOnce(&mut Value)) -> String {
        let mut claims = alices_card();
        claims["blood_type"] = json!("Test-Group");
        let disclosures: Vec<_> = (claims.as_object().unwrap().iter())
            .map(|(name, value)| {
                encode(json!([crate::support::random("salt"), name, value]).to_string())
            })
            .collect();
        let digests: Value = disclosures
            .iter()
            .map(|it| encode(digest(&SHA256, it.as_bytes())))
            .collect();
        let key = self.holder.public_key();
        let mut payload =
            json!({"iss": self.issuer(), "vct": "Card", "cnf": {"jwk": key}, "_sd": digests});
        edit(&mut payload);
        format!(
            "{}~{}~",
            self.sign("dc+sd-jwt", payload).await,
            disclosures.join("~")
        )
    }

    fn document(&self) -> Value {
        let mut subject = alices_card();
        subject["id"] = json!(did_key(self.holder.public_key()));
        json!({
            "@context": ["https://www.w3.org/2018/credentials/v1"],
            "type": ["VerifiableCredential", "Card"],
            "issuer": self.issuer(),
            "issuanceDate": "2020-01-01T00:00:00Z",
            "credentialSubject": subject,
        })
    }

    fn kid(&self) -> String {
        let did = self.issuer();
        format!("{did}#{}", did.trim_start_matches("did:key:"))
    }

    async fn sign(&self, typ: &str, payload: Value) -> String {
        let header = json!({"alg": "EdDSA", "typ": typ, "kid": self.kid()});
        let signed = format!(
            "{}.{}",
            encode(header.to_string()),
            encode(payload.to_string())
        );
        let signature = self.issuer.sign(Algorithm::EdDSA, signed.as_bytes()).await;
        format!("{signed}.{}", encode(signature.unwrap()))
    }
}

pub(super) fn alices_card() -> Value {
    json!({"given_name": "Alice-Test", "birthdate": "1990-01-02"})
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}
