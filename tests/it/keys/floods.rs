use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::SeqCst},
};

use futures_util::poll;
use tower_webhook::{
    Rejection,
    RejectionKind::{KeysUnavailable, UnknownKey},
    Verified,
};

use super::rig::{DAY, HOUR, PAYPAL, Rig, certificate_url, naming, settle};
use crate::support::{check, eventually};

async fn forge(rig: &Rig, name: impl std::fmt::Display) {
    assert_keyless(rig.verify(naming(&certificate_url(name))).await);
}

/// The forgery got as far as the search for its key.
#[track_caller]
pub fn assert_keyless(verdict: Result<Verified, Rejection>) {
    let kind = verdict.unwrap_err().kind();
    assert!(matches!(kind, UnknownKey | KeysUnavailable), "{kind:?}");
}

/// Every delivery is waiting before the server answers, and the one that began the fetch hangs up.
pub async fn a_thousand_at_once(rig: Rig) {
    let (before, rig) = (rig.fetches(), Arc::new(rig));
    rig.server.stall();
    let mut first = Box::pin(rig.deliver());
    assert!(poll!(&mut first).is_pending());

    let waiting = Arc::new(AtomicUsize::new(0));
    let mut deliveries = tokio::task::JoinSet::new();
    for _ in 0..1000 {
        let (rig, waiting) = (rig.clone(), waiting.clone());
        deliveries.spawn(async move {
            let mut delivery = Box::pin(rig.deliver());
            assert!(poll!(&mut delivery).is_pending());
            waiting.fetch_add(1, SeqCst);
            delivery.await
        });
    }
    eventually("all wait", async || waiting.load(SeqCst) == 1000).await;
    drop(first);
    rig.server.resume();
    assert_eq!(deliveries.join_all().await, [200; 1000]);
    assert_eq!(rig.fetches() - before, 1);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_thousand_deliveries_on_a_cold_cache_make_one_fetch() {
    a_thousand_at_once(Rig::new(PAYPAL)).await;
}

#[tokio::test]
async fn forged_urls_are_fetched_at_a_bounded_rate_and_the_sender_gets_through() {
    let rig = Rig::new(PAYPAL);
    assert_eq!(rig.deliver().await, 200);
    // Making 100,000 requests afresh would take longer than refusing them.
    let (mut head, body) = rig.case.request().into_parts();
    for second in 0..1000 {
        for forgery in 0..100 {
            let url = certificate_url(second * 100 + forgery);
            head.headers.insert("paypal-cert-url", url.parse().unwrap());
            assert_keyless(rig.verifier.verify_async(&head, &body).await);
        }
        settle().await;
        rig.wait(1);
    }
    // Ten at once, then one every five seconds: more than the cache holds.
    assert_eq!(rig.fetches(), 10 + 999 / 5);
    check(&rig.verifier, rig.case.request()).unwrap();
}

#[tokio::test]
async fn a_proven_certificate_is_refreshed_without_waiting_for_a_turn() {
    let rig = Rig::new(PAYPAL);
    assert_eq!(rig.deliver().await, 200);
    rig.wait(7 * DAY);
    for forgery in 0..100 {
        forge(&rig, forgery).await;
    }
    assert_eq!(rig.deliver().await, 200);
}

#[tokio::test]
async fn a_replay_under_other_urls_does_not_push_out_a_proven_key() {
    let rig = Rig::new(PAYPAL);
    assert_eq!(rig.deliver().await, 200);
    rig.server.answer(rig.url(), 500, &[], "");
    rig.wait(HOUR);
    for alias in (0..300).map(certificate_url) {
        rig.server.serve(&alias, rig.document());
        rig.verify(naming(&alias)).await.unwrap();
        rig.wait(5);
    }
    assert_eq!(rig.deliver().await, 200);
}

/// Each round, the forger uses up the turn before the sender comes. Gives the rounds it took.
async fn rounds_until_delivered(forgeries: usize, repeats: usize) -> usize {
    let rig = Rig::new(PAYPAL);
    for round in 1..=200 {
        for _ in 0..repeats {
            for forgery in 0..forgeries.max(if round == 1 { 11 } else { 0 }) {
                forge(&rig, format!("{round}-{forgery}")).await;
            }
        }
        settle().await;
        match rig.deliver().await {
            200 => return round,
            status => assert_eq!(status, 503),
        }
        rig.wait(5);
    }
    panic!("the sender is locked out");
}

#[tokio::test]
async fn a_retry_wins_a_turn_against_a_flood_of_new_urls() {
    // Three, unless the flood happens to blot out or mimic the record of an attempt.
    let rounds = rounds_until_delivered(1000, 1).await;
    assert!((2..=10).contains(&rounds), "{rounds}");
}

#[tokio::test]
async fn a_forger_who_repeats_and_always_comes_first_cannot_take_every_turn() {
    assert!(rounds_until_delivered(3, 3).await > 1);
}

#[tokio::test]
async fn a_flood_for_one_host_costs_another_nothing() {
    let rig = Rig::new("paypal/fetched-valid-sandbox-chain");
    for forgery in 0..100 {
        forge(&rig, forgery).await;
    }
    assert_eq!(rig.deliver().await, 200);
}

#[tokio::test]
async fn spelling_the_host_in_capitals_earns_no_more_turns() {
    let rig = Rig::new(PAYPAL);
    for (forgery, host) in (0..100).zip(["api", "API", "Api"].iter().cycle()) {
        let url = certificate_url(forgery).replace("api", host);
        rig.verify(naming(&url)).await.unwrap_err();
    }
    assert_eq!(rig.fetches(), 10);
}

#[tokio::test]
async fn turns_go_on_after_the_clock_is_set_back() {
    let rig = Rig::new(PAYPAL);
    for forgery in 0..20 {
        forge(&rig, forgery).await;
    }
    rig.set_back(DAY);
    assert_eq!(rig.deliver().await, 503);
    rig.wait(10);
    assert_eq!(rig.deliver().await, 200);
}

#[tokio::test]
async fn a_clock_that_steps_back_and_forth_earns_no_turns() {
    let rig = Rig::new(PAYPAL);
    for forgery in 0..20 {
        forge(&rig, forgery).await;
        rig.set_back(5);
        forge(&rig, format!("earlier-{forgery}")).await;
        rig.wait(5);
    }
    settle().await;
    assert_eq!(rig.fetches(), 10);
}

#[tokio::test]
async fn missing_certificates_make_way_before_one_that_is_not_yet_proven() {
    let rig = Rig::new("paypal/fetched-wrong-key");
    assert_eq!(rig.deliver().await, 403);
    for forgery in 0..200 {
        rig.wait(5);
        forge(&rig, forgery).await;
    }
    assert_eq!((rig.deliver().await, rig.fetches()), (403, 201));
}
