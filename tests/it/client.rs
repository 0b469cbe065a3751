use std::{
    future::{Ready, ready},
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering::SeqCst},
    },
};

use axum::{Router, routing};
use bytes::Bytes;
use futures_util::stream;
use http::{Request, Response, StatusCode};
use http_body_util::Full;
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use tower::{BoxError, Layer, ServiceBuilder, ServiceExt, retry::Policy, service_fn};
use tower_webhook::{Scheme, Signer, Verified, client::SignLayer};

use crate::support::*;

#[derive(Clone)]
struct UntilAccepted;

impl<B: Clone, R, E> Policy<Request<B>, Response<R>, E> for UntilAccepted {
    type Future = Ready<()>;

    fn retry(
        &mut self,
        _: &mut Request<B>,
        result: &mut Result<Response<R>, E>,
    ) -> Option<Ready<()>> {
        result
            .as_ref()
            .is_ok_and(|response| response.status().is_server_error())
            .then(|| ready(()))
    }

    fn clone_request(&mut self, request: &Request<B>) -> Option<Request<B>> {
        Some(request.clone())
    }
}

#[cfg(feature = "axum")]
#[tokio::test]
async fn each_attempt_gets_a_fresh_time_and_keeps_its_id() {
    let attempts = Arc::new(Mutex::new(Vec::new()));
    let log = attempts.clone();
    let handler = async move |verified: Verified| {
        let mut log = log.lock().unwrap();
        log.push((
            verified.delivery_id().unwrap().as_str().to_owned(),
            verified.signed_at().unwrap(),
        ));
        if log.len() < 3 {
            StatusCode::BAD_GATEWAY
        } else {
            StatusCode::OK
        }
    };
    let address = serve(
        Router::new()
            .route("/", routing::post(handler))
            .layer(layer(Scheme::fasthook())),
    )
    .await;

    let time = AtomicU64::new(NOW);
    let signer = Signer::builder(Scheme::fasthook())
        .secret(SECRET)
        .clock(move || at(time.fetch_add(1, SeqCst)));
    let signer = signer.build().unwrap();
    let client = ServiceBuilder::new()
        .retry(UntilAccepted)
        .layer(SignLayer::new(signer.clone()))
        .concurrency_limit(1)
        .service(Client::builder(TokioExecutor::new()).build_http());

    let mut request = post(&format!("http://{address}/"), &[], "{}").map(Full::new);
    signer.assign_id(request.headers_mut(), "evt_1").unwrap();
    assert_eq!(client.oneshot(request).await.unwrap().status(), 200);
    assert_eq!(
        *attempts.lock().unwrap(),
        [0, 1, 2].map(|later| ("evt_1".to_owned(), at(NOW + later)))
    );
}

#[tokio::test]
async fn a_streamed_body_is_signed_over_the_bytes_sent() {
    let address = serve(
        Router::new()
            .fallback(async |body: Bytes| body)
            .layer(layer(Scheme::github())),
    )
    .await;
    let client = SignLayer::new(Signer::new(Scheme::github(), SECRET).unwrap())
        .layer(Client::builder(TokioExecutor::new()).build_http());
    let body = "🦀".repeat(100_000);
    let request = post(&format!("http://{address}/"), &[], &body).map(|body| in_frames(&body, 999));
    assert_eq!(
        Outcome::of(client.oneshot(request).await.unwrap())
            .await
            .text,
        body
    );
}

#[tokio::test]
async fn nothing_unsigned_is_sent() {
    let sent = service_fn(async |_| Ok::<_, BoxError>("sent"));
    let client = SignLayer::new(Signer::new(Scheme::square(), SECRET).unwrap()).layer(sent);
    assert_says(
        client
            .clone()
            .oneshot(post("/relative", &[], "").map(Full::new))
            .await,
        "absolute",
    );

    let broken = streamed(stream::iter([data("a"), Err("disk failed".into())]));
    assert_says(
        client
            .oneshot(post("https://example.com/", &[], "").map(|_| broken))
            .await,
        "disk failed",
    );
}
