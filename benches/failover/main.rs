//! Two receiver processes share Redis, under traffic from a sender that retries, while the primary
//! is restarted, failed over by Sentinel, demoted, or silenced.
//!
//! Fails if an event is lost, or if a receiver takes over ten seconds to resume.

mod journal;
mod receiver;
#[allow(dead_code)]
#[path = "../../tests/it/support/redis.rs"]
mod redis_server;
mod sender;
#[path = "../support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use journal::{Journal, now};
use redis_server::{Name, Redis};
use sender::Sender;
use support::{Server, is_installed, role};
use tokio::time::sleep;

/// How many events are delivered before a failure, and again after it.
const EVENTS: usize = 1000;
const TIME_TO_RESUME: Duration = Duration::from_secs(10);

#[tokio::main]
async fn main() {
    if let Some(role) = role() {
        return receiver::run(&role).await;
    }
    if !is_installed("redis-server") {
        return;
    }
    println!("| failure | events | requests | lost | repeated | resumed after |");
    println!("|---|---|---|---|---|---|");
    restarted().await;
    killed_under_sentinel().await;
    demoted().await;
    silent().await;
}

/// This server loses no record, so an event may repeat only if it was running at a kill.
async fn restarted() {
    let mut redis = Redis::start(&["--appendonly", "yes", "--appendfsync", "always"]).await;
    let (journal, sender, [doomed, _survivor]) = start(&format!("url {}", redis.url()));
    let failures = async {
        sender.advance(EVENTS).await;
        let killing = now();
        redis.kill();
        sleep(Duration::from_secs(2)).await;
        let resuming = now();
        redis.resume().await;
        let pause = sender.resumed_since(Instant::now()).await;
        sender.advance(EVENTS).await;
        drop(doomed);
        sender.advance(EVENTS).await;
        (killing, resuming, pause)
    };
    let (killing, resuming, pause) = sender.send_during(failures).await;
    judge(
        "Redis restarted, then a receiver killed",
        &journal,
        &sender,
        pause,
    );

    // A handler that starts while Redis is down was granted its claim before the kill.
    let unexplained = journal.repeats().into_iter().filter(|run| {
        run.answered
            .is_some_and(|answered| run.started > resuming || answered < killing)
    });
    assert_eq!(unexplained.count(), 0, "repeats that no failure explains");
}

async fn killed_under_sentinel() {
    let (mut primary, replica) = replicated().await;
    let configuration = format!(
        "sentinel monitor {0} 127.0.0.1 {1} 2\nsentinel down-after-milliseconds {0} 2000\n\
         sentinel failover-timeout {0} 5000\n",
        receiver::PRIMARY,
        primary.port,
    );
    let mut sentinels = Vec::new();
    for _ in 0..3 {
        sentinels.push(Redis::configured(&configuration, &["--sentinel"]).await);
    }
    for sentinel in &sentinels {
        until(sentinel, "slaves=1,sentinels=3").await;
    }
    let urls = Vec::from_iter(sentinels.iter().map(Redis::url)).join(",");
    let promotion = async {
        primary.kill();
        until(&replica, "role:master").await;
    };
    fail_over(
        "primary killed under Sentinel",
        &format!("sentinel {urls}"),
        promotion,
    )
    .await;
}

async fn demoted() {
    let (primary, replica) = replicated().await;
    let name = Name::of(primary.port).await;
    let promotion = async {
        promote(&replica, &name);
        let port = replica.port.to_string();
        primary
            .run::<()>(&["REPLICAOF", "127.0.0.1", &port])
            .unwrap();
    };
    fail_over(
        "primary behind a name demoted",
        &format!("url {}", name.url()),
        promotion,
    )
    .await;
}

async fn silent() {
    let (primary, replica) = replicated().await;
    let name = Name::of(primary.port).await;
    let promotion = async {
        let connections = name.connections();
        primary.silence();
        // The worst moment: both receivers have just begun to connect to the silent server again.
        wait_for("new connections", || name.connections() >= connections + 2).await;
        sleep(Duration::from_millis(100)).await;
        promote(&replica, &name);
    };
    fail_over(
        "primary behind a name silent",
        &format!("url {}", name.url()),
        promotion,
    )
    .await;
}

/// `promotion` breaks the primary, and ends when there is a new one.
async fn fail_over(title: &str, store: &str, promotion: impl Future<Output = ()>) {
    let (journal, sender, _receivers) = start(store);
    let failure = async {
        sender.advance(EVENTS).await;
        promotion.await;
        let pause = sender.resumed_since(Instant::now()).await;
        sender.advance(EVENTS).await;
        pause
    };
    let pause = sender.send_during(failure).await;
    judge(title, &journal, &sender, pause);
}

fn start(store: &str) -> (Journal, Sender, [Server; 2]) {
    let journal = Journal::new();
    let role = format!("{store} {}", journal.path().display());
    let receivers = [(); 2].map(|()| Server::start(&role));
    let sender = Sender::new(receivers.each_ref().map(|receiver| receiver.address));
    (journal, sender, receivers)
}

fn judge(title: &str, journal: &Journal, sender: &Sender, pause: Duration) {
    let (events, handled) = (sender.events(), journal.handled());
    let lost = (0..events).filter(|event| !handled.contains(event)).count();
    println!(
        "| {title} | {events} | {} | {lost} | {} | {:.1} s |",
        sender.requests(),
        journal.repeats().len(),
        pause.as_secs_f64(),
    );
    assert_eq!(lost, 0, "lost events");
    assert!(pause <= TIME_TO_RESUME, "resumed after {pause:?}");
}

async fn replicated() -> (Redis, Redis) {
    let at_once = ["--repl-diskless-sync-delay", "0"];
    let (primary, replica) = (Redis::start(&at_once).await, Redis::start(&at_once).await);
    let port = primary.port.to_string();
    replica
        .run::<()>(&["REPLICAOF", "127.0.0.1", &port])
        .unwrap();
    until(&replica, "master_link_status:up").await;
    (primary, replica)
}

fn promote(replica: &Redis, name: &Name) {
    replica.run::<()>(&["REPLICAOF", "NO", "ONE"]).unwrap();
    name.point_to(replica.port);
}

/// Sentinel disconnects the clients of a server that it promotes, so an error means "not yet".
async fn until(server: &Redis, words: &str) {
    let info = || server.run::<String>(&["INFO"]);
    wait_for(words, || info().is_ok_and(|info| info.contains(words))).await;
}

async fn wait_for(what: &str, holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(
            start.elapsed() < Duration::from_secs(60),
            "never saw {what}"
        );
        sleep(Duration::from_millis(20)).await;
    }
}
