//! What happens to repeated deliveries. Each scenario runs against both stores.

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    time::Duration,
};

use axum::{Router, body::Body, response::IntoResponse};
use bytes::Bytes;
use futures_util::{StreamExt, future::BoxFuture, poll, stream};
use http::{HeaderMap, Request, Response, StatusCode};
use http_body::Frame;
use tokio::{sync::Semaphore, time::sleep};
use tower::{Layer, ServiceBuilder, ServiceExt};
use tower_webhook::{
    RejectionKind::*,
    Scheme, Verifier, VerifySignatureLayer,
    dedup::{Claim, DUPLICATE_HEADER, DeduplicateLayer, Status, Store},
};

use crate::support::*;

/// Makes a test for each store of each `async fn(impl Store)`.
macro_rules! on_both_stores {
    ($($(#[$gate:meta])* $scenario:ident),* $(,)?) => {$(
        $(#[$gate])*
        mod $scenario {
            #[tokio::test]
            async fn memory() {
                super::$scenario(tower_webhook::dedup::MemoryStore::default()).await;
            }

            #[cfg(feature = "redis")]
            #[tokio::test]
            #[ignore = "needs redis-server"]
            async fn redis() {
                let server = $crate::support::redis::Redis::start(&[]).await;
                let store = tower_webhook::dedup::RedisStore::new(server.connect().await);
                super::$scenario(store).await;
            }
        }
    )*};
}
pub(crate) use on_both_stores;

on_both_stores![
    a_done_delivery_is_acknowledged_and_marked,
    the_retry_runs_after_a_failure_a_panic_or_a_cancellation,
    a_retry_during_the_first_attempt_is_told_to_come_back,
    of_200_copies_on_two_replicas_one_runs,
    a_claim_expires_after_a_crash,
    a_late_holder_cannot_touch_the_next_claim,
    #[cfg(feature = "tokio")]
    a_slow_handler_keeps_its_claim,
    a_forged_request_leaves_no_record,
    a_replay_under_a_future_id_does_not_displace_that_event,
    a_relabelled_replay_is_stopped_only_in_strict_mode,
    equal_bodies_with_different_ids_both_run,
    #[cfg(feature = "axum")]
    endpoints_and_tenants_are_kept_apart,
    records_survive_a_secret_rotation,
    #[cfg(feature = "json")]
    a_record_outlasts_the_window_and_otherwise_expires,
    a_grpc_error_is_not_success,
    the_store_contract_holds,
];

/// A receiver whose handler does what the request's `x-do` header says.
#[derive(Clone)]
pub struct App {
    router: Router,
    runs: Arc<AtomicUsize>,
    /// A handler told to wait needs one of these.
    pub permits: Arc<Semaphore>,
}

impl App {
    pub fn new(dedup: DeduplicateLayer) -> Self {
        Self::behind(layer(Scheme::github()), dedup)
    }

    pub fn behind(verify: VerifySignatureLayer, dedup: DeduplicateLayer) -> Self {
        let (runs, permits) = (Arc::new(AtomicUsize::new(0)), Arc::new(Semaphore::new(0)));
        let state = (runs.clone(), permits.clone());
        let handler = async move |headers: HeaderMap| {
            state.0.fetch_add(1, SeqCst);
            let order = headers
                .get("x-do")
                .map_or("", |order| order.to_str().unwrap());
            if order.starts_with("wait") {
                state.1.acquire().await.unwrap().forget();
            }
            match order.rsplit(' ').next().unwrap() {
                "panic" => std::panic::resume_unwind(Box::new("as told")),
                status => status
                    .parse()
                    .unwrap_or(StatusCode::ACCEPTED)
                    .into_response(),
            }
        };
        let router = Router::new()
            .fallback(handler)
            .layer(ServiceBuilder::new().layer(verify).layer(dedup));
        Self {
            router,
            runs,
            permits,
        }
    }

    pub fn runs(&self) -> usize {
        self.runs.load(SeqCst)
    }

    pub fn send(&self, request: Request<Bytes>) -> BoxFuture<'static, Outcome> {
        let call = self.router.clone().oneshot(request.map(Body::from));
        Box::pin(async { Outcome::of(call.await.unwrap()).await })
    }

    /// 202 from the handler, 200 for a duplicate.
    pub async fn status(&self, request: Request<Bytes>) -> u16 {
        self.send(request).await.status
    }

    /// Polls the request until its handler is waiting, and no further.
    pub async fn start(&self, request: Request<Bytes>, order: &str) -> BoxFuture<'static, Outcome> {
        let (before, mut running) = (self.runs(), self.send(request.with("x-do", order)));
        eventually("the handler starts", async || {
            poll!(&mut running).is_pending() && self.runs() > before
        })
        .await;
        running
    }
}

pub fn event(id: &str) -> Request<Bytes> {
    github("/", "{}").with("x-github-delivery", id)
}

const SHORT: Duration = Duration::from_millis(200);

async fn a_done_delivery_is_acknowledged_and_marked(store: impl Store) {
    let app = App::new(DeduplicateLayer::new(store));
    let first = app.send(event("1")).await;
    assert_eq!(
        (first.status, first.headers.get(DUPLICATE_HEADER)),
        (202, None)
    );
    for _ in 0..2 {
        let again = app.send(event("1")).await;
        assert_eq!((again.status, again.text.as_str()), (200, ""));
        assert_eq!(again.headers["webhook-duplicate"], "true");
    }
    assert_eq!(app.runs(), 1);
}

async fn the_retry_runs_after_a_failure_a_panic_or_a_cancellation(store: impl Store) {
    // So long that only a release can free the claim.
    let app = App::new(DeduplicateLayer::new(store).lease(Duration::from_secs(3600)));
    for status in ["500", "404", "302"] {
        assert_eq!(
            app.status(event("1").with("x-do", status))
                .await
                .to_string(),
            status
        );
    }
    assert!(
        tokio::spawn(app.send(event("2").with("x-do", "panic")))
            .await
            .is_err_and(|error| error.is_panic())
    );
    drop(app.start(event("3"), "wait").await);

    for id in ["1", "2", "3"] {
        eventually("the retry runs", async || {
            app.status(event(id)).await == 202
        })
        .await;
    }
    assert_eq!(app.runs(), 8);
}

async fn a_retry_during_the_first_attempt_is_told_to_come_back(store: impl Store) {
    let app = App::new(DeduplicateLayer::new(store));
    let first = app.start(event("1"), "wait").await;
    for _ in 0..2 {
        let early = app.send(event("1")).await;
        early.assert_refused(503, DeliveryRunning);
        assert_eq!(early.headers["retry-after"], "5");
    }
    app.permits.add_permits(1);
    assert_eq!(
        (first.await.status, app.status(event("1")).await, app.runs()),
        (202, 200, 1)
    );
}

pub async fn of_200_copies_on_two_replicas_one_runs(store: impl Store + Clone) {
    let patient = || DeduplicateLayer::new(store.clone()).store_timeout(Duration::from_secs(60));
    let replicas = [App::new(patient()), App::new(patient())];
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .build()
        .unwrap();
    let copies = (0..200).map(|copy| runtime.spawn(replicas[copy % 2].send(event("1"))));
    let outcomes = futures_util::future::join_all(copies).await;
    runtime.shutdown_background();

    let statuses: Vec<_> = outcomes
        .into_iter()
        .map(|outcome| outcome.unwrap().status)
        .collect();
    assert_eq!(statuses.iter().filter(|&&status| status == 202).count(), 1);
    assert!(
        statuses
            .iter()
            .all(|status| [200, 202, 503].contains(status))
    );
    assert_eq!(replicas[0].runs() + replicas[1].runs(), 1);
}

async fn a_claim_expires_after_a_crash(store: impl Store) {
    let app = App::new(DeduplicateLayer::new(store).lease(SHORT));
    std::mem::forget(app.start(event("1"), "wait").await);
    eventually("the claim expires", async || {
        app.status(event("1")).await == 202
    })
    .await;
}

async fn a_late_holder_cannot_touch_the_next_claim(store: impl Store + Clone) {
    let frozen = App::new(DeduplicateLayer::new(store.clone()).lease(SHORT));
    let healthy = App::new(DeduplicateLayer::new(store));
    for (id, order, status) in [("completes", "wait", 202), ("releases", "wait 500", 500)] {
        let first = frozen.start(event(id), order).await;
        sleep(SHORT * 2).await;
        let second = healthy.start(event(id), "wait 500").await;

        frozen.permits.add_permits(1);
        assert_eq!(first.await.status, status);
        assert_eq!(healthy.status(event(id)).await, 503);

        healthy.permits.add_permits(1);
        assert_eq!(
            (second.await.status, healthy.status(event(id)).await),
            (500, 202)
        );
    }
}

#[cfg(feature = "tokio")]
async fn a_slow_handler_keeps_its_claim(store: impl Store) {
    let lease = Duration::from_secs(1);
    let app = App::new(DeduplicateLayer::new(store).lease(lease));
    let first = tokio::spawn(app.start(event("1"), "wait").await);
    for _ in 0..10 {
        sleep(lease / 4).await;
        assert_eq!(app.status(event("1")).await, 503);
    }
    app.permits.add_permits(1);
    assert_eq!(
        (
            first.await.unwrap().status,
            app.status(event("1")).await,
            app.runs()
        ),
        (202, 200, 1)
    );
}

async fn a_forged_request_leaves_no_record(store: impl Store) {
    let app = App::new(DeduplicateLayer::new(store));
    assert_eq!(
        app.status(github_by("guess", "/", "{}").with("x-github-delivery", "1"))
            .await,
        403
    );
    assert_eq!(app.status(event("1")).await, 202);
}

async fn a_replay_under_a_future_id_does_not_displace_that_event(store: impl Store + Clone) {
    let dedup = DeduplicateLayer::new(store);
    for app in [App::new(dedup.clone()), App::new(dedup.strict("deploys"))] {
        app.send(event("1")).await;
        app.send(event("2")).await;
        assert_eq!(
            app.status(github("/", "the real second event").with("x-github-delivery", "2"))
                .await,
            202
        );
    }
}

async fn a_relabelled_replay_is_stopped_only_in_strict_mode(store: impl Store + Clone) {
    let dedup = DeduplicateLayer::new(store);
    for (app, replayed) in [
        (App::new(dedup.clone()), 202),
        (App::new(dedup.strict("deploys")), 200),
    ] {
        assert_eq!(app.status(event("1")).await, 202);
        for replay in [
            event("2"),
            github("/", "{}"),
            event("1").via("POST", "/other?x"),
        ] {
            assert_eq!(app.status(replay).await, replayed);
        }
    }
}

async fn equal_bodies_with_different_ids_both_run(store: impl Store) {
    let app = App::new(DeduplicateLayer::new(store));
    assert_eq!(
        (app.status(event("1")).await, app.status(event("2")).await),
        (202, 202)
    );
}

#[cfg(feature = "axum")]
async fn endpoints_and_tenants_are_kept_apart(store: impl Store + Clone) {
    let dedup = DeduplicateLayer::new(store);
    let app = App::new(dedup.clone());
    let nested = App {
        router: Router::new()
            .nest_service("/a", app.router.clone())
            .nest_service("/b", app.router.clone()),
        ..app
    };
    let tenants = App::behind(crate::tenants::by_header(), dedup.clone());
    let named = [
        dedup.clone().endpoint("x"),
        dedup.clone().endpoint("y"),
        dedup.clone().strict("v"),
        dedup.strict("w"),
    ]
    .map(App::new);

    for expected in [202, 200] {
        for target in ["/a/in", "/b/in", "/b/in?shop=2"] {
            assert_eq!(
                nested.status(event("1").via("POST", target)).await,
                expected
            );
        }
        for name in ["acme", "globex"] {
            let request =
                github_by(format!("{name}-key"), "/", "{}").with("x-github-delivery", "1");
            assert_eq!(
                tenants.status(request.with("x-tenant", name)).await,
                expected
            );
        }
        for app in &named {
            assert_eq!(
                app.status(event("1").via("POST", &format!("/{expected}")))
                    .await,
                expected
            );
        }
    }
}

async fn records_survive_a_secret_rotation(store: impl Store + Clone) {
    let dedup = DeduplicateLayer::new(store);
    let rotated = VerifySignatureLayer::new(Verifier::new(Scheme::github(), "new").unwrap());
    for dedup in [dedup.clone(), dedup.strict("deploys")] {
        assert_eq!(App::new(dedup.clone()).status(event("1")).await, 202);
        let retry = github_by("new", "/", "{}").with("x-github-delivery", "1");
        assert_eq!(App::behind(rotated.clone(), dedup).status(retry).await, 200);
    }
}

#[cfg(feature = "json")]
async fn a_record_outlasts_the_window_and_otherwise_expires(store: impl Store) {
    let dedup = DeduplicateLayer::new(store).retention(Duration::from_millis(1));
    let stripe = App::behind(
        layer(Scheme::stripe()).read_timeout(Duration::ZERO),
        dedup.clone(),
    );
    let far_edge = || stamped("stripe-signature", NOW + 300, r#"{"id":"evt_1"}"#);
    assert_eq!(stripe.status(far_edge()).await, 202);

    let github = App::new(dedup);
    assert_eq!(github.status(event("1")).await, 202);
    sleep(SHORT).await;
    assert_eq!(
        (
            github.status(event("1")).await,
            stripe.status(far_edge()).await
        ),
        (202, 200)
    );
}

/// A gRPC service that answers with these frames.
pub async fn grpc_call(dedup: &DeduplicateLayer, body: TestBody) -> Response<Body> {
    let body = Arc::new(std::sync::Mutex::new(Some(body)));
    let handler = tower::service_fn(move |_| {
        let response = Response::builder().header("content-type", "application/grpc");
        std::future::ready(response.body(body.lock().unwrap().take().unwrap()))
    });
    let service = layer(Scheme::github()).layer(dedup.layer(handler));
    service
        .oneshot(event("1").map(Body::from))
        .await
        .unwrap()
        .map(Body::new)
}

pub fn grpc_status(code: &str) -> Result<Frame<Bytes>, tower::BoxError> {
    Ok(Frame::trailers(HeaderMap::from_iter([(
        "grpc-status".parse()?,
        code.parse()?,
    )])))
}

async fn a_grpc_error_is_not_success(store: impl Store) {
    use http_body_util::BodyExt;
    let dedup = DeduplicateLayer::new(store).lease(Duration::from_secs(3600));
    let app = App::new(dedup.clone());
    let is_free = async || app.status(event("1").with("x-do", "418")).await == 418;

    for ending in [vec![grpc_status("13")], vec![], vec![Err("reset".into())]] {
        let response = grpc_call(
            &dedup,
            streamed(stream::iter([data("message")]).chain(stream::iter(ending))),
        )
        .await;
        assert!(!is_free().await);
        let _ = response.into_body().collect().await;
        eventually("the claim is released", is_free).await;
    }
    drop(grpc_call(&dedup, stalled("message")).await);
    eventually("the claim is released", is_free).await;

    let response = grpc_call(
        &dedup,
        streamed(stream::iter([data("message"), grpc_status("0")])),
    )
    .await;
    let body = response.into_body().collect().await.unwrap();
    assert_eq!(body.trailers().unwrap()["grpc-status"], "0");
    assert_eq!(
        (body.to_bytes(), app.status(event("1")).await),
        ("message".into(), 200)
    );
}

pub async fn the_store_contract_holds(store: impl Store) {
    for key in 0..30 {
        let [first, second] = [(); 2].map(|()| Claim::new([key; 32], Duration::MAX));
        let status = async |claim| store.claim(claim).await.unwrap();
        assert_eq!(
            [
                status(&first).await,
                status(&first).await,
                status(&second).await
            ],
            [Status::New, Status::New, Status::Running]
        );

        store.release(&second).await.unwrap();
        store.complete(&second, Duration::MAX).await.unwrap();
        assert_eq!(status(&second).await, Status::Running);
        store.release(&first).await.unwrap();
        assert_eq!(status(&second).await, Status::New);

        store.complete(&second, Duration::MAX).await.unwrap();
        store.release(&second).await.unwrap();
        assert_eq!(
            [status(&first).await, status(&second).await],
            [Status::Done; 2]
        );
    }
}
