//! What asks for nothing of the layer's is neither changed nor refused.

use std::time::Duration;

use actix_web::{App, HttpResponse, web};
use axum::body::Body;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::*;

on_both!(
    an_ordinary_login_is_unchanged_byte_for_byte,
    an_ordinary_body_reaches_the_provider_as_it_was_sent,
    the_provider_judges_an_ordinary_requests_faults,
    an_ordinary_login_may_be_encrypted_or_posted,
    other_routes_stream_both_ways,
);

async fn an_ordinary_login_is_unchanged_byte_for_byte(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for client in [&site.shop, &site.bank, &site.blog] {
        let browser = site.browser();
        browser.log_in(client.authorization().url(), "alice").await;
        let request = client
            .authorization()
            .with("claims", r#"{ "id_token": {"email": null} }"#);
        let query = format!("{}&odd=%7e+%20&&flag", request.params.encode());

        let redirect = browser
            .step(http().get(format!("{}?{query}", request.endpoint)))
            .await;
        assert_eq!(site.op.last("/authorize").query, query);
        assert_untouched(&redirect, &site.op.last("/authorize"));

        let callback = browser.get(redirect.header("location").unwrap()).await;
        let redeemed = client.try_redeem(&request, callback.code()).await;
        assert_untouched(&redeemed, &site.op.last("/token"));

        let tokens = client.accept(redeemed).await;
        let userinfo = client.try_userinfo(tokens.access_token()).await;
        assert_untouched(&userinfo, &site.op.last("/userinfo"));
        assert_untouched(
            &client.try_refresh(&tokens, None).await,
            &site.op.last("/token"),
        );
    }
    assert_eq!(site.store.written(), "");
    let pushed = site.shop.try_push(&site.shop.authorization().params).await;
    assert_untouched(&pushed, &site.op.last("/par"));
}

async fn an_ordinary_body_reaches_the_provider_as_it_was_sent(framework: Framework) {
    let site = Wrapped::start(framework).await;
    let body = format!(
        "{}&odd=%7e+%20&&flag",
        site.shop.authorization().params.encode()
    );
    for path in ["/authorize", "/par", "/token", "/userinfo", "/logout"] {
        let request = http()
            .post(format!("{}{path}", site.op.issuer))
            .body(body.clone());

        let reply = send(request.header("content-type", "application/x-www-form-urlencoded")).await;

        assert_eq!(site.op.last(path).body, body.as_bytes());
        assert_untouched(&reply, &site.op.last(path));
    }
}

async fn the_provider_judges_an_ordinary_requests_faults(framework: Framework) {
    let site = Wrapped::start(framework).await;
    for fault in [
        "claims=not-json",
        "state=again",
        "request=not.a.jwt",
        "request_uri=urn:unknown",
    ] {
        let query = format!("{}&{fault}", site.shop.authorization().params.encode());

        let reply = get(format!("{}/authorize?{query}", site.op.issuer)).await;

        assert_eq!(site.op.last("/authorize").query, query);
        assert_untouched(&reply, &site.op.last("/authorize"));
    }
}

async fn an_ordinary_login_may_be_encrypted_or_posted(framework: Framework) {
    let site = Wrapped::with_habits(
        framework,
        Habits {
            encrypts_id_tokens: true,
            ..Habits::default()
        },
    )
    .await;
    let (browser, request) = (
        site.browser(),
        site.shop.authorization().with("response_mode", "form_post"),
    );

    let page = browser.log_in(request.url(), "alice").await;
    let reply = site
        .shop
        .try_redeem(&request, browser.submit(page.form()).await.code())
        .await;

    assert_eq!(page.body, site.op.last("/login").answer);
    assert_eq!(reply.status, 200);
    assert_untouched(&reply, &site.op.last("/token"));
}

/// Each chunk is echoed before the next is sent, so a layer that buffered either way would hang.
async fn other_routes_stream_both_ways(framework: Framework) {
    let site = Wrapped::served_by(
        Habits::default(),
        |builder| builder,
        |port, op, provider| match framework {
            Framework::Tower => {
                let echo = axum::routing::post(async |body: Body| body);
                port.serve_axum(
                    op.axum_routes()
                        .route("/echo", echo)
                        .layer(provider.layer()),
                )
            }
            Framework::Actix => port.serve_actix(move || {
                let echo = async |body: web::Payload| HttpResponse::Ok().streaming(body);
                App::new()
                    .configure(|app| op.actix_routes(app))
                    .route("/echo", web::post().to(echo))
                    .wrap(claimlayer_actix::provider(provider.clone()))
            }),
        },
    )
    .await;
    let browser = site.browser();
    browser.get(site.shop.asks_for(&["given_name"]).url()).await;
    let watched = browser.cookies(&site.op.issuer).encode().replace('&', "; ");

    for cookie in ["other=1", &watched] {
        let mut socket = TcpStream::connect(site.server.url.trim_start_matches("http://"))
            .await
            .unwrap();
        let head = format!(
            "POST /echo HTTP/1.1\r\nhost: 127.0.0.1\r\ncookie: {cookie}\r\n\
             content-type: application/x-www-form-urlencoded\r\ntransfer-encoding: chunked\r\n\r\n"
        );
        socket.write_all(head.as_bytes()).await.unwrap();
        let mut seen = Vec::new();
        for word in ["ping", "pong"] {
            socket
                .write_all(format!("4\r\n{word}\r\n").as_bytes())
                .await
                .unwrap();
            while !String::from_utf8_lossy(&seen).contains(&format!("\n{word}")) {
                let read =
                    tokio::time::timeout(Duration::from_secs(60), socket.read_buf(&mut seen));
                assert_ne!(read.await.expect("the body is buffered").unwrap(), 0);
            }
        }
    }
}

#[track_caller]
fn assert_untouched(reply: &Reply, at_provider: &Received) {
    assert_eq!(reply.body, at_provider.answer);
    let mut headers = reply.headers.clone();
    for added_by_the_server in ["date", "content-length"] {
        headers.remove(added_by_the_server);
    }
    assert_eq!(headers, at_provider.answer_headers);
}
