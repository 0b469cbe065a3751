//! axum, over a real socket.

use std::time::Duration;

use axum::{Json, Router, body::Bytes, routing};
use tower::ServiceBuilder;
use tower_http::decompression::RequestDecompressionLayer;
use tower_webhook::{Scheme, Verified, Verifier, VerifySignatureLayer};

use crate::support::*;

async fn echo(verified: Verified, body: Bytes) -> String {
    format!("{} {}", verified.scheme(), body.len())
}

#[tokio::test]
async fn on_a_router_a_nested_router_and_one_route() {
    let guarded = || Router::new().route("/in", routing::post(echo));
    let app = guarded()
        .route_layer(layer(Scheme::github()))
        .nest("/nested", guarded().layer(layer(Scheme::github())))
        .route(
            "/one",
            routing::post(echo).route_layer(layer(Scheme::github())),
        )
        .route("/open", routing::post(async || "open"));
    let address = serve(app).await;

    for path in ["/in", "/nested/in", "/one"] {
        assert_eq!(fetch(address, github(path, "{}")).await.text, "github 2");
        assert_eq!(
            fetch(address, github_by("other", path, "{}")).await.status,
            403
        );
        assert_eq!(fetch(address, post(path, &[], "{}")).await.status, 401);
    }
    assert_eq!(fetch(address, post("/open", &[], "")).await.text, "open");
    assert_eq!(fetch(address, post("/unknown", &[], "")).await.status, 404);
}

#[tokio::test]
async fn each_route_has_its_own_scheme_secret_limit_and_window() {
    let own_secret = Verifier::new(Scheme::github(), "other").unwrap();
    let narrow = builder(Scheme::fpt())
        .tolerance(Duration::from_secs(5))
        .build()
        .unwrap();
    let app = Router::new()
        .route(
            "/small",
            routing::post(echo).layer(VerifySignatureLayer::new(own_secret).body_limit(2)),
        )
        .route(
            "/narrow",
            routing::post(echo).layer(VerifySignatureLayer::new(narrow)),
        )
        .route("/wide", routing::post(echo).layer(layer(Scheme::fpt())));
    let address = serve(app).await;

    let late = |path| stamped("x-fpt-signature", NOW - 60, "abc").via("POST", path);
    for (request, status) in [
        (github_by("other", "/small", "ab"), 200),
        (github_by("other", "/small", "abc"), 413),
        (github("/small", "ab"), 403),
        (late("/wide"), 200),
        (late("/narrow"), 401),
        (github("/wide", "ab"), 401),
    ] {
        assert_eq!(fetch(address, request).await.status, status);
    }
}

#[tokio::test]
async fn two_layers_stack() {
    let account = Verifier::builder(Scheme::fastauth_api())
        .secret("account")
        .clock(|| at(NOW))
        .build()
        .unwrap();
    let both = ServiceBuilder::new()
        .layer(layer(Scheme::fastauth()))
        .layer(VerifySignatureLayer::new(account));
    let address = serve(Router::new().route("/", routing::post(echo)).layer(both)).await;

    for (own, account, status) in [
        (SECRET, "account", 200),
        ("x", "account", 403),
        (SECRET, "x", 403),
    ] {
        let [own, account] = [own, account]
            .map(|key| format!("t={NOW},sha256={}", hex_mac(key, format!("{NOW}.ab"))));
        let headers = [
            ("x-fastauth-signature-256", &*own),
            ("x-fastauth-api-signature-256", &account),
        ];
        assert_eq!(
            fetch(address, post("/", &headers, "ab")).await.status,
            status
        );
    }
}

#[tokio::test]
async fn the_extractor_without_the_layer_is_a_500_that_says_so() {
    let address = serve(Router::new().route("/", routing::post(echo))).await;
    let outcome = fetch(address, github("/", "{}")).await;
    assert_eq!(outcome.status, 500);
    assert_eq!(
        outcome.text,
        "the `Verified` extractor needs a `VerifySignatureLayer` in front of it\n"
    );
}

#[tokio::test]
async fn a_20_mb_push_reaches_a_json_handler() {
    let handler = async |Json(push): Json<String>| push.len().to_string();
    let address = serve(
        Router::new()
            .route("/", routing::post(handler))
            .layer(layer(Scheme::github())),
    )
    .await;
    let request = github("/", format!("\"{}\"", "a".repeat(20_000_000)))
        .with("content-type", "application/json");
    assert_eq!(fetch(address, request).await.text, "20000000");
}

#[tokio::test]
async fn a_sender_may_gzip_after_signing_and_the_limit_counts_inflated_bytes() {
    let stack = ServiceBuilder::new()
        .layer(RequestDecompressionLayer::new())
        .layer(layer(Scheme::github()).body_limit(5000));
    let address = serve(Router::new().route("/", routing::post(echo)).layer(stack)).await;
    let zipped = |len| {
        github("/", vec![b'a'; len])
            .with("content-encoding", "gzip")
            .map(|body| gzip(&body))
    };

    assert_eq!(fetch(address, zipped(5000)).await.text, "github 5000");
    assert_eq!(fetch(address, zipped(5001)).await.status, 413);
}

#[tokio::test]
async fn a_sender_may_sign_after_gzipping() {
    let stack = ServiceBuilder::new()
        .layer(layer(Scheme::github()).body_limit(500))
        .layer(RequestDecompressionLayer::new());
    let address = serve(Router::new().route("/", routing::post(echo)).layer(stack)).await;
    let request = github("/", gzip(&[b'a'; 5000])).with("content-encoding", "gzip");
    assert_eq!(fetch(address, request).await.text, "github 5000");
}

#[tokio::test]
async fn an_outer_axum_limit_gives_way_only_to_one_above_axums_default() {
    for (limit, status) in [(2 * 1024 * 1024, 413), (2 * 1024 * 1024 + 1, 200)] {
        let app = Router::new()
            .route("/", routing::post(echo))
            .layer(layer(Scheme::github()).body_limit(limit))
            .layer(axum::extract::DefaultBodyLimit::max(1));
        assert_eq!(
            fetch(serve(app).await, github("/", "{}")).await.status,
            status
        );
    }
}
