//! Says which requests are the same delivery.
//!
//! Stored records are found by these keys, so the derivation is a format that must not change.
//! `docs/deduplication.md` spells it out.

use std::time::Duration;

use http::request::Parts;
use sha2::{Digest, Sha256};

use super::settings::Settings;
use crate::{
    scheme::{Scheme, spec::Piece},
    transport::timer::yield_now,
    verify::{Check, DeliveryId, Receipt, Verified, message::Message, url::original_uri},
};

/// A request that the verify layer has passed.
pub(super) struct Delivery<'a> {
    head: &'a Parts,
    verified: &'a Verified,
    receipt: &'a Receipt,
}

impl<'a> Delivery<'a> {
    pub(super) fn of(head: &'a Parts) -> Option<Self> {
        let verified: &Verified = head.extensions.get()?;
        Some(Self {
            head,
            verified,
            receipt: verified.receipt.as_ref()?,
        })
    }

    pub(super) fn scheme(&self) -> &'a Scheme {
        self.verified.scheme()
    }

    pub(super) fn body(&self) -> &'a [u8] {
        &self.receipt.body
    }

    /// How much longer a copy could get here. Zero if there is no window to bound that.
    pub(super) fn replayable_for(&self) -> Duration {
        // A replay that just passes the window can still take this long to send its body.
        self.verified
            .replayable_for()
            .map_or(Duration::ZERO, |time| {
                time.saturating_add(self.receipt.read_timeout)
            })
    }

    /// `None` if nothing identifies the delivery.
    pub(super) async fn key(&self, settings: &Settings) -> Option<[u8; 32]> {
        derive(settings, self.verified, self.head, self.body()).await
    }
}

async fn derive(
    settings: &Settings,
    verified: &Verified,
    head: &Parts,
    body: &[u8],
) -> Option<[u8; 32]> {
    let mut key = Sha256::new();
    let mut field = |bytes: &[u8]| {
        key.update((bytes.len() as u64).to_be_bytes());
        key.update(bytes);
    };
    let target = || {
        original_uri(head)
            .path_and_query()
            .map_or("", |target| target.as_str())
    };
    field(
        settings
            .endpoint
            .as_deref()
            .unwrap_or_else(target)
            .as_bytes(),
    );
    field(verified.tenant().unwrap_or_default().as_bytes());
    field(verified.scheme().id().as_bytes());

    match (
        settings.key.as_ref().and_then(|key| key(head, body)),
        verified.delivery_id(),
    ) {
        (Some(custom), _) => {
            field(b"custom");
            field(custom.as_bytes());
        }
        (_, Some(DeliveryId::Signed(id))) => {
            field(b"signed-id");
            field(id.as_bytes());
        }
        _ if settings.strict => {
            field(b"content");
            field(&signed_content(verified, head, body).await);
        }
        // With the body in the key, a replay under a future event's id cannot displace that event.
        (_, Some(DeliveryId::Unsigned(id))) => {
            field(b"unsigned-id");
            field(id.as_bytes());
            field(&absorb(Sha256::new(), body).await.finalize());
        }
        (None, None) => return None,
    }
    Some(key.finalize().into())
}

/// A digest of what the signature covers. That is the same for every respelling of a request, such
/// as a form with its fields reordered.
async fn signed_content(verified: &Verified, head: &Parts, body: &[u8]) -> [u8; 32] {
    let (spec, settings) = (verified.verifier.spec(), verified.verifier.settings());
    let urls = settings
        .url
        .iter()
        .flat_map(|url| url.spellings(spec.url_rule, original_uri(head)));
    let url = urls.into_iter().next().unwrap_or_default();
    // A retry is signed at a new time. But without a body, the time is all that tells events apart.
    let timestamp = match verified
        .signed_at()
        .and_then(|at| at.duration_since(std::time::UNIX_EPOCH).ok())
    {
        Some(at) if body.is_empty() => at.as_nanos().to_string(),
        _ => String::new(),
    };
    let message = Message {
        spec,
        head,
        body,
        url: &url,
        timestamp: timestamp.as_bytes(),
        delivery_id: b"",
        params: &settings.params,
    };

    let mut digest = Sha256::new();
    let (before, after) = spec.around_body();
    message.write(before, |bytes| digest.update(bytes));
    // A token signs nothing, which would make every delivery the same.
    if after.is_some() || !spec.signed.iter().any(Piece::covers_body) {
        digest = absorb(digest, body).await;
    }
    message.write(after.unwrap_or_default(), |bytes| digest.update(bytes));
    digest.finalize().into()
}

async fn absorb(mut digest: Sha256, body: &[u8]) -> Sha256 {
    for (index, chunk) in body.chunks(Check::STEP).enumerate() {
        if index > 0 {
            yield_now().await;
        }
        digest.update(chunk);
    }
    digest
}
