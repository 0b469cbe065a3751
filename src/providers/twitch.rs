//! Twitch, and its signed handshake.

use super::prelude::*;

catalogue! {
    /// Twitch EventSub. The secret is the one that you chose for the subscription.
    "twitch" if "rfc3339" => twitch: |s| s
        .header("twitch-eventsub-message-signature")
        .prefix("sha256=")
        .timestamp(Header("twitch-eventsub-message-timestamp"), Rfc3339)
        .delivery_id(Header("twitch-eventsub-message-id"))
        .signs([Part::DeliveryId, Timestamp, Body])
        .tolerance_secs(600)
        .handshake(with_json!(Challenge::signed(|probe| {
            let kind = probe.head().headers.get("twitch-eventsub-message-type")?;
            let challenge = (kind == "webhook_callback_verification")
                .then(|| probe.json(&["challenge"]))??;
            Some(Reply::text(&challenge))
        })));
}
