//! The components that are derived from the URL.

use http::request::Parts;

use crate::{
    content::{PublicUrl, original_target},
    objection::{Objection, RejectionKind},
};

#[derive(PartialEq)]
pub(super) enum UrlPart {
    TargetUri,
    Scheme,
    Authority,
    /// The `host` header, which HTTP/2 leaves out and proxies rewrite.
    Host,
    RequestTarget,
    Path,
    Query,
    /// With its name, encoded.
    QueryParam(String),
}

/// A URL that the sender may have called.
pub(super) struct Target<'a> {
    origin: Option<&'a PublicUrl>,
    path_and_query: String,
}

impl<'a> Target<'a> {
    /// Every one, the likeliest first. Without a public URL, only the path and query are known.
    pub(super) fn candidates(public: Option<&'a PublicUrl>, head: &Parts) -> Vec<Self> {
        let Some(url) = public else {
            return vec![Self::new(None, original_target(head))];
        };
        let origin = format!("{}://{}", url.scheme, url.authority);
        let called = url.candidates(head);
        let targets = called.iter().filter_map(|url| url.strip_prefix(&origin));
        targets.map(|target| Self::new(public, target)).collect()
    }

    pub(super) fn new(origin: Option<&'a PublicUrl>, path_and_query: &str) -> Self {
        Self {
            origin,
            path_and_query: path_and_query.to_owned(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.path_and_query.len()
    }

    pub(super) fn value(&self, part: &UrlPart) -> Result<String, Objection> {
        let target = self.path_and_query.as_str();
        let (path, query) = target.split_at(target.find('?').unwrap_or(target.len()));
        let path = if path.is_empty() { "/" } else { path };
        Ok(match part {
            UrlPart::TargetUri => {
                let origin = self.origin()?;
                // A user and password are no part of a request's URL.
                let authority = origin.authority.as_str().rsplit('@').next();
                format!(
                    "{}://{}{target}",
                    origin.scheme,
                    authority.unwrap_or_default()
                )
            }
            UrlPart::Scheme => self.origin()?.scheme.clone(),
            UrlPart::Authority | UrlPart::Host => normal_authority(self.origin()?),
            UrlPart::RequestTarget => [path, query].concat(),
            UrlPart::Path => path.to_owned(),
            UrlPart::Query if query.is_empty() => "?".to_owned(),
            UrlPart::Query => query.to_owned(),
            UrlPart::QueryParam(name) => only_value(query.get(1..).unwrap_or_default(), name)?,
        })
    }

    /// The request's own `Host` would let a delivery for another receiver pass here.
    fn origin(&self) -> Result<&'a PublicUrl, Objection> {
        self.origin.ok_or_else(|| {
            Objection::new(
                RejectionKind::InvalidHeader,
                "the signature covers the URL's scheme or host, but the receiver has no \
                 `public_origin`",
            )
        })
    }
}

fn normal_authority(origin: &PublicUrl) -> String {
    let host = origin.authority.host().to_ascii_lowercase();
    match origin.authority.port_u16() {
        Some(port) if port != origin.default_port() => format!("{host}:{port}"),
        _ => host,
    }
}

fn only_value(query: &str, name: &str) -> Result<String, Objection> {
    let encode = |text: &str| {
        String::from_iter(form_urlencoded::byte_serialize(text.as_bytes())).replace('+', "%20")
    };
    let mut pairs = form_urlencoded::parse(query.as_bytes()).filter(|(key, _)| encode(key) == name);
    match (pairs.next(), pairs.next()) {
        (Some((_, value)), None) => Ok(encode(&value)),
        _ => Err(Objection::new(
            RejectionKind::InvalidHeader,
            "a query parameter that the signature covers is missing or repeated",
        )),
    }
}
