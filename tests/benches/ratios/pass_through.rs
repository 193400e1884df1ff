//! A browser's request for a route that is not ours, with and without the provider layer.

use axum::Router;
use axum::routing::get;
use axum::serve::ListenerExt;
use claimlayer::provider::{ClientPolicy, MemoryRecords, Provider};
use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

use crate::support::person;
use crate::support::timing::{medians, row, runtime};

const REQUEST: &[u8] = b"GET /account/settings HTTP/1.1\r\n\
    Host: id.example\r\n\
    User-Agent: Mozilla/5.0 (X11; Linux x86_64) Test/1.0\r\n\
    Accept: text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8\r\n\
    Accept-Language: en-GB,en;q=0.5\r\n\
    Accept-Encoding: gzip, deflate, br\r\n\
    Cookie: session=dGVzdC1zZXNzaW9uLTAwMDAwMDAwMDAwMDAwMDAwMDE; theme=dark\r\n\r\n";
const PAGE: &str = "the settings page";

pub(crate) fn run() {
    let runtime = runtime();
    let (mut layered, mut plain) =
        runtime.block_on(async { (connect(true).await, connect(false).await) });
    let [ours, theirs] = medians(
        4000,
        8,
        [&mut |_| runtime.block_on(ask(&mut layered)), &mut |_| {
            runtime.block_on(ask(&mut plain))
        }],
    );
    row("pass_through", ours, theirs, 1.05);
}

async fn connect(with_layer: bool) -> TcpStream {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let issuer = format!("http://{address}");
    let metadata = json!({
        "issuer": issuer,
        "authorization_endpoint": format!("{issuer}/authorize"),
        "token_endpoint": format!("{issuer}/token"),
        "userinfo_endpoint": format!("{issuer}/userinfo"),
        "jwks_uri": format!("{issuer}/jwks"),
    });
    let mut app = Router::new().route("/account/settings", get(PAGE)).route(
        "/.well-known/openid-configuration",
        get(axum::Json(metadata)),
    );
    if with_layer {
        let record = serde_json::from_value(person::record()).unwrap();
        let provider = Provider::builder(issuer)
            .records(MemoryRecords::new().with("alice", [record]))
            .client("shop", ClientPolicy::new().verified_claims(["given_name"]));
        app = app.layer(provider.build().unwrap().layer());
    }
    let listener = listener.tap_io(|stream| stream.set_nodelay(true).unwrap());
    tokio::spawn(axum::serve(listener, app).into_future());
    let stream = TcpStream::connect(address).await.unwrap();
    stream.set_nodelay(true).unwrap();
    stream
}

async fn ask(stream: &mut TcpStream) {
    stream.write_all(REQUEST).await.unwrap();
    let (mut answer, mut length) = ([0; 512], 0);
    while !answer[..length].ends_with(PAGE.as_bytes()) {
        let read = stream.read(&mut answer[length..]).await.unwrap();
        assert!(read > 0, "the server did not send its page");
        length += read;
    }
}
