//! `Payload` never takes an unsigned field for the event.

use axum::{Router, body::Body, routing};
use serde_json::Value;
use tower::ServiceExt;
use tower_webhook::{
    BodyCoverage, Payload, RejectionKind::MalformedPayload, Scheme, Verifier, VerifySignatureLayer,
};

use super::*;
use crate::support::corpus::{case, genuine};

const FORGED: &str = "payload=%7B%22forged%22%3A1%7D";

async fn extract(verifier: Verifier, request: Request<Bytes>) -> Outcome {
    assert_eq!(failure(&verifier, request.clone()), None);
    let handler = async |Payload(event): Payload<Value>| event.to_string();
    let app = Router::new().fallback(routing::post(handler));
    let app = app.layer(VerifySignatureLayer::new(verifier));
    Outcome::of(app.oneshot(request.map(Body::from)).await.unwrap()).await
}

/// The form with an unsigned `payload`, and the form inside a string of a JSON object.
fn forgeries(form: &[u8]) -> [Request<Bytes>; 2] {
    let form = str::from_utf8(form).unwrap();
    let bodies = [
        format!("{FORGED}&{form}"),
        format!(r#"{{"forged":"&{form}&"}}"#),
    ];
    bodies.map(|body| labelled(FORM, body))
}

#[tokio::test]
async fn transloadit_gives_its_signed_field() {
    let status = r#"{"ok":"DONE"}"#;
    let signature = format!("sha256:{}", hex_mac(SECRET, status));
    let form = format!("transloadit=%7B%22ok%22:%22DONE%22%7D&signature={signature}");
    let parts = multipart(&[
        ("payload", b"1"),
        ("transloadit", status.as_bytes()),
        ("signature", signature.as_bytes()),
    ]);
    let plain = [labelled(FORM, &form), labelled(MULTIPART, parts)];
    for request in plain.into_iter().chain(forgeries(form.as_bytes())) {
        let outcome = extract(verifier(Scheme::transloadit()), request).await;
        assert_eq!(outcome.text, status);
    }
}

#[tokio::test]
async fn other_forms_are_refused() {
    let (braintree, mut outcomes) = (case("braintree/valid"), Vec::new());
    for request in forgeries(&braintree.body()) {
        outcomes.push(extract(braintree.verifier(), request).await);
    }
    outcomes.push(extract(verifier(Scheme::mailgun()), mailgun_form(FORGED)).await);

    let partial = Scheme::builder("acme").header("x-acme");
    let partial = partial.insecure_body_coverage(BodyCoverage::Partial);
    let request = labelled(FORM, FORGED).with("x-acme", &hex_mac(SECRET, FORGED));
    outcomes.push(extract(verifier(partial.build().unwrap()), request).await);

    for outcome in outcomes {
        outcome.assert_refused(400, MalformedPayload);
        assert!(outcome.text.contains("no signed field"), "{}", outcome.text);
    }
}

#[tokio::test]
async fn a_json_body_comes_whole() {
    for case in [genuine("adyen"), case("mailgun/valid-json")] {
        let whole: Value = serde_json::from_slice(&case.body()).unwrap();
        let outcome = extract(case.verifier(), case.request()).await;
        assert_eq!(outcome.text, whole.to_string());
    }
}
