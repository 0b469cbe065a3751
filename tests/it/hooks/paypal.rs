use bytes::Bytes;
use tower_webhook::{
    BodyCoverage, Scheme,
    scheme::{Algorithm, ContentHook, Encoding, Message, Objection, Part::*, Source, TimeFormat},
};

struct Checksum;

impl ContentHook for Checksum {
    async fn compute(&self, message: &Message<'_>) -> Result<Vec<Bytes>, Objection> {
        let mut checksum = crc32fast::Hasher::new();
        message.feed_body(|bytes| checksum.update(bytes)).await;
        let webhook = message.param("webhook_id").unwrap();
        Ok(vec![format!("{webhook}|{}", checksum.finalize()).into()])
    }
}

#[tokio::test]
async fn it_passes_paypals_cases() {
    let described = Scheme::builder("my-paypal")
        .header("paypal-transmission-sig")
        .algorithm(Algorithm::RsaPkcs1Sha256)
        .encoding(Encoding::Base64)
        .timestamp(
            Source::Header("paypal-transmission-time"),
            TimeFormat::Rfc3339,
        )
        .insecure_without_window()
        .signs([
            Header("paypal-transmission-id"),
            Text("|"),
            Timestamp,
            Text("|"),
            Computed(&[Param("webhook_id"), Body]),
        ])
        .content(Checksum)
        .insecure_body_coverage(BodyCoverage::Partial);
    assert_eq!(
        super::passes_the_cases_of("paypal", described.build().unwrap()).await,
        14
    );
}
