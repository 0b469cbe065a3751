use base64::{Engine, engine::general_purpose::STANDARD};
use tower_webhook::{
    Scheme, Secret,
    scheme::{Encoding, Part::*, Separator, Source, TimeFormat},
};

/// Polar signs with either, and the secret does not show which.
fn text_and_decoded(text: &str) -> Vec<Secret> {
    let mut keys = vec![Secret::from_bytes(text)];
    let decoded = STANDARD.decode(text.trim_start_matches("whsec_"));
    keys.extend(decoded.map(Secret::from_bytes));
    keys
}

#[tokio::test]
async fn it_passes_polars_cases() {
    let described = Scheme::builder("my-polar")
        .header("webhook-signature")
        .list(Separator::Space)
        .prefix("v1,")
        .encoding(Encoding::Base64)
        .timestamp(Source::Header("webhook-timestamp"), TimeFormat::Seconds)
        .delivery_id(Source::Header("webhook-id"))
        .signs([DeliveryId, Text("."), Timestamp, Text("."), Body]);
    assert_eq!(
        super::passes_with_keys("polar", described.build().unwrap(), text_and_decoded).await,
        13
    );
}
