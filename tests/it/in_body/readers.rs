//! What the readers for JSON, forms and multipart take and refuse.

use tower_webhook::{RejectionKind::*, Scheme};

use super::*;
use crate::support::corpus::case;

fn mailgun() -> tower_webhook::Verifier {
    verifier(Scheme::mailgun())
}

#[tokio::test]
async fn only_the_signed_fields_are_decoded() {
    for request in [
        mailgun_form("body-mime=%E9%FF&%FF=%"),
        mailgun_multipart(&[
            ("\"body-mime\"", b"\xE9\xFF"),
            ("\"attachment-1\"; filename=\"\"", b"\xFF\0"),
            ("\"\"; filename=\"token\"", b""),
        ]),
        mailgun_json(b"\"a\":\"\xE9\\ud800\",\"\\udc00\":1e999"),
    ] {
        let outcome = send(&layer(Scheme::mailgun()), request.clone()).await;
        assert_eq!(outcome.status, 200, "{}", outcome.text);
        assert_eq!(outcome.seen.unwrap().body, request.body());
    }
}

#[test]
fn a_signed_field_given_twice_is_refused_by_name() {
    for (name, same) in mailgun_proof() {
        let escaped = format!("%{:x}{}", name.as_bytes()[0], &name[1..]);
        for request in [
            mailgun_form(&format!("{name}=mine")),
            mailgun_form(&format!("{escaped}={same}")),
            mailgun_form(name),
            mailgun_multipart(&[(&format!("\"{name}\"; filename=\"a\""), b"mine")]),
        ] {
            let words = format!("the body's `{name}` field is given twice");
            assert_says(check(&mailgun(), request), &words);
        }
    }
    let request = mailgun_json(r#""\u0073ignature":null"#);
    assert_says(
        check(&mailgun(), request),
        "`signature` field is given twice",
    );
}

#[test]
fn so_is_each_step_on_the_way_to_one() {
    let case = case("adyen/valid");
    for name in [
        "notificationItems",
        "NotificationRequestItem",
        "additionalData",
        "hmacSignature",
        "amount",
        "value",
        "success",
    ] {
        let request = edited(
            case,
            &format!("\"{name}\""),
            &format!("\"{name}\":null,\"{name}\""),
        );
        let words = format!("`{name}` field is given twice");
        assert_says(check(&case.verifier(), request), &words);
    }
}

#[cfg(feature = "rsa")]
#[test]
fn paddle_names_a_repeat_by_its_place_since_the_name_is_the_requests() {
    let case = case("paddle-classic/valid");
    let after = |field: &str| edited(case, "&alert_name", &format!("&{field}&alert_name"));
    assert_says(
        check(&case.verifier(), after("event%5Ftime=")),
        "field number 2 is given twice",
    );
    assert_says(
        check(&case.verifier(), after("p_signature=")),
        "`p_signature` field is given twice",
    );
}

#[test]
fn unsigned_fields_may_repeat() {
    for request in [
        mailgun_form("to=a&to=b"),
        mailgun_json(r#""to":1,"to":{"token":1,"token":2}"#),
        mailgun_multipart(&[("to", b"a"), ("to", b"b")]),
    ] {
        assert_eq!(failure(&mailgun(), request), None);
    }
}

#[test]
fn a_body_that_parsers_could_read_in_two_ways_is_refused() {
    let around = |request: Request<Bytes>, before: &str, after: &str| {
        request.map(|body| [before.as_bytes(), &body, after.as_bytes()].concat().into())
    };
    let second = "--cut\r\nContent-Disposition: form-data; name=token\r\n\r\nx\r\n";
    let no_head = format!("--cut\r\n\r\nx\r\n{second}");
    let mut two_labels = mailgun_form("a=b");
    (two_labels.headers_mut()).append("content-type", JSON.parse().unwrap());
    for (request, words) in [
        (
            around(mailgun_json(r#""a":1"#), "", "{}"),
            "not a JSON object",
        ),
        (
            around(mailgun_json(r#""a":1"#), "[", "]"),
            "not a JSON object",
        ),
        (
            mailgun_form("a=b").without("content-type"),
            "not a JSON object",
        ),
        (
            around(mailgun_multipart(&[]), "token=x&", ""),
            "does not start with its boundary",
        ),
        (
            around(mailgun_multipart(&[]), &no_head, ""),
            "boundary out of place",
        ),
        (
            mailgun_multipart(&[("a", second.as_bytes())]),
            "boundary out of place",
        ),
        (
            mailgun_multipart(&[("a", format!("x\n{second}").as_bytes())]),
            "boundary out of place",
        ),
        (
            mailgun_multipart(&[("a", format!("x\r{second}").as_bytes())]),
            "boundary out of place",
        ),
        (
            around(mailgun_multipart(&[]), "", second),
            "boundary out of place",
        ),
        (
            mailgun_multipart(&[]).with("content-type", "multipart/form-data"),
            "no usable boundary",
        ),
        (two_labels, "two different `content-type`"),
    ] {
        let rejection = check(&mailgun(), request);
        assert_eq!(rejection.as_ref().unwrap_err().status(), 401);
        assert_says(rejection, words);
    }
    for id in ["braintree/valid", "transloadit/valid-form-sha256"] {
        let request = case(id).request().with("content-type", JSON);
        assert_says(
            check(&case(id).verifier(), request),
            "`content-type` is not",
        );
    }
}

#[test]
fn a_body_that_is_cut_short_anywhere_is_refused() {
    for id in [
        "mailgun/valid-json",
        "mailgun/valid-multipart",
        "adyen/valid",
    ] {
        let (case, verifier) = (case(id), case(id).verifier());
        for len in 0..case.body().trim_ascii_end().len() {
            let request = case.request().map(|body| body.slice(..len));
            assert_eq!(
                failure(&verifier, request),
                Some(UnsignedBody),
                "{id} {len}"
            );
        }
    }
}

#[test]
fn multipart_is_read_wherever_the_parsers_chunks_end() {
    const CHUNK: usize = 128 * 1024;
    // The reader is a chunk ahead for each part and each read, so only a long part catches up.
    for len in 3 * CHUNK - 400..3 * CHUNK {
        let request = mailgun_multipart(&[("a", &vec![b'x'; len])]);
        assert_eq!(failure(&mailgun(), request), None, "{len}");
    }
}

#[test]
fn digits_cannot_move_between_mailguns_time_and_its_token() {
    let lenient = builder(Scheme::mailgun()).tolerance(std::time::Duration::MAX);
    let [.., (_, signature)] = mailgun_proof();
    let form = format!("timestamp={}&token=0t0k3n&signature={signature}", NOW / 10);
    let refused = failure(&lenient.build().unwrap(), labelled(FORM, form));
    assert_eq!(refused, Some(MalformedTimestamp));
}

#[test]
fn a_late_retry_from_mailgun_passes_only_with_a_wider_window() {
    let late = builder(Scheme::mailgun()).clock(|| at(NOW + 8 * 3600));
    let wide = late
        .clone()
        .tolerance(std::time::Duration::from_secs(8 * 3600));
    let verdicts = [late, wide].map(|it| failure(&it.build().unwrap(), mailgun_form("a=b")));
    assert_eq!(verdicts, [Some(TimestampTooOld), None]);
}

#[test]
fn each_refusal_has_its_kind() {
    for (id, kind) in [
        ("mailgun/no-signature", MissingSignature),
        ("mailgun/token-changed", Mismatch),
        ("adyen/empty-batch", MissingSignature),
        ("adyen/batch-last-unsigned", MissingSignature),
        ("adyen/amount-taken-from-reference", UnsignedBody),
        ("transloadit/unlisted-hash", MalformedSignature),
        ("transloadit/prefix-mismatch", MalformedSignature),
    ] {
        let refused = failure(&case(id).verifier(), case(id).request());
        assert_eq!(refused, Some(kind), "{id}");
    }
}
