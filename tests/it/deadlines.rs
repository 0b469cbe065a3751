//! Whose time counts against the read deadline, and runtimes that cannot keep it.

use std::{cell::Cell, convert::Infallible, panic, time::Duration};

use futures_util::{StreamExt, stream};
use tokio::time::sleep;
use tower_webhook::{RejectionKind, Scheme, Tenant, VerifySignatureLayer};

use crate::support::*;

#[tokio::test(start_paused = true)]
async fn a_slow_lookup_leaves_the_body_its_whole_time() {
    let layer = VerifySignatureLayer::lookup(|_| async {
        sleep(Duration::from_millis(800)).await;
        Ok::<_, Infallible>(Tenant::new("acme", verifier(Scheme::github())))
    })
    .read_timeout(Duration::from_secs(1));
    let late = stream::once(async { sleep(Duration::from_millis(400)).await }).map(|()| data("a"));
    let outcome = send_body(&layer, github("/", "a").map(|_| streamed(late))).await;
    assert_eq!(outcome.status, 200);
}

#[test]
fn without_timer_nothing_panics_on_a_runtime_that_has_none() {
    thread_local!(static PANICS: Cell<u32> = const { Cell::new(0) });
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        PANICS.set(PANICS.get() + 1);
        report(panic);
    }));

    let layer = layer(Scheme::github())
        .read_timeout(Duration::from_millis(20))
        .without_timer();
    let endless = github("/", "").map(|_| streamed(stream::repeat_with(|| data(""))));
    tokio::runtime::Builder::new_current_thread()
        .build()
        .unwrap()
        .block_on(send_body(&layer, endless))
        .assert_refused(408, RejectionKind::BodyTimeout);
    assert_eq!(PANICS.get(), 0);
}
