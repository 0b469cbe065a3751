use std::{convert::Infallible, future::poll_fn, pin::pin};

use bytes::{Buf, Bytes};
use futures_util::{StreamExt, stream};
use http::{HeaderMap, Request, Response};
use http_body::{Body, Frame};
use http_body_util::{BodyExt, Full, Limited};
use tower::{Layer, ServiceExt, service_fn};
use tower_webhook::{RejectionKind::*, RequestBody, Scheme, Verifier, VerifySignatureLayer};

use crate::support::*;

const MIB: usize = 1024 * 1024;

#[tokio::test]
async fn bytes_are_never_decoded() {
    for body in [
        "a🦀b".as_bytes(),
        b"\xFF\xFE\x00\x80",
        b"q=*&r=%2A+%20",
        b"",
    ] {
        let request = github("/", body).map(|body| in_frames(&body, 3));
        assert_eq!(
            send_body(&layer(Scheme::github()), request)
                .await
                .seen
                .unwrap()
                .body,
            body
        );
    }
}

#[tokio::test]
async fn the_head_and_trailers_arrive_untouched() {
    for body in ["", "payload"] {
        let trailers =
            HeaderMap::from_iter([("x-checksum".parse().unwrap(), "abc".parse().unwrap())]);
        let frames = stream::iter([data(body), Ok(Frame::trailers(trailers.clone()))]);
        let mut request = github("/", body)
            .via("PUT", "/in?a=%2f")
            .with("x-other", "kept");
        *request.version_mut() = http::Version::HTTP_2;
        request.extensions_mut().insert(7_u8);
        let headers = request.headers().clone();

        let seen = send_body(&layer(Scheme::github()), request.map(|_| streamed(frames)))
            .await
            .seen
            .unwrap();
        assert_eq!(
            (seen.head.method.as_str(), seen.head.version),
            ("PUT", http::Version::HTTP_2)
        );
        assert_eq!(seen.head.uri, "/in?a=%2f");
        assert_eq!(seen.head.headers, headers);
        assert_eq!(seen.head.extensions.get(), Some(&7_u8));
        assert_eq!((seen.body, seen.trailers), (body.into(), Some(trailers)));
    }
}

#[tokio::test]
async fn one_frame_is_not_copied() {
    let request = github("/", "payload");
    let address = request.body().as_ptr();
    assert_eq!(
        send(&layer(Scheme::github()), request)
            .await
            .seen
            .unwrap()
            .body
            .as_ptr(),
        address
    );
}

#[tokio::test]
async fn the_inner_body_keeps_the_body_contract() {
    let handler = service_fn(async |request: Request<RequestBody>| {
        let mut body = request.into_body();
        assert_eq!(body.bytes(), "abcd");
        assert_eq!(body.clone().into_bytes(), "abcd");
        assert_eq!(
            (body.size_hint().exact(), body.is_end_stream()),
            (Some(4), false)
        );
        assert_eq!(
            body.frame().await.unwrap().unwrap().into_data().unwrap(),
            "abcd"
        );
        assert_eq!(
            (body.size_hint().exact(), body.is_end_stream()),
            (Some(0), false)
        );
        assert_eq!(body.bytes(), "");
        assert!(body.frame().await.unwrap().unwrap().is_trailers());
        assert!(body.is_end_stream() && body.frame().await.is_none());
        Ok::<_, Infallible>(Response::new(Full::new(Bytes::from("abc"))))
    });
    let frames = stream::iter([
        data("ab"),
        data(""),
        data("cd"),
        Ok(Frame::trailers(HeaderMap::new())),
    ]);
    let request = github("/", "abcd").map(|_| streamed(frames));
    let response = layer(Scheme::github())
        .layer(handler)
        .oneshot(request)
        .await
        .unwrap();
    assert_eq!(
        (
            response.body().size_hint().exact(),
            response.body().is_end_stream()
        ),
        (Some(3), false)
    );
}

#[tokio::test]
async fn frames_need_not_be_contiguous() {
    let frames = [b"ab".chain(&b"cd"[..]), b"ef".chain(&b"gh"[..])]
        .map(|data| Ok::<_, Infallible>(Frame::data(data)));
    let request =
        github("/", "abcdefgh").map(|_| http_body_util::StreamBody::new(stream::iter(frames)));
    assert_eq!(
        send_body(&layer(Scheme::github()), request)
            .await
            .seen
            .unwrap()
            .body,
        "abcdefgh"
    );
}

#[tokio::test]
async fn the_limit_counts_real_bytes() {
    let layer = layer(Scheme::github()).body_limit(10);
    assert_eq!(send(&layer, github("/", [0; 10])).await.status, 200);
    assert_eq!(
        send_body(&layer, github("/", [0; 10]).map(|body| in_frames(&body, 3)))
            .await
            .status,
        200
    );

    for request in [
        github("/", [0; 11]),
        github("/", [0; 11]).with("content-length", "5"),
    ] {
        let then_no_further = stream::iter([data([0; 6]), data([0; 5])])
            .chain(stream::poll_fn(|_| panic!("read on")));
        let outcome = send_body(&layer, request.map(|_| streamed(then_no_further))).await;
        outcome.assert_refused(413, BodyTooLarge);
        assert_eq!(outcome.text, "the body is over the limit of 10 bytes\n");
    }
}

#[tokio::test]
async fn a_declared_length_over_the_limit_is_refused_unread() {
    for (scheme, request, limit) in [
        (Scheme::github(), github("/", ""), 25 * MIB),
        (Scheme::fpt(), stamped("x-fpt-signature", NOW, ""), 2 * MIB),
    ] {
        let layer = layer(scheme);
        assert_eq!(
            send(
                &layer,
                request.clone().with("content-length", &limit.to_string())
            )
            .await
            .status,
            200
        );
        for length in [limit as u64 + 1, u64::MAX] {
            let request = request.clone().with("content-length", &length.to_string());
            send_body(&layer, request.map(|_| untouchable()))
                .await
                .assert_refused(413, BodyTooLarge);
        }
    }
}

#[tokio::test]
async fn a_body_that_breaks_off_gets_400_even_if_the_rest_was_signed() {
    let frames = stream::iter([data("all"), Err("connection reset".into())]);
    let outcome = send_body(
        &layer(Scheme::github()),
        github("/", "all").map(|_| streamed(frames)),
    )
    .await;
    outcome.assert_refused(400, BodyInterrupted);
    assert_eq!(outcome.text, "the body broke off\n");
    assert_eq!(
        std::error::Error::source(&outcome.rejection.unwrap())
            .unwrap()
            .to_string(),
        "connection reset"
    );
}

#[tokio::test]
async fn an_outer_limit_is_still_a_413() {
    let request =
        github("/", [0; 9]).map(|body| axum::body::Body::new(Limited::new(in_frames(&body, 2), 4)));
    send_body(&layer(Scheme::github()), request)
        .await
        .assert_refused(413, BodyTooLarge);
}

#[tokio::test]
async fn a_large_body_is_handled_over_many_polls_with_every_key() {
    let verifier = Verifier::builder(Scheme::github())
        .secret("other")
        .secret(SECRET)
        .build()
        .unwrap();
    let layer = VerifySignatureLayer::new(verifier);
    let body: Vec<u8> = (0..MIB + 1).map(|index| (index % 251) as u8).collect();

    let (outcome, polls) = count_polls(send(&layer, github("/", &body))).await;
    assert_eq!(outcome.verified().secret_index(), 1);
    assert_eq!(polls, 17);

    for at in [0, 128 * 1024 - 1, 128 * 1024, MIB] {
        let mut changed = body.clone();
        changed[at] ^= 1;
        send(&layer, github("/", &body).map(|_| changed.into()))
            .await
            .assert_refused(403, Mismatch);
    }
}

#[tokio::test]
async fn one_poll_hashes_128_kib_however_many_keys_there_are() {
    let verifier = (0..7).fold(Verifier::builder(Scheme::github()), |verifier, _| {
        verifier.secret("other")
    });
    let layer = VerifySignatureLayer::new(verifier.secret(SECRET).build().unwrap());
    let (outcome, polls) = count_polls(send(&layer, github("/", [0; 64 * 1024]))).await;
    assert_eq!((outcome.status, polls), (200, 4));
}

pub async fn count_polls<F: Future>(future: F) -> (F::Output, usize) {
    let (mut future, mut polls) = (pin!(future), 0);
    let output = poll_fn(|cx| {
        polls += 1;
        future.as_mut().poll(cx)
    })
    .await;
    (output, polls)
}
