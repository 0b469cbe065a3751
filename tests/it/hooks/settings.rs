use std::{
    panic::{RefUnwindSafe, UnwindSafe},
    time::Duration,
};

use bytes::Bytes;
use http::StatusCode;
use tower_webhook::{
    BodyCoverage, DeliveryId,
    RejectionKind::*,
    Scheme,
    scheme::{Algorithm, ContentHook, Message, Objection, Part, SchemeBuilder, Source, TimeFormat},
};

use crate::{custom_schemes::OPENSSL, support::*};

fn acme() -> SchemeBuilder {
    Scheme::builder("acme").header("x-acme")
}

fn dated() -> SchemeBuilder {
    acme()
        .timestamp(Source::Header("x-when"), TimeFormat::Seconds)
        .signs([Part::Timestamp, Part::Text("."), Part::Body])
}

fn sent_at(time: &str) -> http::Request<bytes::Bytes> {
    let signature = hex_mac(SECRET, format!("{time}.{{}}"));
    post("/", &[("x-acme", &signature), ("x-when", time)], "{}")
}

#[tokio::test]
async fn the_refusal_status_applies_to_proofs_and_the_limit_to_bodies() {
    for status in [StatusCode::UNAUTHORIZED, StatusCode::BAD_REQUEST] {
        let layer = layer(acme().refuse_with(status).body_limit(2).build().unwrap());
        let sent = |body| post("/", &[("x-acme", &hex_mac(SECRET, "{}"))], body);
        assert_eq!(send(&layer, sent("{}")).await.status, 200);
        send(&layer, sent("[]"))
            .await
            .assert_refused(status.into(), Mismatch);
        send(&layer, post("/", &[], ""))
            .await
            .assert_refused(status.into(), MissingSignature);
        send(&layer, sent("{ }"))
            .await
            .assert_refused(413, BodyTooLarge);
    }
    let quiet = layer(acme().refuse_without_body().build().unwrap());
    assert_eq!(send(&quiet, post("/", &[], "")).await.text, "");
}

#[test]
fn a_time_can_have_no_window_until_the_verifier_sets_one() {
    let scheme = dated().insecure_without_window().build().unwrap();
    let verified = check(&verifier(scheme.clone()), sent_at("1000")).unwrap();
    assert_eq!(verified.signed_at(), Some(at(1000)));
    let strict = builder(scheme)
        .tolerance(Duration::from_secs(60))
        .build()
        .unwrap();
    assert_eq!(failure(&strict, sent_at("1000")), Some(TimestampTooOld));
}

struct Fractional;

impl ContentHook for Fractional {
    async fn compute(&self, _: &Message<'_>) -> Result<Vec<Bytes>, Objection> {
        Ok(Vec::new())
    }

    fn respell_time(&self, text: &str) -> Option<String> {
        Some(text.split_once(',')?.0.to_owned())
    }
}

#[test]
fn a_respelled_time_is_held_to_the_window_and_signed_as_sent() {
    let verifier = verifier(dated().content(Fractional).build().unwrap());
    assert_eq!(failure(&verifier, sent_at("1800000000,5")), None);
    assert_eq!(
        failure(&verifier, sent_at("1700000000,5")),
        Some(TimestampTooOld)
    );
    let other_fraction = sent_at("1800000000,5").with("x-when", "1800000000,6");
    assert_eq!(failure(&verifier, other_fraction), Some(Mismatch));
}

#[test]
fn a_request_picks_only_among_the_allowed_algorithms() {
    let scheme = acme().algorithms(&[Algorithm::HmacSha256, Algorithm::HmacSha1], |headers| {
        Ok(match headers.get("x-hash").map(|name| name.as_bytes()) {
            Some(b"sha1") => Algorithm::HmacSha1,
            Some(b"sha256") => Algorithm::HmacSha256,
            _ => Algorithm::Token,
        })
    });
    let verifier = verifier(scheme.alias("x-acme", "x-old").build().unwrap());
    for (name, _, [tag, _]) in OPENSSL {
        assert_eq!(
            failure(
                &verifier,
                post("/", &[("x-old", tag), ("x-hash", name)], "{}")
            ),
            None
        );
    }
    assert_eq!(
        failure(&verifier, post("/", &[("x-acme", SECRET)], "{}")),
        Some(InvalidHeader)
    );
}

#[cfg(feature = "json")]
#[test]
fn an_unsigned_body_is_declared_and_so_is_its_id() {
    let scheme = acme()
        .signs([Part::Method])
        .delivery_id(Source::Json(&["id"]))
        .insecure_body_coverage(BodyCoverage::Unsigned);
    let request = post(
        "/",
        &[("x-acme", &hex_mac(SECRET, "POST"))],
        r#"{"id":"7"}"#,
    );
    let verified = check(&verifier(scheme.build().unwrap()), request).unwrap();
    assert_eq!(verified.body_coverage(), BodyCoverage::Unsigned);
    assert_eq!(verified.delivery_id(), Some(DeliveryId::Unsigned("7")));
}

#[test]
fn a_batch_is_known_by_the_ids_of_its_events_in_any_order() {
    let scheme = acme().event_ids(|body| {
        let id = |line: &str| Some(line.strip_prefix("id=")?.to_owned());
        str::from_utf8(body).ok()?.lines().map(id).collect()
    });
    let verifier = verifier(scheme.build().unwrap());
    for (body, id) in [
        ("id=7", Some("7")),
        ("id=8\nid=7", Some("7,8")),
        ("id=7\nid=8", Some("7,8")),
        ("id=7\nping", None),
        ("", None),
    ] {
        let request = post("/", &[("x-acme", &hex_mac(SECRET, body))], body);
        let verified = check(&verifier, request).unwrap();
        assert_eq!(verified.delivery_id(), id.map(DeliveryId::Signed), "{body}");
    }
}

#[test]
fn unsound_uses_are_refused() {
    let computed = Part::Computed(&[Part::Body]);
    let unsigned = || acme().insecure_body_coverage(BodyCoverage::Unsigned);
    let any = |_: &_| Ok(Algorithm::HmacSha256);
    for (scheme, words) in [
        (acme().signs([computed]), "`content` hook"),
        (
            acme()
                .content(Fractional)
                .signs([computed, Part::Computed(&[])]),
            "one computed part",
        ),
        (
            acme().content(Fractional).signs([computed, Part::Body]),
            "body exactly once",
        ),
        (
            acme().content(Fractional).signs([Part::Computed(&[])]),
            "body exactly once",
        ),
        (
            acme().content(Fractional).algorithm(Algorithm::Token),
            "plain token",
        ),
        (unsigned().signs([Part::Text("a")]), "only fixed text"),
        #[cfg(feature = "json")]
        (
            unsigned().timestamp(Source::Json(&["t"]), TimeFormat::Seconds),
            "not wholly signed",
        ),
        (acme().refuse_with(StatusCode::OK), "no error"),
        (acme().alias("x-other", "x-old"), "has not named"),
        (
            acme().header("x-other").alias("x-other", "x-acme"),
            "one header for two things",
        ),
        (acme().algorithms(&[], any), "no algorithm"),
        (
            acme().algorithms(&[Algorithm::HmacSha256, Algorithm::Token], any),
            "kinds of key",
        ),
        #[cfg(feature = "rsa")]
        (
            acme().algorithms(&[Algorithm::HmacSha256, Algorithm::RsaPkcs1Sha256], any),
            "kinds of key",
        ),
    ] {
        assert_says(scheme.build(), words);
    }
}

/// Hooks must not take these from a `Scheme`.
const _: () = {
    const fn has_auto_traits<T: UnwindSafe + RefUnwindSafe + Send + Sync>() {}
    has_auto_traits::<Scheme>();
};
