//! `explain` on requests that a proxy has changed.

use bytes::Bytes;
use http::Request;
use tower_webhook::{
    Mistake::{self, *},
    Scheme, VerifierBuilder,
};

use crate::{support::*, urls::twilio};

#[track_caller]
fn assert_names(
    settings: VerifierBuilder,
    request: Request<Bytes>,
    mistake: Option<Mistake>,
    words: &str,
) {
    let (head, body) = request.into_parts();
    let explanation = settings.build().unwrap().explain(&head, &body);
    let text = explanation.to_string();
    assert_eq!(explanation.mistake(), mistake, "{text}");
    assert!(text.contains(words) && !text.contains("secret"), "{text}");
}

fn origin() -> VerifierBuilder {
    builder(Scheme::twilio()).public_origin("https://h.example")
}

fn sent(signed: &str, target: &str) -> Request<Bytes> {
    twilio(&format!("https://h.example{signed}Ab"), target, "A=b")
}

#[test]
fn a_websocket_url() {
    let request = twilio("wss://h.example/media", "/", "").via("GET", "/media");
    assert_names(origin(), request, Some(UrlScheme), "`wss`");
}

#[test]
fn a_prefix() {
    let odd = || sent("/acme/7?a=1", "/7?a=1");
    let wrong_base = origin().public_base("https://h.example/prod");
    for (settings, request, words) in [
        (origin(), sent("/api/calls/7", "/calls/7"), "`/api`"),
        (
            origin(),
            odd().with("x-forwarded-prefix", "/acme"),
            "`/acme`",
        ),
        (
            origin(),
            odd().with("x-original-uri", "/acme/7?a=1"),
            "`/acme`",
        ),
        (wrong_base.clone(), sent("/dev/7", "/7"), "`/dev`"),
        (wrong_base, sent("/7", "/7"), "without the prefix `/prod`"),
        (
            origin(),
            sent("/7", "/stage/7"),
            "without the prefix `/stage`",
        ),
    ] {
        assert_names(settings, request, Some(UrlPrefix), words);
    }
}

#[test]
fn a_prefix_that_cannot_be_found_is_still_suggested() {
    let (head, body) = sent("/acme/7", "/7").into_parts();
    let explanation = origin().build().unwrap().explain(&head, &body);
    assert!(explanation.to_string().contains("host, prefix and query"));
}

#[test]
fn a_query() {
    const SIGNED: &str = "/in?b=2&a=x%20y";
    assert_names(
        origin(),
        sent(SIGNED, "/in?a=x+y&b=2"),
        Some(UrlQuery),
        "reordered",
    );
    assert_names(
        origin(),
        sent("/in", "/in?via=proxy"),
        Some(UrlQuery),
        "added",
    );
    for target in ["/in?a=x+y&b=3", "/in?a=x+y&b=2&c=3", "/in?a=x+y&b=2&b=2"] {
        let settings = origin().public_url(format!("https://h.example{SIGNED}"));
        assert_names(
            settings,
            sent(SIGNED, target),
            Some(UrlQuery),
            "added, changed",
        );
    }
}

#[test]
fn a_fault_that_the_rejection_shows() {
    let unsigned = sent("/in", "/in").without("x-twilio-signature");
    assert_names(
        origin(),
        unsigned,
        None,
        "the `x-twilio-signature` header is missing",
    );
    let relabelled = sent("/in", "/in").with("content-type", "text/plain");
    assert_names(origin(), relabelled, None, "not a form");
    let undated = post(
        "/",
        &[("x-slack-signature", &format!("v0={}", "0".repeat(64)))],
        "{}",
    );
    assert_names(
        builder(Scheme::slack()),
        undated,
        None,
        "`x-slack-request-timestamp`",
    );
}
