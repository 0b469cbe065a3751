//! Follows a gRPC response to its trailers, where its outcome is.

use std::{
    fmt, mem,
    pin::Pin,
    task::{Context, Poll},
};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use pin_project_lite::pin_project;

use super::{errand::Errand, hold::Hold, lease::Outcome, unfinished::Unfinished};
use crate::transport::body;

pin_project! {
    /// The response body of [`Deduplicate`](super::Deduplicate).
    ///
    /// For gRPC it holds the claim until the trailers say whether the call succeeded.
    pub struct ResponseBody<B> {
        #[pin]
        body: body::ResponseBody<B>,
        watch: Watch,
    }
}

enum Watch {
    Streaming(Box<Hold>, Unfinished),
    /// The trailers are held back, so that the client cannot act on them before the store knows.
    Recording(Errand, Option<Box<Frame<Bytes>>>),
    Off,
}

impl<B> ResponseBody<B> {
    pub(super) fn plain(body: body::ResponseBody<B>) -> Self {
        Self {
            body,
            watch: Watch::Off,
        }
    }

    pub(super) fn watched(body: B, hold: Hold, unfinished: Unfinished) -> Self {
        Self {
            body: body::ResponseBody::inner(body),
            watch: Watch::Streaming(Box::new(hold), unfinished),
        }
    }
}

impl<B: Body<Data = Bytes>> Body for ResponseBody<B> {
    type Data = Bytes;
    type Error = B::Error;

    fn poll_frame(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, B::Error>>> {
        let mut this = self.project();
        loop {
            match mem::replace(this.watch, Watch::Off) {
                Watch::Off => return this.body.poll_frame(cx),
                Watch::Streaming(mut hold, unfinished) => {
                    hold.keep_alive(cx);
                    let last = match this.body.as_mut().poll_frame(cx) {
                        Poll::Ready(Some(Ok(frame))) if frame.is_trailers() => Some(frame),
                        Poll::Ready(None) => None,
                        error @ Poll::Ready(Some(Err(_))) => {
                            unfinished.finish();
                            return error;
                        }
                        more => {
                            *this.watch = Watch::Streaming(hold, unfinished);
                            return more;
                        }
                    };
                    unfinished.finish();
                    let trailers = last.as_ref().and_then(Frame::trailers_ref);
                    let outcome = trailers
                        .and_then(Outcome::of_grpc)
                        .unwrap_or(Outcome::Failed);
                    *this.watch = Watch::Recording(hold.settle(outcome), last.map(Box::new));
                }
                Watch::Recording(mut errand, last) => {
                    if Pin::new(&mut errand).poll(cx).is_ready() {
                        return Poll::Ready(last.map(|frame| Ok(*frame)));
                    }
                    *this.watch = Watch::Recording(errand, last);
                    return Poll::Pending;
                }
            }
        }
    }

    fn is_end_stream(&self) -> bool {
        matches!(self.watch, Watch::Off) && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}

/// An empty body, for outer layers that make answers of their own.
impl<B> Default for ResponseBody<B> {
    fn default() -> Self {
        Self::plain(body::ResponseBody::default())
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}
