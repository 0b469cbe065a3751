//! JWKs and key sets as secrets.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde_json::{Value, json};
use tower_webhook::{ConfigError, Scheme, Verifier};

use crate::support::{assert_says, check, corpus::genuine, post};

// A P-256 key whose `x` starts with a zero byte, and `openssl dgst -sign` of `1800000000[]`.
const X: &str = "ANhlPc-U9sscJrlA6Poz4xfD6LyT0ie97v5myyn9V_Y";
const Y: &str = "ZfDUxnZwc-eZHVbS5uDS010OLMGQT0yZX0ZFvLxhgaQ";
const SIGNATURE: &str = "MEUCIEjkvQ0zUJmPRpJvYc/7H7V0JpWerWdYuMUoNZlXLm0FAiEAmb6z/XdqgTIMb/ojTuiIKDJOZ2010cgJ+QdjeScXRGk=";

fn key_with(member: &str, value: impl Into<Value>) -> Value {
    let mut key = json!({ "kty": "EC", "crv": "P-256", "x": X, "y": Y });
    key[member] = value.into();
    key
}

fn sendgrid(secret: impl ToString) -> Result<Verifier, ConfigError> {
    Verifier::new(Scheme::sendgrid(), secret.to_string())
}

#[test]
fn a_coordinate_may_have_lost_or_gained_a_leading_zero() {
    let x = URL_SAFE_NO_PAD.decode(X).unwrap();
    let headers = [
        ("x-twilio-email-event-webhook-signature", SIGNATURE),
        ("x-twilio-email-event-webhook-timestamp", "1800000000"),
    ];
    for x in [&x[..], &x[1..], &[&[0], &x[..]].concat()] {
        let verifier = sendgrid(key_with("x", URL_SAFE_NO_PAD.encode(x))).unwrap();
        check(&verifier, post("/", &headers, "[]")).unwrap();
        check(&verifier, post("/", &headers, "[1]")).unwrap_err();
    }
}

#[test]
fn a_jwk_that_cannot_serve_is_a_config_error_that_says_why() {
    for (secret, words) in [
        (key_with("d", "c2VjcmV0"), "this is a private key"),
        (key_with("y", X), "not a point on P-256"),
        (key_with("y", "_".repeat(44)), "not a point on P-256"),
        (key_with("y", Value::Null), "`y` is missing"),
        (key_with("crv", "P-384"), "its type is not"),
        (key_with("alg", "RS256"), "`alg`"),
        (key_with("use", "enc"), "not meant for signatures"),
        (json!({ "key": key_with("use", "sig") }), "no `kty`"),
        (json!({ "keys": [] }), "the set has no keys"),
        (json!({ "keys": [key_with("use", "enc")] }), "no usable key"),
    ] {
        assert_says(sendgrid(secret), words);
    }
    let error = sendgrid("{hunter2").unwrap_err().to_string();
    assert!(error.contains("not a JWK") && !error.contains("hunter2"));
}

#[cfg(feature = "ed25519")]
#[test]
fn a_set_gives_each_scheme_the_keys_of_its_type() {
    let case = genuine("discord");
    let x = URL_SAFE_NO_PAD.encode(const_hex::decode(&case.secret).unwrap());
    let okp = json!({ "kty": "OKP", "crv": "Ed25519", "x": x });
    let set = json!({ "keys": [key_with("use", "sig"), okp] });
    let verifier = case.builder_with(set.to_string()).build().unwrap();
    check(&verifier, case.request()).unwrap();
    assert_says(sendgrid(okp), "no key for the scheme's algorithm");
}
