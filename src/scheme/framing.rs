//! The grammar of a signature header: entries, some of which are signatures.

use std::borrow::Cow;

use http::HeaderValue;

/// What divides a signature header that holds several entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Separator {
    /// `t=1700000000,v1=5257a8…`
    Comma,
    /// `ts=1700000000;h1=eb4d0d…`
    Semicolon,
    /// `v1,K5oZfz… v1,bm9ldH…`
    Space,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Framing {
    /// Marks the entries that are signatures.
    pub(crate) prefix: String,
    pub(crate) separator: Option<Separator>,
}

impl Framing {
    /// Without a separator each line is one entry, and no header value holds a line feed.
    pub(crate) fn divider(&self) -> u8 {
        match self.separator {
            Some(Separator::Comma) => b',',
            Some(Separator::Semicolon) => b';',
            Some(Separator::Space) => b' ',
            None => b'\n',
        }
    }

    /// Joins the lines of one header. A proxy may have split it at any comma, so a line continues
    /// the one before unless it starts a signature of its own.
    pub(crate) fn rejoin<'a>(
        &self,
        lines: impl IntoIterator<Item = &'a HeaderValue>,
    ) -> Option<Cow<'a, [u8]>> {
        let mut lines = lines.into_iter().map(|line| line.as_bytes().trim_ascii());
        let mut value = Cow::Borrowed(lines.next()?);
        for line in lines {
            let starts_entry = line.starts_with(self.prefix.as_bytes());
            let value = value.to_mut();
            value.push(if starts_entry { self.divider() } else { b',' });
            value.extend_from_slice(line);
        }
        Some(value)
    }

    pub(crate) fn entries<'a>(
        &self,
        mut rest: &'a [u8],
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let divider = self.divider();
        std::iter::from_fn(move || {
            if rest.is_empty() {
                return None;
            }
            // A proxy that rejoins `v1` and its value puts a space after the comma.
            let end = memchr::memchr_iter(divider, rest)
                .find(|&at| divider != b' ' || !rest[..at].ends_with(b","))
                .unwrap_or(rest.len());
            let entry = &rest[..end];
            rest = rest.get(end + 1..).unwrap_or_default();
            Some(entry.trim_ascii())
        })
    }
}
