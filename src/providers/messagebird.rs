//! MessageBird, whose token holds a hash of the URL.
#![cfg_attr(not(feature = "jwt"), allow(dead_code, unused_imports))]

use super::prelude::*;
#[cfg(feature = "jwt")]
use super::token_shapes::*;
use crate::crypto::Hash;

catalogue! {
    /// MessageBird. Give the signing key. Signs the URL, with its port and query as they were sent.
    "messagebird" if "jwt" => messagebird: |s| s
        .header("messagebird-signature-jwt")
        .with(|spec| spec.algorithms = vec![HmacSha256, HmacSha384, HmacSha512])
        .jwt(Lifetime, &[
            ("iss", Claim::OneOf(&["MessageBird"])),
            ("jti", Claim::Text),
            ("exp", Claim::Time),
            ("url_hash", Claim::Url(hash)),
            ("payload_hash", Claim::BodyHashIfAny(Hex)),
        ])
        .tolerance_secs(5);
}

fn hash(url: &str) -> String {
    let mut hasher = Hash::Sha256.start();
    hasher.update(url.as_bytes());
    const_hex::encode(hasher.finish())
}
