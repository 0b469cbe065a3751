//! Senders that close real sockets mid-handler, and never retry.

use std::{
    collections::BTreeSet,
    convert::Infallible,
    io::{self, Write},
    net::{SocketAddr, TcpStream},
    sync::{
        Arc, Mutex,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    task::{Context, Poll},
};

use axum::{Router, routing::post};
use futures_util::future::BoxFuture;
use http::{HeaderMap, Request, Response};
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use tokio::sync::watch;
use tower::{Layer, Service, ServiceBuilder};
use tower_webhook::{DetachLayer, RequestBody, Scheme};

use super::{
    child::{self, Child},
    dedup,
};
use crate::{
    dedup::event,
    support::{SECRET, eventually, fetch, hex_mac, layer, listen, logs::capture, serve},
};

const SENDERS: usize = 1000;
/// Few enough for the usual limits on open files and on a listener's backlog.
const BATCH: usize = 50;

/// Handlers that wait for the test, and what has become of them.
#[derive(Default)]
pub struct Tally {
    started: AtomicUsize,
    hung_up: AtomicUsize,
    may_finish: watch::Sender<bool>,
    finished: Mutex<Vec<String>>,
}

impl Tally {
    pub async fn work(&self, id: &str) {
        self.started.fetch_add(1, SeqCst);
        self.may_finish
            .subscribe()
            .wait_for(|&may| may)
            .await
            .unwrap();
        self.finished.lock().unwrap().push(id.to_owned());
    }

    pub fn let_finish(&self) {
        self.may_finish.send_replace(true);
    }

    pub fn finished(&self) -> Vec<String> {
        self.finished.lock().unwrap().clone()
    }

    pub async fn until_started(&self, count: usize) {
        eventually("the handlers start", async || {
            self.started.load(SeqCst) == count
        })
        .await;
    }

    pub async fn until_hung_up(&self, count: usize) {
        eventually("the server cancels", async || {
            self.hung_up.load(SeqCst) == count
        })
        .await;
    }

    /// Counts the calls that the server drops, so that a test knows that it did.
    pub fn hang_up_counter(self: &Arc<Self>) -> HangUpCounter<()> {
        HangUpCounter((), self.clone())
    }
}

#[derive(Clone)]
pub struct HangUpCounter<S>(S, Arc<Tally>);

impl<S> Layer<S> for HangUpCounter<()> {
    type Service = HangUpCounter<S>;

    fn layer(&self, inner: S) -> Self::Service {
        HangUpCounter(inner, self.1.clone())
    }
}

impl<S: Service<R, Future: Send + 'static>, R> Service<R> for HangUpCounter<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<S::Response, S::Error>>;

    fn poll_ready(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.0.poll_ready(cx)
    }

    fn call(&mut self, request: R) -> Self::Future {
        struct Unanswered(Option<Arc<Tally>>);
        impl Drop for Unanswered {
            fn drop(&mut self) {
                if let Some(tally) = &self.0 {
                    tally.hung_up.fetch_add(1, SeqCst);
                }
            }
        }
        let (call, mut unanswered) = (self.0.call(request), Unanswered(Some(self.1.clone())));
        Box::pin(async move {
            let result = call.await;
            Option::take(&mut unanswered.0);
            drop(unanswered);
            result
        })
    }
}

fn id(headers: &HeaderMap) -> &str {
    headers["x-github-delivery"].to_str().unwrap()
}

/// Dropping the socket is the hang-up.
fn deliver(address: SocketAddr, id: usize) -> io::Result<TcpStream> {
    let request = format!(
        "POST / HTTP/1.1\r\nhost: test\r\ncontent-length: 2\r\nx-github-delivery: {id}\r\n\
         x-hub-signature-256: sha256={}\r\n\r\n{{}}",
        hex_mac(SECRET, "{}")
    );
    let mut socket = TcpStream::connect(address)?;
    socket.write_all(request.as_bytes())?;
    Ok(socket)
}

fn deliver_batch(address: SocketAddr, first: usize) -> Vec<TcpStream> {
    (first..first + BATCH)
        .map(|id| deliver(address, id).unwrap())
        .collect()
}

async fn hang_up(address: SocketAddr, tally: &Tally, senders: usize) {
    for first in (0..senders).step_by(BATCH) {
        let sockets = deliver_batch(address, first);
        tally.until_started(first + BATCH).await;
        drop(sockets);
        tally.until_hung_up(first + BATCH).await;
    }
    tally.let_finish();
}

async fn assert_all_finish_once(address: SocketAddr, tally: &Tally) {
    hang_up(address, tally, SENDERS).await;
    eventually("the handlers finish", async || {
        tally.finished().len() == SENDERS
    })
    .await;
    for id in ["0", "500", "999"] {
        let copy = fetch(address, event(id)).await;
        assert_eq!(copy.headers["webhook-duplicate"], "true");
    }
    assert_eq!(BTreeSet::from_iter(tally.finished()).len(), SENDERS);
    assert_eq!(tally.started.load(SeqCst), SENDERS);
}

fn handler(tally: &Arc<Tally>) -> axum::routing::MethodRouter {
    let tally = tally.clone();
    post(async move |headers: HeaderMap| tally.work(id(&headers)).await)
}

#[tokio::test]
async fn on_axum_1000_senders_hang_up_and_every_handler_finishes_once() {
    let tally = Arc::new(Tally::default());
    let layers = ServiceBuilder::new()
        .layer(tally.hang_up_counter())
        .layer(layer(Scheme::github()))
        .layer(DetachLayer::new())
        .layer(dedup());
    let address = serve(Router::new().route("/", handler(&tally).route_layer(layers))).await;
    assert_all_finish_once(address, &tally).await;
}

#[tokio::test]
async fn on_hyper_1000_senders_hang_up_and_every_handler_finishes_once() {
    let ((listener, address), tally) = (listen().await, Arc::new(Tally::default()));
    let shared = tally.clone();
    let service = ServiceBuilder::new()
        .layer(tally.hang_up_counter())
        .layer(layer(Scheme::github()))
        .layer(DetachLayer::new())
        .layer(dedup())
        .service_fn(move |request: Request<RequestBody>| {
            let tally = shared.clone();
            async move {
                tally.work(id(request.headers())).await;
                Ok::<_, Infallible>(Response::new(String::new()))
            }
        });
    tokio::spawn(async move {
        loop {
            let socket = TokioIo::new(listener.accept().await.unwrap().0);
            let service = TowerToHyperService::new(service.clone());
            tokio::spawn(
                hyper::server::conn::http1::Builder::new().serve_connection(socket, service),
            );
        }
    });
    assert_all_finish_once(address, &tally).await;
}

#[tokio::test]
async fn without_the_layer_none_finishes_and_the_log_names_it() {
    let tally = Arc::new(Tally::default());
    let layers = ServiceBuilder::new()
        .layer(tally.hang_up_counter())
        .layer(layer(Scheme::github()))
        .layer(dedup());
    let address = serve(Router::new().route("/", handler(&tally).route_layer(layers))).await;
    let ((), lines) = capture(hang_up(address, &tally, BATCH)).await;
    super::assert_logged(&lines, &["`DetachLayer`"; BATCH]);
    assert_eq!(fetch(address, event("waits")).await.status, 200);
    assert_eq!(tally.finished(), ["waits"]);
}

/// Its handlers cannot finish until the server has stopped, so only `shutdown` can save them.
#[cfg(unix)]
async fn receive_until_sigterm() {
    use tokio::signal::unix::{SignalKind, signal};

    let (detach, tally) = (DetachLayer::new(), Arc::new(Tally::default()));
    let shared = tally.clone();
    let handler = post(async move |headers: HeaderMap| {
        println!("started {}", id(&headers));
        shared.work(id(&headers)).await;
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        println!("finished {}", id(&headers));
    });
    let layers = ServiceBuilder::new()
        .layer(layer(Scheme::github()))
        .layer(detach.clone())
        .layer(dedup());
    let mut terminate = signal(SignalKind::terminate()).unwrap();
    let (listener, address) = listen().await;
    println!("listening on {address}");
    axum::serve(
        listener,
        Router::new().route("/", handler.route_layer(layers)),
    )
    .with_graceful_shutdown(async move { terminate.recv().await.unwrap() })
    .await
    .unwrap();
    tally.let_finish();
    detach.shutdown().await;
}

#[cfg(unix)]
#[test]
fn sigterm_amid_the_hang_ups_loses_no_handler_that_had_started() {
    if child::role().is_some() {
        return tokio::runtime::Runtime::new()
            .unwrap()
            .block_on(receive_until_sigterm());
    }
    let test = "hang_ups::sigterm_amid_the_hang_ups_loses_no_handler_that_had_started";
    let receiver = Child::start(test, "receiver", &[]);
    let address = receiver.says("listening on ").parse().unwrap();
    let mut started = Vec::new();
    for first in (0..SENDERS).step_by(BATCH) {
        let _sockets = deliver_batch(address, first);
        started.extend((0..BATCH).map(|_| receiver.says("started ")));
    }
    let racing_the_signal = deliver_batch(address, SENDERS);
    receiver.signal("TERM");
    drop(racing_the_signal);

    let mut finished = Vec::new();
    while let Some(line) = receiver.line() {
        match line.split_once(' ') {
            Some(("started", id)) => started.push(id.to_owned()),
            Some(("finished", id)) => finished.push(id.to_owned()),
            _ => {}
        }
    }
    finished.sort();
    assert_eq!(finished.len(), started.len());
    assert_eq!(finished, Vec::from_iter(BTreeSet::from_iter(started)));
}
