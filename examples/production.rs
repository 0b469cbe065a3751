//! A receiver that survives hang-ups, Redis outages and restarts: it verifies, detaches and
//! deduplicates, and on SIGTERM lets its handlers finish.
//!
//! `WEBHOOK_SECRET=… REDIS_URL=redis://… cargo run --example production --features redis`. It
//! listens on `PORT`, or 3000.

use std::{env, io, time::Duration};

use axum::{
    Router,
    body::Bytes,
    extract::Request,
    http::StatusCode,
    middleware::{Next, from_fn},
    response::Response,
    routing::post,
};
use tokio::{net::TcpListener, time::timeout};
use tower::{BoxError, ServiceBuilder};
use tower_webhook::{
    DeliveryId, DetachLayer, Scheme, Secret, Verified, Verifier, VerifySignatureLayer,
    dedup::{DeduplicateLayer, OnStoreFailure, RedisStore},
};

/// Shutdown waits for handlers, so keep this under the time between SIGTERM and SIGKILL.
const HANDLER_LIMIT: Duration = Duration::from_secs(25);

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    tracing_subscriber::fmt().init();
    let verifier = Verifier::new(Scheme::github(), Secret::from_env("WEBHOOK_SECRET")?)?;
    let store = RedisStore::open(env::var("REDIS_URL").map_err(|_| "REDIS_URL is not set")?)?;

    // GitHub waits for ten seconds and never retries, so a repeat is better than a refusal.
    let detach = DetachLayer::new().acknowledge_after(Duration::from_secs(5));
    let dedup = DeduplicateLayer::new(store)
        .endpoint("github")
        .on_store_failure(OnStoreFailure::PassThrough);
    let layers = ServiceBuilder::new()
        .layer(VerifySignatureLayer::new(verifier))
        .layer(detach.clone())
        .layer(dedup);
    let handler = post(deploy).route_layer(from_fn(limit_time));
    let app = Router::new().route("/github", handler.route_layer(layers));

    let stop = stop_signal()?;
    let port = env::var("PORT").map_or(Ok(3000), |port| port.parse::<u16>())?;
    let listener = TcpListener::bind(("127.0.0.1", port)).await?;
    println!("Listening on http://{}/github", listener.local_addr()?);
    let served = axum::serve(listener, app)
        .with_graceful_shutdown(stop)
        .await;

    // The server has waited for open connections. Some handlers have outlived theirs.
    detach.shutdown().await;
    Ok(served?)
}

async fn deploy(delivery: Verified, body: Bytes) {
    let id = delivery.delivery_id().map(DeliveryId::as_str);
    tracing::info!(id, bytes = body.len(), "deploy started");
    tokio::time::sleep(Duration::from_secs(8)).await;
    tracing::info!(id, "deploy finished");
}

async fn limit_time(request: Request, next: Next) -> Result<Response, StatusCode> {
    let response = timeout(HANDLER_LIMIT, next.run(request)).await;
    response.map_err(|_| StatusCode::GATEWAY_TIMEOUT)
}

#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
