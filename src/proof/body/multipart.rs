//! Picks fields from `multipart/form-data`, with the parser behind axum's `Multipart`.

use std::{convert::Infallible, iter};

use futures_util::stream;
use memchr::memmem;

use super::field::{Field, unfit};
use crate::{
    content::form::{self, MAX_FIELDS},
    objection::Objection,
    pace::Pace,
};

/// The most that the headers of one part may take.
const MAX_HEAD_LEN: usize = 8 * 1024;

/// A body whose parts are within the limits.
pub(crate) struct Multipart<'a> {
    body: &'a [u8],
    boundary: String,
    delimiters: usize,
}

impl<'a> Multipart<'a> {
    /// `None` if `label` is another content type.
    pub(super) fn new(label: &[u8], body: &'a [u8]) -> Result<Option<Self>, Objection> {
        let (essence, _) = form::split_once(label, b';');
        if !(essence.trim_ascii()).eq_ignore_ascii_case(b"multipart/form-data") {
            return Ok(None);
        }
        let boundary = (str::from_utf8(label).ok())
            .and_then(|label| multer::parse_boundary(label).ok())
            .ok_or_else(|| unfit("the multipart `content-type` has no usable boundary"))?;
        let body = body.trim_ascii_start();
        Ok(Some(Self {
            delimiters: count_delimiters(body, &boundary)?,
            body,
            boundary,
        }))
    }

    pub(super) async fn pick(&self, wanted: &mut [Field]) -> Result<(), Objection> {
        let (mut parts, mut pace) = (self.parts(), Pace::new());
        while let Some(part) = parts.next().await? {
            pace.spend(MAX_HEAD_LEN).await;
            let name = part.name();
            if let Some(field) = wanted.iter_mut().find(|field| name == Some(field.name)) {
                field.fill(part.bytes().await.map_err(malformed)?)?;
            }
        }
        Ok(())
    }

    pub(super) async fn with(&self, fields: &[(&str, &[u8])]) -> Result<Vec<u8>, Objection> {
        let (mut parts, mut body) = (self.parts(), Vec::new());
        let delimiter = format!("--{}", self.boundary).into_bytes();
        let mut append = |head: &[u8], data: &[u8]| {
            body.extend([&delimiter, &b"\r\n"[..], head, b"\r\n", data, b"\r\n"].concat());
        };
        while let Some(part) = parts.next().await? {
            // Written back, it would run into the next part.
            if part.headers().is_empty() {
                return Err(unfit("a part of the body has no headers"));
            }
            if fields.iter().all(|&(name, _)| part.name() != Some(name)) {
                let lines = (part.headers().iter())
                    .flat_map(|(name, value)| [name.as_ref(), &b": "[..], value.as_ref(), b"\r\n"]);
                let head = Vec::from_iter(lines).concat();
                append(&head, &part.bytes().await.map_err(malformed)?);
            }
        }
        for (name, value) in fields {
            let head = format!("content-disposition: form-data; name=\"{name}\"\r\n");
            append(head.as_bytes(), value);
        }
        body.extend(delimiter.iter().chain(b"--\r\n"));
        Ok(body)
    }

    /// The parser takes all that its stream has ready, so the stream yields between chunks.
    fn parts(&self) -> Parts<'a> {
        let start = (self.body.chunks(Pace::STEP), Pace::new());
        let chunks = stream::unfold(start, |(mut chunks, mut pace)| async move {
            let chunk = chunks.next()?;
            pace.spend(Pace::STEP).await;
            Some((Ok::<_, Infallible>(chunk.to_vec()), (chunks, pace)))
        });
        Parts {
            parser: multer::Multipart::new(chunks, &self.boundary),
            delimiters_left: self.delimiters,
        }
    }
}

/// Holds the parts to the limits on the way. The parser has none, and it searches a preamble or a
/// head afresh for each chunk.
fn count_delimiters(body: &[u8], boundary: &str) -> Result<usize, Objection> {
    let delimiter = format!("--{boundary}");
    let first = (body.strip_prefix(delimiter.as_bytes()))
        .ok_or_else(|| unfit("the multipart body does not start with its boundary"))?;
    // Other parsers also take a bare CR or LF for a line's end.
    let starts_a_line = |&at: &usize| matches!(body[..at].last(), Some(b'\r' | b'\n'));
    let others = memmem::find_iter(body, &delimiter)
        .filter(starts_a_line)
        .map(|at| &body[at + delimiter.len()..]);
    let mut count = 0;
    for rest in iter::once(first).chain(others) {
        if count > MAX_FIELDS {
            return Err(form::too_many_fields());
        }
        let head = rest
            .get(..MAX_HEAD_LEN)
            .filter(|_| !rest.starts_with(b"--"));
        if head.is_some_and(|head| memmem::find(head.trim_ascii_start(), b"\r\n\r\n").is_none()) {
            return Err(unfit(format!(
                "a part of the body has over {MAX_HEAD_LEN} bytes of headers"
            )));
        }
        count += 1;
    }
    Ok(count)
}

struct Parts<'a> {
    parser: multer::Multipart<'a>,
    delimiters_left: usize,
}

impl<'a> Parts<'a> {
    async fn next(&mut self) -> Result<Option<multer::Field<'a>>, Objection> {
        let part = self.parser.next_field().await.map_err(malformed)?;
        self.delimiters_left = self.delimiters_left.saturating_sub(1);
        // Behind a boundary that this parser passed over, another could find a second field.
        if part.is_none() && self.delimiters_left > 0 {
            return Err(unfit("the multipart body has a boundary out of place"));
        }
        Ok(part)
    }
}

/// The parser's own message may quote the request.
fn malformed(_: multer::Error) -> Objection {
    unfit("the body is not well-formed `multipart/form-data`")
}
