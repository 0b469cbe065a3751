//! Finds a built-in scheme by its id.

use std::str::FromStr;

use super::entry::Entry;
use crate::{error::ConfigError, scheme::Scheme};

const FILES: &[&[Entry]] = &[
    super::body::ENTRIES,
    super::timestamped::ENTRIES,
    super::url::ENTRIES,
    super::public_key::ENTRIES,
    super::credentials::ENTRIES,
    super::adyen::ENTRIES,
    super::asana::ENTRIES,
    super::aws_sns::ENTRIES,
    super::box_com::ENTRIES,
    super::braintree::ENTRIES,
    super::discord::ENTRIES,
    super::http_message_signatures::ENTRIES,
    super::hubspot::ENTRIES,
    super::line::ENTRIES,
    super::mailgun::ENTRIES,
    super::mandrill::ENTRIES,
    super::meta::ENTRIES,
    super::okta::ENTRIES,
    super::paddle_classic::ENTRIES,
    super::paypal::ENTRIES,
    super::polar::ENTRIES,
    super::slack::ENTRIES,
    super::standard_webhooks::ENTRIES,
    super::transloadit::ENTRIES,
    super::twilio::ENTRIES,
    super::twitch::ENTRIES,
    super::woocommerce::ENTRIES,
    super::zoom::ENTRIES,
];

fn entries() -> impl Iterator<Item = &'static Entry> {
    FILES.iter().copied().flatten()
}

impl Scheme {
    /// Every id in the catalogue, including those whose Cargo feature is off.
    pub fn ids() -> impl Iterator<Item = &'static str> {
        entries().map(|entry| entry.id)
    }
}

/// Looks up an id, in any letter case. The error suggests near names, or names the Cargo feature
/// that the scheme needs.
impl FromStr for Scheme {
    type Err = ConfigError;

    fn from_str(id: &str) -> Result<Self, ConfigError> {
        let id = id.to_ascii_lowercase();
        let Some(entry) = entries().find(|entry| entry.id == id) else {
            return Err(unknown(&id));
        };
        entry.constructor.map(|build| build()).map_err(|features| {
            let feature = features.join("` feature and the `");
            ConfigError::new(format!(
                "the `{id}` scheme needs the `{feature}` feature of tower-webhook"
            ))
        })
    }
}

// The text is not repeated: it may be a secret that landed in the wrong place.
fn unknown(id: &str) -> ConfigError {
    let mut near: Vec<_> = entries()
        .map(|entry| (strsim::jaro_winkler(id, entry.id), entry.id))
        .filter(|&(likeness, _)| likeness > 0.8)
        .collect();
    near.sort_by(|a, b| b.0.total_cmp(&a.0));
    let near: Vec<_> = near
        .iter()
        .take(3)
        .map(|(_, id)| format!("`{id}`"))
        .collect();
    ConfigError::new(match near.as_slice() {
        [] => "unknown scheme id; `Scheme::ids` lists them all".to_owned(),
        _ => format!("unknown scheme id; did you mean {}?", near.join(" or ")),
    })
}
