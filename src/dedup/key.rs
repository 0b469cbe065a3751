//! Says which requests are the same delivery.
//!
//! Stored records are found by these keys, so the derivation is a format that must not change.
//! `docs/deduplication.md` spells it out.

use std::time::{Duration, UNIX_EPOCH};

use http::request::Parts;

use super::settings::Settings;
use crate::{
    content::{Content, original_target},
    crypto::{Hash, sha256},
    proof::Identity,
    scheme::{BodyCoverage, Scheme},
    transport::receipt::Receipt,
    verify::{DeliveryId, Verified},
};

/// A request that the verify layer has passed.
pub(super) struct Delivery<'a> {
    head: &'a Parts,
    verified: &'a Verified,
    receipt: &'a Receipt,
}

impl<'a> Delivery<'a> {
    pub(super) fn of(head: &'a Parts) -> Option<Self> {
        Some(Self {
            head,
            verified: head.extensions.get()?,
            receipt: head.extensions.get()?,
        })
    }

    pub(super) fn scheme(&self) -> &'a Scheme {
        self.verified.scheme()
    }

    pub(super) fn body(&self) -> &'a [u8] {
        &self.receipt.body
    }

    pub(super) fn carries_no_event(&self) -> bool {
        matches!(self.verified.identity, Some(Identity::NoEvent))
    }

    fn is_unsigned(&self) -> bool {
        self.verified.body_coverage() == BodyCoverage::Unsigned
    }

    /// How much longer a copy could get here. Zero if there is no window to bound that.
    pub(super) fn replayable_for(&self) -> Duration {
        let settings = self.receipt.verifier.settings();
        let (Some(tolerance), Some(signed_at)) =
            (settings.tolerance, self.verified.tolerated_from())
        else {
            return Duration::ZERO;
        };
        // The window is judged in whole seconds.
        let window = tolerance.saturating_add(Duration::from_secs(1));
        let open = match signed_at.duration_since(settings.clock.now()) {
            Ok(ahead) => window.saturating_add(ahead),
            Err(behind) => window.saturating_sub(behind.duration()),
        };
        // A replay that just passes the window can still take this long to send its body.
        open.saturating_add(self.receipt.read_timeout)
    }

    /// `None` if nothing identifies the delivery.
    pub(super) async fn key(&self, settings: &Settings) -> Option<[u8; 32]> {
        let (rule, values) = self.identity(settings).await?;
        let endpoint = settings.endpoint.as_deref();
        let scope = [
            endpoint.unwrap_or_else(|| original_target(self.head)),
            self.verified.tenant().unwrap_or_default(),
            self.scheme().id(),
            rule,
        ];
        let mut key = Hash::Sha256.start();
        let values = values.iter().map(Vec::as_slice);
        for field in scope.into_iter().map(str::as_bytes).chain(values) {
            key.update(&(field.len() as u64).to_be_bytes());
            key.update(field);
        }
        key.finish().try_into().ok()
    }

    /// The name of the first rule that applies, and the values that it identifies the delivery by.
    async fn identity(&self, settings: &Settings) -> Option<(&'static str, Vec<Vec<u8>>)> {
        let custom = settings
            .key
            .as_ref()
            .and_then(|key| key(self.head, self.body()));
        Some(match (custom, self.verified.delivery_id()) {
            (Some(custom), _) => ("custom", vec![custom.into()]),
            // Otherwise a forged body under a captured id could mark the genuine event as done.
            (_, Some(DeliveryId::Signed(id))) if !settings.strict && self.is_unsigned() => (
                "unsigned-body",
                vec![id.into(), sha256(&[self.body()]).await],
            ),
            (_, Some(DeliveryId::Signed(id))) => ("signed-id", vec![id.into()]),
            _ if self.carries_no_event() => return None,
            _ if settings.strict => ("content", vec![self.signed_content().await?]),
            // With the body in the key, a replay under a future event's id cannot displace that event.
            (_, Some(DeliveryId::Unsigned(id))) => {
                ("unsigned-id", vec![id.into(), sha256(&[self.body()]).await])
            }
            (None, None) => return None,
        })
    }

    /// A digest of what the signature covers. That is the same for every respelling of a request,
    /// such as a form with its fields reordered.
    async fn signed_content(&self) -> Option<Vec<u8>> {
        if let Some(Identity::Content(digest)) = &self.verified.identity {
            return Some(digest.clone());
        }
        let (spec, settings) = (self.scheme().spec(), self.receipt.verifier.settings());
        // A retry is signed at a new time. But without a body, the time is all that tells events apart.
        let signed_at = self.verified.signed_at();
        let timestamp = match signed_at.and_then(|at| at.duration_since(UNIX_EPOCH).ok()) {
            Some(at) if self.body().is_empty() => at.as_nanos().to_string(),
            _ => String::new(),
        };
        let content = Content {
            spec,
            head: self.head,
            body: self.body(),
            timestamp: timestamp.as_bytes(),
            delivery_id: b"",
            params: &settings.params,
            public_url: settings.url.as_ref(),
        };
        let computed = content.compute().await.ok()?;
        let url = content.usual_spelling(&self.verified.url);
        let mut slices = content.slices(&computed, &url);
        // Otherwise all the deliveries under one token would be the same.
        if self.is_unsigned() {
            slices.push(self.body());
        }
        Some(sha256(&slices).await)
    }
}
