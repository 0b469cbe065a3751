//! Signatures that are checked with the sender's public key.
#![cfg_attr(not(feature = "_public-key"), allow(unused_imports))]

use super::prelude::*;

catalogue! {
    /// SendGrid's event webhook. Give the verification key.
    "sendgrid" if "ecdsa" => sendgrid: |s| s
        .header("x-twilio-email-event-webhook-signature")
        .algorithm(EcdsaP256Sha256)
        .encoding(Base64)
        .timestamp(Header("x-twilio-email-event-webhook-timestamp"), Seconds)
        .signs([Timestamp, Body])
        .insecure_without_window();

    /// Telnyx. Give the account's public key.
    "telnyx" if "ed25519" => telnyx: |s| s
        .header("telnyx-signature-ed25519")
        .algorithm(Ed25519)
        .encoding(Base64)
        .key(KeyFormat::Base64)
        .timestamp(Header("telnyx-timestamp"), Seconds)
        .signs([Timestamp, Text("|"), Body])
        .delivery_id(Json(&["data", "id"]));

    /// Wise. Give the PEM public key that it publishes.
    ///
    /// All customers share that key, so the handler must check the event's `subscription_id`.
    "wise" if "rsa" => wise: |s| s
        .header("x-signature-sha256")
        .algorithm(RsaPkcs1Sha256)
        .encoding(Base64)
        .delivery_id(Header("x-delivery-id"));
}
