//! What naming an endpoint does.

use std::time::Duration;

use axum::{Router, body::Body, routing::post};
use http::StatusCode;
use sha2::{Digest, Sha256};
use tower::{ServiceBuilder, ServiceExt};
use tower_webhook::{
    Scheme,
    dedup::{Claim, DeduplicateLayer, MemoryStore, Store},
};

use super::{assert_logged, dedup};
use crate::{
    dedup::{App, event},
    support::{logs::capture, *},
};

/// Sends the event to a route that axum hands on as `/github`.
async fn nested(prefix: &str, dedup: DeduplicateLayer) -> StatusCode {
    let layers = ServiceBuilder::new()
        .layer(layer(Scheme::github()))
        .layer(dedup);
    let route = post(async || StatusCode::ACCEPTED).route_layer(layers);
    let app = Router::new().nest(prefix, Router::new().route("/github", route));
    let request = event("1").via("POST", &format!("{prefix}/github"));
    app.oneshot(request.map(Body::from)).await.unwrap().status()
}

#[tokio::test]
async fn an_unnamed_layer_warns_once_if_it_cannot_see_a_nested_path() {
    let unnamed = DeduplicateLayer::new(MemoryStore::default());
    let (statuses, lines) = capture(async {
        [
            nested("/billing", unnamed.clone()).await,
            nested("/shipping", unnamed).await,
        ]
    })
    .await;
    if cfg!(feature = "axum") {
        assert_eq!(statuses, [202, 202]);
        assert_logged(&lines, &[]);
    } else {
        assert_eq!(statuses, [202, 200]);
        assert_logged(&lines, &["`DeduplicateLayer::endpoint`"]);
    }
}

#[tokio::test]
async fn named_endpoints_are_apart_with_any_features() {
    let dedup = dedup();
    let ((), lines) = capture(async {
        for status in [202, 200] {
            for prefix in ["/billing", "/shipping"] {
                assert_eq!(nested(prefix, dedup.clone().endpoint(prefix)).await, status);
            }
        }
    })
    .await;
    assert_logged(&lines, &[]);
}

#[tokio::test]
async fn the_stripped_path_as_a_name_keeps_the_records_stored_under_it() {
    // By the manual's recipe: what a build without the `axum` feature stores.
    let mut key = Sha256::new();
    let body = Sha256::digest("{}");
    for field in [&b"/github"[..], b"", b"github", b"unsigned-id", b"1", &body] {
        key.update((field.len() as u64).to_be_bytes());
        key.update(field);
    }
    let (store, claim) = (
        MemoryStore::default(),
        Claim::new(key.finalize().into(), Duration::MAX),
    );
    store.complete(&claim, Duration::MAX).await.unwrap();

    let dedup = DeduplicateLayer::new(store);
    assert_eq!(
        nested("/billing", dedup.clone().endpoint("/github")).await,
        200
    );
    let unnamed = if cfg!(feature = "axum") { 202 } else { 200 };
    assert_eq!(nested("/billing", dedup).await, unnamed);
}

#[tokio::test]
async fn a_name_keeps_an_added_query_from_making_a_new_record() {
    let app = App::new(dedup());
    for (target, status) in [("/h", 202), ("/h?", 200), ("/h?1", 200)] {
        assert_eq!(app.status(event("1").via("POST", target)).await, status);
    }
}
