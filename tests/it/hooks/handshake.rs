use http::{Method, StatusCode};
use tower_webhook::{
    Handshake, RejectionKind, Scheme, VerifySignatureLayer,
    scheme::{Challenge, Reply},
};

use crate::support::*;

fn acme() -> VerifySignatureLayer {
    let scheme = Scheme::builder("acme")
        .header("x-acme")
        .handshake(Challenge::in_head(|probe| {
            Some(Reply::text(&probe.query("ping")?))
        }))
        .handshake(Challenge::in_body(
            |head| head.method == Method::PUT,
            |probe| (probe.body() == b"hello").then(|| Reply::empty(StatusCode::NO_CONTENT)),
        ))
        .handshake(Challenge::signed(|probe| {
            let text = probe.body().strip_prefix(b"prove ")?;
            Some(Reply::text(&const_hex::encode(probe.sign(text)?)))
        }));
    layer(scheme.build().unwrap())
}

fn signed(body: &str) -> http::Request<bytes::Bytes> {
    post("/", &[("x-acme", &hex_mac(SECRET, body))], body)
}

#[tokio::test]
async fn each_kind_is_answered_by_the_layer() {
    let layer = acme().handshake(Handshake::Automatic).unwrap();
    for (request, status, text) in [
        (
            post("/", &[], "").via("GET", "/?ping=a+b"),
            200,
            "a b".to_owned(),
        ),
        (post("/", &[], "hello").via("PUT", "/"), 204, String::new()),
        (signed("prove it"), 200, hex_mac(SECRET, "it")),
    ] {
        let outcome = send(&layer, request).await;
        assert_eq!((outcome.status, outcome.text), (status, text));
        assert!(outcome.seen.is_none());
    }
    assert!(send(&layer, signed("an event")).await.seen.is_some());
}

#[tokio::test]
async fn anything_else_is_refused_as_usual() {
    let layer = acme().handshake(Handshake::Automatic).unwrap();
    let long = format!("/?ping={}", "a".repeat(1025));
    for (request, status, kind) in [
        (
            post("/", &[], "").via("GET", &long),
            400,
            RejectionKind::InvalidHandshake,
        ),
        (
            post("/?ping=a", &[], ""),
            401,
            RejectionKind::MissingSignature,
        ),
        (
            post("/", &[], "hello"),
            401,
            RejectionKind::MissingSignature,
        ),
        (
            signed("other").map(|_| "prove it".into()),
            403,
            RejectionKind::Mismatch,
        ),
    ] {
        send(&layer, request).await.assert_refused(status, kind);
    }
    let not_asked_for = send(&acme(), post("/", &[], "").via("GET", "/?ping=a")).await;
    not_asked_for.assert_refused(401, RejectionKind::MissingSignature);
}
