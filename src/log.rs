//! Warnings, which go nowhere without the `tracing` feature.

use std::fmt::Arguments;

#[cfg_attr(not(feature = "tracing"), allow(unused_variables))]
pub(crate) fn warn(message: Arguments<'_>) {
    #[cfg(feature = "tracing")]
    tracing::warn!(target: "tower_webhook", "{message}");
}
