//! An HMAC of the body alone. Nothing dates these requests.

use super::prelude::*;

catalogue! {
    /// GitHub. Never falls back to the legacy SHA-1 header.
    "github" => github: |s| s
        .lookalike(&["ghp_", "github_pat_"], "an access token; use the webhook's secret")
        .header("x-hub-signature-256")
        .prefix("sha256=")
        .delivery_id(Header("x-github-delivery"))
        .body_limit(25 * MIB);

    /// GitHub's legacy SHA-1 header. Prefer [`Scheme::github`].
    "github-sha1" => github_sha1: |s| s
        .lookalike(&["ghp_", "github_pat_"], "an access token; use the webhook's secret")
        .header("x-hub-signature")
        .prefix("sha1=")
        .algorithm(HmacSha1)
        .delivery_id(Header("x-github-delivery"))
        .body_limit(25 * MIB);

    /// hookstream, with its default settings.
    "hookstream" => hookstream: |s| s
        .header("x-hookstream-signature")
        .prefix("sha256=");

    /// hookstream, set to SHA-1.
    "hookstream-sha1" => hookstream_sha1: |s| s
        .header("x-hookstream-signature")
        .prefix("sha1=")
        .algorithm(HmacSha1);

    /// Airtable. The secret is the `macSecretBase64` of the webhook.
    "airtable" => airtable: |s| s
        .header("x-airtable-content-mac")
        .prefix("hmac-sha256=")
        .key(KeyFormat::Base64);

    /// Bitbucket Cloud and Data Center.
    "bitbucket" => bitbucket: |s| s
        .header("x-hub-signature")
        .prefix("sha256=")
        .delivery_id(Header("x-request-uuid"))
        .alias("x-request-uuid", "x-request-id");

    /// Cal.com.
    "cal-com" => cal_com: |s| s
        .header("x-cal-signature-256");

    /// CircleCI.
    "circleci" => circleci: |s| s
        .header("circleci-signature")
        .list(Comma)
        .prefix("v1=")
        .delivery_id(Json(&["id"]));

    /// Coinbase Commerce.
    "coinbase-commerce" => coinbase_commerce: |s| s
        .header("x-cc-webhook-signature")
        .delivery_id(Json(&["event", "id"]));

    /// Docusign Connect, which sends one numbered header for each active key.
    "docusign" => docusign: |s| (1..=100)
        .fold(s, |s, number| s.header(&format!("x-docusign-signature-{number}")))
        .encoding(Base64);

    /// Dropbox. The secret is the app secret.
    "dropbox" => dropbox: |s| s
        .header("x-dropbox-signature")
        .handshake(Challenge::in_head(|probe| Some(Reply::text(&probe.query("challenge")?))));

    /// Gitea, for webhooks whose content type is JSON.
    "gitea" => gitea: |s| s
        .header("x-gitea-signature")
        .delivery_id(Header("x-gitea-delivery"));

    /// GoCardless.
    "gocardless" => gocardless: |s| s
        .header("webhook-signature")
        .delivery_id(Json(&["meta", "webhook_id"]));

    /// Grafana Alerting, with the default header and no timestamp header.
    "grafana" => grafana: |s| s
        .header("x-grafana-alerting-signature");

    /// Hookdeck.
    "hookdeck" => hookdeck: |s| s
        .header("x-hookdeck-signature")
        .header("x-hookdeck-signature-2")
        .encoding(Base64)
        .delivery_id(Header("x-hookdeck-eventid"))
        .body_limit(10 * MIB);

    /// Intercom. The secret is the app's client secret.
    "intercom" => intercom: |s| s
        .header("x-hub-signature")
        .prefix("sha1=")
        .algorithm(HmacSha1)
        .delivery_id(Json(&["id"]));

    /// Jira Cloud admin webhooks that have a secret.
    "jira" => jira: |s| s
        .header("x-hub-signature")
        .prefix("sha256=")
        .delivery_id(Header("x-atlassian-webhook-identifier"))
        .body_limit(25 * MIB);

    /// Lemon Squeezy.
    "lemon-squeezy" => lemon_squeezy: |s| s
        .header("x-signature");

    /// Notion. The secret is the whole verification token.
    "notion" => notion: |s| s
        .header("x-notion-signature")
        .prefix("sha256=")
        .delivery_id(Json(&["id"]));

    /// PagerDuty v3 webhooks.
    "pagerduty" => pagerduty: |s| s
        .header("x-pagerduty-signature")
        .list(Comma)
        .prefix("v1=")
        .delivery_id(Header("x-webhook-id"));

    /// Paystack. The secret is the account's API secret key.
    "paystack" => paystack: |s| s
        .lookalike(&["pk_"], "the public API key; use the secret one, which starts with `sk_`")
        .header("x-paystack-signature")
        .algorithm(HmacSha512);

    /// Razorpay.
    "razorpay" => razorpay: |s| s
        .header("x-razorpay-signature")
        .delivery_id(Header("x-razorpay-event-id"));

    /// Sentry. The secret is the integration's client secret.
    "sentry" => sentry: |s| s
        .header("sentry-hook-signature")
        .alias("sentry-hook-signature", "sentry-app-signature");

    /// Shopify. The secret is the app's client secret.
    "shopify" => shopify: |s| s
        .lookalike(&["shpat_"], "an access token; use the app's client secret")
        .header("x-shopify-hmac-sha256")
        .encoding(Base64)
        .delivery_id(Header("x-shopify-webhook-id"))
        .alias("x-shopify-hmac-sha256", "shopify-hmac-sha256")
        .alias("x-shopify-webhook-id", "shopify-webhook-id")
        .refuse_with(StatusCode::UNAUTHORIZED);

    /// Terraform Cloud notifications.
    "terraform-cloud" => terraform_cloud: |s| s
        .header("x-tfe-notification-signature")
        .algorithm(HmacSha512);

    /// Typeform.
    "typeform" => typeform: |s| s
        .header("typeform-signature")
        .prefix("sha256=")
        .encoding(Base64)
        .delivery_id(Json(&["event_id"]));

    /// Vercel.
    "vercel" => vercel: |s| s
        .header("x-vercel-signature")
        .algorithm(HmacSha1)
        .delivery_id(Json(&["id"]));

    /// Xero.
    "xero" => xero: |s| s
        .header("x-xero-signature")
        .encoding(Base64)
        .refuse_with(StatusCode::UNAUTHORIZED)
        .refuse_without_body();
}
