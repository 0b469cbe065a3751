//! LINE, which has an id for each event and changes the body when it redelivers.

use super::prelude::*;
#[cfg(feature = "json")]
use crate::scheme::{BodyField, Found, Location};

catalogue! {
    /// LINE. The secret is the channel secret.
    ///
    /// A delivery's id is the `webhookEventId`s of its events, sorted and joined by commas.
    "line" => line: |s| {
        #[cfg(feature = "json")]
        let s = s.with(|spec| {
            let ids = |body: &[u8]| event_ids(body).unwrap_or(Found::Nothing);
            spec.delivery_id = Some(Location::Body(BodyField::new("events", ids)));
        });
        s.header("x-line-signature").encoding(Base64)
    };
}

#[cfg(feature = "json")]
fn event_ids(body: &[u8]) -> Option<Found> {
    use std::collections::HashMap;

    use serde_json::value::RawValue;

    let batch: HashMap<String, &RawValue> = serde_json::from_slice(body).ok()?;
    let events: Vec<&RawValue> = serde_json::from_str(batch.get("events")?.get()).ok()?;
    let id = |event: &&RawValue| crate::json::find(event.get().as_bytes(), &["webhookEventId"]);
    let mut ids = events.iter().map(id).collect::<Option<Vec<_>>>()?;
    ids.sort_unstable();
    Some(if ids.is_empty() {
        Found::NoEvent
    } else {
        Found::Value(ids.join(","))
    })
}
