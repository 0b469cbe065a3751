//! Ably, which signs with a part of an API key.

use super::prelude::*;
use crate::{
    error::ConfigError,
    scheme::{KeyBytes, Role},
};

catalogue! {
    /// Ably's batched webhooks; the others are unsigned. The secret is the API key that the
    /// integration signs with, whole or from after its `:`.
    "ably" => ably: |s| s
        .header("x-ably-signature")
        .encoding(Base64)
        .key_by(after_colon);
}

fn after_colon(text: &str) -> Result<Vec<KeyBytes>, ConfigError> {
    // Quotes or a space around the whole key must not go unnoticed.
    let whole = KeyFormat::Text.decode(text, Role::Shared)?;
    match text.split_once(':') {
        None => Ok(vec![whole]),
        Some((_, "")) => Err(ConfigError::new("it is empty after its `:`")),
        Some((_, secret)) => Ok(vec![KeyFormat::Text.decode(secret, Role::Shared)?]),
    }
}
