//! Reads URL-encoded forms as bytes.
//!
//! `form_urlencoded` decodes to text. That turns every invalid byte into U+FFFD, so that two
//! different bodies would have one signature.

use std::borrow::Cow;

use bytes::Bytes;
use http::{HeaderMap, header::CONTENT_TYPE};
use percent_encoding::percent_decode;

use crate::{
    objection::{Objection, RejectionKind},
    pace::Pace,
};

/// Each field costs memory, and is decoded before the sender is known.
pub(crate) const MAX_FIELDS: usize = 1024;

/// A name and a value.
pub(crate) type Field = [Bytes; 2];

pub(crate) fn is_labelled(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|value| {
        let (essence, _) = split_once(value.as_bytes(), b';');
        essence
            .trim_ascii()
            .eq_ignore_ascii_case(b"application/x-www-form-urlencoded")
    })
}

/// The first value under `name` in a small form or a query.
pub(crate) fn value<'a>(form: &'a [u8], name: &str) -> Option<Cow<'a, str>> {
    form_urlencoded::parse(form)
        .find(|(key, _)| key == name)
        .map(|(_, value)| value)
}

pub(crate) fn too_many_fields() -> Objection {
    let message = format!("the form has more than {MAX_FIELDS} fields");
    Objection::with(RejectionKind::UnsignedBody, message)
}

/// Every `name=value` in order, as it was sent.
pub(crate) fn encoded_fields(mut form: &[u8]) -> Result<impl Iterator<Item = &[u8]>, Objection> {
    if memchr::memchr_iter(b'&', form)
        .nth(MAX_FIELDS - 1)
        .is_some()
    {
        return Err(too_many_fields());
    }
    Ok(std::iter::from_fn(move || {
        let (field, others) = (!form.is_empty()).then(|| split_once(form, b'&'))?;
        form = others;
        Some(field)
    }))
}

/// Every field in order, decoded into one buffer that they share.
pub(crate) async fn decode(form: &[u8]) -> Result<Vec<Field>, Objection> {
    let fields = encoded_fields(form)?;
    let (mut text, mut ends, mut pace) = (Vec::with_capacity(form.len()), Vec::new(), Pace::new());
    for field in fields {
        for half in <[_; 2]>::from(split_once(field, b'=')) {
            unescape_paced(half, &mut text, &mut pace).await;
            ends.push(text.len());
        }
    }
    let (text, mut start) = (Bytes::from(text), 0);
    let mut next = |end| text.slice(std::mem::replace(&mut start, end)..end);
    let (fields, _) = ends.as_chunks::<2>();
    Ok(fields.iter().map(|ends| ends.map(&mut next)).collect())
}

/// The names and values of a form body, sorted, with repeated fields given once.
/// `otherwise` is the objection to any other body.
pub(crate) async fn sorted(
    headers: &HeaderMap,
    body: &[u8],
    otherwise: &'static str,
) -> Result<Vec<Bytes>, Objection> {
    if !body.is_empty() && !is_labelled(headers) {
        return Err(Objection::new(RejectionKind::UnsignedBody, otherwise));
    }
    let mut fields = decode(body).await?;
    fields.sort_unstable();
    fields.dedup();
    Ok(fields.into_flattened())
}

/// Decoding a byte takes about as long as hashing this many.
const DECODING_COST: usize = 4;

/// Cuts `encoded` into runs that fit one poll, and never inside an escape.
fn runs(mut encoded: &[u8]) -> impl Iterator<Item = &[u8]> {
    const LEN: usize = Pace::STEP / DECODING_COST;
    std::iter::from_fn(move || {
        let end = match encoded.get(LEN - 2..LEN) {
            Some(tail) => memchr::memrchr(b'%', tail).map_or(LEN, |at| LEN - 2 + at),
            None => encoded.len(),
        };
        encoded.split_off(..end).filter(|run| !run.is_empty())
    })
}

pub(crate) async fn unescape_paced(encoded: &[u8], text: &mut Vec<u8>, pace: &mut Pace) {
    for run in runs(encoded) {
        pace.spend(run.len() * DECODING_COST).await;
        unescape(run, text);
    }
}

pub(super) fn unescape(encoded: &[u8], text: &mut Vec<u8>) {
    for (index, word) in encoded.split(|&byte| byte == b'+').enumerate() {
        text.extend((index > 0).then_some(b' '));
        text.extend(percent_decode(word));
    }
}

/// What comes before and after the first `divider`.
pub(crate) fn split_once(bytes: &[u8], divider: u8) -> (&[u8], &[u8]) {
    memchr::memchr(divider, bytes).map_or((bytes, &[]), |at| (&bytes[..at], &bytes[at + 1..]))
}
