//! Chargify, whose delivery id is in a form.

use super::prelude::*;
use crate::{
    content::form,
    scheme::{BodyField, Found, Location},
};

catalogue! {
    /// Maxio Advanced Billing, formerly Chargify. The secret is the site's shared key.
    ///
    /// It never falls back to the legacy MD5 header.
    "chargify" => chargify: |s| s
        .header("x-chargify-webhook-signature-hmac-sha-256")
        .with(|spec| spec.delivery_id = Some(Location::Body(BodyField::new("id", id))));
}

fn id(body: &[u8]) -> Found {
    form::value(body, "id").map_or(Found::Nothing, |id| Found::Value(id.into_owned()))
}
