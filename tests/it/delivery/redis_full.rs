//! A Redis that runs out of memory under a handler.

use std::time::Duration;

use tower_webhook::dedup::{Claim, DeduplicateLayer, RedisStore, Status, Store};

use crate::{
    dedup::{App, event},
    support::{redis::Redis, *},
};

fn fill(server: &Redis) {
    server
        .run::<()>(&["CONFIG", "SET", "maxmemory", "1"])
        .unwrap();
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn it_still_records_a_success_and_a_failure() {
    let server = Redis::start(&[]).await;
    let app = App::new(DeduplicateLayer::new(RedisStore::new(
        server.connect().await,
    )));
    let succeeds = app.start(event("1"), "wait").await;
    let fails = app.start(event("2"), "wait 500").await;
    fill(&server);
    app.permits.add_permits(2);
    assert_eq!((succeeds.await.status, fails.await.status), (202, 500));
    assert_eq!(app.status(event("1")).await, 200);
    assert_eq!(server.run::<u32>(&["DBSIZE"]).unwrap(), 1);
}

#[tokio::test]
#[ignore = "needs redis-server"]
async fn it_still_renews_a_lease() {
    let server = Redis::start(&[]).await;
    let store = RedisStore::new(server.connect().await);
    let [running, new] = [0, 1].map(|key| Claim::new([key; 32], Duration::from_secs(3600)));
    store.claim(&running).await.unwrap();
    let key = format!("tower-webhook:v1:{}", "00".repeat(32));
    server.run::<()>(&["EXPIRE", &key, "600"]).unwrap();

    fill(&server);
    assert_eq!(store.claim(&running).await.unwrap(), Status::New);
    assert!(server.run::<i64>(&["TTL", &key]).unwrap() > 600);
    assert_says(store.claim(&new).await, "OOM");
}
