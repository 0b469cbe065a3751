use tower_webhook::{
    DeliveryId,
    RejectionKind::*,
    Scheme, VerifySignatureLayer,
    scheme::{Part, Separator, Source, TimeFormat},
};

use crate::support::{corpus::genuine, *};

fn fpt(lines: &[&str]) -> Option<tower_webhook::RejectionKind> {
    let headers: Vec<_> = lines
        .iter()
        .map(|&line| ("x-fpt-signature", line))
        .collect();
    failure(&verifier(Scheme::fpt()), post("/", &headers, "{}"))
}

fn entries() -> (String, String, String) {
    let right = hex_mac(SECRET, format!("{NOW}.{{}}"));
    (
        format!("t={NOW}"),
        format!("v1={right}"),
        format!("v1={}", "0".repeat(64)),
    )
}

#[tokio::test]
async fn no_method_is_exempt_and_the_body_is_not_polled() {
    for method in [
        "GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH", "TRACE",
    ] {
        let request = post("/", &[], "").via(method, "/").map(|_| untouchable());
        let outcome = send_body(&layer(Scheme::github()), request).await;
        outcome.assert_refused(401, MissingSignature);
        assert_eq!(
            outcome.text,
            "the `x-hub-signature-256` header is missing\n"
        );
    }
}

#[tokio::test]
async fn no_prefix_or_extension_of_the_right_signature_passes() {
    for (scheme, name) in [
        ("github", "x-hub-signature-256"),
        ("shopify", "x-shopify-hmac-sha256"),
    ] {
        let case = genuine(scheme);
        let right = case.header(name);
        let shorter = (0..right.len()).map(|len| right[..len].to_owned());
        for offered in shorter.chain([format!("{right}00"), format!("{right},x"), right.repeat(99)])
        {
            let outcome = send(
                &VerifySignatureLayer::new(case.verifier()),
                case.request().with(name, &offered),
            )
            .await;
            outcome.assert_refused(401, MalformedSignature);
            assert!(outcome.text.contains(name));
        }
    }
}

#[test]
fn a_change_in_any_bit_of_the_signature_is_a_mismatch() {
    for bit in 0..256 {
        let mut tag = mac(SECRET, "{}");
        tag[bit / 8] ^= 1 << (bit % 8);
        let request = github("/", "{}").with(
            "x-hub-signature-256",
            &format!("sha256={}", const_hex::encode(tag)),
        );
        assert_eq!(
            failure(&verifier(Scheme::github()), request),
            Some(Mismatch)
        );
    }
}

#[test]
fn a_base64_signature_has_one_spelling() {
    use base64::{Engine, engine::general_purpose::STANDARD};

    let (case, name) = (genuine("shopify"), "x-shopify-hmac-sha256");
    let (verifier, right) = (case.verifier(), case.header(name));
    for at in 0..right.len() {
        for byte in (b'!'..=b'~').chain(0x80..=0xff) {
            let mut text = right.as_bytes().to_vec();
            text[at] = byte;
            let expected = match STANDARD.decode(&text) {
                _ if text == right.as_bytes() => None,
                Ok(tag) if tag.len() == 32 => Some(Mismatch),
                _ => Some(MalformedSignature),
            };
            let mut request = case.request();
            (request.headers_mut()).insert(name, text.try_into().unwrap());
            assert_eq!(failure(&verifier, request), expected, "{byte} at {at}");
        }
    }
}

#[test]
fn a_header_split_at_its_commas_is_rejoined() {
    let (time, right, wrong) = entries();
    assert_eq!(fpt(&[&time, &wrong, &right]), None);

    let case = genuine("standard-webhooks");
    let right = case
        .header("webhook-signature")
        .strip_prefix("v1,")
        .unwrap();
    let wrong = base64([0; 32]);
    for lines in [
        vec!["v1".to_owned(), format!("{wrong} v1"), right.to_owned()],
        vec![format!("v1, {wrong} v1, {right}")],
        vec![format!("v1,{wrong}"), format!("v1,{right}")],
    ] {
        let mut request = case.request().without("webhook-signature");
        for line in &lines {
            request
                .headers_mut()
                .append("webhook-signature", line.parse().unwrap());
        }
        assert_eq!(failure(&case.verifier(), request), None, "{lines:?}");
    }
}

#[test]
fn the_right_signature_may_come_last_after_unknown_entries() {
    let (time, right, wrong) = entries();
    assert_eq!(
        fpt(&[&format!("{time},{wrong},v0=abc,,v1=zz,v9,{right}")]),
        None
    );
    assert_eq!(
        fpt(&[&format!("{time},{wrong},v0={}", &right[3..])]),
        Some(Mismatch)
    );
}

#[test]
fn the_cap_on_signatures_is_128() {
    let (time, right, wrong) = entries();
    let after = |count| {
        fpt(&[&format!(
            "{time},{}{right}",
            format!("{wrong},").repeat(count)
        )])
    };
    assert_eq!(after(127), None);
    assert_eq!(after(128), Some(TooManySignatures));
}

#[test]
fn a_timestamp_may_be_repeated_but_not_contradicted() {
    let (time, right, _) = entries();
    let other = format!("t={}", NOW + 1);
    assert_eq!(fpt(&[&time, &time, &right]), None);
    assert_eq!(fpt(&[&time, &other, &right]), Some(MalformedTimestamp));
    assert_eq!(
        fpt(&[&other, &time, &time, &right]),
        Some(MalformedTimestamp)
    );
    assert_eq!(fpt(&[&right]), Some(MissingTimestamp));

    let case = genuine("fasthook");
    let mut request = case.request();
    request
        .headers_mut()
        .append("x-fasthook-timestamp", (case.now + 7).into());
    assert_eq!(failure(&case.verifier(), request), Some(MalformedTimestamp));
}

#[test]
fn a_header_is_read_before_its_alias_wherever_its_lines_are() {
    let scheme = Scheme::builder("acme")
        .header("x-sig")
        .list(Separator::Comma)
        .prefix("v1=")
        .timestamp(Source::Header("x-time"), TimeFormat::Seconds)
        .delivery_id(Source::Header("x-id"))
        .signs([
            Part::DeliveryId,
            Part::Text(":"),
            Part::Timestamp,
            Part::Text(":"),
            Part::Body,
        ])
        .alias("x-sig", "x-old-sig")
        .alias("x-time", "x-old-time")
        .alias("x-id", "x-old-id");
    let verifier = verifier(scheme.build().unwrap());
    let check = |lines: &[(&str, &str)]| check(&verifier, post("/", lines, "{}"));
    let (now, right) = (
        &*NOW.to_string(),
        &*format!("v1={}", hex_mac(SECRET, format!("a:{NOW}:{{}}"))),
    );

    check(&[("x-old-id", "a"), ("x-old-time", now), ("x-old-sig", right)]).unwrap();
    let mut all = [
        ("x-old-id", "b"),
        ("x-sig", "v0=other"),
        ("x-old-time", "1"),
        ("x-id", "a"),
        ("x-old-sig", "v1=00"),
        ("x-time", now),
        ("x-sig", right),
    ];
    for _ in 0..all.len() {
        all.rotate_left(1);
        assert_eq!(
            check(&all).unwrap().delivery_id(),
            Some(DeliveryId::Signed("a"))
        );
    }
    assert_says(
        check(&[("x-old-sig", "?"), ("x-sig", "?")]),
        "`x-sig` header holds no",
    );
}

#[test]
fn of_several_faulty_values_the_first_that_is_signed_is_reported() {
    use Part::{Body, Header, Text, Timestamp};

    let signature = hex_mac(SECRET, "");
    for times in [["1800000000", "1800000001"], ["01800000000"; 2]] {
        for (parts, first) in [
            ([Header("x-id"), Text("."), Body, Timestamp], InvalidHeader),
            (
                [Body, Timestamp, Text("."), Header("x-id")],
                MalformedTimestamp,
            ),
        ] {
            let scheme = Scheme::builder("acme")
                .header("x-sig")
                .timestamp(Source::Header("x-time"), TimeFormat::Seconds)
                .signs(parts);
            let lines = [
                ("x-sig", &*signature),
                ("x-time", times[0]),
                ("x-time", times[1]),
            ];
            let found = failure(&verifier(scheme.build().unwrap()), post("/", &lines, "{}"));
            assert_eq!(found, Some(first));
        }
    }
}

#[test]
fn a_signed_header_needs_exactly_one_value() {
    for (scheme, name) in [
        ("standard-webhooks", "webhook-id"),
        #[cfg(feature = "rsa")]
        ("paypal", "paypal-transmission-id"),
    ] {
        let case = genuine(scheme);
        let mut twice = case.request();
        twice.headers_mut().append(name, "another".parse().unwrap());
        for request in [
            twice,
            case.request().without(name),
            case.request().with(name, ""),
        ] {
            let rejection = check(&case.verifier(), request).unwrap_err();
            assert_eq!(rejection.kind(), InvalidHeader);
            assert!(rejection.to_string().contains(name));
        }
    }
}

#[cfg(feature = "json")]
#[test]
fn verified_tells_what_is_known() {
    let verifier = tower_webhook::Verifier::builder(Scheme::stripe())
        .secret("newer")
        .secret(SECRET)
        .clock(|| at(NOW));
    let body = r#"{"data":{"id":"inner"},"id":"evt_\u0031"}"#;
    let verified = check(
        &verifier.build().unwrap(),
        stamped("stripe-signature", NOW - 3, body),
    )
    .unwrap();
    assert_eq!(verified.scheme().id(), "stripe");
    assert_eq!(verified.signed_at(), Some(at(NOW - 3)));
    assert_eq!(verified.secret_index(), 1);
    assert_eq!(verified.delivery_id(), Some(DeliveryId::Signed("evt_1")));
    assert_eq!(verified.tenant(), None);

    let verifier = crate::support::verifier(Scheme::github());
    let verified = check(
        &verifier,
        github("/", "{}").with("x-github-delivery", "guid"),
    )
    .unwrap();
    assert_eq!(
        (verified.delivery_id(), verified.signed_at()),
        (Some(DeliveryId::Unsigned("guid")), None)
    );
    assert_eq!(verified.delivery_id().unwrap().as_str(), "guid");
    assert_eq!(
        check(&verifier, github("/", "{}")).unwrap().delivery_id(),
        None
    );
}

#[tokio::test]
async fn a_token_is_checked_before_the_body_and_marked_sensitive() {
    for (scheme, name) in [
        (Scheme::gitlab_token(), "x-gitlab-token"),
        (Scheme::telegram(), "x-telegram-bot-api-secret-token"),
    ] {
        let layer = layer(scheme).on_rejection(|rejection, head| {
            http::Response::builder()
                .status(rejection.status())
                .body(format!("{head:?}"))
                .unwrap()
        });
        let request = post("/", &[(name, &SECRET[1..])], "").map(|_| untouchable());
        let outcome = send_body(&layer, request).await;
        outcome.assert_refused(403, Mismatch);
        assert!(outcome.text.contains(name) && !outcome.text.contains("horse"));

        let empty = send(&layer, post("/", &[(name, "")], "")).await;
        assert!(
            empty
                .rejection
                .unwrap()
                .to_string()
                .ends_with("holds no token")
        );

        let seen = send(&layer, post("/", &[(name, SECRET)], "{}"))
            .await
            .seen
            .unwrap();
        assert_eq!(seen.head.headers[name], SECRET);
        assert!(!format!("{:?}", seen.head).contains(SECRET));
    }
}
