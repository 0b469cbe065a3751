//! What several providers have in common.

use std::time::Duration;

use http::{Method, StatusCode};

use crate::{
    error::ConfigError,
    scheme::{
        Challenge, Encoding, KeyBytes, KeyFormat, KeyRule,
        Part::{self, Body, DeliveryId, Text, Timestamp},
        Reply, SchemeBuilder, Separator, Source, TimeFormat,
    },
};

pub(super) const MIB: usize = 1024 * 1024;

pub(super) const TIME_DOT_BODY: [Part<'_>; 3] = [Timestamp, Text("."), Body];
pub(super) const V0_TIME_BODY: [Part<'_>; 4] = [Text("v0:"), Timestamp, Text(":"), Body];

/// A HEAD request that wants a 200.
pub(super) fn head_request() -> Challenge {
    Challenge::in_head(|probe| {
        (probe.head().method == Method::HEAD).then(|| Reply::empty(StatusCode::OK))
    })
}

impl SchemeBuilder {
    /// `t=<time>,<prefix><signature>`, over `<time>.<body>`.
    pub(super) fn stamped_list(self, prefix: &str, format: TimeFormat) -> Self {
        self.list(Separator::Comma)
            .prefix(prefix)
            .timestamp(Source::Entry("t="), format)
            .signs(TIME_DOT_BODY)
    }

    /// The Standard Webhooks layout, with headers named `<family>-id` and so on.
    pub(super) fn standard_webhooks(self, family: &str) -> Self {
        let [signature, timestamp, id] =
            ["signature", "timestamp", "id"].map(|name| format!("{family}-{name}"));
        self.header(&signature)
            .list(Separator::Space)
            .prefix("v1,")
            .encoding(Encoding::Base64)
            .key(KeyFormat::Base64)
            .timestamp(Source::Header(&timestamp), TimeFormat::Seconds)
            .delivery_id(Source::Header(&id))
            .signs([DeliveryId, Text("."), Timestamp, Text("."), Body])
    }

    pub(super) fn tolerance_secs(self, seconds: u64) -> Self {
        self.tolerance(Duration::from_secs(seconds))
    }

    /// For a secret that the dashboard shows in a form of its own.
    pub(super) fn key_by(self, derive: fn(&str) -> Result<Vec<KeyBytes>, ConfigError>) -> Self {
        self.with(|spec| spec.key = KeyRule::Custom(derive))
    }
}
