//! Svix, and the senders built on it.

use super::prelude::*;

catalogue! {
    /// Svix, and any sender built on it. The secret is the endpoint's signing secret, which starts
    /// with `whsec_`.
    "svix" => svix: describe;

    /// Clerk, which sends through [Svix](Scheme::svix). The secret is the endpoint's signing
    /// secret, which starts with `whsec_`.
    "clerk" => clerk: describe;

    /// Resend, which sends through [Svix](Scheme::svix). The secret is the endpoint's signing
    /// secret, which starts with `whsec_`.
    "resend" => resend: describe;

    /// Stytch, which sends through [Svix](Scheme::svix). The secret is the endpoint's signing
    /// secret, which starts with `whsec_`.
    "stytch" => stytch: describe;
}

fn describe(s: SchemeBuilder) -> SchemeBuilder {
    s.standard_webhooks("svix")
        .alias("svix-signature", "webhook-signature")
        .alias("svix-timestamp", "webhook-timestamp")
        .alias("svix-id", "webhook-id")
}
