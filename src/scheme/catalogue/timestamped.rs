//! An HMAC of the body and the time.

use crate::scheme::{
    Encoding, KeyRule,
    Part::{self, Body, Text, Timestamp},
    Scheme, SchemeBuilder, Separator,
    Source::{Entry, Header, Json},
    TimeFormat::{self, Seconds},
    spec::Challenge,
};

const TIME_DOT_BODY: [Part<'_>; 3] = [Timestamp, Text("."), Body];
const V0_TIME_BODY: [Part<'_>; 4] = [Text("v0:"), Timestamp, Text(":"), Body];

catalogue! {
    /// FastHook.
    "fasthook" => fasthook: |s| s
        .header("x-fasthook-signature")
        .prefix("v1=")
        .timestamp(Header("x-fasthook-timestamp"), Seconds)
        .signs(TIME_DOT_BODY)
        .delivery_id(Header("x-fasthook-event-id"));

    /// hookstream, with `include_timestamp` on.
    "hookstream-timestamped" => hookstream_timestamped: |s| s
        .header("x-hookstream-signature")
        .prefix("sha256=")
        .timestamp(Header("x-hookstream-timestamp"), Seconds)
        .signs(TIME_DOT_BODY);

    /// FastAuth, keyed with one webhook's own secret.
    "fastauth" => fastauth: |s| s
        .header("x-fastauth-signature-256")
        .stamped_list("sha256=", Seconds)
        .tolerance_secs(60);

    /// FastAuth, keyed with the account's webhook secret.
    "fastauth-api" => fastauth_api: |s| s
        .header("x-fastauth-api-signature-256")
        .stamped_list("sha256=", Seconds)
        .tolerance_secs(60);

    /// FPT.
    "fpt" => fpt: |s| s
        .header("x-fpt-signature")
        .stamped_list("v1=", Seconds);

    /// Box. Give the primary key, the secondary key or both.
    "box" if "rfc3339" => r#box: |s| s
        .header("box-signature-primary")
        .header("box-signature-secondary")
        .encoding(Encoding::Base64)
        .timestamp(Header("box-delivery-timestamp"), TimeFormat::Rfc3339)
        .signs([Body, Timestamp])
        .tolerance_secs(600)
        // The id in the header changes with each retry.
        .delivery_id(Json(&["id"]))
        .constant_header("box-signature-version", "1")
        .constant_header("box-signature-algorithm", "HmacSHA256");

    /// Buildkite, set to send a signature rather than the bare token.
    "buildkite" => buildkite: |s| s
        .header("x-buildkite-signature")
        .list(Separator::Comma)
        .prefix("signature=")
        .timestamp(Entry("timestamp="), Seconds)
        .signs(TIME_DOT_BODY);

    /// Calendly.
    "calendly" => calendly: |s| s
        .header("calendly-webhook-signature")
        .stamped_list("v1=", Seconds)
        .tolerance_secs(180);

    /// ElevenLabs.
    "elevenlabs" => elevenlabs: |s| s
        .header("elevenlabs-signature")
        .stamped_list("v0=", Seconds)
        .tolerance_secs(1800);

    /// GitLab's signing token. For the older secret token, see [`Scheme::gitlab_token`].
    "gitlab" => gitlab: |s| s
        .standard_webhooks("webhook")
        .body_limit(25 * super::MIB);

    /// Linear, whose signed time is inside the body.
    "linear" if "json" => linear: |s| s
        .header("linear-signature")
        .timestamp(Json(&["webhookTimestamp"]), TimeFormat::Milliseconds)
        .tolerance_secs(60)
        .delivery_id(Header("linear-delivery"))
        .body_limit(5 * 1024 * 1024);

    /// Mux.
    "mux" => mux: |s| s
        .header("mux-signature")
        .stamped_list("v1=", Seconds)
        .delivery_id(Json(&["id"]));

    /// Paddle Billing.
    "paddle" => paddle: |s| s
        .header("paddle-signature")
        .list(Separator::Semicolon)
        .prefix("h1=")
        .timestamp(Entry("ts="), Seconds)
        .signs([Timestamp, Text(":"), Body])
        .tolerance_secs(5)
        .delivery_id(Json(&["event_id"]));

    /// Polar, for older and newer endpoints alike.
    "polar" => polar: |s| s
        .standard_webhooks("webhook")
        .with(|spec| spec.key = KeyRule::TextOrBase64);

    /// Sanity.
    "sanity" => sanity: |s| s
        .header("sanity-webhook-signature")
        .stamped_list("v1=", TimeFormat::Milliseconds)
        .encoding(Encoding::Base64Url)
        .no_default_tolerance()
        .delivery_id(Header("idempotency-key"));

    /// Slack. The secret is the app's signing secret.
    "slack" => slack: |s| s
        .header("x-slack-signature")
        .prefix("v0=")
        .timestamp(Header("x-slack-request-timestamp"), Seconds)
        .signs(V0_TIME_BODY)
        .delivery_id(Json(&["event_id"]))
        .challenge(Challenge::SlackSslCheck)
        .challenge(Challenge::SlackUrlVerification);

    /// Standard Webhooks with a shared secret (`v1`).
    "standard-webhooks" => standard_webhooks: |s| s
        .standard_webhooks("webhook")
        .challenge(Challenge::StandardWebhooks);

    /// Stripe. The secret is the endpoint's signing secret, `whsec_` included.
    "stripe" => stripe: |s| s
        .header("stripe-signature")
        .stamped_list("v1=", Seconds)
        .delivery_id(Json(&["id"]));

    /// Svix, and the senders built on it.
    "svix" => svix: |s| s
        .standard_webhooks("svix")
        .alias("svix-signature", "webhook-signature")
        .alias("svix-timestamp", "webhook-timestamp")
        .alias("svix-id", "webhook-id");

    /// Tailscale.
    "tailscale" => tailscale: |s| s
        .header("tailscale-webhook-signature")
        .stamped_list("v1=", Seconds);

    /// Twitch EventSub.
    "twitch" if "rfc3339" => twitch: |s| s
        .header("twitch-eventsub-message-signature")
        .prefix("sha256=")
        .timestamp(Header("twitch-eventsub-message-timestamp"), TimeFormat::Rfc3339)
        .delivery_id(Header("twitch-eventsub-message-id"))
        .signs([Part::DeliveryId, Timestamp, Body])
        .tolerance_secs(600)
        .challenge(Challenge::Twitch);

    /// WorkOS.
    "workos" => workos: |s| s
        .header("workos-signature")
        .stamped_list("v1=", TimeFormat::Milliseconds)
        .tolerance_secs(180)
        .delivery_id(Json(&["id"]));

    /// Zendesk.
    "zendesk" if "rfc3339" => zendesk: |s| s
        .header("x-zendesk-webhook-signature")
        .encoding(Encoding::Base64)
        .timestamp(Header("x-zendesk-webhook-signature-timestamp"), TimeFormat::Rfc3339)
        .signs([Timestamp, Body])
        .no_default_tolerance()
        .delivery_id(Header("x-zendesk-webhook-invocation-id"));

    /// Zoom. The secret is the app's secret token.
    "zoom" => zoom: |s| s
        .header("x-zm-signature")
        .prefix("v0=")
        .timestamp(Header("x-zm-request-timestamp"), Seconds)
        .signs(V0_TIME_BODY)
        .no_default_tolerance()
        .challenge(Challenge::Zoom);
}
