//! A claim under a handler that is busy, late or cancelled, and a store that panics.

use std::{
    cell::Cell,
    future::Ready,
    panic::{self, AssertUnwindSafe},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    time::Duration,
};

use axum::{Router, body::Body};
use futures_util::{FutureExt, poll};
use tokio::{
    sync::mpsc,
    time::{advance, sleep},
};
use tower::{BoxError, Layer, ServiceExt};
use tower_webhook::{
    RejectionKind::*,
    Scheme,
    dedup::{Claim, DeduplicateLayer, MemoryStore, Status, Store},
};

use super::{
    assert_logged,
    child::{self, Child},
    dedup,
};
use crate::{
    dedup::{App, event, grpc_call, on_both_stores},
    support::{logs::capture, *},
};

on_both_stores![a_late_success_is_logged];

/// Like a client for a remote store, it needs its caller's cooperative budget to get anywhere.
struct Remote(MemoryStore);

impl Store for Remote {
    async fn claim(&self, claim: &Claim) -> Result<Status, BoxError> {
        tokio::task::coop::consume_budget().await;
        self.0.claim(claim).await
    }

    async fn complete(&self, claim: &Claim, retention: Duration) -> Result<(), BoxError> {
        self.0.complete(claim, retention).await
    }

    async fn release(&self, claim: &Claim) -> Result<(), BoxError> {
        self.0.release(claim).await
    }
}

/// Its handler drains a source that is always ready, until the flag is set.
#[cfg(feature = "tokio")]
async fn start_busy(dedup: &DeduplicateLayer) -> (Arc<AtomicBool>, tokio::task::JoinHandle<u16>) {
    let (stop, (started, mut has_started)) = (Arc::new(AtomicBool::new(false)), mpsc::channel(1));
    let stopped = stop.clone();
    let handler = Router::new().fallback(async move || {
        started.send(()).await.unwrap();
        let (sender, mut receiver) = mpsc::channel(1);
        while !stopped.load(SeqCst) {
            sender.send(()).await.unwrap();
            receiver.recv().await;
        }
    });
    let service = layer(Scheme::github()).layer(dedup.layer(handler));
    let call = service.oneshot(event("1").map(Body::from));
    let status = tokio::spawn(async { call.await.unwrap().status().as_u16() });
    has_started.recv().await;
    (stop, status)
}

#[cfg(feature = "tokio")]
#[tokio::test(start_paused = true)]
async fn a_busy_handler_keeps_its_claim() {
    let dedup = DeduplicateLayer::new(Remote(MemoryStore::default()));
    let (stop, first) = start_busy(&dedup).await;
    let app = App::new(dedup);
    for _ in 0..30 {
        advance(Duration::from_secs(4)).await;
        app.send(event("1"))
            .await
            .assert_refused(503, DeliveryRunning);
    }
    stop.store(true, SeqCst);
    assert_eq!(
        (first.await.unwrap(), app.status(event("1")).await),
        (200, 200)
    );
    assert_eq!(app.runs(), 0);
}

#[cfg(feature = "redis")]
#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_busy_handler_keeps_its_claim_in_redis() {
    let server = redis::Redis::start(&[]).await;
    let store = tower_webhook::dedup::RedisStore::new(server.connect().await);
    let dedup = DeduplicateLayer::new(store).lease(Duration::from_secs(2));
    let (stop, first) = start_busy(&dedup).await;
    sleep(Duration::from_secs(3)).await;
    let retry = App::new(dedup).send(event("1")).await;
    stop.store(true, SeqCst);
    retry.assert_refused(503, DeliveryRunning);
    assert_eq!(first.await.unwrap(), 200);
}

async fn a_late_success_is_logged(store: impl Store) {
    let [late, next] = [(); 2].map(|()| Claim::new([1; 32], Duration::MAX));
    assert_eq!(store.claim(&next).await.unwrap(), Status::New);
    let (result, lines) = capture(store.complete(&late, Duration::MAX)).await;
    result.unwrap();
    assert_logged(&lines, &["had lost its claim to another attempt"]);

    let (result, lines) = capture(store.complete(&next, Duration::MAX)).await;
    result.unwrap();
    assert_logged(&lines, &[]);
}

#[cfg(feature = "tokio")]
#[tokio::test(start_paused = true)]
async fn a_claim_that_another_attempt_has_taken_is_logged_once() {
    let dedup = dedup();
    let (frozen, healthy) = (App::new(dedup.clone()), App::new(dedup));
    let first = frozen.start(event("1"), "wait").await;
    advance(Duration::from_secs(31)).await;
    let _second = tokio::spawn(healthy.start(event("1"), "wait").await);

    let _first = tokio::spawn(first);
    let ((), lines) = capture(sleep(Duration::from_secs(100))).await;
    assert_logged(&lines, &["lost its claim, and may run twice"]);
}

#[cfg(feature = "tokio")]
#[tokio::test(start_paused = true)]
async fn a_lapse_is_logged_though_the_store_shows_no_trace_of_it() {
    for wakes_before_it_ends in [false, true] {
        let app = App::new(dedup());
        let mut first = app.start(event("1"), "wait").await;
        advance(Duration::from_secs(31)).await;
        assert_eq!(app.status(event("1").with("x-do", "500")).await, 500);

        let (outcome, lines) = capture(async {
            if wakes_before_it_ends {
                assert!(poll!(&mut first).is_pending());
            }
            app.permits.add_permits(1);
            first.await
        })
        .await;
        assert_logged(&lines, &["lease of 30s was not renewed in time"]);
        assert_eq!((outcome.status, app.status(event("1")).await), (202, 200));
    }
}

#[cfg(all(unix, feature = "redis", feature = "tracing"))]
#[tokio::test]
#[ignore = "needs redis-server"]
async fn a_frozen_process_leaves_the_next_claim_alone_and_says_so() {
    let replica = async |url: String, lease| {
        let client = ::redis::Client::open(url).unwrap();
        let connection = client.get_connection_manager().await.unwrap();
        let store = tower_webhook::dedup::RedisStore::new(connection);
        App::new(DeduplicateLayer::new(store).endpoint("test").lease(lease))
    };
    if let Some(url) = child::role() {
        tracing_subscriber::fmt().init();
        let app = replica(url, Duration::from_secs(1)).await;
        let running = tokio::spawn(app.start(event("1"), "wait").await);
        println!("running");
        child::told_to_proceed().await;
        app.permits.add_permits(1);
        return assert_eq!(running.await.unwrap().status, 202);
    }

    let server = redis::Redis::start(&[]).await;
    let test = "claims::a_frozen_process_leaves_the_next_claim_alone_and_says_so";
    let mut frozen = Child::start(test, &server.url(), &[]);
    while frozen.line().unwrap() != "running" {}
    frozen.signal("STOP");
    let keys = || server.run::<Vec<String>>(&["KEYS", "*"]).unwrap();
    eventually("the lease runs out", async || keys().is_empty()).await;

    let healthy = replica(server.url(), Duration::from_secs(3600)).await;
    let _second = healthy.start(event("1"), "wait").await;
    let record = || server.run::<String>(&["GET", &keys()[0]]).unwrap();
    let seconds_claim = record();
    frozen.signal("CONT");
    frozen.says("a running delivery lost its claim");
    frozen.proceed();
    frozen.says("a handled delivery was not recorded");
    frozen.assert_passes();
    assert_eq!(record(), seconds_claim);
}

/// Its first panic poisons the lock, after which every call panics.
struct Poisoned(Mutex<()>);

impl Poisoned {
    fn fail<T>(&self) -> Ready<T> {
        let _guard = self.0.lock().unwrap();
        panic!("a bug in the store");
    }
}

impl Store for Poisoned {
    fn claim(&self, _: &Claim) -> impl Future<Output = Result<Status, BoxError>> {
        self.fail()
    }

    async fn complete(&self, _: &Claim, _: Duration) -> Result<(), BoxError> {
        self.fail().await
    }

    async fn release(&self, _: &Claim) -> Result<(), BoxError> {
        self.fail().await
    }
}

#[tokio::test]
async fn a_store_that_panics_counts_as_down() {
    let dedup = DeduplicateLayer::new(Poisoned(Mutex::default()));
    let app = App::new(dedup.clone());
    for _ in 0..2 {
        app.send(event("1"))
            .await
            .assert_refused(503, StoreUnavailable);
    }
    let lenient = dedup.on_store_failure(tower_webhook::dedup::OnStoreFailure::PassThrough);
    let app = App::new(lenient);
    assert_eq!(app.status(event("1")).await, 202);

    // The store panics again during each of these panics, which must not abort the process.
    let handlers = AssertUnwindSafe(app.send(event("1").with("x-do", "panic")));
    let panic = handlers.catch_unwind().await.err().unwrap();
    assert_eq!(panic.downcast_ref(), Some(&"as told"));
    let running = app.start(event("1"), "wait").await;
    let callers = panic::catch_unwind(AssertUnwindSafe(|| {
        let _dropped_while_unwinding = running;
        panic!("the caller's");
    }));
    assert_eq!(callers.unwrap_err().downcast_ref(), Some(&"the caller's"));
}

#[tokio::test]
async fn a_cancelled_handler_is_logged_with_the_cure() {
    let dedup = dedup();
    let app = App::new(dedup.clone());
    let ((), lines) = capture(async {
        drop(app.start(event("1"), "wait").await);
        drop(grpc_call(&dedup, stalled("message")).await);
        drop(app.start(github("/", "no id"), "wait").await);
    })
    .await;
    let cure = "`DetachLayer`";
    assert_logged(&lines, &[cure, cure, "has no id", cure]);

    let ((), lines) = capture(async {
        assert_eq!(app.status(event("1").with("x-do", "500")).await, 500);
        assert!(
            tokio::spawn(app.send(event("1").with("x-do", "panic")))
                .await
                .is_err()
        );
        for status in [202, 200] {
            assert_eq!(app.status(event("1")).await, status);
        }
    })
    .await;
    assert_logged(&lines, &[]);
}

#[test]
fn without_timer_nothing_panics_on_a_runtime_that_has_none() {
    thread_local!(static PANICS: Cell<u32> = const { Cell::new(0) });
    if child::role().is_none() {
        let test = "claims::without_timer_nothing_panics_on_a_runtime_that_has_none";
        return Child::start(test, "owns the panic hook", &[]).assert_passes();
    }
    panic::set_hook(Box::new(|_| PANICS.set(PANICS.get() + 1)));
    let runtime = tokio::runtime::Builder::new_current_thread().build();
    let panics = |dedup| {
        let app = App::behind(layer(Scheme::github()).without_timer(), dedup);
        runtime.as_ref().unwrap().block_on(async {
            let mut first = app.send(event("1").with("x-do", "wait"));
            assert!(poll!(&mut first).is_pending());
            app.permits.add_permits(1);
            assert_eq!(
                (first.await.status, app.status(event("1")).await),
                (202, 200)
            );
        });
        PANICS.take()
    };
    assert_eq!(panics(dedup().without_timer()), 0);
    assert_eq!(panics(dedup()) > 0, cfg!(feature = "tokio"));
}

#[test]
fn with_no_runtime_a_handler_that_is_polled_keeps_its_claim() {
    let lease = Duration::from_secs(1);
    let app = App::new(dedup().lease(lease));
    futures_executor::block_on(async {
        let mut first = app.start(event("1"), "wait").await;
        for _ in 0..30 {
            std::thread::sleep(lease / 20);
            assert!(poll!(&mut first).is_pending());
        }
        app.send(event("1"))
            .await
            .assert_refused(503, DeliveryRunning);
        app.permits.add_permits(1);
        assert_eq!(
            (first.await.status, app.status(event("1")).await),
            (202, 200)
        );
    });
}
