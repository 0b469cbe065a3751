//! What `DetachLayer` adds to a 1 KiB delivery, and how many deliveries a second get through
//! verification, detaching and a Redis on loopback.
//!
//! The stacks of a row take turns, and the median round counts. Each sender is a task, as a
//! connection is in a server.

#[allow(dead_code)]
#[path = "../tests/it/support/redis.rs"]
mod redis_server;
mod support;

use std::{fmt::Debug, time::Instant};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::Full;
use redis::AsyncTypedCommands;
use redis_server::Redis;
use support::*;
use tokio::{runtime::Builder, task::JoinSet};
use tower::{Layer, Service, ServiceExt};
use tower_webhook::{
    DetachLayer, Scheme, Signer,
    dedup::{DeduplicateLayer, RedisStore},
};

type Delivery = Request<Full<Bytes>>;

/// Each has its own id.
fn deliveries(count: usize) -> Vec<Delivery> {
    let signer = Signer::new(Scheme::standard_webhooks(), SECRET).unwrap();
    Vec::from_iter((0..count).map(|_| signed_as(&signer, KIB).map(Full::new)))
}

/// Deliveries a second, with every sender waiting for one answer before its next request.
async fn rate<S, R>(service: &S, senders: usize, each: usize) -> f64
where
    S: Service<Delivery, Response = Response<R>, Error: Debug, Future: Send>,
    S: Clone + Send + 'static,
{
    let queues = Vec::from_iter((0..senders).map(|_| (service.clone(), deliveries(each))));
    let start = Instant::now();
    let tasks = queues.into_iter().map(async |(mut service, queue)| {
        for delivery in queue {
            let ready = service.ready().await.unwrap();
            let response = ready.call(delivery).await.unwrap();
            // The answer to a duplicate has a header.
            assert!(response.status() == 200 && response.headers().is_empty());
        }
    });
    JoinSet::from_iter(tasks).join_all().await;
    (senders * each) as f64 / start.elapsed().as_secs_f64()
}

/// The median of each side, and that of the second as a share of the first.
async fn in_turns(rounds: usize, round: impl AsyncFn() -> [f64; 2]) -> [f64; 3] {
    let mut rows = Vec::new();
    for _ in 0..rounds {
        let [first, second] = round().await;
        rows.push([first, second, second / first]);
    }
    [0, 1, 2].map(|column| median(rows.iter().map(|row| row[column]).collect()))
}

async fn cost(runtime: &str) {
    let attached = layer().layer(Nothing);
    let detached = layer().layer(DetachLayer::new().layer(Nothing));
    let round = async || [rate(&attached, 1, 500).await, rate(&detached, 1, 500).await];
    let [without, with, share] = in_turns(501, round).await;
    println!(
        "| {runtime} | {:.1} µs | {:.1} µs | {:.2}× |",
        1e6 / without,
        1e6 / with,
        1.0 / share
    );
}

async fn through_redis(senders: usize, each: usize) {
    const ROUNDS: usize = 21;
    let redis = Redis::start(&[]).await;
    let mut connection = redis.connect().await;

    // A delivery takes two round trips: one to claim it, and one to mark it done.
    let link = connection.clone();
    let floor = tower::service_fn(move |_| {
        let mut link = link.clone();
        async move {
            link.set("floor", "running").await?;
            link.set("floor", "done").await?;
            redis::RedisResult::Ok(Response::new(()))
        }
    });
    let dedup = DeduplicateLayer::new(RedisStore::open(redis.url()).unwrap()).endpoint("detach");
    let stack = layer().layer(DetachLayer::new().layer(dedup.layer(Nothing)));

    let round = async || {
        [
            rate(&floor, senders, each).await,
            rate(&stack, senders, each).await,
        ]
    };
    let [floor, ours, share] = in_turns(ROUNDS, round).await;
    println!("| {senders} | {floor:.0} | {ours:.0} | {share:.2} |");

    let records = connection.keys("tower-webhook:*").await.unwrap();
    assert_eq!(records.len(), ROUNDS * senders * each);
}

fn main() {
    let one_thread = Builder::new_current_thread().enable_all().build().unwrap();
    let two_workers = Builder::new_multi_thread().worker_threads(2).build();

    println!("| runtime | verified | verified and detached | ratio |\n|---|---|---|---|");
    one_thread.block_on(cost("one thread"));
    two_workers.unwrap().block_on(cost("two workers"));

    if is_installed("redis-server") {
        println!("\n| senders | pairs of SETs a second | deliveries a second | ratio |");
        println!("|---|---|---|---|");
        one_thread.block_on(through_redis(1, 2000));
        one_thread.block_on(through_redis(64, 100));
    }
}
