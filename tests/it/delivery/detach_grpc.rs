//! A gRPC call's outcome is in its trailers, so `DetachLayer` has to read that far.

use std::{
    future::ready,
    sync::{Arc, Mutex},
    time::Duration,
};

use axum::body::Body;
use futures_util::{FutureExt, StreamExt, stream};
use http::Response;
use http_body_util::BodyExt;
use tokio::time::sleep;
use tonic::{
    Code,
    service::LayerExt,
    transport::{Channel, Server, server::TcpIncoming},
};
use tonic_health::pb::{
    HealthCheckRequest, HealthCheckResponse,
    health_client::HealthClient,
    health_server::{Health, HealthServer},
};
use tower::{ServiceBuilder, ServiceExt};
use tower_webhook::{DetachLayer, Scheme, dedup::DeduplicateLayer};

use super::{assert_logged, dedup, hang_ups::Tally};
use crate::{
    dedup::{App, event, grpc_status},
    support::{logs::capture, *},
};

/// The response is ten slow messages, then `ending`.
async fn call(detach: &DetachLayer, dedup: &DeduplicateLayer, ending: TestBody) -> Body {
    let messages = stream::repeat(Duration::from_secs(10))
        .take(10)
        .then(sleep)
        .map(|()| data("m"));
    let body = streamed(messages.chain(http_body_util::BodyStream::new(ending)));
    let body = Arc::new(Mutex::new(Some(body)));
    let service = ServiceBuilder::new()
        .layer(layer(Scheme::github()))
        .layer(detach.clone())
        .layer(dedup.clone())
        .service_fn(move |_| {
            let response = Response::builder().header("content-type", "application/grpc");
            ready(response.body(body.lock().unwrap().take().unwrap()))
        });
    Body::new(service.oneshot(event("1").map(Body::from)).await.unwrap())
}

fn status(code: &str) -> TestBody {
    streamed(stream::iter([grpc_status(code)]))
}

fn broken() -> TestBody {
    streamed(stream::iter([Err("reset".into())]))
}

#[tokio::test(start_paused = true)]
async fn a_stream_runs_to_its_trailers_after_a_hang_up() {
    for (ending, log, retry) in [
        (status("0"), &[][..], 200),
        (status("13"), &["gRPC status \"13\""], 202),
        (in_frames(b"", 1), &["ended with no gRPC status"], 202),
        (broken(), &["broke off"], 202),
        (untouchable(), &["its response panicked"], 202),
    ] {
        let (detach, dedup) = (DetachLayer::new(), dedup());
        let ((), lines) = capture(async {
            drop(call(&detach, &dedup, ending).await);
            detach.shutdown().await;
        })
        .await;
        assert_logged(&lines, log);
        assert_eq!(App::new(dedup).status(event("1")).await, retry);
    }
}

#[tokio::test(start_paused = true)]
async fn a_client_that_waits_gets_the_stream_and_its_ending() {
    let (detach, dedup) = (DetachLayer::new().max_running(1), dedup());
    let ((), lines) = capture(async {
        let body = call(&detach, &dedup, status("13"))
            .await
            .collect()
            .await
            .unwrap();
        assert_eq!(body.trailers().unwrap()["grpc-status"], "13");
        assert_eq!(body.to_bytes(), "m".repeat(10));

        assert_says(
            call(&detach, &dedup, broken()).await.collect().await,
            "reset",
        );
        let panics = call(&detach, &dedup, untouchable()).await.collect();
        assert!(tokio::spawn(panics).await.unwrap_err().is_panic());
    })
    .await;
    assert_logged(&lines, &[]);
    assert!(detach.shutdown().now_or_never().is_some());
}

struct Slow(Arc<Tally>);

#[tonic::async_trait]
impl Health for Slow {
    async fn check(
        &self,
        _: tonic::Request<HealthCheckRequest>,
    ) -> tonic::Result<tonic::Response<HealthCheckResponse>> {
        self.0.work("1").await;
        Ok(tonic::Response::new(HealthCheckResponse { status: 1 }))
    }

    type WatchStream = stream::Empty<tonic::Result<HealthCheckResponse>>;

    async fn watch(
        &self,
        _: tonic::Request<HealthCheckRequest>,
    ) -> tonic::Result<tonic::Response<Self::WatchStream>> {
        Err(tonic::Status::unimplemented(""))
    }
}

async fn check(channel: Channel, id: &str) -> tonic::Result<tonic::Response<HealthCheckResponse>> {
    let mut request = tonic::Request::new(HealthCheckRequest::default());
    let signature = format!("sha256={}", hex_mac(SECRET, [0; 5]));
    let metadata = request.metadata_mut();
    metadata.insert("x-hub-signature-256", signature.parse().unwrap());
    metadata.insert("x-github-delivery", id.parse().unwrap());
    HealthClient::new(channel).check(request).await
}

#[tokio::test]
async fn on_tonic_a_cancelled_call_finishes_and_is_recorded() {
    for on_the_whole_server in [true, false] {
        let (listener, address) = listen().await;
        let (detach, tally) = (DetachLayer::new(), Arc::new(Tally::default()));
        let layers = ServiceBuilder::new()
            .layer(tally.hang_up_counter())
            .layer(layer(Scheme::github()))
            .layer(detach.clone())
            .layer(dedup());
        let (health, incoming) = (
            HealthServer::new(Slow(tally.clone())),
            TcpIncoming::from(listener),
        );
        if on_the_whole_server {
            let server = Server::builder().layer(layers).add_service(health);
            tokio::spawn(server.serve_with_incoming(incoming));
        } else {
            let server = Server::builder().add_service(layers.named_layer(health));
            tokio::spawn(server.serve_with_incoming(incoming));
        }
        let channel = Channel::from_shared(format!("http://{address}"))
            .unwrap()
            .connect_lazy();

        let first = tokio::spawn(check(channel.clone(), "1"));
        tally.until_started(1).await;
        first.abort();
        tally.until_hung_up(1).await;
        tally.let_finish();
        eventually("the retry is a duplicate", async || {
            let retry = check(channel.clone(), "1").await;
            retry.is_ok_and(|reply| reply.metadata().contains_key("webhook-duplicate"))
        })
        .await;
        assert_eq!(tally.finished().len(), 1);

        assert_eq!(
            check(channel.clone(), "2").await.unwrap().get_ref().status,
            1
        );
        detach.shutdown().await;
        assert_eq!(
            check(channel, "3").await.unwrap_err().code(),
            Code::Unavailable
        );
    }
}
