//! Reads a gRPC response to its trailers on the handler's task. The call's outcome is there, and
//! deduplication records it only if somebody reads that far.

use std::{
    borrow::Cow,
    panic::resume_unwind,
    pin::{Pin, pin},
    task::{Context, Poll, ready},
    thread,
};

use bytes::Bytes;
use http::HeaderMap;
use http_body::{Body, Frame};
use http_body_util::BodyExt;
use tokio::{sync::mpsc, task::coop::consume_budget};

use super::{running::Slot, unseen::Unseen};
use crate::transport::{grpc, unwind::catch_panic};

/// How far the task reads ahead of a client that is still there. A unary response fits.
const FRAMES_AHEAD: usize = 4;

type Polled<E> = Option<Result<Frame<Bytes>, E>>;

enum Piece<E> {
    Data(Frame<Bytes>),
    End(thread::Result<Polled<E>>, Unseen),
}

/// The task's end.
pub(super) struct Relay<E>(mpsc::Sender<Piece<E>>);

/// The client's end.
pub(super) struct Relayed<E>(mpsc::Receiver<Piece<E>>);

pub(super) fn channel<E>() -> (Relay<E>, Relayed<E>) {
    let (sender, receiver) = mpsc::channel(FRAMES_AHEAD);
    (Relay(sender), Relayed(receiver))
}

impl<E> Relay<E> {
    pub(super) async fn run<B>(self, body: B, slot: Slot, unseen: Unseen)
    where
        B: Body<Data = Bytes, Error = E>,
    {
        let end = catch_panic(self.pass_data(body)).await;
        let failure = match &end {
            Ok(Some(Ok(frame))) => frame.trailers_ref().and_then(failure_in_trailers),
            Ok(Some(Err(_))) => Some("its response broke off".into()),
            Ok(None) => Some(NO_STATUS.into()),
            Err(_) => Some("its response panicked".into()),
        };
        let end = Piece::End(end, unseen.of(failure));
        // A client that hears the end finds the slot free, and `shutdown` finds the failure logged.
        match self.0.reserve().await {
            Ok(permit) => {
                drop(slot);
                permit.send(end);
            }
            Err(_) => drop((end, slot)),
        }
    }

    /// Returns what comes after the data.
    async fn pass_data<B>(&self, body: B) -> Polled<E>
    where
        B: Body<Data = Bytes, Error = E>,
    {
        let mut body = pin!(body);
        loop {
            let frame = match body.frame().await {
                Some(Ok(frame)) if frame.is_data() => frame,
                end => return end,
            };
            if self.0.send(Piece::Data(frame)).await.is_err() {
                // With the client gone, nothing else makes a ready stream yield.
                consume_budget().await;
            }
        }
    }
}

const NO_STATUS: &str = "its response ended with no gRPC status";

pub(super) fn failure_in(headers: &HeaderMap) -> Option<Cow<'static, str>> {
    let status = headers.get(grpc::STATUS)?;
    (status != "0").then(|| format!("gRPC status {status:?}").into())
}

fn failure_in_trailers(trailers: &HeaderMap) -> Option<Cow<'static, str>> {
    match grpc::is_ok(trailers) {
        Some(_) => failure_in(trailers),
        None => Some(NO_STATUS.into()),
    }
}

impl<E> Body for Relayed<E> {
    type Data = Bytes;
    type Error = E;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Polled<E>> {
        Poll::Ready(match ready!(self.0.poll_recv(cx)) {
            Some(Piece::Data(frame)) => Some(Ok(frame)),
            Some(Piece::End(end, unseen)) => {
                unseen.seen();
                end.unwrap_or_else(|panic| resume_unwind(panic))
            }
            None => None,
        })
    }
}
