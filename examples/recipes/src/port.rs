//! Servers on free loopback ports.

use std::io;
use std::net::TcpListener;

/// A port that is bound before its application is built, which needs to know its own URL.
pub struct Port {
    listener: TcpListener,
    url: String,
}

impl Port {
    /// One that the system chooses.
    pub fn free() -> io::Result<Self> {
        let listener = TcpListener::bind("127.0.0.1:0")?;
        listener.set_nonblocking(true)?;
        let url = format!("http://{}", listener.local_addr()?);
        Ok(Self { listener, url })
    }

    /// With no slash at the end.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Serves `app` until the runtime ends, and gives its URL.
    pub fn serve(self, app: axum::Router) -> io::Result<String> {
        let listener = tokio::net::TcpListener::from_std(self.listener)?;
        tokio::spawn(axum::serve(listener, app).into_future());
        Ok(self.url)
    }

    /// For a server of another framework.
    pub fn into_listener(self) -> TcpListener {
        self.listener
    }
}
