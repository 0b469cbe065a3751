//! tonic's own client and server, over a real socket.

use std::{net::SocketAddr, time::Duration};

use bytes::Bytes;
use futures_util::stream;
use http_body::Body;
use tonic::{
    Code,
    service::LayerExt,
    transport::{Channel, Server, server::TcpIncoming},
};
use tonic_health::{
    ServingStatus,
    pb::{HealthCheckRequest, HealthCheckResponse, health_client::HealthClient},
    server::health_reporter,
};
use tower::{Layer, ServiceBuilder, ServiceExt};
use tower_webhook::{
    BufferBudget, Scheme, Signer,
    client::SignLayer,
    dedup::{DeduplicateLayer, MemoryStore},
};

use crate::support::*;

async fn connect(address: SocketAddr) -> Channel {
    Channel::from_shared(format!("http://{address}"))
        .unwrap()
        .connect()
        .await
        .unwrap()
}

/// The signature covers the framed message: a flag, a length, then the protobuf.
async fn call(
    address: SocketAddr,
    key: &str,
    service: &str,
) -> tonic::Result<tonic::Response<HealthCheckResponse>> {
    let len = u8::try_from(service.len()).unwrap();
    let framed = [&[0, 0, 0, 0, len + 2, 0x0A, len], service.as_bytes()].concat();
    let mut request = tonic::Request::new(HealthCheckRequest {
        service: service.into(),
    });
    let metadata = request.metadata_mut();
    metadata.insert(
        "x-hub-signature-256",
        format!("sha256={}", hex_mac(key, framed)).parse().unwrap(),
    );
    metadata.insert("x-github-delivery", "one".parse().unwrap());
    HealthClient::new(connect(address).await)
        .check(request)
        .await
}

async fn assert_guarded(address: SocketAddr) {
    assert_eq!(
        call(address, SECRET, "jobs")
            .await
            .unwrap()
            .into_inner()
            .status,
        1
    );

    let forged = call(address, "other", "jobs").await.unwrap_err();
    assert_eq!(
        (forged.code(), forged.message()),
        (Code::Unauthenticated, "the signature does not match")
    );
    let unsigned = HealthClient::new(connect(address).await)
        .check(HealthCheckRequest::default())
        .await;
    assert_eq!(unsigned.unwrap_err().code(), Code::Unauthenticated);
    assert_eq!(
        call(address, SECRET, &"a".repeat(99))
            .await
            .unwrap_err()
            .code(),
        Code::ResourceExhausted
    );
}

#[tokio::test]
async fn on_a_whole_server() {
    let ((listener, address), (reporter, health)) = (listen().await, health_reporter());
    reporter
        .set_service_status("jobs", ServingStatus::Serving)
        .await;
    let server = Server::builder()
        .layer(layer(Scheme::github()).body_limit(50))
        .add_service(health);
    tokio::spawn(server.serve_with_incoming(TcpIncoming::from(listener)));
    assert_guarded(address).await;

    let signing = ServiceBuilder::new()
        .layer(SignLayer::new(
            Signer::new(Scheme::github(), SECRET).unwrap(),
        ))
        .map_request(|request: http::Request<_>| request.map(tonic::body::Body::new))
        .service(connect(address).await);
    assert_eq!(
        HealthClient::new(signing)
            .check(HealthCheckRequest::default())
            .await
            .unwrap()
            .into_inner()
            .status,
        1
    );
}

#[tokio::test]
async fn on_one_service() {
    let ((listener, address), (reporter, health)) = (listen().await, health_reporter());
    reporter
        .set_service_status("jobs", ServingStatus::Serving)
        .await;
    let server =
        Server::builder().add_service(layer(Scheme::github()).body_limit(50).named_layer(health));
    tokio::spawn(server.serve_with_incoming(TcpIncoming::from(listener)));
    assert_guarded(address).await;
}

#[tokio::test]
async fn a_failed_call_is_retried_and_a_done_one_is_acknowledged() {
    let ((listener, address), (reporter, health)) = (listen().await, health_reporter());
    let server = Server::builder()
        .layer(layer(Scheme::github()))
        .layer(DeduplicateLayer::new(MemoryStore::default()))
        .add_service(health);
    tokio::spawn(server.serve_with_incoming(TcpIncoming::from(listener)));

    assert_eq!(
        call(address, SECRET, "jobs").await.unwrap_err().code(),
        Code::NotFound
    );
    reporter
        .set_service_status("jobs", ServingStatus::Serving)
        .await;
    let first = call(address, SECRET, "jobs").await.unwrap();
    assert_eq!(
        (
            first.get_ref().status,
            first.metadata().get("webhook-duplicate")
        ),
        (1, None)
    );
    let second = call(address, SECRET, "jobs").await.unwrap();
    assert_eq!(second.metadata().get("webhook-duplicate").unwrap(), "true");
    assert_eq!(second.into_inner(), HealthCheckResponse::default());
}

#[cfg(feature = "tokio")]
#[tokio::test(start_paused = true)]
async fn each_cause_has_its_status_in_the_trailers_only_form() {
    let layer = layer(Scheme::github())
        .read_timeout(Duration::from_secs(1))
        .budget(BufferBudget::new(0));
    let service = layer.layer(axum::Router::new());
    for (body, code) in [
        (in_frames(b"other", 9), "16"),
        (streamed(stream::iter([Err("reset".into())])), "13"),
        (stalled(""), "4"),
        (in_frames(&[0; 70_000], 70_000), "14"),
    ] {
        let request = github("/", "")
            .with("content-type", "application/grpc+proto")
            .map(|_| body);
        let response = service.clone().oneshot(request).await.unwrap();
        assert_eq!(response.status(), 200);
        assert_eq!(response.headers()["content-type"], "application/grpc");
        assert_eq!(response.headers()["grpc-status"], code);
        assert!(response.body().is_end_stream());
    }
    for other in [
        "application/grpc-web",
        "application/json",
        "application/grp",
    ] {
        assert_eq!(
            send(&layer, post("/", &[("content-type", other)], Bytes::new()))
                .await
                .status,
            401
        );
    }
}
