//! The production stack, around a handler that keeps a journal.

use std::{fs::File, future::ready, sync::Arc, time::Duration};

use axum::{Extension, Router, middleware::map_response, response::Response, routing::post};
use redis::sentinel::Sentinel;
use tokio::time::sleep;
use tower::ServiceBuilder;
use tower_webhook::{
    DetachLayer, Verified,
    dedup::{DeduplicateLayer, RedisStore},
};

use crate::{
    journal::note,
    support::{Server, layer},
};

/// What the sentinels call it.
pub const PRIMARY: &str = "webhooks";

/// One run of the handler, as its response carries it out through the layers.
#[derive(Clone)]
struct Run(String);

/// `role` is `url URL JOURNAL` or `sentinel URL,URL JOURNAL`.
pub async fn run(role: &str) {
    let (store, journal) = match Vec::from_iter(role.splitn(3, ' '))[..] {
        ["url", url, journal] => (RedisStore::open(url).unwrap(), journal),
        ["sentinel", urls, journal] => (under_sentinel(urls), journal),
        _ => panic!("{role}"),
    };
    let journal = Arc::new(File::options().append(true).open(journal).unwrap());

    let file = journal.clone();
    let handler = async move |delivery: Verified| {
        let event = delivery.delivery_id().unwrap().as_str();
        let run = format!("{event} {}", fastrand::u64(..));
        note(&file, "started", &run);
        sleep(Duration::from_millis(fastrand::u64(1..10))).await;
        note(&file, "worked", &run);
        Extension(Run(run))
    };
    let on_answer = move |response: Response| {
        if let Some(Run(run)) = response.extensions().get() {
            note(&journal, "answered", run);
        }
        ready(response)
    };
    let dedup = DeduplicateLayer::new(store)
        .endpoint("failover")
        .lease(Duration::from_secs(3));
    let layers = ServiceBuilder::new()
        .layer(layer())
        .layer(DetachLayer::new())
        .layer(dedup);
    let app = Router::new().route("/", post(handler).route_layer(layers));
    Server::run(app.layer(map_response(on_answer))).await;
}

fn under_sentinel(urls: &str) -> RedisStore {
    let urls = Vec::from_iter(urls.split(',').map(str::to_owned));
    RedisStore::open_with(move || {
        let sentinel = Sentinel::build(urls.clone());
        async { sentinel?.async_master_for(PRIMARY, None).await }
    })
}
