use std::time::Duration;

use tower_webhook::{
    DeliveryId, RejectionKind, Scheme, Verifier,
    scheme::{Algorithm, Encoding, KeyFormat, Part, SchemeBuilder, Separator, Source, TimeFormat},
};

use crate::support::*;

/// `printf <message> | openssl dgst -<hash> -hmac correct-horse-battery`, for `{}` and `1800000000.{}`.
pub const OPENSSL: [(&str, Algorithm, [&str; 2]); 2] = [
    (
        "sha256",
        Algorithm::HmacSha256,
        [
            "3ca39ba2749b61161e0029d743bc7135143ee6a32b32f4f6e6dbd58f98cae997",
            "123e48a9094374826acdf4ab5bbd70c44e4404bd21de0cfdc4802f5e87bbc28e",
        ],
    ),
    (
        "sha1",
        Algorithm::HmacSha1,
        [
            "284abcdf5e32b4f95199b83472638c35467eb4de",
            "db9c124820e07f7f00e26576a528a4b754c027c2",
        ],
    ),
];

fn acme() -> SchemeBuilder {
    Scheme::builder("acme").header("X-Acme")
}

fn dated(scheme: SchemeBuilder, source: Source<'_>) -> SchemeBuilder {
    scheme.timestamp(source, TimeFormat::Seconds).signs([
        Part::Timestamp,
        Part::Text("."),
        Part::Body,
    ])
}

/// FastHook's four fields are the SHA-256 half of this.
#[test]
fn every_combination_of_hookstreams_fields() {
    for (_, algorithm, [plain, timed]) in OPENSSL {
        for prefix in ["", "sha256=", "v1=", "HMAC ", "v1,"] {
            let scheme = acme().algorithm(algorithm).prefix(prefix);
            for (scheme, right, wrong) in [
                (scheme.clone(), plain, timed),
                (dated(scheme, Source::Header("X-When")), timed, plain),
            ] {
                let verifier = verifier(scheme.build().unwrap());
                let sent = |tag| {
                    post(
                        "/",
                        &[
                            ("x-acme", &format!("{prefix}{tag}")),
                            ("x-when", "1800000000"),
                        ],
                        "{}",
                    )
                };
                assert_eq!(failure(&verifier, sent(right)), None);
                assert_eq!(
                    failure(&verifier, sent(wrong)),
                    Some(RejectionKind::Mismatch)
                );
            }
        }
    }
}

#[test]
fn every_kind_of_part_and_source() {
    let scheme = acme()
        .list(Separator::Semicolon)
        .prefix("s=")
        .encoding(Encoding::Base64Url)
        .key(KeyFormat::Hex)
        .tolerance(Duration::from_secs(1))
        .timestamp(Source::Entry("ms="), TimeFormat::Milliseconds)
        .delivery_id(Source::Entry("id="))
        .signs([
            Part::Method,
            Part::Url,
            Part::Header("x-topic"),
            Part::Param("shop"),
            Part::Body,
            Part::DeliveryId,
            Part::Timestamp,
        ]);
    let verifier = Verifier::builder(scheme.build().unwrap())
        .secret("00ff")
        .param("shop", "first")
        .param("shop", "S")
        .public_origin("https://example.com/")
        .clock(|| at(NOW));
    let verifier = verifier.build().unwrap();
    let sent = |time: u64| {
        let tag = base64(mac(
            [0, 255],
            format!("POSThttps://example.com/in?a=1ordersS{{}}7{time}"),
        ));
        let header = format!(
            "id=7; ms={time}; s={}",
            tag.replace('+', "-").replace('/', "_")
        );
        post(
            "/in?a=1",
            &[("x-acme", &header), ("x-topic", "orders")],
            "{}",
        )
    };
    assert_eq!(
        check(&verifier, sent(NOW * 1000)).unwrap().delivery_id(),
        Some(DeliveryId::Signed("7"))
    );
    assert_eq!(
        failure(&verifier, sent(NOW * 1000 + 1001)),
        Some(RejectionKind::TimestampTooNew)
    );
}

#[test]
fn unsound_or_unusable_schemes_are_refused() {
    let list = || acme().list(Separator::Comma);
    for (scheme, words) in [
        (Scheme::builder("acme"), "no signature header"),
        (Scheme::builder("a b").header("x"), "needs an id"),
        (Scheme::builder("").header("x"), "needs an id"),
        (acme().header("bad name"), "header name"),
        (acme().signs([Part::Text("constant")]), "body exactly once"),
        (acme().signs([Part::Body, Part::Body]), "body exactly once"),
        (
            acme().timestamp(Source::Header("x-when"), TimeFormat::Seconds),
            "does not sign its timestamp",
        ),
        (
            acme().signs([Part::Timestamp, Part::Body]),
            "signs a timestamp",
        ),
        (
            acme().signs([Part::DeliveryId, Part::Body]),
            "signs a delivery id",
        ),
        (acme().tolerance(Duration::ZERO), "no timestamp"),
        (
            dated(acme(), Source::Header("x-acme")),
            "one header for two things",
        ),
        (
            dated(acme().prefix("v1="), Source::Entry("t=")),
            "not a `list`",
        ),
        (dated(list(), Source::Entry("t=")), "cannot tell apart"),
        (
            dated(list().prefix("t=v1="), Source::Entry("t=")),
            "cannot tell apart",
        ),
        (list().prefix("v1,"), "separator"),
        (acme().prefix(" v1="), "whitespace"),
        (acme().prefix("v1\0"), "control character"),
        (acme().delivery_id(Source::Json(&[])), "JSON path"),
        (
            acme().algorithm(Algorithm::Token).signs([Part::Method]),
            "plain token",
        ),
        #[cfg(feature = "json")]
        (
            acme()
                .algorithm(Algorithm::Token)
                .timestamp(Source::Json(&["t"]), TimeFormat::Seconds),
            "plain token",
        ),
        #[cfg(feature = "ed25519")]
        (acme().algorithm(Algorithm::Ed25519), "base64 or hex"),
    ] {
        assert_says(scheme.build(), words);
    }
}
