//! A sender that retries, and sends each attempt three times at once.

use std::{
    cell::Cell,
    net::SocketAddr,
    time::{Duration, Instant},
};

use futures_util::future::join_all;
use http::Request;
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use tokio::time::sleep;
use tower::{Layer, ServiceExt};
use tower_webhook::{
    RequestBody, Scheme, Signer,
    client::{Sign, SignLayer},
};

use crate::support::SECRET;

const EVENTS_IN_FLIGHT: usize = 32;
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Sender {
    client: Sign<Client<HttpConnector, RequestBody>>,
    receivers: [SocketAddr; 2],
    events: Cell<usize>,
    requests: Cell<usize>,
}

impl Sender {
    pub fn new(receivers: [SocketAddr; 2]) -> Self {
        let signer = Signer::new(Scheme::standard_webhooks(), SECRET).unwrap();
        Self {
            client: SignLayer::new(signer)
                .layer(Client::builder(TokioExecutor::new()).build_http()),
            receivers,
            events: Cell::new(0),
            requests: Cell::new(0),
        }
    }

    /// How many have been begun. They are numbered from zero.
    pub fn events(&self) -> usize {
        self.events.get()
    }

    pub fn requests(&self) -> usize {
        self.requests.get()
    }

    /// Begins new events for as long as `script` runs, and sees each of them through.
    pub async fn send_during<T>(&self, script: impl Future<Output = T>) -> T {
        let is_over = Cell::new(false);
        let traffic = (0..EVENTS_IN_FLIGHT).map(async |lane| {
            let copies = [0, 1, 2].map(|copy| self.receivers[(lane + copy) % 2]);
            while !is_over.get() {
                self.deliver(&copies).await;
            }
        });
        let script = async {
            let output = script.await;
            is_over.set(true);
            output
        };
        tokio::join!(script, join_all(traffic)).0
    }

    /// Waits for this many more events.
    pub async fn advance(&self, events: usize) {
        let goal = self.events() + events;
        while self.events() < goal {
            sleep(Duration::from_millis(1)).await;
        }
    }

    /// How long it takes until each receiver has accepted an event that the other never saw.
    pub async fn resumed_since(&self, moment: Instant) -> Duration {
        join_all(self.receivers.chunks(1).map(|one| self.deliver(one))).await;
        moment.elapsed()
    }

    /// Stops at the first 2xx of any copy, as a real sender would, so a false one loses the event.
    async fn deliver(&self, copies: &[SocketAddr]) {
        let (event, start) = (self.events.replace(self.events() + 1), Instant::now());
        let attempt = || {
            join_all(
                copies
                    .iter()
                    .map(|&receiver| self.is_accepted(event, receiver)),
            )
        };
        while !attempt().await.contains(&true) {
            assert!(
                start.elapsed() < PATIENCE,
                "event {event} was never accepted"
            );
            sleep(Duration::from_millis(100)).await;
        }
    }

    async fn is_accepted(&self, event: usize, receiver: SocketAddr) -> bool {
        self.requests.set(self.requests() + 1);
        let request = Request::post(format!("http://{receiver}/")).header("webhook-id", event);
        let response = self
            .client
            .clone()
            .oneshot(request.body("{}".to_owned()).unwrap())
            .await;
        response.is_ok_and(|response| response.status().is_success())
    }
}
