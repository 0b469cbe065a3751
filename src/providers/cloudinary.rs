//! Cloudinary, which uses a plain hash in place of an HMAC.

use super::prelude::*;

catalogue! {
    /// Cloudinary, with its default of SHA-1. The secret is the API secret.
    ///
    /// The signature is a plain hash, so prefer [`Scheme::cloudinary_sha256`]. Triggers that are
    /// set to EdDSA are refused.
    "cloudinary" => cloudinary: |s| describe(s)
        .algorithm(SecretSuffixSha1);

    /// Cloudinary, for an account set to SHA-256. The secret is the API secret.
    "cloudinary-sha256" => cloudinary_sha256: |s| describe(s)
        .algorithm(SecretSuffixSha256);
}

fn describe(s: SchemeBuilder) -> SchemeBuilder {
    s.header("x-cld-signature")
        .timestamp(Header("x-cld-timestamp"), Seconds)
        .signs([Body, Timestamp])
        .tolerance_secs(7200)
}
