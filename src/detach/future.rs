use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use http::Response;
use http_body::Body;
use http_body_util::combinators::UnsyncBoxBody;

use crate::transport::body::ResponseBody;

/// The future of [`Detach`](crate::Detach). Dropping it does not stop the handler.
pub struct DetachFuture<B: Body, E>(Pin<Box<dyn Future<Output = Reply<B, E>> + Send>>);

pub(super) type Reply<B, E> =
    Result<Response<ResponseBody<UnsyncBoxBody<Bytes, <B as Body>::Error>>>, E>;

impl<B: Body, E> DetachFuture<B, E> {
    pub(super) fn new(reply: impl Future<Output = Reply<B, E>> + Send + 'static) -> Self {
        Self(Box::pin(reply))
    }
}

impl<B: Body, E> Future for DetachFuture<B, E> {
    type Output = Reply<B, E>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(cx)
    }
}

impl<B: Body, E> fmt::Debug for DetachFuture<B, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DetachFuture").finish_non_exhaustive()
    }
}
