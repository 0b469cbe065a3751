//! What a forger can make the readers of in-body signatures spend. Fails unless time and memory are
//! linear in the body, and a body past a limit is refused for less than an ordinary one costs.
//!
//! The counting allocator never grows a block in place, so the peaks are the worst case.

mod support;

use std::time::Instant;

use allocation_counter::measure;
use http::{Request, request::Parts};
use support::*;
use tower_webhook::{RejectionKind, Verifier};

const FORM: &str = "application/x-www-form-urlencoded";
const JSON: &str = "application/json";
const MULTIPART: &str = "multipart/form-data; boundary=cut";

/// A large event.
const USUAL: usize = 256 * KIB;
const TOPIC: &str = "arn:aws:sns:eu-west-1:000000000000:orders";
const TIME: u64 = 1_800_000_000;

struct Forgery {
    verifier: Verifier,
    head: Parts,
    body: String,
}

impl Forgery {
    fn new(id: &str, content_type: &str, body: String) -> Self {
        let now = std::time::UNIX_EPOCH + std::time::Duration::from_secs(TIME);
        let builder = Verifier::builder(id.parse().unwrap()).clock(move || now);
        let rsa = include_str!("../tests/keys/rsa.pub");
        let builder = match id {
            "aws-sns" => builder.secret(rsa).param("topic_arn", TOPIC),
            "paddle-classic" => builder.secret(rsa),
            "braintree" => builder.secret("00").param("public_key", "pub"),
            _ => builder.secret("00"),
        };
        let request = Request::post("/").header("content-type", content_type);
        Self {
            verifier: builder.build().unwrap(),
            head: request.body(()).unwrap().into_parts().0,
            body,
        }
    }

    fn refuse(&self) -> tower_webhook::Rejection {
        let verdict = self.verifier.verify(&self.head, self.body.as_bytes());
        verdict.unwrap_err()
    }

    /// Nanoseconds for each byte of the body. A small one is repeated, so that all runs are as
    /// likely to be disturbed, and the fastest counts.
    fn time(&self) -> f64 {
        let repeats = (10 * USUAL / self.body.len()).max(1);
        let runs = (0..9).map(|_| {
            let start = Instant::now();
            (0..repeats).for_each(|_| drop(self.refuse()));
            start.elapsed()
        });
        runs.min().unwrap().as_nanos() as f64 / (repeats * self.body.len()) as f64
    }

    /// The peak heap for each byte of the body.
    fn heap(&self) -> f64 {
        measure(|| drop(self.refuse())).bytes_max as f64 / self.body.len() as f64
    }
}

fn fill(unit: &str, len: usize) -> String {
    unit.repeat(len / unit.len())
}

fn part(name: &str, data: &str) -> String {
    format!("--cut\r\ncontent-disposition: form-data; name={name}\r\n\r\n{data}\r\n")
}

/// `count` fields that come to `len` bytes.
fn form(count: usize, len: usize) -> String {
    let value = fill("%41+", len / count);
    (0..count).map(|at| format!("f{at}={value}&")).collect()
}

fn adyen(count: usize, len: usize) -> String {
    let (reference, signature) = (fill(r"a\n", len / count), "A".repeat(43));
    let item = format!(
        r#"{{"NotificationRequestItem":{{"merchantReference":"{reference}",
            "additionalData":{{"hmacSignature":"{signature}="}}}}}}"#
    );
    format!(
        r#"{{"notificationItems":[{}]}}"#,
        vec![item; count].join(",")
    )
}

/// Well-formed bodies of about `len` bytes, which get as far as the key.
fn ordinary(len: usize) -> Vec<(&'static str, Forgery)> {
    let (hex, rsa) = ("0".repeat(64), "A".repeat(342));
    let (sha1, text) = (&hex[..40], fill(r"a\n", len));
    let sns = format!(
        r#"{{"Type":"Notification","MessageId":"1","TopicArn":"{TOPIC}","Message":"{text}",
            "Timestamp":"2027-01-15T08:00:00.000Z","SignatureVersion":"2","Signature":"{rsa}=="}}"#
    );
    let event = format!(
        r#"{{"event-data":[{}0],"signature":{{"timestamp":{TIME},"token":"a","signature":"{hex}"}}}}"#,
        fill(r#"{"a":[1]},"#, len)
    );
    let route = format!("{}timestamp={TIME}&token=a&signature={hex}", form(100, len));
    let mail = [
        part("a", &fill("\r\n--cu", len / 100)).repeat(100),
        part("timestamp", &TIME.to_string()),
        part("token", "a"),
        part("signature", &hex),
    ];
    let payment = format!("bt_signature=pub|{sha1}&bt_payload={}", fill("A%2B", len));
    let assembly = part("transloadit", &text) + &part("signature", sha1) + "--cut--";
    let alert = format!("{}p_signature={rsa}==", form(100, len));
    [
        ("adyen", "JSON", JSON, adyen(100, len)),
        ("aws-sns", "JSON", JSON, sns),
        ("braintree", "form", FORM, payment),
        ("mailgun", "JSON", JSON, event),
        ("mailgun", "form", FORM, route),
        ("mailgun", "multipart", MULTIPART, mail.concat() + "--cut--"),
        ("paddle-classic", "form", FORM, alert),
        ("transloadit", "multipart", MULTIPART, assembly),
    ]
    .map(|(id, format, label, body)| (format, Forgery::new(id, label, body)))
    .into()
}

/// Bodies of about `len` bytes, each with the words that must be in its refusal.
fn excessive(id: &str, format: &str, len: usize) -> Vec<(String, &'static str)> {
    let mut bodies = match format {
        "JSON" => vec![
            (format!(r#"{{"a":{}"#, fill("[", len)), "nested more than"),
            (
                format!("{{{}", fill(r#""a":1,"#, len)),
                "more than 1024 members",
            ),
        ],
        "form" => vec![(fill("a&", len), "more than 1024 fields")],
        _ => vec![
            (fill(&part("a", ""), len), "more than 1024 fields"),
            (part(&fill("name", len), ""), "bytes of headers"),
            (
                format!("--cut\r\n\r\n{}", fill("a", len)),
                "bytes of headers",
            ),
        ],
    };
    if id == "adyen" {
        bodies.push((adyen(len / 150, 0), "more than 100 items"));
    }
    bodies
}

fn main() {
    println!(
        "| scheme | body | time per byte, 10× ÷ 1× | peak heap ÷ body, 1× | 10× | past a limit ÷ within |"
    );
    println!("|---|---|---|---|---|---|");
    for ((format, small), (_, large)) in ordinary(USUAL).iter().zip(&ordinary(10 * USUAL)) {
        let rejection = large.refuse();
        assert_eq!(rejection.kind(), RejectionKind::Mismatch, "{rejection}");
        let id = rejection.scheme().unwrap().id();
        let label = large.head.headers["content-type"].to_str().unwrap();
        let (time, heap) = (large.time(), large.heap());

        let excesses = excessive(id, format, 10 * USUAL).into_iter();
        let refusals = excesses.map(|(body, words)| {
            let forgery = Forgery::new(id, label, body);
            assert!(
                forgery.refuse().to_string().contains(words),
                "{id}: {words}"
            );
            assert!(forgery.heap() < 0.1, "{id}: {words}");
            forgery.time() / time
        });
        let (growth, refusal) = (time / small.time(), refusals.fold(0.0, f64::max));
        println!(
            "| `{id}` | {format} | {growth:.2} | {:.2} | {heap:.2} | {refusal:.2} |",
            small.heap()
        );
        // Quadratic time would make the growth 10.
        assert!(growth < 3.0 && refusal < 1.0, "{id}");
        assert!(heap <= 3.0 && heap <= small.heap() + 0.1, "{id}");
    }
}
