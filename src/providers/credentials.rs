//! The secret itself, sent in a header.

use super::prelude::*;

catalogue! {
    /// GitLab's secret token. Nothing is signed, so prefer [`Scheme::gitlab`].
    "gitlab-token" => gitlab_token: |s| s
        .header("x-gitlab-token")
        .algorithm(Token)
        .delivery_id(Header("idempotency-key"))
        .body_limit(25 * MIB);

    /// Telegram bots. The secret is the `secret_token` given to `setWebhook`. Nothing is signed.
    "telegram" => telegram: |s| s
        .header("x-telegram-bot-api-secret-token")
        .algorithm(Token)
        .delivery_id(Json(&["update_id"]));
}
