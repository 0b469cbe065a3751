//! Bytes that move from one part of the signed content to the next, under the same signature.

use tower_webhook::{
    RejectionKind::*,
    Scheme, Signer, Verifier,
    scheme::{Part, Source, TimeFormat},
};

use crate::support::*;

const LATER: u64 = NOW + 365 * 86_400;

fn standard(id: &str, time: u64, body: &str) -> http::Request<bytes::Bytes> {
    let signature = format!("v1,{}", base64(mac("key", format!("{id}.{time}.{body}"))));
    post(
        "/",
        &[("webhook-id", id), ("webhook-signature", &signature)],
        body,
    )
    .with("webhook-timestamp", &time.to_string())
}

fn standard_at(scheme: &str, now: u64) -> Verifier {
    let builder = Verifier::builder(scheme.parse().unwrap()).secret("whsec_a2V5");
    builder.clock(move || at(now)).build().unwrap()
}

#[test]
fn an_id_cannot_swallow_the_timestamp() {
    for scheme in ["standard-webhooks", "svix", "gitlab", "polar"] {
        for swallowed in ["", ".user=eve&note=x"] {
            let forged = standard(&format!("msg_1.{NOW}{swallowed}"), LATER, "user=admin");
            assert_eq!(
                failure(&standard_at(scheme, LATER), forged),
                Some(InvalidHeader)
            );
        }
        let padded = standard(&format!("msg_1.00{NOW}.x"), LATER, "user=admin");
        assert_eq!(
            failure(&standard_at(scheme, LATER), padded),
            Some(InvalidHeader)
        );
    }
}

#[test]
fn other_ids_may_hold_dots_and_digits() {
    for id in [
        "order.42",
        "a.b.c",
        "1800000000",
        "a.18000000001",
        "a.1800000000b",
    ] {
        assert_eq!(
            failure(&standard_at("svix", NOW), standard(id, NOW, "{}")),
            None,
            "{id}"
        );
    }
}

#[test]
fn a_signed_header_cannot_swallow_it_either() {
    let bar = Part::Text("|");
    let scheme = Scheme::builder("acme")
        .header("x-acme")
        .timestamp(Source::Header("x-time"), TimeFormat::Milliseconds)
        .signs([
            Part::Header("x-topic"),
            bar,
            Part::Timestamp,
            bar,
            Part::Body,
        ])
        .build()
        .unwrap();
    let topic = format!("orders|{}000|x", NOW - 9999);
    let signature = hex_mac(SECRET, format!("{topic}|{NOW}000|{{}}"));
    let request = post("/", &[("x-topic", &topic), ("x-acme", &signature)], "{}")
        .with("x-time", &format!("{NOW}000"));
    assert_eq!(
        failure(&verifier(scheme.clone()), request.clone()),
        Some(InvalidHeader)
    );

    let (mut head, body) = request.into_parts();
    let signer = Signer::new(scheme, SECRET).unwrap();
    assert_says(signer.sign(&mut head, &body), "taken for the timestamp");
}

#[cfg(feature = "rfc3339")]
#[test]
fn nor_can_an_id_that_touches_a_date() {
    let (id, time) = ("m2020-01-01T00:00:00Z{chat:", "2027-01-15T08:00:00Z");
    let signature = format!("sha256={}", hex_mac(SECRET, format!("{id}{time}{{}}")));
    let request = post("/", &[], "{}")
        .with("twitch-eventsub-message-id", id)
        .with("twitch-eventsub-message-timestamp", time)
        .with("twitch-eventsub-message-signature", &signature);
    assert_eq!(
        failure(&verifier(Scheme::twitch()), request),
        Some(InvalidHeader)
    );
}

#[test]
fn the_signer_refuses_such_an_id() {
    let signer = Signer::new(Scheme::standard_webhooks(), "whsec_a2V5").unwrap();
    let id = format!("msg_1.{NOW}.x");
    let (mut head, body) = post("/", &[("webhook-id", &id)], "{}").into_parts();
    assert_says(signer.sign(&mut head, &body), "taken for the timestamp");
    assert_says(
        signer.assign_id(&mut head.headers, id),
        "taken for the timestamp",
    );
    signer.assign_id(&mut head.headers, "order.42").unwrap();
}

#[cfg(all(feature = "ecdsa", feature = "ed25519"))]
#[test]
fn digits_cannot_move_from_the_timestamp_to_the_body() {
    for (id, name) in [
        ("discord", "x-signature-timestamp"),
        ("sendgrid", "x-twilio-email-event-webhook-timestamp"),
    ] {
        let case = corpus::genuine(id);
        for kept in 1..10 {
            let (time, moved) = case.header(name).split_at(kept);
            let request = case.request().with(name, time);
            let request = request.map(|body| [moved.as_bytes(), &body].concat().into());
            assert_eq!(failure(&case.verifier(), request), Some(MalformedTimestamp));
        }
    }
}

/// These are the providers' designs, which the manual lists under "Weak schemes".
#[test]
fn twilio_and_square_leave_boundaries_unsigned() {
    let at_origin = |scheme| {
        builder(scheme)
            .public_origin("https://h.example")
            .build()
            .unwrap()
    };
    for (signed, target, body) in [
        (
            "/BodypayFrom+1999FrommFrom+1555",
            "/",
            "Body=pay&From=%2B1999&Fromm=From%2B1555",
        ),
        (
            "/sms/42?dry_run=1Bodyhi",
            "/sms/4",
            "2%3Fdry_run%3D1=&Body=hi",
        ),
    ] {
        let request = crate::urls::twilio(&format!("https://h.example{signed}"), target, body);
        assert_eq!(failure(&at_origin(Scheme::twilio()), request), None);
    }
    let signature = base64(mac(SECRET, "https://h.example/sq?env=test{}"));
    let request = post(
        "/sq",
        &[("x-square-hmacsha256-signature", &signature)],
        "?env=test{}",
    );
    assert_eq!(failure(&at_origin(Scheme::square()), request), None);
}
