//! Accepts connections and speaks HTTP/1.1 or HTTP/2 on them.

use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use http::{Request, Response, StatusCode, Version};
use hyper::body::Incoming;
use hyper::service::service_fn;
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto;
use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, watch};
use tokio_rustls::TlsAcceptor;

use super::forwarding::Peer;
use super::idle::Idle;
use super::{Body, Workers};
use crate::config::{Address, Config, Timeouts};
use crate::outcome::Stop;

/// The most that is buffered in one direction of a connection, and so the longest head.
pub(super) const BUFFER_BYTES: usize = 128 << 10;

/// The requests that one HTTP/2 connection may have open, as RFC 9113, section 6.5.2, advises.
const STREAMS: u32 = 100;

/// What answers the requests on one listener.
pub(crate) trait Site: Send + Sync + 'static {
    /// How a new connection is treated.
    fn terms(&self) -> Terms;

    fn answer(
        &self,
        request: Request<Incoming>,
        peer: &Peer,
    ) -> impl Future<Output = Response<Body>> + Send;
}

pub(crate) struct Listener {
    socket: TcpListener,
    pub(crate) address: SocketAddr,
    places: Arc<Semaphore>,
    streams: Arc<Semaphore>,
}

#[derive(Clone)]
pub(crate) struct Terms {
    tls: Option<TlsAcceptor>,
    timeouts: Timeouts,
}

/// The site in force. Each request looks anew, so a connection outlasts a reload.
type Current<S> = watch::Receiver<Arc<S>>;

/// What the requests of one connection share.
struct Conversation<S> {
    site: Current<S>,
    peer: Peer,
    terms: Terms,
    /// A place for each HTTP/2 request on the listener that waits for its answer.
    streams: Arc<Semaphore>,
}

/// Changes when it is time to stop. Whoever holds one is waited for.
type Stopping = watch::Receiver<()>;

impl Listener {
    pub(crate) fn bind(
        config: &Config,
        key: &str,
        Address(address): Address,
    ) -> Result<Self, Stop> {
        let taken = |cause| config.fault(key, format!("cannot listen on {address}: {cause}"));
        let socket = listen(address).map_err(taken)?;
        Ok(Self {
            address: socket.local_addr().map_err(taken)?,
            socket,
            places: Arc::new(Semaphore::new(config.limits.connections())),
            streams: Arc::new(Semaphore::new(config.limits.connections())),
        })
    }

    pub(crate) async fn serve(
        self,
        site: Current<impl Site>,
        workers: Workers,
        mut stopping: Stopping,
    ) {
        loop {
            let accepted = tokio::select! {
                accepted = self.accept() => accepted,
                _ = stopping.changed() => return,
            };
            match accepted {
                Ok((stream, peer, place)) => {
                    let terms = site.borrow().terms();
                    let conversation = Arc::new(Conversation {
                        site: site.clone(),
                        peer: Peer::new(peer),
                        terms,
                        streams: self.streams.clone(),
                    });
                    workers.spawn(conversation.open(stream, place, stopping.clone()));
                }
                Err(cause) if cause.kind() == io::ErrorKind::ConnectionAborted => {}
                // Most likely out of file descriptors, which only time can mend.
                Err(cause) => {
                    tracing::error!(%cause, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(250)).await;
                }
            }
        }
    }

    /// Past the limit, new connections wait in the kernel's queue.
    async fn accept(&self) -> io::Result<(std::net::TcpStream, IpAddr, OwnedSemaphorePermit)> {
        let place = (self.places.clone().acquire_owned().await).map_err(io::Error::other)?;
        let (stream, peer) = self.socket.accept().await?;
        // It fails only on a connection that is already dead.
        let _ = stream.set_nodelay(true);
        // It is handed to another runtime.
        Ok((stream.into_std()?, peer.ip(), place))
    }
}

impl Terms {
    pub(crate) fn new(tls: Option<ServerConfig>, timeouts: Timeouts) -> Self {
        let tls = tls.map(|tls| Arc::new(tls).into());
        Self { tls, timeouts }
    }
}

impl<T: Site> Conversation<T> {
    async fn open(
        self: Arc<Self>,
        stream: std::net::TcpStream,
        place: OwnedSemaphorePermit,
        mut stopping: Stopping,
    ) {
        let stream = match TcpStream::from_std(stream) {
            Ok(stream) => Idle::new(stream, self.terms.timeouts.idle(), place),
            Err(cause) => return tracing::error!(%cause, "cannot serve a connection"),
        };
        let Some(tls) = &self.terms.tls else {
            return self.converse(stream, stopping).await;
        };
        // Boxed, so that a plain connection's task does not carry room for the TLS state.
        Box::pin(async {
            let handshake = tokio::select! {
                done = tokio::time::timeout(self.terms.timeouts.header(), tls.accept(stream)) => done,
                _ = stopping.changed() => return,
            };
            match handshake.unwrap_or_else(|late| Err(late.into())) {
                Ok(stream) => self.converse(stream, stopping).await,
                Err(cause) => tracing::debug!(%cause, "a TLS handshake failed"),
            }
        })
        .await;
    }

    async fn converse<S>(self: &Arc<Self>, stream: S, mut stopping: Stopping)
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let service = service_fn(|request| self.clone().answer(request));
        let mut http = auto::Builder::new(TokioExecutor::new());
        (http.http1().timer(TokioTimer::new()))
            // For messages as small as a provider's, copying them is cheaper than a vectored write.
            .writev(false)
            .header_read_timeout(self.terms.timeouts.header())
            .max_buf_size(BUFFER_BYTES);
        (http.http2().timer(TokioTimer::new()))
            .max_concurrent_streams(STREAMS)
            .max_header_list_size(BUFFER_BYTES as u32);
        let connection = http.serve_connection_with_upgrades(TokioIo::new(stream), service);
        let mut connection = pin!(connection);
        let ended = tokio::select! {
            biased;
            ended = &mut connection => ended,
            _ = stopping.changed() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(cause) = ended {
            tracing::debug!(%cause, "a connection ended early");
        }
    }

    async fn answer(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Body>, Infallible> {
        let site = self.site.borrow().clone();
        if request.version() != Version::HTTP_2 {
            return Ok(site.answer(request, &self.peer).await);
        }
        // One connection carries many requests, and stays busy while one of them stalls. So the
        // limits on connections and on silence would not bound what these requests hold.
        let answering = Box::pin(async {
            let _place = self.streams.acquire().await;
            site.answer(request, &self.peer).await
        });
        let patience = self.terms.timeouts.idle() + self.terms.timeouts.upstream();
        let answer = tokio::time::timeout(patience, answering).await;
        Ok(answer.unwrap_or_else(|_| {
            let description = "the request took too long";
            Body::error(StatusCode::REQUEST_TIMEOUT, "invalid_request", description)
        }))
    }
}

fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    // On Windows the option would let another process take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(4096)
}
