//! What a detached task does.

use std::{borrow::Cow, thread};

use bytes::Bytes;
use http::Response;
use http_body::Body;
use http_body_util::{BodyExt, combinators::UnsyncBoxBody};
use tokio::sync::oneshot;

use super::{relay, running::Slot, unseen::Unseen};
use crate::{
    transport::{grpc, unwind::catch_panic},
    verify::Rejection,
};

/// The handler's response, error or panic.
type Ending<B, E> = thread::Result<Result<Response<B>, E>>;

pub(super) struct Answer<B: Body, E> {
    pub(super) result: Ending<UnsyncBoxBody<Bytes, B::Error>, E>,
    /// `None` if it follows in the body.
    pub(super) unseen: Option<Unseen>,
}

pub(super) async fn run<B, E>(
    handler: impl Future<Output = Result<Response<B>, E>>,
    slot: Slot,
    unseen: Unseen,
    sender: oneshot::Sender<Answer<B, E>>,
) where
    B: Body<Data = Bytes, Error: Send> + Send + 'static,
{
    let (head, body) = match catch_panic(handler).await {
        Ok(Ok(response)) if ends_in_trailers(&response) => response.into_parts(),
        result => {
            let answer = Answer {
                unseen: Some(unseen.of(failure(&result))),
                result: result.map(|result| Ok(result?.map(B::boxed_unsync))),
            };
            // A sender that hears the answer finds the slot free, and `shutdown` finds the failure
            // logged.
            if sender.is_closed() {
                drop((answer, slot));
            } else {
                drop(slot);
                let _ = sender.send(answer);
            }
            return;
        }
    };
    let (relay, relayed) = relay::channel();
    let _ = sender.send(Answer {
        result: Ok(Ok(Response::from_parts(head, relayed.boxed_unsync()))),
        unseen: None,
    });
    relay.run(body, slot, unseen).await;
}

fn ends_in_trailers<B>(response: &Response<B>) -> bool {
    let headers = response.headers();
    response.status().is_success() && grpc::is_labelled(headers) && grpc::is_ok(headers).is_none()
}

fn failure<B, E>(result: &Ending<B, E>) -> Option<Cow<'static, str>> {
    let response = match result {
        Ok(Ok(response)) => response,
        Ok(Err(_)) => return Some("the service returned an error".into()),
        Err(_) => return Some("the handler panicked".into()),
    };
    match response.extensions().get::<Rejection>() {
        Some(rejection) => Some(rejection.to_string().into()),
        None if response.status().is_success() => relay::failure_in(response.headers()),
        None => Some(format!("status {}", response.status()).into()),
    }
}
