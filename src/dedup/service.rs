use std::{
    fmt,
    future::poll_fn,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll},
};

use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, request::Parts};
use tower::Service;

use super::{
    Claim, DeduplicateLayer, OnStoreFailure, ResponseBody, Status,
    body::grpc_outcome,
    hold::{Hold, Outcome},
    key,
    settings::Settings,
};
use crate::{
    Rejection, RejectionKind,
    log::warn,
    transport::{body, grpc, refusal::refuse},
};

/// `webhook-duplicate`, set to `true` on the answer to a delivery that was already done.
pub const DUPLICATE_HEADER: HeaderName = HeaderName::from_static("webhook-duplicate");

/// The service that [`DeduplicateLayer`] makes.
///
/// It is always ready. Only a new delivery waits for a clone of the inner service.
#[derive(Debug, Clone)]
pub struct Deduplicate<S> {
    pub(super) inner: S,
    pub(super) layer: DeduplicateLayer,
}

/// The future of [`Deduplicate`].
pub struct ResponseFuture<B, E>(Pin<Box<dyn Future<Output = Reply<B, E>> + Send>>);

type Reply<B, E> = Result<Response<ResponseBody<B>>, E>;

impl<S, B, ResBody> Service<Request<B>> for Deduplicate<S>
where
    S: Service<Request<B>, Response = Response<ResBody>> + Clone + Send + 'static,
    S::Future: Send,
    S::Error: Send,
    B: Send + 'static,
    ResBody: Send,
{
    type Response = Response<ResponseBody<ResBody>>;
    type Error = S::Error;
    type Future = ResponseFuture<ResBody, S::Error>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<B>) -> Self::Future {
        let Self { mut inner, layer } = self.clone();
        ResponseFuture(Box::pin(async move {
            let (head, body) = request.into_parts();
            let hold = match decide(&layer.0, &head).await {
                Decision::Run(hold) => hold,
                Decision::Duplicate => return Ok(acknowledge(&head).map(ResponseBody::plain)),
                Decision::Refuse(rejection) => {
                    let response = refuse(rejection, &head).map(body::ResponseBody::own);
                    return Ok(response.map(ResponseBody::plain));
                }
            };
            let handler = async move {
                poll_fn(|cx| inner.poll_ready(cx)).await?;
                inner.call(Request::from_parts(head, body)).await
            };
            let result = match hold {
                None => handler.await,
                Some(hold) => {
                    let result = hold.during(handler).await;
                    match result.as_ref().map_or(Some(Outcome::Failed), outcome) {
                        Some(outcome) => hold.settle(outcome).await,
                        None => return Ok(result?.map(|body| ResponseBody::watched(body, hold))),
                    }
                    result
                }
            };
            Ok(result?
                .map(body::ResponseBody::inner)
                .map(ResponseBody::plain))
        }))
    }
}

enum Decision {
    /// Without a hold, nothing guards against a repeat.
    Run(Option<Hold>),
    Duplicate,
    Refuse(Rejection),
}

async fn decide(settings: &Arc<Settings>, head: &Parts) -> Decision {
    let Some(delivery) = key::Delivery::of(head) else {
        return Decision::Refuse(Rejection::missing_layer("`DeduplicateLayer`"));
    };
    let scheme = delivery.scheme();
    let Some(key) = delivery.key(settings).await else {
        settings.no_id_warning.call_once(|| {
            warn(format_args!(
                "a `{scheme}` delivery has no id, so such deliveries are not deduplicated; \
                 see `DeduplicateLayer::key` and `DeduplicateLayer::strict`"
            ));
        });
        return Decision::Run(None);
    };

    let mut claim = Claim::new(key, settings.lease);
    claim.strict = settings.strict;
    let retention = settings.retention.max(delivery.replayable_for());

    let mut hold = Hold::new(settings.clone(), claim, retention);
    match (hold.acquire().await, settings.on_store_failure) {
        (Ok(Status::New), _) => Decision::Run(Some(hold)),
        (Ok(Status::Done), _) => Decision::Duplicate,
        (Ok(Status::Running), _) => Decision::Refuse(
            Rejection::new(
                RejectionKind::DeliveryRunning,
                "this delivery is still being handled",
            )
            .of(scheme),
        ),
        (Err(error), OnStoreFailure::Refuse) => Decision::Refuse(
            Rejection::new(
                RejectionKind::StoreUnavailable,
                "the deduplication store is unavailable",
            )
            .of(scheme)
            .caused_by(error),
        ),
        (Err(error), OnStoreFailure::PassThrough) => {
            warn(format_args!(
                "a `{scheme}` delivery passes unchecked, as the store failed: {error}"
            ));
            Decision::Run(Some(hold))
        }
    }
}

/// `None` if only the trailers will tell.
fn outcome<B>(response: &Response<B>) -> Option<Outcome> {
    if !response.status().is_success() {
        return Some(Outcome::Failed);
    }
    let headers = response.headers();
    grpc_outcome(headers).or((!grpc::is_labelled(headers)).then_some(Outcome::Succeeded))
}

fn acknowledge<B>(head: &Parts) -> Response<body::ResponseBody<B>> {
    let mut response = if grpc::is_labelled(&head.headers) {
        // A unary client needs a message. An empty one decodes as any type's default.
        let empty_message = Bytes::from_static(&[0; 5]);
        let ok = HeaderMap::from_iter([(grpc::STATUS, HeaderValue::from_static("0"))]);
        grpc::response(body::ResponseBody::own_with_trailers(
            empty_message,
            Some(Box::new(ok)),
        ))
    } else {
        Response::default()
    };
    response
        .headers_mut()
        .insert(DUPLICATE_HEADER, HeaderValue::from_static("true"));
    response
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
