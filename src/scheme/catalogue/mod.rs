//! The built-in schemes. `docs/providers.md` gives the source of each.

use std::time::Duration;

use http::{HeaderName, HeaderValue};

use super::{
    Encoding, KeyFormat, Part, Scheme, SchemeBuilder, Separator, Source, TimeFormat,
    spec::{Challenge, Location, Refusal},
};
use crate::error::ConfigError;

const MIB: usize = 1024 * 1024;

pub(super) struct Entry {
    pub(super) id: &'static str,
    /// The constructor, or the name of the feature that it needs.
    constructor: Result<fn() -> Scheme, &'static str>,
}

/// Makes a constructor and an `Entry` of each `"id" [if "feature"] => name: |builder| …;`.
macro_rules! catalogue {
    ($($(#[$doc:meta])* $id:literal $(if $feature:literal)? => $name:ident: $describe:expr;)*) => {
        impl Scheme {$(
            $(#[$doc])*
            $(
                #[doc = concat!("\n\nNeeds the `", $feature, "` feature.")]
                #[cfg(feature = $feature)]
            )?
            pub fn $name() -> Self {
                let describe: fn(SchemeBuilder) -> SchemeBuilder = $describe;
                describe(Self::builder($id)).build().expect("the tests build every entry")
            }
        )*}

        pub(super) const ENTRIES: &[super::Entry] = &[$(
            $(#[cfg(feature = $feature)])?
            super::Entry { id: $id, constructor: Ok(Scheme::$name) },
            $(
                #[cfg(not(feature = $feature))]
                super::Entry { id: $id, constructor: Err($feature) },
            )?
        )*];
    };
}

mod body;
mod public_key;
mod timestamped;
mod token;
mod url;

pub(super) fn entries() -> impl Iterator<Item = &'static Entry> {
    [
        body::ENTRIES,
        timestamped::ENTRIES,
        url::ENTRIES,
        public_key::ENTRIES,
        token::ENTRIES,
    ]
    .into_iter()
    .flatten()
}

pub(super) fn find(id: &str) -> Result<Scheme, ConfigError> {
    let id = id.to_ascii_lowercase();
    let Some(entry) = entries().find(|entry| entry.id == id) else {
        return Err(unknown(&id));
    };
    entry.constructor.map(|build| build()).map_err(|feature| {
        ConfigError::new(format!(
            "the `{id}` scheme needs the `{feature}` feature of tower-webhook"
        ))
    })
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

/// Shapes that several providers share, and oddities that stay private.
impl SchemeBuilder {
    /// `t=<time>,<prefix><signature>`, over `<time>.<body>`.
    fn stamped_list(self, prefix: &str, format: TimeFormat) -> Self {
        self.list(Separator::Comma)
            .prefix(prefix)
            .timestamp(Source::Entry("t="), format)
            .signs([Part::Timestamp, Part::Text("."), Part::Body])
    }

    /// The Standard Webhooks layout, with headers named `<family>-id` and so on.
    fn standard_webhooks(self, family: &str) -> Self {
        let dot = Part::Text(".");
        self.header(&format!("{family}-signature"))
            .list(Separator::Space)
            .prefix("v1,")
            .encoding(Encoding::Base64)
            .key(KeyFormat::Base64)
            .timestamp(
                Source::Header(&format!("{family}-timestamp")),
                TimeFormat::Seconds,
            )
            .delivery_id(Source::Header(&format!("{family}-id")))
            .signs([Part::DeliveryId, dot, Part::Timestamp, dot, Part::Body])
    }

    fn tolerance_secs(self, seconds: u64) -> Self {
        self.tolerance(Duration::from_secs(seconds))
    }

    /// For a provider that documents no window and may retry with the first timestamp.
    fn no_default_tolerance(self) -> Self {
        self.with(|spec| spec.tolerance = None)
    }

    fn refusal(self, refusal: Refusal) -> Self {
        self.with(|spec| spec.refusal = refusal)
    }

    fn challenge(self, challenge: Challenge) -> Self {
        self.with(|spec| spec.challenges.push(challenge))
    }

    #[cfg_attr(not(feature = "rfc3339"), allow(dead_code))]
    fn constant_header(self, name: &'static str, value: &'static str) -> Self {
        let header = (
            HeaderName::from_static(name),
            HeaderValue::from_static(value),
        );
        self.with(|spec| spec.constant_headers.push(header))
    }

    /// Gives a header that was named earlier a second name.
    fn alias(self, name: &'static str, alias: &'static str) -> Self {
        self.with(|spec| {
            let timestamp = spec.timestamp.as_mut().map(|(location, _)| location);
            let others = timestamp
                .into_iter()
                .chain(&mut spec.delivery_id)
                .filter_map(|location| match location {
                    Location::Header(header) => Some(header),
                    _ => None,
                });
            for header in spec.signature_headers.iter_mut().chain(others) {
                if header.name == name {
                    header.alias = Some(HeaderName::from_static(alias));
                }
            }
        })
    }
}
