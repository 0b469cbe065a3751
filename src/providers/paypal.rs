//! PayPal, which signs a checksum of the body.
#![cfg_attr(not(feature = "rsa"), allow(dead_code, unused_imports))]

use super::prelude::*;

catalogue! {
    /// PayPal. Give its certificate in PEM, and the parameter `webhook_id`.
    ///
    /// Only a CRC32 binds the body, so whoever has seen one delivery can fit its headers to
    /// another body.
    "paypal" if "rsa" => paypal: |s| s
        .header("paypal-transmission-sig")
        .algorithm(RsaPkcs1Sha256)
        .encoding(Base64)
        .timestamp(Header("paypal-transmission-time"), Rfc3339)
        .insecure_without_window()
        .delivery_id(Json(&["id"]))
        .signs([
            Part::Header("paypal-transmission-id"),
            Text("|"),
            Timestamp,
            Text("|"),
            Param("webhook_id"),
            Text("|"),
            Computed(&[Body]),
        ])
        .content(Crc32)
        .insecure_body_coverage(BodyCoverage::Partial);
}

struct Crc32;

#[cfg(feature = "rsa")]
impl ContentHook for Crc32 {
    async fn compute(&self, message: &Message<'_>) -> Result<Vec<Bytes>, Objection> {
        let mut checksum = crc32fast::Hasher::new();
        message.feed_body(|bytes| checksum.update(bytes)).await;
        Ok(vec![checksum.finalize().to_string().into()])
    }
}
