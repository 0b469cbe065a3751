use std::{
    fmt,
    pin::Pin,
    task::{Context, Poll},
};

use http::Response;

use super::body::ResponseBody;

/// The future of [`Deduplicate`](super::Deduplicate).
pub struct ResponseFuture<B, E>(Pin<Box<dyn Future<Output = Reply<B, E>> + Send>>);

pub(super) type Reply<B, E> = Result<Response<ResponseBody<B>>, E>;

impl<B, E> ResponseFuture<B, E> {
    pub(super) fn new(reply: impl Future<Output = Reply<B, E>> + Send + 'static) -> Self {
        Self(Box::pin(reply))
    }
}

impl<B, E> Future for ResponseFuture<B, E> {
    type Output = Reply<B, E>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        self.0.as_mut().poll(cx)
    }
}

impl<B, E> fmt::Debug for ResponseFuture<B, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseFuture").finish_non_exhaustive()
    }
}
