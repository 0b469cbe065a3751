//! gRPC-Web reports a failure inside the body of a 200.

use axum::{Router, body::Body};
use tower::{Layer, ServiceExt};
use tower_webhook::{
    Scheme,
    dedup::{DUPLICATE_HEADER, DeduplicateLayer},
};

use super::{assert_logged, dedup};
use crate::{
    dedup::event,
    support::{logs::capture, *},
};

/// The handler answers with these headers, and a trailer frame that says `UNAVAILABLE`.
async fn is_duplicate<const N: usize>(
    dedup: &DeduplicateLayer,
    headers: [(&'static str, &'static str); N],
) -> bool {
    let body = &b"\x80\0\0\0\x10grpc-status:14\r\n"[..];
    let handler = Router::new().fallback(async move || (headers, body));
    let service = layer(Scheme::github()).layer(dedup.layer(handler));
    let response = service.oneshot(event("1").map(Body::from)).await.unwrap();
    response.headers().contains_key(DUPLICATE_HEADER)
}

#[tokio::test]
async fn a_status_in_the_body_is_never_taken_for_success() {
    let dedup = dedup();
    let ((), lines) = capture(async {
        for label in [
            "application/grpc-web",
            "application/grpc-web+proto",
            "application/grpc-web-text",
            "Application/GRPC-Web-Text+proto; charset=utf-8",
        ]
        .repeat(2)
        {
            assert!(
                !is_duplicate(&dedup, [("content-type", label)]).await,
                "{label}"
            );
        }
    })
    .await;
    assert_logged(&lines, &["put `GrpcWebLayer` outside"]);
}

#[tokio::test]
async fn a_status_in_the_headers_counts() {
    let dedup = dedup();
    for (status, expected) in [("14", false), ("0", false), ("0", true)] {
        let headers = [
            ("content-type", "application/grpc-web"),
            ("grpc-status", status),
        ];
        assert_eq!(is_duplicate(&dedup, headers).await, expected);
    }
}
