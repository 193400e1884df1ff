//! Keys and sources over real TLS.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::routing::get;
use claimlayer::fetch::FetchPolicy;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::rustls::pki_types::PrivatePkcs8KeyDer;
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::{TlsAcceptor, server::TlsStream};

use super::parties::provided;
use super::*;

#[tokio::test]
async fn a_source_and_its_keys_come_over_tls_under_an_added_root_and_no_other() {
    let (ours, other) = (authority(), authority());
    for (root, name, expected) in [
        (
            Some(&ours),
            "127.0.0.1",
            json!({"inside": "valid", "outside": "valid"}),
        ),
        (Some(&ours), "kyc.example", refused()),
        (Some(&other), "127.0.0.1", refused()),
        (None, "127.0.0.1", refused()),
    ] {
        let it = Parties::start();
        let listener = Tls::listen(&ours, name).await;
        let issuer = format!("https://{}", listener.0.local_addr().unwrap());
        let jwt = provided(&it.kyc.key, &it.claims(json!({"iss": issuer})));
        let metadata = json!({"issuer": issuer, "jwks_uri": format!("{issuer}/keys")});
        let service = axum::Router::new()
            .route(
                "/.well-known/openid-configuration",
                get(metadata.to_string()),
            )
            .route(
                "/keys",
                get(json!({"keys": [it.kyc.key.public_jwk()]}).to_string()),
            )
            .route("/claims", get(jwt.clone()));
        tokio::spawn(axum::serve(listener, service).into_future());

        let policy = FetchPolicy::new().dangerous_allow_loopback();
        let policy = root
            .into_iter()
            .fold(policy, |it, root| it.root_certificates(root.pem()));
        let verifier = it
            .builder()
            .trust(&issuer)
            .fetch_policy(policy)
            .build()
            .unwrap();
        let sources =
            json!({"inside": {"JWT": jwt}, "outside": {"endpoint": format!("{issuer}/claims")}});
        let identity = verify(&verifier, &it.op.token(naming(sources))).await;
        assert_eq!(outcomes(&identity), expected, "{:?}", identity.unresolved());
    }
}

fn refused() -> Value {
    json!({"inside": "issuer_unreachable", "outside": "source_unreachable"})
}

fn authority() -> CertifiedIssuer<'static, KeyPair> {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params
        .distinguished_name
        .push(DnType::CommonName, "Test authority");
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

struct Tls(TcpListener, TlsAcceptor);

impl Tls {
    async fn listen(authority: &CertifiedIssuer<'_, KeyPair>, name: &str) -> Self {
        let (key, params) = (
            KeyPair::generate().unwrap(),
            CertificateParams::new([name.to_owned()]),
        );
        let certificate = params.unwrap().signed_by(&key, authority).unwrap();
        let key = PrivatePkcs8KeyDer::from(key.serialize_der());
        let config =
            ServerConfig::builder_with_provider(crypto::aws_lc_rs::default_provider().into())
                .with_safe_default_protocol_versions()
                .unwrap()
                .with_no_client_auth()
                .with_single_cert(vec![certificate.into()], key.into());
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        Self(listener, Arc::new(config.unwrap()).into())
    }
}

impl axum::serve::Listener for Tls {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            let (stream, address) = self.0.accept().await.unwrap();
            if let Ok(stream) = self.1.accept(stream).await {
                return (stream, address);
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.0.local_addr()
    }
}
