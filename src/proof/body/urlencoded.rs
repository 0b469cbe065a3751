//! Picks fields from a URL-encoded form.

use percent_encoding::percent_decode;

use super::field::Field;
use crate::{content::form, objection::Objection, pace::Pace};

pub(super) async fn pick(body: &[u8], wanted: &mut [Field]) -> Result<(), Objection> {
    let mut pace = Pace::new();
    for field in form::encoded_fields(body)? {
        pace.spend(field.len()).await;
        let (name, encoded) = form::split_once(field, b'=');
        if let Some(field) = wanted.iter_mut().find(|field| spells(name, field.name)) {
            let mut value = Vec::with_capacity(encoded.len());
            form::unescape_paced(encoded, &mut value, &mut pace).await;
            field.fill(value.into())?;
        }
    }
    Ok(())
}

pub(super) fn with(body: &[u8], fields: &[(&str, &[u8])]) -> Result<Vec<u8>, Objection> {
    let kept = form::encoded_fields(body)?.filter(|field| {
        let (encoded, _) = form::split_once(field, b'=');
        !fields.iter().any(|(name, _)| spells(encoded, name))
    });
    let added = fields.iter().map(|(name, value)| {
        let value = String::from_iter(form_urlencoded::byte_serialize(value));
        format!("{name}={value}").into_bytes()
    });
    Ok(Vec::from_iter(kept.map(Vec::from).chain(added)).join(&b'&'))
}

/// Decodes no further than the first difference. No rule's name has a space, so `+` can stay.
fn spells(encoded: &[u8], name: &str) -> bool {
    percent_decode(encoded).eq(name.bytes())
}
