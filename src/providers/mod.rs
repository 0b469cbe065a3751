//! The built-in schemes. `docs/providers.md` gives the source of each.

#[cfg(feature = "body-signatures")]
mod body_prelude;
mod catalogue;
mod entry;
mod prelude;
mod shapes;

// Ordinary providers, each an entry in the file for its kind.
mod body;
mod credentials;
mod public_key;
mod timestamped;
mod url;

// Odd ones, each a file with its entry, its oddity and its handshake.
mod adyen;
mod asana;
mod aws_sns;
mod box_com;
mod braintree;
mod discord;
mod http_message_signatures;
mod hubspot;
mod line;
mod mailgun;
mod mandrill;
mod meta;
mod okta;
mod paddle_classic;
mod paypal;
mod polar;
mod slack;
mod standard_webhooks;
mod transloadit;
mod twilio;
mod twitch;
mod woocommerce;
mod zoom;
