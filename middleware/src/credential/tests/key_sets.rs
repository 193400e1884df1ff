use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use super::*;
use crate::fetch::{FetchError, HttpClient};
use crate::relying_party::{CredentialOptions, ErrorKind, Verifier};

/// A P-256 point, for a certificate.
struct Point(Vec<u8>);

impl rcgen::PublicKeyData for Point {
    fn der_bytes(&self) -> &[u8] {
        &self.0
    }

    fn algorithm(&self) -> &'static rcgen::SignatureAlgorithm {
        &rcgen::PKCS_ECDSA_P256_SHA256
    }
}

struct Offline;

#[async_trait::async_trait]
impl HttpClient for Offline {
    async fn send(
        &self,
        _: http::Request<bytes::Bytes>,
        _: usize,
    ) -> Result<http::Response<bytes::Bytes>, FetchError> {
        Err(FetchError::Status(503))
    }
}

#[test]
fn a_key_set_that_we_sign_verifies_until_anything_in_it_changes() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let (issuer, web) = (key(), key());
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let root = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    let jwk = web.public_key().jwk();
    let [x, y] = [&jwk.x, &jwk.y].map(|text| base64url::decode(text.as_ref().unwrap()).unwrap());
    let params = CertificateParams::new(["id.example".to_owned()]).unwrap();
    let leaf = params
        .signed_by(&Point([vec![4], x, y].concat()), &root)
        .unwrap();

    let mut draft = draft(&key(), json!({}));
    draft.status = None;
    let credential = runtime
        .block_on(jwt_vc::issue(&draft, &issuer, ES256))
        .unwrap();
    let (jwks, chain) = (
        json!({"keys": [issuer.public_key()]}).to_string(),
        [leaf.der()],
    );
    let signed = signed_key_set::sign(&draft.issuer, &jwks, &chain, &web, NOW, NOW + 60);
    let signed = runtime.block_on(signed).unwrap();
    let verifier = Verifier::builder().trust(&draft.issuer).clock(now());
    let verifier = verifier
        .key_set_roots(root.pem())
        .http_client(Offline)
        .build()
        .unwrap();
    let verify = |keys: &str| {
        let options = CredentialOptions::new()
            .dangerous_allow_bearer()
            .signed_key_set(keys);
        runtime.block_on(verifier.verify_credential(&credential, options))
    };

    verify(&signed).unwrap();
    // One that now names another issuer is ignored, and discovery is tried.
    mutation::for_mutants(std::slice::from_ref(&signed), |keys| {
        verify(keys).unwrap_err().kind() == ErrorKind::IssuerUnreachable
    });
}
