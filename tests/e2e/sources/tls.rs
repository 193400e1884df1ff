//! Keys and sources over real TLS.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use axum::routing::get;
use claimlayer::fetch::FetchPolicy;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, copy_bidirectional};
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

#[tokio::test]
async fn keys_come_through_the_tunnel_of_an_outbound_proxy() {
    let (op, root) = (KeyServer::start(), authority());
    let listener = Tls::listen(&root, "127.0.0.1").await;
    let address = listener.0.local_addr().unwrap();
    let issuer = format!("https://{address}");
    let metadata = json!({"issuer": issuer, "jwks_uri": format!("{issuer}/keys")});
    let keys = json!({"keys": [op.key.public_jwk()]});
    let service = axum::Router::new()
        .route(
            "/.well-known/openid-configuration",
            get(metadata.to_string()),
        )
        .route("/keys", get(keys.to_string()));
    tokio::spawn(axum::serve(listener, service).into_future());
    let (proxy, asked) = proxy_to(address).await;
    let policy = FetchPolicy::new()
        .dangerous_allow_loopback()
        .root_certificates(root.pem())
        .proxy(proxy);
    let verifier = op
        .builder()
        .trust(&issuer)
        .fetch_policy(policy)
        .build()
        .unwrap();

    let token = op.token(json!({"iss": issuer}));
    assert_eq!(verdict(&verifier, &token).await, "valid");

    let mut asked = asked.lock().unwrap();
    asked.dedup();
    assert_eq!(*asked, [format!("CONNECT {address} HTTP/1.1")]);
}

/// An HTTP proxy whose every tunnel leads to `target`, and the request lines that it was sent.
async fn proxy_to(target: SocketAddr) -> (String, Arc<Mutex<Vec<String>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let asked = Arc::new(Mutex::new(Vec::new()));
    let seen = asked.clone();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let seen = seen.clone();
            tokio::spawn(async move {
                let mut lines = BufReader::new(client).lines();
                let first = lines.next_line().await?.unwrap_or_default();
                seen.lock().unwrap().push(first);
                while lines.next_line().await?.is_some_and(|it| !it.is_empty()) {}
                let mut client = lines.into_inner();
                client.write_all(b"HTTP/1.1 200 OK\r\n\r\n").await?;
                copy_bidirectional(&mut client, &mut TcpStream::connect(target).await?).await
            });
        }
    });
    (url, asked)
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
