//! A genuine request for each scheme, so that the fuzzer starts deep inside every parser.

use std::{
    sync::LazyLock,
    time::{Duration, UNIX_EPOCH},
};

use base64::{Engine, engine::general_purpose::STANDARD};
use http::{Request, Uri, request::Parts};
use serde_json::Value;
use tower_webhook::{Scheme, Secret, Verifier, VerifierBuilder};

const CORPUS: &str = concat!(
    include_str!("../tests/corpus/core.jsonl"),
    include_str!("../tests/corpus/hmac-a.jsonl"),
    include_str!("../tests/corpus/hmac-b.jsonl"),
    include_str!("../tests/corpus/url-and-key.jsonl"),
);

pub struct Case {
    pub scheme: Scheme,
    pub secret: String,
    pub params: Vec<(String, String)>,
    /// Everything but the secret.
    pub settings: VerifierBuilder,
    pub verifier: Verifier,
    pub head: Parts,
    pub body: Vec<u8>,
}

/// One for each scheme that those files have.
pub fn case(index: u8) -> &'static Case {
    static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
        let rows = genuine(CORPUS);
        let first = |id| rows.iter().find(|row| row["scheme"] == id);
        Scheme::ids().filter_map(first).map(read).collect()
    });
    &CASES[usize::from(index) % CASES.len()]
}

/// Several for each scheme with its signature in the body, so that every format is there.
pub fn in_body_case(index: u8) -> &'static Case {
    static CASES: LazyLock<Vec<Case>> = LazyLock::new(|| {
        let rows = genuine(include_str!("../tests/corpus/in-body.jsonl"));
        rows.iter().map(read).collect()
    });
    &CASES[usize::from(index) % CASES.len()]
}

/// The accepted cases that need no fetch.
fn genuine(corpus: &str) -> Vec<Value> {
    (corpus.lines())
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .filter(|row| row["expect"] == "accept" && row["secret"].is_string())
        .collect()
}

fn read(row: &Value) -> Case {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let scheme: Scheme = text(&row["scheme"]).parse().unwrap();
    let url: Uri = text(&row["url"]).parse().unwrap();
    let now = UNIX_EPOCH + Duration::from_secs(row["now"].as_u64().unwrap());
    let mut settings = Verifier::builder(scheme.clone())
        .clock(move || now)
        .public_origin(format!(
            "{}://{}",
            url.scheme().unwrap(),
            url.authority().unwrap()
        ));
    let params = row["params"].as_object().into_iter().flatten();
    let params = Vec::from_iter(params.map(|(name, value)| (name.clone(), text(value))));
    for (name, value) in &params {
        settings = settings.param(name, value);
    }
    let mut request = Request::builder().method(&*text(&row["method"])).uri(url);
    for header in row["headers"].as_array().unwrap() {
        request = request.header(text(&header[0]), text(&header[1]));
    }
    let secret = text(&row["secret"]);
    Case {
        verifier: settings
            .clone()
            .secret(Secret::from(&secret))
            .build()
            .unwrap(),
        head: request.body(()).unwrap().into_parts().0,
        body: STANDARD.decode(text(&row["body_b64"])).unwrap(),
        scheme,
        secret,
        params,
        settings,
    }
}

/// Where to cut, how much, and what to put there.
pub type Splice<'a> = (u16, u8, &'a [u8]);

pub fn spliced(bytes: &[u8], (at, cut, insert): Splice<'_>) -> Vec<u8> {
    let (before, rest) = bytes.split_at(usize::from(at) % (bytes.len() + 1));
    [before, insert, rest.get(cut.into()..).unwrap_or_default()].concat()
}
