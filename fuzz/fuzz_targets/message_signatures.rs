//! RFC 9421's headers. No edit may change what a passing request proves.
#![no_main]

use std::{
    sync::LazyLock,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use http::{HeaderValue, Request, request::Parts};
use tower_webhook::{Scheme, Signer, Verifier};
use tower_webhook_fuzz::{Splice, spliced};

const BODY: &[u8] = b"{}";
const HEADERS: [&str; 4] = ["signature-input", "signature", "content-digest", "x-list"];

/// A second signature, which is wrong but has every kind of component.
const DECOY: &str = concat!(
    r#"decoy=("@scheme" "@authority" "host" "@request-target" "@path" "@query" "#,
    r#""@query-param";name="a" "x-list" "x-list";bs "x-list";key="b" "content-digest";sf)"#,
    r#";created=1800000000;expires=1800000001;alg="hmac-sha256""#,
);

fn now() -> SystemTime {
    UNIX_EPOCH + Duration::from_secs(1_800_000_000)
}

static GENUINE: LazyLock<(Verifier, Parts)> = LazyLock::new(|| {
    let request = Request::post("https://hooks.example/in?a=b+c").header("x-list", "a=1, b=(x y)");
    let (mut head, ()) = request.body(()).unwrap().into_parts();
    let signer = Signer::builder(Scheme::http_message_signatures())
        .secret("secret")
        .param("algorithm", "hmac-sha256")
        .clock(now);
    signer.build().unwrap().sign(&mut head, BODY).unwrap();
    let wrong = format!("decoy=:{}=:", "A".repeat(43));
    for (name, line) in [("signature-input", DECOY), ("signature", &wrong)] {
        let joined = format!("{}, {line}", head.headers[name].to_str().unwrap());
        head.headers.insert(name, joined.parse().unwrap());
    }
    let verifier = Verifier::builder(Scheme::http_message_signatures())
        .secret("secret")
        .param("algorithm", "hmac-sha256")
        .public_origin("https://hooks.example")
        .clock(now)
        .build()
        .unwrap();
    verifier.verify(&head, BODY).unwrap();
    (verifier, head)
});

libfuzzer_sys::fuzz_target!(|edits: Vec<(u8, Splice<'_>)>| {
    let (verifier, genuine) = &*GENUINE;
    let mut head = genuine.clone();
    for (name, splice) in edits {
        let name = HEADERS[usize::from(name) % HEADERS.len()];
        let lines = Vec::from_iter(head.headers.get_all(name).iter().map(HeaderValue::as_bytes));
        // A line feed cannot be in a value, so let it stand for a proxy splitting the header.
        let text = spliced(&lines.join(&b'\n'), splice);
        head.headers.remove(name);
        for line in text.split(|&byte| byte == b'\n') {
            if let Ok(value) = HeaderValue::from_bytes(line) {
                head.headers.append(name, value);
            }
        }
    }

    if let Ok(verified) = verifier.verify(&head, BODY) {
        assert_eq!(verified.signed_at(), Some(now()));
    }
    assert!(verifier.verify(&head, b"").is_err());
    assert!(verifier.verify(&head, b"never signed").is_err());
    head.uri = "/elsewhere?a=b+c".parse().unwrap();
    assert!(verifier.verify(&head, BODY).is_err());
});
