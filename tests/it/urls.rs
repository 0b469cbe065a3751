use axum::{Router, routing};
use tower_webhook::{RejectionKind::*, Scheme, Verifier, VerifySignatureLayer};

use crate::support::{
    corpus::{case, genuine},
    *,
};

const FORM: &str = "application/x-www-form-urlencoded";

fn sha1_mac(key: &str, message: &str) -> String {
    use hmac::{KeyInit, Mac};
    base64(
        hmac::Hmac::<sha1::Sha1>::new_from_slice(key.as_bytes())
            .unwrap()
            .chain_update(message)
            .finalize()
            .into_bytes(),
    )
}

pub fn twilio(signed: &str, target: &str, body: &str) -> http::Request<bytes::Bytes> {
    post(
        target,
        &[
            ("x-twilio-signature", &sha1_mac(SECRET, signed)),
            ("content-type", FORM),
        ],
        body,
    )
}

fn twilio_at(origin: &str) -> Verifier {
    builder(Scheme::twilio())
        .public_origin(origin)
        .build()
        .unwrap()
}

#[test]
fn the_origin_is_required_and_checked() {
    for id in [
        "twilio",
        "twilio-sharedkey",
        "square",
        "hubspot",
        "trello",
        "mandrill",
    ] {
        assert_says(builder(id.parse().unwrap()).build(), "set `public_origin`");
    }
    let square = || builder(Scheme::square());
    for origin in [
        "example.com",
        "ftp://example.com",
        "https://",
        "",
        "https://a b",
        "https://a#b",
    ] {
        assert_says(
            square().public_origin(origin).build(),
            "`public_origin`: it is not an http",
        );
    }
    assert_says(
        square().public_origin("https://example.com/hooks").build(),
        "has a path",
    );
    assert_says(square().public_url("/hooks").build(), "`public_url`");
}

#[test]
fn twilio_repeated_keys_and_either_port() {
    for origin in [
        "https://example.com",
        "https://example.com:443",
        "https://me:pw@example.com",
    ] {
        for signed in [
            "https://example.com/inAaAbB",
            "https://example.com:443/inAaAbB",
        ] {
            assert_eq!(
                failure(&twilio_at(origin), twilio(signed, "/in", "B=&A=b&A=a&A=b")),
                None
            );
        }
    }
    assert_eq!(
        failure(
            &twilio_at("http://example.com"),
            twilio("http://example.com:80/in", "/in", "")
        ),
        None
    );
    let other_port = twilio("https://example.com:8443/in", "/in", "");
    assert_eq!(
        failure(&twilio_at("https://example.com"), other_port),
        Some(Mismatch)
    );
}

#[test]
fn host_and_forwarding_headers_are_not_trusted() {
    let through_proxy = |signed| {
        twilio(signed, "http://elsewhere.test/in", "")
            .with("host", "elsewhere.test")
            .with("x-forwarded-host", "elsewhere.test")
            .with("x-forwarded-proto", "http")
            .with("forwarded", "host=elsewhere.test;proto=http")
    };
    let verifier = twilio_at("https://example.com");
    assert_eq!(
        failure(&verifier, through_proxy("https://example.com/in")),
        None
    );
    assert_eq!(
        failure(&verifier, through_proxy("http://elsewhere.test/in")),
        Some(Mismatch)
    );
}

#[cfg(feature = "axum")]
#[tokio::test]
async fn a_route_under_nest_behind_a_proxy_that_ended_tls() {
    let case = case("twilio/valid-query-string");
    let inner = Router::new()
        .route("/twilio", routing::post(async || "ok"))
        .layer(VerifySignatureLayer::new(case.verifier()));
    let address = serve(
        Router::new()
            .nest("/hooks", inner.clone())
            .nest("/other", inner),
    )
    .await;
    assert_eq!(fetch(address, case.request()).await.text, "ok");
    let moved = case.request().uri().to_string().replace("/hooks", "/other");
    assert_eq!(
        fetch(address, case.request().via("POST", &moved))
            .await
            .status,
        403
    );
}

#[test]
fn a_fixed_url_survives_a_rewritten_path_but_leaves_no_query_unsigned() {
    let at_url = |url| builder(Scheme::twilio()).public_url(url).build().unwrap();
    for (url, signed, target, expected) in [
        (
            "https://example.com/public",
            "https://example.com/public",
            "/internal",
            None,
        ),
        (
            "https://example.com/public?a=1",
            "https://example.com/public?a=1",
            "/internal",
            None,
        ),
        (
            "https://example.com/public?a=1",
            "https://example.com/public?a=1&b=2",
            "/internal?a=1&b=2",
            None,
        ),
        ("https://example.com", "https://example.com", "/", None),
        (
            "https://example.com/public",
            "https://example.com/public",
            "/internal?To=me",
            Some(Mismatch),
        ),
    ] {
        assert_eq!(
            failure(&at_url(url), twilio(signed, target, "")),
            expected,
            "{url} {target}"
        );
    }
}

#[test]
fn mandrill_signs_the_credentials_in_its_url() {
    let verifier = builder(Scheme::mandrill())
        .public_origin("https://me:pw@example.com")
        .build()
        .unwrap();
    let signature = sha1_mac(SECRET, "https://me:pw@example.com/inmandrill_events[]");
    let headers = [
        ("x-mandrill-signature", &*signature),
        (
            "content-type",
            "Application/X-WWW-Form-Urlencoded; charset=utf-8",
        ),
    ];
    assert_eq!(
        failure(&verifier, post("/in", &headers, "mandrill_events=%5B%5D")),
        None
    );
}

#[test]
fn a_body_that_nothing_covers_is_refused() {
    let verifier = twilio_at("https://example.com");
    let url_only = |body| twilio("https://example.com/in", "/in", body);
    assert_eq!(
        failure(
            &verifier,
            url_only("{}").with("content-type", "application/json")
        ),
        Some(UnsignedBody)
    );
    assert_eq!(
        failure(&verifier, url_only("{}").without("content-type")),
        Some(UnsignedBody)
    );
    assert_eq!(failure(&verifier, url_only("{}")), Some(Mismatch));

    // Lossy decoding would let any invalid byte stand for a signed U+FFFD.
    for invalid in [&b"a=\xFF"[..], b"a=%FF"] {
        let request = twilio("https://example.com/ina\u{FFFD}", "/in", "").map(|_| invalid.into());
        assert_eq!(failure(&verifier, request), Some(Mismatch));
    }

    let fields = |count| {
        twilio(
            "https://example.com/ina",
            "/in",
            &vec!["a="; count].join("&"),
        )
    };
    assert_eq!(failure(&verifier, fields(1024)), None);
    assert_eq!(failure(&verifier, fields(1025)), Some(UnsignedBody));

    let json = case("twilio/valid-json");
    for body in ["{}", ""] {
        assert_eq!(
            failure(&json.verifier(), json.request().map(|_| body.into())),
            Some(Mismatch)
        );
    }
}

#[test]
fn twilios_settings_header_only_picks_among_known_algorithms() {
    const SETTINGS: &str = "x-twilio-webhooks-signature-settings";
    let sha256 = genuine("twilio-sharedkey");
    assert_eq!(
        failure(
            &sha256.verifier(),
            sha256.request().with(SETTINGS, "key=k,algorithm=NONE")
        ),
        Some(InvalidHeader)
    );
    let sha1 = case("twilio-sharedkey/valid-sha1");
    assert_eq!(
        failure(&sha1.verifier(), sha1.request().with(SETTINGS, "key=k")),
        None
    );
}

#[test]
fn a_signature_that_leaves_the_url_out_is_refused() {
    assert_eq!(
        failure(
            &twilio_at("https://example.com"),
            twilio("Ab", "/in", "A=b")
        ),
        Some(Mismatch)
    );
    let square = builder(Scheme::square())
        .public_origin("https://example.com")
        .build()
        .unwrap();
    let request = post(
        "/",
        &[("x-square-hmacsha256-signature", &base64(mac(SECRET, "{}")))],
        "{}",
    );
    assert_eq!(failure(&square, request), Some(Mismatch));
}
