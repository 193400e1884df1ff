//! Servers on free loopback ports.

use std::net::TcpListener;

use actix_web::body::MessageBody;
use actix_web::dev::{ServiceFactory, ServiceRequest, ServiceResponse};
use actix_web::{App, HttpServer};
use tokio::sync::oneshot;

use super::Logs;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Framework {
    Tower,
    Actix,
}

/// A port that is bound before its application is built, which often needs its own URL.
pub(crate) struct Port(TcpListener);

/// Serves until it is dropped.
pub(crate) struct Server {
    pub(crate) url: String,
    _stop: oneshot::Sender<()>,
}

impl Port {
    pub(crate) fn free() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    /// `http://127.0.0.1:port`, with no slash at the end.
    pub(crate) fn url(&self) -> String {
        format!("http://{}", self.0.local_addr().unwrap())
    }

    pub(crate) fn serve_axum(self, app: axum::Router) -> Server {
        let url = self.url();
        let (stop, stopped) = oneshot::channel();
        let listener = tokio::net::TcpListener::from_std(self.0).unwrap();
        let server = axum::serve(listener, app).with_graceful_shutdown(async {
            stopped.await.ok();
        });
        tokio::spawn(server.into_future());
        Server { url, _stop: stop }
    }

    pub(crate) fn serve_actix<F, T, B>(self, app: F) -> Server
    where
        F: Fn() -> App<T> + Clone + Send + 'static,
        T: ServiceFactory<
                ServiceRequest,
                Config = (),
                Response = ServiceResponse<B>,
                Error = actix_web::Error,
                InitError = (),
            > + 'static,
        B: MessageBody + 'static,
    {
        let url = self.url();
        let (stop, stopped) = oneshot::channel();
        let logs = Logs::capture();
        let worker = move || {
            logs.adopt_this_thread();
            app()
        };
        std::thread::spawn(move || {
            actix_web::rt::System::new().block_on(async {
                let server = HttpServer::new(worker).workers(1).disable_signals();
                let server = server.listen(self.0).unwrap().run();
                let handle = server.handle();
                actix_web::rt::spawn(server);
                stopped.await.ok();
                handle.stop(false).await;
            });
        });
        Server { url, _stop: stop }
    }
}
