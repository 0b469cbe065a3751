//! The changelog's ways back to a behaviour of 0.1.0.

use tower_webhook::{
    RejectionKind::*,
    Scheme, Verifier,
    dedup::{DeduplicateLayer, MemoryStore},
    scheme::{Encoding, KeyFormat, Part, Separator, Source, TimeFormat},
};

use crate::{dedup::App, support::*};

#[test]
fn with_the_time_as_a_plain_header_an_id_may_hold_a_timestamp() {
    let dot = Part::Text(".");
    let time = Part::Header("webhook-timestamp");
    let lenient = Scheme::builder("standard-webhooks")
        .header("webhook-signature")
        .list(Separator::Space)
        .prefix("v1,")
        .encoding(Encoding::Base64)
        .key(KeyFormat::Base64)
        .delivery_id(Source::Header("webhook-id"))
        .signs([Part::DeliveryId, dot, time, dot, Part::Body]);

    let id = format!("order.{NOW}");
    let signature = format!("v1,{}", base64(mac("key", format!("{id}.{NOW}.{{}}"))));
    let request = post("/", &[("webhook-signature", &signature)], "{}")
        .with("webhook-id", &id)
        .with("webhook-timestamp", &NOW.to_string());
    for (scheme, verdict) in [
        (Scheme::standard_webhooks(), Some(InvalidHeader)),
        (lenient.build().unwrap(), None),
    ] {
        let verifier = Verifier::builder(scheme).secret("whsec_a2V5");
        let verifier = verifier.clock(|| at(NOW)).build().unwrap();
        assert_eq!(failure(&verifier, request.clone()), verdict);
    }
}

#[test]
fn with_the_time_as_a_plain_header_it_may_have_any_width() {
    let acme = || Scheme::builder("acme").header("x-acme");
    let timed = acme()
        .timestamp(Source::Header("x-time"), TimeFormat::Seconds)
        .insecure_without_window()
        .signs([Part::Timestamp, Part::Body]);
    let lenient = acme().signs([Part::Header("x-time"), Part::Body]);

    let request = post("/", &[("x-acme", &hex_mac(SECRET, "42{}"))], "{}").with("x-time", "42");
    for (scheme, verdict) in [(timed, Some(MalformedTimestamp)), (lenient, None)] {
        let verifier = verifier(scheme.build().unwrap());
        assert_eq!(failure(&verifier, request.clone()), verdict);
    }
}

#[tokio::test]
async fn a_key_function_brings_back_woocommerces_id() {
    let dedup = DeduplicateLayer::new(MemoryStore::default()).key(|head, body| {
        let id = head.headers.get("x-wc-webhook-delivery-id")?;
        Some(format!("{id:?} {}", body.escape_ascii()))
    });
    let app = App::behind(layer(Scheme::woocommerce()), dedup.endpoint("shop"));
    for (id, body, runs) in [
        ("a", "{}", true),
        ("a", "{}", false),
        ("a", "[]", true),
        ("b", "{}", true),
    ] {
        let request = post("/", &[("x-wc-webhook-delivery-id", id)], body)
            .with("x-wc-webhook-signature", &base64(mac(SECRET, body)));
        assert_eq!(app.status(request).await, if runs { 202 } else { 200 });
    }
}
