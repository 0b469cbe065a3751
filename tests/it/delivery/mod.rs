//! What becomes of a verified delivery when senders hang up and stores fail.

mod child;

mod claims;
#[cfg(feature = "tokio")]
mod detach;
#[cfg(feature = "tokio")]
mod detach_grpc;
mod duplicates;
mod endpoints;
mod grpc_web;
#[cfg(feature = "tokio")]
mod hang_ups;
mod methods;
mod no_id;
#[cfg(feature = "redis")]
mod redis_full;
#[cfg(feature = "redis")]
mod redis_open;
#[cfg(feature = "redis-tls")]
mod redis_tls;

use tower_webhook::dedup::{DeduplicateLayer, MemoryStore};

fn dedup() -> DeduplicateLayer {
    DeduplicateLayer::new(MemoryStore::default()).endpoint("test")
}

/// One line for each of `words`, in order, and no other. Without `tracing` there are none.
#[track_caller]
fn assert_logged(lines: &[String], words: &[&str]) {
    let words = if cfg!(feature = "tracing") {
        words
    } else {
        &[]
    };
    assert!(
        lines.len() == words.len() && lines.iter().zip(words).all(|(l, w)| l.contains(w)),
        "{lines:#?} should say {words:#?}"
    );
}
