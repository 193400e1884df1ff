use std::fmt;
use std::future::{Ready, ready};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use actix_web::body::{self, BodyStream, EitherBody, MessageBody};
use actix_web::dev::{
    Extensions, Service, ServiceRequest, ServiceResponse, Transform, forward_ready,
};
use actix_web::error::ErrorBadRequest;
use actix_web::http::header;
use actix_web::{Error, HttpMessage};
use claimlayer::adapter::{self, BodyError, Exchange, HX_REDIRECT, Read, Step, settle_body};

use crate::translate;

type Outcome<B> = Result<ServiceResponse<EitherBody<B>>, Error>;

/// One of claimlayer's middlewares, for `wrap`.
#[derive(Clone)]
#[must_use]
pub struct Middleware<M> {
    logic: M,
    carry: Carry,
}

/// Copies the typed extensions that handlers use, since neither kind of map can be iterated.
#[derive(Clone, Copy)]
pub(crate) struct Carry {
    pub(crate) to_handler: fn(&http::Extensions, &mut Extensions),
    pub(crate) from_handler: fn(&mut Extensions, &mut http::Extensions),
}

/// The service that a [`Middleware`] makes.
pub struct MiddlewareService<M, S> {
    middleware: Middleware<M>,
    inner: Rc<S>,
}

pin_project_lite::pin_project! {
    /// The future of a [`MiddlewareService`].
    pub struct MiddlewareFuture<M, F, B> {
        #[pin]
        state: State<M, F, B>,
    }
}

pin_project_lite::pin_project! {
    #[project = StateProjection]
    enum State<M, F, B> {
        Passing { #[pin] inner: F, middleware: Middleware<M> },
        Handling { future: Pin<Box<dyn Future<Output = Outcome<B>>>> },
    }
}

impl<M> Middleware<M> {
    pub(crate) fn new(logic: M, carry: Carry) -> Self {
        Self { logic, carry }
    }
}

impl<M, S, B> Transform<S, ServiceRequest> for Middleware<M>
where
    M: adapter::Middleware,
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Transform = MiddlewareService<M, S>;
    type InitError = ();
    type Future = Ready<Result<Self::Transform, ()>>;

    fn new_transform(&self, inner: S) -> Self::Future {
        ready(Ok(MiddlewareService {
            middleware: self.clone(),
            inner: Rc::new(inner),
        }))
    }
}

impl<M, S, B> Service<ServiceRequest> for MiddlewareService<M, S>
where
    M: adapter::Middleware,
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error> + 'static,
    B: MessageBody + 'static,
{
    type Response = ServiceResponse<EitherBody<B>>;
    type Error = Error;
    type Future = MiddlewareFuture<M, S::Future, B>;

    forward_ready!(inner);

    fn call(&self, request: ServiceRequest) -> Self::Future {
        let middleware = self.middleware.clone();
        let cookies = request
            .headers()
            .get_all(header::COOKIE)
            .map(|line| line.as_bytes());
        let state = if middleware.logic.concerns(request.path(), cookies) {
            State::Handling {
                future: Box::pin(handle(middleware, self.inner.clone(), request)),
            }
        } else {
            State::Passing {
                inner: self.inner.call(request),
                middleware,
            }
        };
        MiddlewareFuture { state }
    }
}

impl<M, F, B> Future for MiddlewareFuture<M, F, B>
where
    M: adapter::Middleware,
    F: Future<Output = Result<ServiceResponse<B>, Error>>,
    B: MessageBody + 'static,
{
    type Output = Outcome<B>;

    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut state = self.project().state;
        loop {
            let finishing = match state.as_mut().project() {
                StateProjection::Handling { future } => return future.as_mut().poll(cx),
                StateProjection::Passing { inner, middleware } => {
                    let response = std::task::ready!(inner.poll(cx))?;
                    let headers = response.headers();
                    let location = headers
                        .get(header::LOCATION)
                        .or_else(|| headers.get(HX_REDIRECT));
                    match location.and_then(|to| middleware.logic.concerns_redirect(to.as_bytes()))
                    {
                        Some(exchange) => finish(exchange, middleware.carry, response),
                        None => return Poll::Ready(Ok(response.map_into_left_body())),
                    }
                }
            };
            state.set(State::Handling {
                future: Box::pin(finishing),
            });
        }
    }
}

async fn handle<M, S, B>(
    middleware: Middleware<M>,
    inner: Rc<S>,
    mut request: ServiceRequest,
) -> Outcome<B>
where
    M: adapter::Middleware,
    S: Service<ServiceRequest, Response = ServiceResponse<B>, Error = Error>,
    B: MessageBody + 'static,
{
    let mut head = translate::request_head(&request).map_err(ErrorBadRequest)?;
    let mut read = None;
    let (replacement, exchange) = loop {
        match middleware.logic.request(&mut head, read.as_ref()).await {
            Step::ReadBody(limit) => {
                read = Some(read_body(BodyStream::new(request.take_payload()), limit).await)
            }
            Step::Answer(response) => {
                return Ok(request
                    .into_response(translate::response(response))
                    .map_into_right_body());
            }
            Step::Forward { body, exchange } => break (body, exchange),
        }
    };
    if let Some(body) = settle_body(&mut head.headers, read, replacement) {
        request.set_payload(body.into());
    }
    (middleware.carry.to_handler)(&head.extensions, &mut request.extensions_mut());
    translate::apply_request_head(head, &mut request);
    let response = inner.call(request).await?;
    match exchange {
        Some(exchange) => finish(exchange, middleware.carry, response).await,
        None => Ok(response.map_into_left_body()),
    }
}

async fn finish<B: MessageBody + 'static>(
    exchange: Box<dyn Exchange>,
    carry: Carry,
    response: ServiceResponse<B>,
) -> Outcome<B> {
    let (request, response) = response.into_parts();
    let (mut response, body) = response.into_parts();
    let mut head = translate::response_head(response.head());
    (carry.from_handler)(&mut response.extensions_mut(), &mut head.extensions);
    let (stream, read) = match exchange.body_limit(&head) {
        Some(limit) => (None, Some(read_body(body, limit).await)),
        None => (Some(body), None),
    };
    let replacement = exchange.response(&mut head, read.as_ref()).await;
    let body = match (settle_body(&mut head.headers, read, replacement), stream) {
        (None, Some(stream)) => EitherBody::left(stream),
        (bytes, _) => EitherBody::right(bytes.unwrap_or_default().boxed()),
    };
    translate::apply_response_head(&head, response.head_mut());
    Ok(ServiceResponse::new(request, response.set_body(body)))
}

async fn read_body(body: impl MessageBody, limit: usize) -> Read {
    let read = body::to_bytes_limited(body, limit).await;
    read.map_err(|_| BodyError::TooLarge(limit))?
        .map_err(|_| BodyError::Broken)
}

impl<M> fmt::Debug for Middleware<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Middleware").finish_non_exhaustive()
    }
}

impl<M, S> fmt::Debug for MiddlewareService<M, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MiddlewareService").finish_non_exhaustive()
    }
}

impl<M, F, B> fmt::Debug for MiddlewareFuture<M, F, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MiddlewareFuture").finish_non_exhaustive()
    }
}
