//! An HMAC of the body and the time.

use super::prelude::*;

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

    /// Buildkite, set to send a signature rather than the bare token.
    "buildkite" => buildkite: |s| s
        .header("x-buildkite-signature")
        .list(Comma)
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
        .body_limit(25 * MIB);

    /// Linear, whose signed time is inside the body.
    "linear" if "json" => linear: |s| s
        .lookalike(&["lin_api_"], "an API key; use the webhook's signing secret")
        .header("linear-signature")
        .timestamp(Json(&["webhookTimestamp"]), Milliseconds)
        .tolerance_secs(60)
        .delivery_id(Header("linear-delivery"))
        .body_limit(5 * MIB);

    /// Mux.
    "mux" => mux: |s| s
        .header("mux-signature")
        .stamped_list("v1=", Seconds)
        .delivery_id(Json(&["id"]));

    /// Paddle Billing.
    "paddle" => paddle: |s| s
        .lookalike(&["pdl_live_apikey_", "pdl_sdbx_apikey_"], "an API key; use the destination's secret key")
        .header("paddle-signature")
        .list(Semicolon)
        .prefix("h1=")
        .timestamp(Entry("ts="), Seconds)
        .signs([Timestamp, Text(":"), Body])
        .tolerance_secs(5)
        .delivery_id(Json(&["event_id"]));

    /// Sanity.
    "sanity" => sanity: |s| s
        .header("sanity-webhook-signature")
        .stamped_list("v1=", Milliseconds)
        .encoding(Base64Url)
        .insecure_without_window()
        .delivery_id(Header("idempotency-key"));

    /// Stripe. The secret is the endpoint's signing secret, `whsec_` included.
    "stripe" => stripe: |s| s
        .lookalike(&["sk_", "rk_", "pk_"], "an API key; the signing secret starts with `whsec_`")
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

    /// WorkOS.
    "workos" => workos: |s| s
        .header("workos-signature")
        .stamped_list("v1=", Milliseconds)
        .tolerance_secs(180)
        .delivery_id(Json(&["id"]));

    /// Zendesk.
    "zendesk" if "rfc3339" => zendesk: |s| s
        .header("x-zendesk-webhook-signature")
        .encoding(Base64)
        .timestamp(Header("x-zendesk-webhook-signature-timestamp"), Rfc3339)
        .signs([Timestamp, Body])
        .insecure_without_window()
        .delivery_id(Header("x-zendesk-webhook-invocation-id"));
}
