use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use tower_webhook::{
    ConfigError, Scheme, Secret, Signer, Verifier, VerifySignatureLayer,
    config::{FastHookAuth, HookstreamSigning, Route},
};

use crate::{custom_schemes::OPENSSL, support::*};

const KEY_FILE: &str = "keys/secret.txt";

fn now() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_secs()
}

/// A GitHub route, with these fields added or replaced.
fn route(fields: Value) -> Result<VerifySignatureLayer, ConfigError> {
    let mut settings = json!({"scheme": "github", "secrets": [{"file": KEY_FILE}]});
    settings
        .as_object_mut()
        .unwrap()
        .extend(fields.as_object().unwrap().clone());
    serde_json::from_value::<Route>(settings).unwrap().layer()
}

/// Users' files depend on these, so they must keep loading as they are.
#[tokio::test]
async fn the_same_route_in_toml_json_and_yaml() {
    let toml = r#"
        scheme = "STRIPE"
        secrets = [{ env = "CARGO_PKG_NAME" }, { file = "keys/secret.txt" }]
        tolerance_seconds = 1000
        body_limit = 4
    "#;
    let json = r#"{"scheme": "Stripe", "tolerance_seconds": 1000, "body_limit": 4, "public_url": null,
                   "secrets": [{"env": "CARGO_PKG_NAME"}, {"file": "keys/secret.txt"}]}"#;
    let yaml = "scheme: stripe\ntolerance_seconds: 1000\nbody_limit: 4\n\
                secrets:\n  - env: CARGO_PKG_NAME\n  - file: keys/secret.txt\n";
    let routes: [Route; 3] = [
        toml::from_str(toml).unwrap(),
        serde_json::from_str(json).unwrap(),
        serde_norway::from_str(yaml).unwrap(),
    ];

    for route in routes {
        let layer = route.layer().unwrap();
        let sent =
            async |age, body| send(&layer, stamped("stripe-signature", now() - age, body)).await;
        assert_eq!(sent(600, "1234").await.verified().secret_index(), 1);
        assert_eq!(
            (
                sent(2000, "1234").await.status,
                sent(0, "12345").await.status
            ),
            (401, 413)
        );
    }
}

#[tokio::test]
async fn a_scheme_described_in_full() {
    let text = r#"
        secrets = [{ file = "keys/secret.txt" }]
        public_origin = "https://example.com"
        params = { shop = "S" }

        [scheme]
        id = "Acme"
        header = ["X-Acme", "X-Acme-2"]
        list = "comma"
        prefix = "v1="
        algorithm = "HMAC-SHA256"
        encoding = "base64"
        key = "text"
        timestamp = { entry = "t=", format = "milliseconds" }
        delivery_id = { json = ["event", "id"] }
        signs = ["method", "url", { header = "X-Topic" }, { param = "shop" }, { text = "." }, "timestamp", "body"]
    "#;
    let layer = toml::from_str::<Route>(text).unwrap().layer().unwrap();
    let (time, body) = (now() * 1000, r#"{"event":{"id":7}}"#);
    let tag = base64(mac(
        SECRET,
        format!("POSThttps://example.com/inordersS.{time}{body}"),
    ));
    let outcome = send(
        &layer,
        post(
            "/in",
            &[
                ("x-acme-2", &format!("t={time},v1={tag}")),
                ("x-topic", "orders"),
            ],
            body,
        ),
    )
    .await;
    assert_eq!(
        (
            outcome.verified().scheme().id(),
            outcome.verified().delivery_id().unwrap().as_str()
        ),
        ("acme", "7")
    );
}

#[tokio::test(start_paused = true)]
async fn the_remaining_fields() {
    for (until, status) in [(now() + 999, 200), (1, 403)] {
        let layer =
            route(json!({"secrets": [{"file": KEY_FILE, "until_unix_seconds": until}]})).unwrap();
        assert_eq!(send(&layer, github("/", "")).await.status, status);
    }
    let hasty = route(json!({"read_timeout_seconds": 2})).unwrap();
    assert_eq!(
        send_body(&hasty, github("/", "").map(|_| stalled("")))
            .await
            .text,
        "the body took longer than 2s\n"
    );

    let fixed = route(json!({"scheme": "twilio", "public_url": "https://example.com/a"})).unwrap();
    assert_eq!(
        send(
            &fixed,
            crate::urls::twilio("https://example.com/a", "/b", "")
        )
        .await
        .status,
        200
    );

    let query =
        format!("/?challenge=c&hub.challenge=c&hub.mode=subscribe&hub.verify_token={SECRET}");
    for (scheme, handshake) in [
        ("dropbox", json!("automatic")),
        ("meta", json!({"meta_verify_token": {"file": KEY_FILE}})),
    ] {
        let layer = route(json!({"scheme": scheme, "handshake": handshake})).unwrap();
        assert_eq!(
            send(&layer, post("/", &[], "").via("GET", &query))
                .await
                .text,
            "c"
        );
    }
}

#[test]
fn errors_name_the_field_and_never_a_value() {
    let custom =
        |field: &str, value: Value| json!({"scheme": {"id": "a", "header": "x", field: value}});
    for (fields, words) in [
        (
            json!({"secret": "hunter2"}),
            "`secret` is not a known field; expected one of `scheme`, `secrets`",
        ),
        (json!({"secrets": "hunter2"}), "`secrets` must be a list"),
        (
            json!({"secrets": ["hunter2"]}),
            "`secrets[0]` must be a table with `env` or `file`",
        ),
        (
            json!({"secrets": [{"value": "hunter2"}]}),
            "`secrets[0].value` is not a known field",
        ),
        (
            json!({"secrets": [{"env": "hunter2"}]}),
            "`secrets[0].env`: it is not set",
        ),
        (
            json!({"secrets": [{"env": "HUNTER"}]}),
            "`secrets[0].env`: it is not set",
        ),
        (
            json!({"secrets": [{"env": "whsec_hunter"}]}),
            "`secrets[0].env`: it is not set",
        ),
        (
            json!({"secrets": [{"env": "NEVER_SET"}]}),
            "variable `NEVER_SET`: it is not set",
        ),
        (
            json!({"secrets": [{"file": "hunter2"}]}),
            "`secrets[0].file`: it cannot be read",
        ),
        (
            json!({"secrets": [{"env": "A", "file": "hunter2"}]}),
            "either `env` or `file`",
        ),
        (
            json!({"secrets": [{"file": KEY_FILE, "until_unix_seconds": u64::MAX}]}),
            "is too large",
        ),
        (json!({"secrets": []}), "has no secret"),
        (json!({"scheme": "hunter2"}), "`scheme`: unknown scheme id"),
        (json!({"scheme": null}), "`scheme` is missing"),
        (
            json!({"body_limit": "hunter2"}),
            "`body_limit` must be a whole number of bytes",
        ),
        (
            json!({"body_limit": -1}),
            "`body_limit` must be a whole number",
        ),
        (
            json!({"tolerance_seconds": 1.5}),
            "`tolerance_seconds` must be a whole number of seconds",
        ),
        (json!({"tolerance_seconds": 60}), "signs no time"),
        (json!({"public_origin": "hunter2"}), "`public_origin`"),
        (
            json!({"public_origin": "https://a", "public_url": "https://a"}),
            "cannot be combined",
        ),
        (
            json!({"params": {"webhook_id": 7}}),
            "`params.webhook_id` must be text",
        ),
        (
            json!({"handshake": "hunter2"}),
            "`handshake` must be one of `automatic`",
        ),
        (
            json!({"handshake": "discord-events"}),
            "`handshake`: `github` does not have Discord's",
        ),
        (
            custom("header", json!("hunter2:")),
            "`scheme.header` is not a valid header name",
        ),
        (
            custom("encoding", json!("hunter2")),
            "`scheme.encoding` must be one of `hex`, `base64`, `base64url`",
        ),
        (
            custom("signs", json!(["body", {}])),
            "`scheme.signs[1]` must have exactly one",
        ),
        (
            custom("timestamp", json!({"header": "t", "entry": "t="})),
            "`scheme.timestamp` must have exactly one",
        ),
        (
            custom("timestamp", json!({"header": "t"})),
            "`scheme`: the scheme does not sign its timestamp",
        ),
    ] {
        let error = route(fields).unwrap_err();
        let shown = format!("{error} {error:?}");
        assert!(
            shown.contains(words) && !shown.to_lowercase().contains("hunter"),
            "{shown}"
        );
    }
    let load = |text| serde_json::from_str::<Route>(text).unwrap().layer();
    assert_says(
        load(r#"{"scheme": "github", "scheme": "gitea"}"#),
        "`scheme` is given twice",
    );
    assert_says(load(r#""hunter2""#), "the configuration must be a table");
}

/// Signing gives OpenSSL's value in these headers, and that verifies.
#[track_caller]
fn assert_signs((scheme, secret): (Scheme, Secret), expected: &[(&str, &str)]) {
    let (mut head, body) = post("/", &[], "{}").into_parts();
    Signer::builder(scheme.clone())
        .secret(secret.clone())
        .clock(|| at(NOW))
        .build()
        .unwrap()
        .sign(&mut head, &body)
        .unwrap();
    assert_eq!(head.headers, *post("/", expected, "").headers());
    assert!(
        Verifier::builder(scheme)
            .secret(secret)
            .clock(|| at(NOW))
            .build()
            .unwrap()
            .verify(&head, &body)
            .is_ok()
    );
}

#[test]
fn hookstreams_signing_config_loads_as_it_is() {
    let load = |config| {
        serde_json::from_value::<HookstreamSigning>(config)
            .unwrap()
            .load()
    };
    let default = format!("sha256={}", OPENSSL[0].2[0]);
    assert_signs(
        load(json!({"secret": SECRET})).unwrap(),
        &[("x-hookstream-signature", &default)],
    );

    for (algorithm, _, [plain, timed]) in OPENSSL {
        let dated = json!({"secret": SECRET, "algorithm": algorithm, "include_timestamp": true, "prefix": null});
        let signature = format!("{algorithm}={timed}");
        assert_signs(
            load(dated).unwrap(),
            &[
                ("x-hookstream-signature", &signature),
                ("x-hookstream-timestamp", "1800000000"),
            ],
        );

        let renamed = |include| {
            json!({"secret": SECRET, "algorithm": algorithm, "header": "X-Sig", "prefix": "",
                   "include_timestamp": include, "timestamp_header": "X-When"})
        };
        assert_signs(load(renamed(false)).unwrap(), &[("x-sig", plain)]);
        assert_signs(
            load(renamed(true)).unwrap(),
            &[("x-sig", timed), ("x-when", "1800000000")],
        );
    }
    assert_says(load(json!({})), "`secret` is missing");
    assert_says(load(json!({"secret": 12345})), "`secret` must be text");
    assert_says(
        load(json!({"secret": "s", "algorithm": "md5"})),
        "`algorithm` must be one of `sha256`, `sha1`",
    );
    assert_says(
        load(json!({"secret": "s", "include_timestamp": "yes"})),
        "`include_timestamp` must be `true` or",
    );
}

#[test]
fn fasthooks_auth_loads_as_it_is() {
    let [plain, timed] = OPENSSL[0].2;
    let mut auth = json!({"secret": SECRET, "signature_header": "X-Sig", "prefix": "v1="});
    let parse = |auth: &Value| serde_json::from_value::<FastHookAuth>(auth.clone()).unwrap();
    assert_signs(
        parse(&auth).load().unwrap(),
        &[("x-sig", &format!("v1={plain}"))],
    );

    auth["timestamp_header"] = json!("X-When");
    assert_signs(
        parse(&auth).load().unwrap(),
        &[("x-sig", &format!("v1={timed}")), ("x-when", "1800000000")],
    );
    assert_eq!(format!("{:?}", parse(&auth)), "FastHookAuth(..)");
    assert_says(
        parse(&json!({"secret": SECRET, "prefix": ""})).load(),
        "`signature_header` is missing",
    );
}
