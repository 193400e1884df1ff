//! The Tower driver. It is outside `adapter`, whose items are hidden from the documentation.

use std::fmt;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};

use bytes::{Buf, BufMut, Bytes, BytesMut};
use http::{Request, Response, header};
use http_body::Body;
use http_body_util::BodyExt;

use crate::adapter::{BodyError, Exchange, HX_REDIRECT, Middleware, Read, Step, settle_body};

/// One of claimlayer's middlewares as a Tower layer.
///
/// Request and response bodies must be `From<Bytes>`, as axum's are. They keep their type, so a
/// request that is of no concern is neither boxed nor buffered.
#[derive(Clone)]
#[must_use]
pub struct Layer<M>(M);

/// The service that a [`Layer`] makes.
#[derive(Clone)]
pub struct Service<M, S> {
    middleware: M,
    inner: S,
}

pin_project_lite::pin_project! {
    /// The future of a [`Service`].
    pub struct ResponseFuture<M, F: Future> {
        #[pin]
        state: State<M, F>,
    }
}

pin_project_lite::pin_project! {
    #[project = StateProjection]
    enum State<M, F: Future> {
        Passing { #[pin] inner: F, middleware: M },
        Handling { future: Pin<Box<dyn Future<Output = F::Output> + Send>> },
    }
}

impl<M> Layer<M> {
    pub(crate) fn new(middleware: M) -> Self {
        Self(middleware)
    }

    #[doc(hidden)]
    pub fn into_middleware(self) -> M {
        self.0
    }
}

impl<M: Clone, S> tower::Layer<S> for Layer<M> {
    type Service = Service<M, S>;

    fn layer(&self, inner: S) -> Self::Service {
        Service {
            middleware: self.0.clone(),
            inner,
        }
    }
}

impl<M, S, In, Out> tower::Service<Request<In>> for Service<M, S>
where
    M: Middleware,
    S: tower::Service<Request<In>, Response = Response<Out>> + Clone + Send + 'static,
    S::Future: Send,
    In: Body<Data: Send> + From<Bytes> + Send + 'static,
    Out: Body<Data: Send> + From<Bytes> + Send + 'static,
{
    type Response = Response<Out>;
    type Error = S::Error;
    type Future = ResponseFuture<M, S::Future>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(cx)
    }

    fn call(&mut self, request: Request<In>) -> Self::Future {
        let middleware = self.middleware.clone();
        let cookies = request.headers().get_all(header::COOKIE).into_iter();
        let state =
            if middleware.concerns(request.uri().path(), cookies.map(|line| line.as_bytes())) {
                // The service that was polled ready must be the one that is called.
                let spare = self.inner.clone();
                let ready = std::mem::replace(&mut self.inner, spare);
                State::Handling {
                    future: Box::pin(handle(middleware, ready, request)),
                }
            } else {
                State::Passing {
                    inner: self.inner.call(request),
                    middleware,
                }
            };
        ResponseFuture { state }
    }
}

impl<M, F, Out, E> Future for ResponseFuture<M, F>
where
    M: Middleware,
    F: Future<Output = Result<Response<Out>, E>>,
    Out: Body<Data: Send> + From<Bytes> + Send + 'static,
{
    type Output = F::Output;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut state = self.project().state;
        loop {
            let (exchange, response) = match state.as_mut().project() {
                StateProjection::Handling { future } => return future.as_mut().poll(cx),
                StateProjection::Passing { inner, middleware } => {
                    let response = ready!(inner.poll(cx))?;
                    let headers = response.headers();
                    let location = headers
                        .get(header::LOCATION)
                        .or_else(|| headers.get(HX_REDIRECT));
                    match location.and_then(|to| middleware.concerns_redirect(to.as_bytes())) {
                        Some(exchange) => (exchange, response),
                        None => return Poll::Ready(Ok(response)),
                    }
                }
            };
            state.set(State::Handling {
                future: Box::pin(async { Ok(finish(exchange, response).await) }),
            });
        }
    }
}

async fn handle<M, S, In, Out>(
    middleware: M,
    mut inner: S,
    request: Request<In>,
) -> Result<Response<Out>, S::Error>
where
    M: Middleware,
    S: tower::Service<Request<In>, Response = Response<Out>>,
    In: Body + From<Bytes>,
    Out: Body + From<Bytes>,
{
    let (mut head, body) = request.into_parts();
    let (mut stream, mut read) = (Some(body), None);
    let (replacement, exchange) = loop {
        match middleware.request(&mut head, read.as_ref()).await {
            Step::ReadBody(limit) => {
                let body = stream.take().unwrap_or_else(|| Bytes::new().into());
                read = Some(read_body(body, limit).await);
            }
            Step::Answer(response) => return Ok(response.map(Out::from)),
            Step::Forward { body, exchange } => break (body, exchange),
        }
    };
    let body = choose(settle_body(&mut head.headers, read, replacement), stream);
    let response = inner.call(Request::from_parts(head, body)).await?;
    Ok(match exchange {
        Some(exchange) => finish(exchange, response).await,
        None => response,
    })
}

async fn finish<B: Body + From<Bytes>>(
    exchange: Box<dyn Exchange>,
    response: Response<B>,
) -> Response<B> {
    let (mut head, body) = response.into_parts();
    let (stream, read) = match exchange.body_limit(&head) {
        Some(limit) => (None, Some(read_body(body, limit).await)),
        None => (Some(body), None),
    };
    let replacement = exchange.response(&mut head, read.as_ref()).await;
    let body = choose(settle_body(&mut head.headers, read, replacement), stream);
    Response::from_parts(head, body)
}

fn choose<B: From<Bytes>>(bytes: Option<Bytes>, stream: Option<B>) -> B {
    match (bytes, stream) {
        (None, Some(stream)) => stream,
        (bytes, _) => bytes.unwrap_or_default().into(),
    }
}

async fn read_body<B: Body>(body: B, limit: usize) -> Read {
    if body.size_hint().lower() > limit as u64 {
        return Err(BodyError::TooLarge(limit));
    }
    let (mut body, mut bytes) = (pin!(body), BytesMut::new());
    while let Some(frame) = body.frame().await {
        if let Ok(data) = frame.map_err(|_| BodyError::Broken)?.into_data() {
            if bytes.len() + data.remaining() > limit {
                return Err(BodyError::TooLarge(limit));
            }
            bytes.put(data);
        }
    }
    Ok(bytes.freeze())
}

impl<M> fmt::Debug for Layer<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Layer").finish_non_exhaustive()
    }
}

impl<M, S: fmt::Debug> fmt::Debug for Service<M, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Service")
            .field("inner", &self.inner)
            .finish_non_exhaustive()
    }
}

impl<M, F: Future> fmt::Debug for ResponseFuture<M, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
